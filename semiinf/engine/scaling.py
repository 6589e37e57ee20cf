"""All scaling of variables and rows, so that no tolerance depends on the units that the user chose.

A row with a constant b says that xⱼ is about |b / aⱼ|, and a row without one passes units from some
of its variables to the others. Each variable takes the median of what its rows say. Changing the
unit of a variable or of a row changes the answer by just that factor.

A solver starts from those units, and divides each row by its largest term. All factors are powers of two, so
scaling rounds nothing. Matrices are in compressed rows.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse

from semiinf.engine.cones.product import Cones
from semiinf.engine.cones.program import assemble, with_data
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
#: With so many ordinary rows, the user's own units are considered too.
_MANY_ROWS = 100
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
    return _natural_units(row, column, value, sides, problem.lower, problem.upper, problem.integers)


def even_units(problem: Problem, unit: Array) -> Array:
    """These units, or one unit for all if that leaves the entries of each ordinary row closer together.

    Units pass from row to row, and in a large LP their errors add up on the way.
    """
    if problem.rows is None or len(problem.rows.lower) < _MANY_ROWS or problem.integers.size:
        return unit
    A = abs(scipy.sparse.csr_array(problem.rows.matrix, dtype=float))
    A.eliminate_zeros()

    def spread(unit: Array) -> float:
        return float(np.log(row_sizes(A, unit).repeat(np.diff(A.indptr)) / scaled(A, unit).data).sum())

    return min(unit, np.full(len(unit), np.sort(unit)[len(unit) // 2]), key=spread)


def after_first_cuts(problem: Problem, unit: Array, master: Proposal, cuts: Sequence[Cut]) -> Array | None:
    """Other units, if the first cuts of the families without seeds call for them."""
    cuts = [cut for cut in cuts if not problem.families[cut.family].can.seed]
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


def _lower_medians(keys: Array, values: Array) -> tuple[Array, Array]:
    order = np.lexsort((values, keys))
    distinct, starts, counts = np.unique(keys[order], return_index=True, return_counts=True)
    return distinct, values[order[starts + (counts - 1) // 2]]


# From the units to a scaled matrix.


def scaled(G: Any, unit: Array, factors: Array | None = None) -> Any:
    """diag(factors) G diag(unit)."""
    entries = G.data * unit[G.indices]
    return with_data(G, entries if factors is None else entries * factors.repeat(np.diff(G.indptr)))


def row_sizes(G: Any, unit: Array, norm: np.ufunc = np.maximum) -> Array:
    """The largest term of each row when the variables are as large as their units, or with ``np.add`` their sum."""
    sizes, filled = np.zeros(G.shape[0]), G.indptr[:-1] < G.indptr[1:]
    sizes[filled] = norm.reduceat(np.abs(G.data) * unit[G.indices], G.indptr[:-1][filled])
    return sizes


def row_factors(sizes: Array, cones: Cones | None = None) -> Array:
    """The factors that bring rows of these sizes near one, and map each cone onto itself."""
    return 1 / power_of_two(sizes) if cones is None else cones.balance(sizes)


def equilibrate(G: Any, unit: Array, passes: int, cones: Cones | None = None, norm: np.ufunc = np.maximum) -> Array:
    """Units in which the columns have one size once the rows have, from scaling the two in turn.

    If the rows are in ``cones``, the columns beyond those of ``unit`` are the extra variables of descriptions.
    """
    if cones is not None and len(unit) < G.shape[1]:
        unit = np.append(unit, _extra_units(G, cones, unit))
    for _ in range(passes):
        sizes = row_sizes(G, unit, norm)
        factors = row_factors(sizes, cones) * (sizes > 0)
        lengths = _by_column(G, np.abs(G.data) * factors.repeat(np.diff(G.indptr)), norm)
        unit, before = np.where(lengths > 0, 1 / power_of_two(lengths), unit), unit
        if np.array_equal(unit, before):
            break
    return power_of_two(unit)


def _extra_units(G: Any, cones: Cones, unit: Array) -> Array:
    """The size of each extra variable, from the rows that push it up, or zero if none does.

    The row that pays for it may have other terms far smaller, as for a set whose centre is near zero.
    """
    sizes, counts = row_sizes(G, np.append(unit, np.zeros(G.shape[1] - len(unit)))), np.diff(G.indptr)
    sizes[cones.zero], curved = 0.0, np.zeros(len(sizes))
    for rows in cones.second_order:
        sizes[rows[:, 0]], curved[rows] = sizes[rows].max(axis=1), 1.0
    # A cone's variable counts the paying row too: if it were smaller, its dual residual would not be driven down.
    pushing = np.where(_by_column(G, curved.repeat(counts))[G.indices] > 0, np.abs(G.data), G.data)
    asked = _by_column(G, sizes.repeat(counts) / np.where(pushing > 0, pushing, np.inf))[len(unit) :]
    return power_of_two(asked) * (asked > 0)


def _by_column(G: Any, values: Array, norm: np.ufunc = np.maximum) -> Array:
    """The norm of the values that stand in each column's places."""
    norms = np.zeros(G.shape[1])
    norm.at(norms, G.indices, values)
    return norms
