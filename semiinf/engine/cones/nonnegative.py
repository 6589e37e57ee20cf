"""The dense path-follower's part for rows s ≥ 0, where H = z / s. See ``path.py`` for the equations."""

from __future__ import annotations

from typing import Any

import numpy as np

from semiinf.engine.contracts import Array
from semiinf.numerics.blas import gram, times

#: Rows with a larger share of nonzeros go to dense BLAS, and so does all of a matrix with so few entries.
_DENSE, _SMALL = 0.08, 20_000


class MixedRows:
    """A sparse matrix whose long rows are held dense."""

    def __init__(self, G: Any) -> None:
        self.shape = G.shape
        long = (np.diff(G.indptr) > max(_DENSE * G.shape[1], 1)) | (G.shape[0] * G.shape[1] <= _SMALL)
        self._long, self._short = np.flatnonzero(long), np.flatnonzero(~long)
        self._dense = G.toarray() if long.all() else G[self._long].toarray()
        if len(self._short):
            self._sparse = G[self._short]
            self._transposed = self._sparse.T.tocsr()
            self._diagonal = np.diff(self._sparse.indptr).max() <= 1

    def times(self, y: Array) -> Array:
        if not len(self._short):
            return times(self._dense, y)
        s = np.empty(self.shape[0])
        s[self._long], s[self._short] = times(self._dense, y), self._sparse @ y
        return s

    def adjoint(self, z: Array) -> Array:
        return (
            times(self._dense.T, z[self._long]) + self._transposed @ z[self._short]
            if len(self._short)
            else times(self._dense.T, z)
        )

    def add_gram(self, M: Array, weights: Array) -> None:
        """Add Gᵀ diag(weights) G to M."""
        own = weights[self._long]
        for sign, rows in (1, own > 0), (-1, own < 0):
            if rows.any():
                scaled = (
                    self._dense * np.sqrt(np.abs(own))[:, None]
                    if rows.all()
                    else self._dense[rows] * np.sqrt(np.abs(own[rows, None]))
                )
                (np.add if sign > 0 else np.subtract)(M, gram(scaled), out=M)
        if not len(self._short):
            return
        T = self._transposed.copy()
        T.data *= weights[self._short][T.indices]
        if self._diagonal:
            columns = np.repeat(np.arange(len(M)), np.diff(T.indptr))
            M.flat[:: len(M) + 1] += np.bincount(columns, T.data * self._transposed.data, len(M))
        else:
            product = (T @ self._sparse).tocoo()
            M.ravel()[product.row.astype(np.int64) * len(M) + product.col] += product.data

    def toarray(self) -> Array:
        rows = np.zeros(self.shape)
        rows[self._long] = self._dense
        if len(self._short):
            rows[self._short] = self._sparse.toarray()
        return rows


class Linear(MixedRows):
    def __init__(self, G: Any, rows: slice) -> None:
        super().__init__(G)
        self.rows, self.degree = rows, G.shape[0]

    def prepare(self, s: Array, z: Array) -> None:
        self._s, self._z, self._H = s, z, z / s

    def weigh(self, ds: Array) -> Array:
        return self._H * ds

    def target(self, mu: float, ds: Array, dz: Array) -> Array:
        return (mu - ds * dz) / self._s

    def schur(self, M: Array) -> None:
        self.add_gram(M, self._H)

    def root(self) -> Array:
        return self.toarray() * np.sqrt(self._H[:, None])

    def unscaled(self, v: Array) -> Array:
        return v * np.sqrt(self._H)

    def steepest(self, ds: Array, dz: Array) -> tuple[float, float]:
        return -float((ds / self._s).min()), -float((dz / self._z).min())
