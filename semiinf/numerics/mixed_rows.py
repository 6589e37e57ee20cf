"""A sparse matrix whose long rows are held dense, and its share of the normal equations."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg.blas import dsyrk

from semiinf.numerics.blas import times
from semiinf.numerics.rounding import Array

#: Rows with a larger share of nonzeros go to dense BLAS, and so does all of a matrix with so few entries.
_DENSE, _SMALL = 0.08, 20_000
#: Up to this many, the pairs of entries that share a short row are listed once for all steps.
_MOST_PAIRS = 5_000_000


class MixedRows:
    def __init__(self, G: Any) -> None:
        self.shape, self._given, lengths = G.shape, G, np.diff(G.indptr)
        self._is_long = (lengths > max(_DENSE * G.shape[1], 1)) | (G.shape[0] * G.shape[1] <= _SMALL)
        self._long, self._short = np.flatnonzero(self._is_long), np.flatnonzero(~self._is_long)
        self._dense = G[self._long].toarray() if len(self._short) else G.toarray()
        self._sparse = G[self._short] if len(self._short) else None

    def refill(self, values: Array) -> None:
        """Put other values in the places of the given matrix's entries."""
        long, places = self._long_entries
        self._dense.flat[places] = values[long]
        if self._sparse is not None:
            self._sparse.data[:] = values[~long]

    def times(self, y: Array) -> Array:
        if self._sparse is None:
            return times(self._dense, y)
        s = np.empty(self.shape[0])
        s[self._long], s[self._short] = times(self._dense, y), self._sparse @ y
        return s

    def adjoint(self, z: Array) -> Array:
        if self._sparse is None:
            return times(self._dense.T, z)
        return times(self._dense.T, z[self._long]) + self._transposed @ z[self._short]

    def add_gram(self, M: Array, weights: Array) -> None:
        """Add Gᵀ diag(weights) G to the upper triangle of M, which is in row-major order."""
        own = weights[self._long]
        for sign, rows in (1.0, own > 0), (-1.0, own < 0):
            if rows.any():
                scaled = (self._dense if rows.all() else self._dense[rows]) * np.sqrt(sign * own[rows, None])
                dsyrk(sign, scaled.T, 1.0, M.T, lower=True, overwrite_c=True)
        if (S := self._sparse) is None:
            return
        weighted = S.data * np.repeat(weights[self._short], np.diff(S.indptr))
        if self._pairs is not None:
            first, second, places = self._pairs
            np.add.at(M.ravel(), places, weighted[first] * S.data[second])
        else:
            product = (type(S)((weighted, S.indices, S.indptr), S.shape).T @ S).tocoo()
            M[product.row, product.col] += product.data

    def toarray(self) -> Array:
        rows = np.zeros(self.shape)
        rows[self._long] = self._dense
        if self._sparse is not None:
            rows[self._short] = self._sparse.toarray()
        return rows

    @cached_property
    def _transposed(self) -> Any:
        assert self._sparse is not None
        return self._sparse.T

    @cached_property
    def _long_entries(self) -> tuple[Array, Array]:
        lengths = np.diff(self._given.indptr)
        long = np.repeat(self._is_long, lengths)
        rows = np.repeat(np.arange(len(self._long)), lengths[self._long])
        return long, rows * self.shape[1] + self._given.indices[long]

    @cached_property
    def _pairs(self) -> tuple[Array, Array, Array] | None:
        """The pairs of entries in a short row, and the place in M of their product."""
        assert self._sparse is not None
        starts, columns = self._sparse.indptr, self._sparse.indices.astype(np.int64)
        if (lengths := np.diff(starts).astype(float)) @ (lengths + 1) / 2 > _MOST_PAIRS:
            return None
        first, second = pairs(starts, np.arange(len(columns)))
        i, j = columns[first], columns[second]
        return first, second, np.minimum(i, j) * self.shape[1] + np.maximum(i, j)


def pairs(starts: Array, entries: Array) -> tuple[Array, Array]:
    """These entries of a matrix in compressed rows, each with itself and with the later ones of its row."""
    counts = np.repeat(starts[1:], np.diff(starts))[entries] - entries
    first = np.repeat(entries, counts)
    return first, first + np.arange(len(first)) - np.repeat(np.cumsum(counts) - counts, counts)
