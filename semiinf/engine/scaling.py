"""The natural unit of each variable, so that no tolerance depends on the units that the user chose.

A row with a constant b says that xⱼ is about |b / aⱼ|, and a row without one passes units from some
of its variables to the others. Each variable takes the median of what its rows say. Changing the
unit of a variable or of a row changes the answer by just that factor.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy.sparse

from semiinf.engine.cones.program import assemble
from semiinf.engine.contracts import Array
from semiinf.engine.cuts import Cut
from semiinf.engine.problem import Problem
from semiinf.engine.proposal import Proposal
from semiinf.engine.result import Status
from semiinf.numerics.rounding import power_of_two

#: Variables whose natural unit is within this factor of one are left alone.
_NEAR_ONE = 2.0**6
#: Below this share of a cut's terms, its constant may be rounding.
_ROUNDING = 1e-13
#: Units that are off by this factor are worth setting the master up again.
_FAR_FROM_ONE = 2.0**12
#: A bound this many units away is one that people write for "none".
WIDE = 2.0**20
#: A right side of this size stands for "none" in any units.
_NONE = 1e20
#: Units are kept between this and its reciprocal, so that products of two do not overflow.
LARGEST_UNIT = 1e150
_PROPAGATIONS = 50


def units(problem: Problem, cuts: Sequence[Cut]) -> Array:
    """Powers of two, from the ordinary rows and from the largest entries of each family's cuts."""
    grouped: dict[int, list[Cut]] = defaultdict(list)
    for cut in cuts:
        grouped[cut.family if cut.family >= 0 else -id(cut)].append(cut)
    envelopes = [_largest_entries(own) for own in grouped.values()]
    columns, values = [each[0] for each in envelopes], [each[1] for each in envelopes]
    rows = [np.repeat(np.arange(len(columns)), [len(each) for each in columns])]
    sides = np.array([max(abs(cut.b) for cut in own) for own in grouped.values()])
    if problem.rows is not None:
        matrix = scipy.sparse.coo_array(problem.rows.matrix)
        rows, columns, values = [*rows, matrix.row + len(sides)], [*columns, matrix.col], [*values, abs(matrix.data)]
        ends = np.abs([problem.rows.lower, problem.rows.upper])
        sides = np.append(sides, np.where(ends < _NONE, ends, 0.0).max(axis=0))
    row, column, value = (np.concatenate([np.zeros(0, dtype=int), *each]) for each in (rows, columns, values))
    unit = _natural_units(row, column, value, sides, problem.lower, problem.upper, problem.integers)
    return _balancing_costs(problem, unit)


def after_first_cuts(problem: Problem, unit: Array, master: Proposal, cuts: Sequence[Cut]) -> Array | None:
    """Other units, if the first cuts of the families without seeds call for them."""
    cuts = [cut for cut in cuts if not hasattr(problem.families[cut.family].oracle, "seed")]
    if not (cuts and unit.size and master.x.size):
        return None
    # A tangent at a distant bound shows the size of that bound, and not of the data.
    if master.status is Status.OPTIMAL and (np.abs(master.x) > _NEAR_ONE * unit).any():
        return None
    # A constant that is only rounding beside the terms at the query says nothing either.
    cuts = [cut if abs(cut.b) > _ROUNDING * cut.size(master.x) else replace(cut, b=0.0) for cut in cuts]
    shown = units(problem, [*(cut for cut in master.cuts if cut.query is None), *cuts])
    return shown if (np.abs(np.log(shown / unit)) > np.log(_FAR_FROM_ONE)).any() else None


def _largest_entries(cuts: Sequence[Cut]) -> tuple[Array, Array]:
    """The columns of some cuts, and the size of the largest entry in each."""
    if all(cut.columns is cuts[0].columns for cut in cuts):
        return cuts[0].columns, np.abs([cut.a for cut in cuts]).max(axis=0)
    columns, places = np.unique(np.concatenate([cut.columns for cut in cuts]), return_inverse=True)
    largest = np.zeros(len(columns))
    np.maximum.at(largest, places, np.abs(np.concatenate([cut.a for cut in cuts])))
    return columns, largest


@np.errstate(all="ignore")
def units_from(source: str, problem: Problem, cuts: Sequence[Cut], unit: Array, last: Proposal | None) -> Array:
    """Other units, for when these have failed. ``last`` is the latest optimum, if any."""
    cost = np.abs(problem.cost)
    if source == "costs" and cost.any():
        unit = np.where(cost > 0, (cost * unit)[cost > 0].min() / cost, unit)
    elif source != "same" and (last is None or source == "cuts"):
        unit = units(problem, cuts)
    elif source == "point" and last is not None:
        unit = np.where(last.x != 0, np.abs(last.x), unit)
    elif source != "same" and last is not None:
        # Each column's dual terms get one size, so that the dual tolerance is relative to each of them.
        program = assemble(problem, last.cuts)
        z = np.abs(program.duals(last.weights, last.row_weights))
        size = cost + program.sizes.T @ z
        total = size @ np.abs(last.x) + z @ np.abs(program.h)
        unit = np.where((size > 0) & (total > 0), total / size, unit)
    return widened(problem, np.clip(power_of_two(unit), 1 / LARGEST_UNIT, LARGEST_UNIT), 0 * unit)


def widened(problem: Problem, unit: Array, x: Array) -> Array:
    """Units that are large enough for x. An integer's is always one."""
    unit = power_of_two(np.maximum(unit, np.abs(x)))
    unit[problem.integers] = 1.0
    return unit


@np.errstate(over="ignore")
def _natural_units(
    row: Array, column: Array, value: Array, sides: Array, lower: Array, upper: Array, integers: Array
) -> Array:
    """From the sizes of a matrix's entries and of its rows' constants."""
    row, column, value = row[value > 0], column[value > 0], value[value > 0]
    radius = np.maximum(np.abs(lower), np.abs(upper))
    radius[radius == 0] = np.inf
    unit = np.zeros(len(lower))
    # An integer that stands beside continuous variables is often a switch, whose unit says little.
    unit[integers] = 1.0
    unit[lower == upper] = np.abs(lower[lower == upper])
    for _ in range(_PROPAGATIONS):
        size = np.zeros(len(sides))
        np.maximum.at(size, row, value * unit[column])
        size = np.where(sides > 0, sides, size)
        informed = (unit[column] == 0) & (size[row] > 0)
        if informed.any():
            columns, medians = _lower_medians(column[informed], size[row[informed]] / value[informed])
            unit[columns] = np.minimum(medians, radius[columns])
        elif (bounded := (unit == 0) & (radius < WIDE)).any():
            unit[bounded] = np.minimum(radius[bounded], 1.0)
        elif len(unknown := column[unit[column] == 0]):
            unit[unknown[value[unit[column] == 0].argmax()]] = 1.0
        else:
            break
    # A variable cannot be smaller than its bounds let it be.
    unit = power_of_two(
        np.maximum(np.clip(unit, 1 / LARGEST_UNIT, LARGEST_UNIT) * (unit > 0), np.maximum(lower, -upper))
    )
    unit[(unit <= _NEAR_ONE) & (unit >= 1 / _NEAR_ONE)] = 1.0
    unit[integers] = 1.0
    return unit


@np.errstate(all="ignore")
def _balancing_costs(problem: Problem, unit: Array) -> Array:
    """Tiny coefficients need not mean a huge variable. Its cost must not dwarf all the others."""
    costs = np.abs(problem.cost) * unit
    if not costs.any():
        return unit
    affordable = WIDE * costs[costs > 0].min()
    shrink = power_of_two(np.clip(costs / affordable, 1.0, LARGEST_UNIT**2))
    shrink[problem.integers] = 1.0
    return np.maximum(unit / shrink, np.minimum(unit, 1.0))


def _lower_medians(keys: Array, values: Array) -> tuple[Array, Array]:
    order = np.lexsort((values, keys))
    distinct, starts, counts = np.unique(keys[order], return_index=True, return_counts=True)
    return distinct, values[order[starts + (counts - 1) // 2]]
