"""Powers of two that bring the master's numbers near one, so that scaling itself loses nothing."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from semiinf.engine.contracts import Array
from semiinf.engine.problem import Problem
from semiinf.engine.separation import Cut

#: The largest entry of a scaled cut and of the cost. HiGHS's tolerances are absolute and stop at
#: 1e-10, so larger numbers buy digits, until rounding inside the simplex method takes them back.
SIZE = 64.0
#: Variables whose natural unit is within this factor of one are left alone.
_NEAR_ONE = 2.0**6
#: A coefficient below this in every seed cut says nothing about its variable's size.
_NEGLIGIBLE = 1e-12
#: The most by which a row's right side may exceed its coefficients. HiGHS reads 1e20 as infinite.
_WIDEST_RATIO = 1e15
#: Costs are kept within this range if they fit, apart from those that are only rounding noise.
_COST_RANGE = 2.0**-10, 2.0**26
_NOISE = 1e-14
#: The range for the largest entry of an ordinary row. Inside it, the modeller's scale stands.
_ROW_RANGE = 1.0, 2.0**30
#: Smaller rows are not scaled any further, or the factor would overflow.
_TINIEST = 1e-300


def power_of_two(size: Array | float) -> Array:
    """The largest power of two that is at most size, and one for zero."""
    return np.where(size > 0, np.ldexp(0.5, np.frexp(size)[1]), 1.0)


def units(problem: Problem, seeds: Sequence[Cut]) -> Array:
    """For each variable, the value at which it weighs as much in the seeds as their right sides."""
    largest = np.zeros(len(problem.cost))
    for cut in seeds:
        largest[cut.columns] = np.maximum(largest[cut.columns], np.abs(cut.a))
    side = max((abs(cut.b) for cut in seeds), default=0.0)
    side = side if side > _NEGLIGIBLE else 1.0
    unit = power_of_two(side / np.where(largest > _NEGLIGIBLE, largest, side))
    # Small coefficients need not mean a large variable: it may be bounded, or just matter little.
    base = np.minimum(unit, max(1.0, unit.min()))
    cost, reach = np.abs(problem.cost), np.maximum(np.abs(problem.lower), np.abs(problem.upper))
    affordable = np.divide((cost * base).max(), cost, out=np.full(len(cost), np.inf), where=cost > 0)
    unit = power_of_two(np.minimum(unit, np.maximum(np.minimum(affordable, reach), np.minimum(base, 1.0))))
    unit[(unit <= _NEAR_ONE) & (unit >= 1 / _NEAR_ONE)] = 1.0
    unit[problem.integers] = 1.0
    return unit


def cost_factor(cost: Array, unit: Array) -> float:
    """Bring the largest cost to SIZE, or higher if HiGHS would otherwise overlook the smallest."""
    if not cost.any():
        return 1.0
    sizes = np.abs(cost * unit)[np.abs(cost) > _NOISE * np.abs(cost).max()]
    factor = max(SIZE / sizes.max(), min(_COST_RANGE[0] / sizes.min(), _COST_RANGE[1] / sizes.max()))
    return float(power_of_two(factor))


def cut_factor(a: Array, b: float) -> float:
    size = max(np.abs(a).max(), abs(b) / _WIDEST_RATIO, _TINIEST)
    return math.ldexp(SIZE, 1 - math.frexp(size)[1])


def row_factors(largest: Array) -> Array:
    size = power_of_two(largest)
    return np.clip(size, *_ROW_RANGE) / size
