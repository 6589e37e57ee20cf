"""Powers of two that bring the master's numbers near one, so that scaling itself loses nothing."""

from __future__ import annotations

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
#: The range for the largest entry of an ordinary row. Inside it, the modeller's scale stands.
_ROW_RANGE = 1.0, 2.0**30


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
    unit[(unit <= _NEAR_ONE) & (unit >= 1 / _NEAR_ONE)] = 1.0
    unit[problem.integers] = 1.0
    return unit


def cut_factor(a: Array, b: float) -> float:
    return float(SIZE / power_of_two(max(np.abs(a).max(initial=0.0), abs(b) / _WIDEST_RATIO, 1e-300)))


def row_factors(largest: Array) -> Array:
    size = power_of_two(largest)
    return np.clip(size, *_ROW_RANGE) / size
