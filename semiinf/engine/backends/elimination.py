"""Takes the extra variables that belong to few rows out of the normal equations GᵀHG Δy = p.

The counterpart of a budget set or a box has an extra variable for each coordinate. Each stands in a few
short rows, and in one row g that sums them all. That row would join them in GᵀHG, so it gets an unknown
of its own, H g·Δy. These unknowns fall into a few levels. No two in a level touch each other, so they are
eliminated all at once. What is left is dense, and no larger than the other variables are many.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse

from semiinf.engine.cones.nonnegative import NonnegativeCone
from semiinf.engine.cones.program import Program
from semiinf.engine.contracts import Array
from semiinf.numerics.mixed_rows import MixedRows, pairs

#: Fewer extra variables than this cost less in the dense factor than their elimination would.
_WORTHWHILE = 300
#: A row with more of them than this is a sum.
_SHORT = 2
_MOST_LEVELS = 6
#: The diagonal is raised by this share, so that no pivot cancels to zero at a degenerate optimum.
_RIDGE = 2.0**-48


@dataclass(frozen=True, eq=False)
class Plan:
    """The columns to eliminate, the rows that hold them, and which of those are sums."""

    columns: Array
    rows: Array
    sums: Array
    #: For each column and then each sum, the number of its level.
    levels: Array


def plan(program: Program, first: int) -> Plan | None:
    """For the columns from ``first`` on that stand only in linear rows, and in at most one sum."""
    if program.G.shape[1] - first < _WORTHWHILE or not (program.lower < program.upper)[:first].any():
        return None
    pattern = program.G[:, first:].astype(bool).astype(float)
    obstacles = np.full(pattern.shape[0], 2.0)
    obstacles[program.cones.linear] = np.diff(pattern.indptr)[program.cones.linear] > _SHORT
    columns = np.flatnonzero((obstacles @ pattern <= 1) & (np.ones(pattern.shape[0]) @ pattern > 0))
    if len(columns) < _WORTHWHILE:
        return None
    counts = np.diff((pattern := pattern[:, columns]).indptr)
    rows = np.flatnonzero(counts)
    sums = counts[rows] > _SHORT
    short, long = pattern[rows[~sums]], pattern[rows[sums]]
    levels = _levels(
        scipy.sparse.bmat([[short.T @ short, long.T], [long, scipy.sparse.identity(long.shape[0])]], "csr")
    )
    return None if levels is None else Plan(first + columns, rows, sums, levels)


def _levels(graph: Any) -> Array | None:
    """Independent sets: each level takes the unknowns of lower degree than all their neighbours. Ties go by order."""
    levels, left = np.zeros(graph.shape[0], dtype=int), np.arange(graph.shape[0])
    for level in range(_MOST_LEVELS):
        rank = np.diff(graph.indptr) + left / len(levels)
        taken = rank == np.minimum.reduceat(rank[graph.indices], graph.indptr[:-1])
        levels[left[taken]] = level
        if taken.all():
            return levels
        links = graph[np.flatnonzero(taken)][:, np.flatnonzero(~taken)]
        graph, left = graph[np.flatnonzero(~taken)][:, np.flatnonzero(~taken)] + links.T @ links, left[~taken]
    return None


class EliminatedRows(NonnegativeCone):
    """The plan's rows as a block of the path-follower. Its columns are the last ones of G.

    The unknowns are numbered by their levels, and the kept variables follow. The matrix is a list of terms,
    each with the place row · width + column in the upper triangle. Only their values change between steps.
    """

    def __init__(self, G: Any, rows: slice, plan: Plan) -> None:
        super().__init__(G, rows)
        kept, count, self._sums = G.shape[1] - len(plan.columns), len(plan.levels), plan.sums
        number = np.append(count + np.arange(kept), np.argsort(np.argsort(plan.levels, kind="stable")))
        self._numbers, own, self._width = number[: G.shape[1]], number[G.shape[1] :], len(number)
        moved = scipy.sparse.csr_array((G.data, number[G.indices], G.indptr), (G.shape[0], self._width))
        short, long = moved[np.flatnonzero(~plan.sums)].sorted_indices(), moved[np.flatnonzero(plan.sums)].tocoo()
        self._on_kept, self._border = MixedRows(short[:, count:]), long.data
        first, second = pairs(short.indptr, np.flatnonzero(short.indices < count))
        self._products, self._row = short.data[first] * short.data[second], short.tocoo().row[first]
        self._products[first == second] *= 1 + _RIDGE
        i = np.concatenate([short.indices[first], np.minimum(own[long.row], long.col), own], dtype=np.int64)
        j = np.concatenate([short.indices[second], np.maximum(own[long.row], long.col), own])
        places, start, self._levels = i * self._width + j, 0, list[_Level]()
        for size in np.bincount(plan.levels):
            self._levels.append(_Level(places, slice(start, start := start + size), count, self._width))
            places = self._levels[-1].later

    def schur(self, M: Array) -> None:
        """M has only the kept variables, and gets what is left of GᵀHG when the others are eliminated."""
        H = self._H[~self._sums]
        self._on_kept.add_gram(M, H)
        terms = np.concatenate([H[self._row] * self._products, self._border, -1 / self._H[self._sums]])
        for level in self._levels:
            terms = level.eliminate(terms, M)

    def reduced(self, p: Array) -> tuple[Array, Array]:
        """The right side for the kept variables, and all of it for ``completed``."""
        full = np.zeros(self._width)
        full[self._numbers] = p
        for level in self._levels:
            full[level.span.stop :] -= level.transposed @ (full[level.span] / level.pivots)
        return full[self._levels[-1].span.stop :], full

    def completed(self, dy: Array, full: Array) -> Array:
        """The step in all variables, from that in the kept ones."""
        full[self._levels[-1].span.stop :] = dy
        for level in reversed(self._levels):
            full[level.span] = (full[level.span] - level.U @ full[level.span.stop :]) / level.pivots
        return full[self._numbers]


class _Level:
    """Its rows of the matrix are a diagonal of ``pivots``, and U in the columns that follow."""

    def __init__(self, places: Array, span: slice, count: int, width: int) -> None:
        self.span, self._mine = span, places < span.stop * width
        distinct, self._slots = np.unique(places[self._mine], return_inverse=True)
        row, column = np.divmod(distinct, width)
        self._off = row != column
        row, column, shape = row[self._off] - span.start, column[self._off], (span.stop - span.start, width - span.stop)
        self.U = scipy.sparse.csr_array((np.ones(len(row)), (row, column - span.stop)), shape)
        self.transposed = self.U.T
        self._kept, self._on_kept = column >= count, MixedRows(self.U[:, count - span.stop :])
        self._first, self._second = pairs(self.U.indptr, np.flatnonzero(~self._kept))
        self._row = row[self._first]
        #: The places of the terms that are left for the later levels.
        self.later = np.append(places[~self._mine], column[self._first] * width + column[self._second])

    def eliminate(self, terms: Array, M: Array) -> Array:
        """Subtract Uᵀ diag(pivots)⁻¹ U from M and from the later levels' terms, which are returned."""
        entries = np.bincount(self._slots, terms[self._mine])
        self.pivots, self.U.data = entries[~self._off], (values := entries[self._off])
        self.transposed.data = values
        self._on_kept.refill(values[self._kept])
        self._on_kept.add_gram(M, -1 / self.pivots)
        return np.append(terms[~self._mine], -values[self._first] * values[self._second] / self.pivots[self._row])
