"""The dense path-follower's part for matrices S ⪰ 0. See ``path_following.py`` for the equations."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.linalg import lapack

from semiinf.engine.contracts import Array
from semiinf.numerics.definite import factor
from semiinf.numerics.steps import LANCZOS_ORDER, inverse, lowest

#: Above this order, matrices are handled one at a time by LAPACK, and below it as a stack.
LARGE = 24
#: The most numbers in a temporary array of the Schur complement.
_CHUNK = 2**20
#: With this share of nonzeros, a product is quicker as a dense one.
_FILLED = 0.1
#: The call of a sparse product takes as long as this many more nonzeros would.
_CALL = 1000


class PSDCones:
    """A stack of n × n matrices S ⪰ 0, where H maps ΔS to sym(Z ΔS W) with W = S⁻¹."""

    def __init__(self, G: Any, rows: slice, n: int) -> None:
        self.rows, self.degree, self._shape = rows, G.shape[0] // n, (G.shape[0] // n**2, n, n)
        self.shape, self._stacked, self._given = G.shape, self._shape[0] > 1, G
        self._G = G.toarray() if G.nnz + _CALL > _FILLED * G.shape[0] * G.shape[1] else G
        self._transposed = G.T.tocsr() if self._G is G else self._G.T
        self._used = np.flatnonzero(np.diff(G.indptr))
        pairs = len(np.unique(G.indices + G.shape[1] * (np.repeat(np.arange(G.shape[0]), np.diff(G.indptr)) // n**2)))
        by_entries = self._shape[0] == 1 and 4 * len(self._used) ** 2 < pairs * n * n
        self._on_used = G[self._used].T.tocsr() if self._G is G else self._G[self._used].T
        self._supports = None if by_entries else _supports(G, n)

    def times(self, y: Array) -> Array:
        return self._G @ y

    def adjoint(self, z: Array) -> Array:
        return self._transposed @ z

    def prepare(self, s: Array, z: Array) -> None:
        S, self._Z = s.reshape(self._shape), z.reshape(self._shape)
        #: Cholesky's factors of S and Z, and their inverses unless Lanczos's method will do without.
        self._factors = np.linalg.cholesky([S, self._Z]) if self._stacked else [_factor(S), _factor(self._Z)]
        if self._shape[1] > LANCZOS_ORDER:
            self._W = inverse(self._factors[0][0])[None]
        else:
            self._inverses = [_inverted(each) for each in self._factors]
            self._W = self._inverses[0].swapaxes(1, 2) @ self._inverses[0]

    def weigh(self, ds: Array) -> Array:
        return self._between(self._Z, ds)

    def target(self, mu: float, ds: Array, dz: Array) -> Array:
        return mu * self._W.ravel() - self._between(dz.reshape(self._shape), ds)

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
        F = self._given.T.toarray().reshape(-1, *self._shape)
        return (self._root() @ F @ self._factors[1]).reshape(len(F), -1).T

    def unscaled(self, v: Array) -> Array:
        return _symmetric(self._factors[1] @ v.reshape(self._shape).swapaxes(1, 2) @ self._root())

    def steepest(self, ds: Array, dz: Array) -> tuple[float, float]:
        steps = ds.reshape(self._shape), dz.reshape(self._shape)
        if self._shape[1] > LANCZOS_ORDER:
            first, second = (lowest(D[0], L[0]) for L, D in zip(self._factors, steps, strict=True))
        else:
            scaled = [R @ D @ R.swapaxes(1, 2) for R, D in zip(self._inverses, steps, strict=True)]
            first, second = (
                np.linalg.eigvalsh(scaled).min(axis=(1, 2)) if self._stacked else [lowest(M) for (M,) in scaled]
            )
        return -first, -second

    def _between(self, left: Array, ds: Array) -> Array:
        """sym(left ΔS W). Many large programs have variables only on the diagonal."""
        D = ds.reshape(self._shape)
        diagonal = self._shape[1] > LARGE and np.count_nonzero(ds != 0) == np.count_nonzero(D[0].diagonal())
        return _symmetric((left * D[0].diagonal() if diagonal else left @ D) @ self._W)

    def _root(self) -> Array:
        """R with R S Rᵀ = I."""
        return _inverted(self._factors[0]) if self._shape[1] > LANCZOS_ORDER else self._inverses[0]


def _factor(S: Array) -> Array:
    if (L := factor(S[0])) is None:
        raise np.linalg.LinAlgError
    return L[None]


def _inverted(L: Array) -> Array:
    return np.linalg.inv(L) if len(L) > 1 else lapack.dtrtri(L[0], lower=True)[0][None]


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
