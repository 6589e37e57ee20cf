"""The dense path-follower's part for matrices S ⪰ 0. See ``path_following.py`` for the equations."""

from __future__ import annotations

from typing import Any

import numpy as np

from semiinf.engine.contracts import Array
from semiinf.numerics.definite import factor
from semiinf.numerics.steps import inverse, lowest

#: Above this order, matrices are handled one at a time by LAPACK, and below it as a stack.
LARGE = 24
#: The most numbers in a temporary array of the Schur complement.
_CHUNK = 2**20
#: With this share of nonzeros, a product is quicker as a dense one.
_FILLED = 0.1


class PSDCones:
    """A stack of n × n matrices S ⪰ 0, where H maps ΔS to sym(Z ΔS W) with W = S⁻¹."""

    def __init__(self, G: Any, rows: slice, n: int) -> None:
        self.rows, self.degree, self._shape = rows, G.shape[0] // n, (G.shape[0] // n**2, n, n)
        self.shape, self._G, self._transposed = G.shape, G, G.T.tocsr()
        self._stacked = self._shape[0] > 1
        self._used = np.flatnonzero(np.diff(G.indptr))
        pairs = len(np.unique(G.indices + G.shape[1] * (np.repeat(np.arange(G.shape[0]), np.diff(G.indptr)) // n**2)))
        by_entries = self._shape[0] == 1 and 4 * len(self._used) ** 2 < pairs * n * n
        used = G[self._used].T if len(self._used) < G.shape[0] else self._transposed
        self._on_used = used.toarray() if G.nnz > _FILLED * np.prod(used.shape) else used.tocsr()
        self._supports = None if by_entries else _supports(G, n)

    def times(self, y: Array) -> Array:
        return self._G @ y

    def adjoint(self, z: Array) -> Array:
        return self._transposed @ z

    def prepare(self, s: Array, z: Array) -> None:
        self._Z = z.reshape(self._shape)
        S = s.reshape(self._shape)
        if self._stacked:
            self._factors = [np.linalg.inv(np.linalg.cholesky(each)) for each in (S, self._Z)]
            self._W = self._factors[0].swapaxes(1, 2) @ self._factors[0]
        elif (L := factor(S[0])) is not None and (K := factor(self._Z[0])) is not None:
            self._factors, self._W = [L, K], inverse(L)[None]
        else:
            raise np.linalg.LinAlgError
        self._S = S

    def weigh(self, ds: Array) -> Array:
        return _symmetric(self._Z @ ds.reshape(self._shape) @ self._W)

    def target(self, mu: float, ds: Array, dz: Array) -> Array:
        return mu * self._W.ravel() - _symmetric(dz.reshape(self._shape) @ ds.reshape(self._shape) @ self._W)

    def schur(self, M: Array) -> None:
        """Entry (i, j) is trace(Fᵢ Z Fⱼ W): from pairs of entries if F has few, or else from each Z Fⱼ W."""
        Z, W, (count, n, _) = self._Z, self._W, self._shape
        if self._supports is None:
            i, j = np.divmod(self._used, n)
            M += self._on_used @ (self._on_used @ (Z[0][i][:, i] * W[0][j][:, j])).T
            return
        images = np.zeros((count, n * n if count > 1 else len(self._used), len(M)))
        for variables, blocks, support, F in self._supports:
            T = (Z[blocks[:, None], support].swapaxes(1, 2) @ (F @ W[blocks[:, None], support])).reshape(-1, n * n)
            images[blocks, :, variables] = T if count > 1 else T[:, self._used]
        M += (self._transposed if count > 1 else self._on_used) @ images.reshape(-1, len(M))

    def root(self) -> Array:
        F = self._transposed.toarray().reshape(-1, *self._shape)
        return (self._root() @ F @ np.linalg.cholesky(self._Z)).reshape(len(F), -1).T

    def unscaled(self, v: Array) -> Array:
        factors = self._root().swapaxes(1, 2), np.linalg.cholesky(self._Z).swapaxes(1, 2)
        return _symmetric(factors[0] @ v.reshape(self._shape) @ factors[1])

    def steepest(self, ds: Array, dz: Array) -> tuple[float, float]:
        pairs = zip(self._factors, (ds.reshape(self._shape), dz.reshape(self._shape)), strict=True)
        if self._stacked:
            first, second = (float(np.linalg.eigvalsh(R @ D @ R.swapaxes(1, 2))[:, 0].min()) for R, D in pairs)
        else:
            first, second = (lowest(D[0], L) for L, D in pairs)
        return -first, -second

    def _root(self) -> Array:
        """R with R S Rᵀ = I."""
        return np.linalg.inv(np.linalg.cholesky(self._S))


def _supports(G: Any, n: int) -> list[tuple[Array, Array, Array, Array]]:
    """Each variable's matrix in each block, cut down to the rows that it uses, and stacked by size."""
    entries = G.tocoo()
    block, i, j = entries.row // n**2, entries.row // n % n, entries.row % n
    keys, pair = np.unique(entries.col.astype(np.int64) * (G.shape[0] // n**2) + block, return_inverse=True)
    variables, blocks = np.divmod(keys, G.shape[0] // n**2)
    used = np.zeros((len(keys), n), dtype=bool)
    used[pair, i] = used[pair, j] = True
    place, order = np.cumsum(used, axis=1) - 1, np.argsort(~used, axis=1, kind="stable")
    sizes = np.minimum(2 ** np.ceil(np.log2(used.sum(axis=1))).astype(int), n)
    groups = []
    for size in np.unique(sizes):
        members = np.flatnonzero(sizes == size)
        F, own = np.zeros((len(members), size, size)), sizes[pair] == size
        F[np.searchsorted(members, pair[own]), place[pair, i][own], place[pair, j][own]] = entries.data[own]
        for start in range(0, len(members), step := max(_CHUNK // n**2, 1)):
            some = members[start : start + step]
            groups.append((variables[some], blocks[some], order[some, :size], F[start : start + step]))
    return groups


def _symmetric(stack: Array) -> Array:
    return (0.5 * (stack + stack.swapaxes(1, 2))).ravel()
