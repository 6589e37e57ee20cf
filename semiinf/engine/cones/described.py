"""The descriptions of several families, one below the other, as rows in the problem's columns and extra ones."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from semiinf.engine.cones.product import Cones
from semiinf.engine.cones.sharing import Sharing, is_first, twins_in
from semiinf.engine.contracts import Array, Description, ModelError
from semiinf.engine.problem import Problem
from semiinf.numerics.rounding import UNIT_ROUNDOFF, gamma


class Described:
    """G @ (x, y) + h lies in the cones of ``runs``. Twins among the extra variables y have become one."""

    def __init__(self, problem: Problem, descriptions: Mapping[int, Description]) -> None:
        n, each = len(problem.cost), descriptions.values()
        self.each = descriptions
        self._row, self._column, self._value, spans, width = _entries(problem, descriptions)
        self.runs = [run for one in each for run in one.cones]
        self.h = np.concatenate([np.asarray(one.constant, dtype=float) for one in each])
        for row in np.append(self._row[~np.isfinite(self._value)], np.flatnonzero(~np.isfinite(self.h))):
            k = next(k for k, span in spans.items() if row < span.stop)
            raise ModelError(f"constraint {problem.families[k].name}: its description holds NaN or infinity")
        roundings = [np.nan if one.rounding is None else one.rounding for one in each]
        self._rounding = np.repeat(roundings, [span.stop - span.start for span in spans.values()])
        self.G, sharing = self._matrix(self._value, width), None
        if width > n + 1 and len(each) > 1:
            # Where entries were added up, rows may be equal only after rounding.
            linear, exact = Cones(self.runs).linear, np.diff(self.G.indptr) == self._counts()
            if (sharing := twins_in(self.G, self.h, linear[exact[linear]], n)) is not None:
                self._share(sharing)
        self._spans, self._sharing, self._families = spans, sharing, problem.families

    def duals(self, z: Array) -> dict[int, Array]:
        """From weights on these rows, those on each description's own."""
        z = z if self._sharing is None else self._sharing.duals(z)
        return {k: z[span] for k, span in self._spans.items()}

    def exact(self) -> tuple[Array, Array, Array]:
        """What the descriptions give as ``exact``, in these rows and columns."""
        first = True if self._sharing is None else is_first(self._sharing.rows)
        kept = np.broadcast_to(first, max(span.stop for span in self._spans.values()))
        parts: list[Any] = [np.zeros((3, 0), dtype=int)]
        for k, each in self.each.items():
            if each.exact is not None:
                rows, columns, values = each.exact()
                parts.append((rows + self._spans[k].start, np.append(self._families[k].columns, -1)[columns], values))
        rows, columns, values = map(np.concatenate, zip(*parts, strict=True))
        return (np.cumsum(kept) - 1)[rows[own := kept[rows]]], columns[own], values[own]

    @cached_property
    def errors(self) -> tuple[Any, Array, Array]:
        """Bounds on the errors in G and in h, and the rows in which they are rigorous."""
        width, summing = self.G.shape[1], 0.0
        if self.G.nnz < len(self._value):  # repeated entries are added up, which rounds again
            summing = gamma(self._matrix(np.ones(len(self._value)), width).data.max())
        rounding = np.nan_to_num(self._rounding, nan=UNIT_ROUNDOFF)
        G_error = self._matrix((rounding[self._row] + summing) * np.abs(self._value), width)
        return G_error, rounding * np.abs(self.h), ~np.isnan(self._rounding)

    def _share(self, sharing: Sharing) -> None:
        rows, columns = is_first(sharing.rows), is_first(sharing.columns)
        # A row answers for the rounding in all its twins.
        with np.errstate(invalid="ignore"):
            np.maximum.at(self._rounding, sharing.rows, self._rounding.copy())
        kept, before = rows[self._row], np.append(0, np.cumsum(rows))
        self._row, self._value = before[self._row[kept]], self._value[kept]
        self._column = (np.cumsum(columns) - 1)[sharing.columns[self._column[kept]]]
        self.h, self._rounding = self.h[rows], self._rounding[rows]
        lengths = np.array([size**2 if kind == "semidefinite" else size for kind, size in self.runs])
        lost = lengths - np.diff(before[np.cumsum(lengths)], prepend=0)
        self.runs = [(kind, size - gone) for (kind, size), gone in zip(self.runs, lost.tolist(), strict=True)]
        self.G = self._matrix(self._value, int(columns.sum()))

    def _counts(self) -> Array:
        return np.bincount(self._row, minlength=len(self.h))

    def _matrix(self, values: Array, width: int) -> Any:
        return scipy.sparse.csr_array((values, (self._row, self._column)), shape=(len(self.h), width))


def _entries(problem: Problem, descriptions: Mapping[int, Description]) -> tuple[Array, Array, Array, Any, int]:
    rows, columns, values, spans, height, width = [], [], [], {}, 0, len(problem.cost)
    for k, each in descriptions.items():
        matrix, own = each.matrix, problem.families[k].columns
        matrix = matrix.tocoo() if scipy.sparse.issparse(matrix) else scipy.sparse.coo_array(np.asarray(matrix))
        extra = np.arange(width, width := width + matrix.shape[1] - len(own))
        rows.append(matrix.row + height)
        columns.append(np.concatenate([own, extra])[matrix.col])
        values.append(matrix.data)
        spans[k] = slice(height, height := height + matrix.shape[0])
    return np.concatenate(rows), np.concatenate(columns), np.concatenate(values).astype(float), spans, width
