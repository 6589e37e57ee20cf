"""A matrix inequality F(x) ⪰ 0 with sparse coefficients: its cuts uᵀF(x)u ≥ 0, its proof and its description."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, cached_property
from typing import Any

import numpy as np
import scipy.sparse
from scipy.linalg import lapack

from semiinf.engine.contracts import Array, Cuts, Description
from semiinf.numerics.accurate import AccurateMatrix, outer_parts
from semiinf.numerics.definite import cholesky, proves_all_definite
from semiinf.numerics.rounding import UNIT_ROUNDOFF, gamma, halving_powers
from semiinf.oracles import noise
from semiinf.oracles.eigen import lowest_eigenpairs

#: Cuts in a round, from the most negative eigenvalues.
_COUNT = 10
#: The usual error in an entry of a cut, as a share of its terms.
_ROUNDING = 8 * UNIT_ROUNDOFF
#: Any vector gives a valid cut, so an enclosure drops smaller entries, whose products could underflow.
_LEAST_ENTRY = 1e-100
#: Dual atoms below this share of the largest are rounding.
_NEGLIGIBLE_ATOM = 1e-9
#: Of a solver's dual matrix, eigenvectors down to this share become cuts.
_FAINT = 1e-12
#: A vector that every F(x) maps to less than this, relatively, is a null vector of them all.
_NULL = 1e-13
#: Diagonal entries with variables of their own are in different units if their constants differ by this factor.
_MIXED_UNITS = 1e6


class Semidefinite:
    """Column j of the sparse matrix F is the coefficient of xⱼ, flattened. Its last column is the constant.

    ``exact`` gives the entries of F before they were rounded, as for a ``Description``.
    """

    rough_cuts = True

    def __init__(self, F: Any, exact: Callable[[], tuple[Array, Array, Array]] | None = None) -> None:
        self._F, self._n = scipy.sparse.csr_array(F), round(F.shape[0] ** 0.5)
        self._sizes, self._exact = abs(self._F), exact

    def matrix(self, x: Array) -> Array:
        return (self._F @ np.append(x, 1.0)).reshape(self._n, self._n)

    def separate(self, x: Array) -> Cuts:
        S = self.matrix(x)
        if cholesky(S) is not None:  # many times cheaper than an eigenvalue
            return Cuts()
        scale = np.ldexp(1.0, halving_powers(self._size(x).diagonal()))
        values, vectors = lowest_eigenpairs(S * scale * scale[:, None], _COUNT)
        U = scale[:, None] * vectors[:, values < 0]
        U /= np.linalg.norm(U, axis=0)
        return noise.violated(*self._rows(U), x, U.T)

    def seed(self, points: Array | None) -> Cuts:
        rows, U = self._F[np.arange(self._n) * (self._n + 1)].toarray(), np.eye(self._n)
        points = points if points is not None and points.shape[1:] == (self._n,) else U[:0]
        constants, held = np.abs(rows[:, -1]), rows[:, :-1] != 0
        own_variables = held.any(axis=1).all() and held.sum(axis=0).max() == 1
        if own_variables and constants.max() > _MIXED_UNITS * constants.min() > 0:
            # The variables get their units from the seeds, so these need one size, and every entry must occur.
            U = np.vstack([U, constants**-0.5, points])
            U /= np.sqrt(U**2 @ constants)[:, None]
            return noise.trusted(*self._rows(U.T), U)
        if not len(points):
            return noise.trusted(rows, 0 * rows, U)
        known, errors = self._rows(points.T)
        return noise.trusted(np.vstack([rows, known]), np.vstack([0 * rows, errors]), np.vstack([U, points]))

    def certify(self, x: Array, seconds: float) -> bool:
        used = np.flatnonzero(self._pattern.any(axis=1))
        S, error = (each[np.ix_(used, used)] for each in (self.matrix(x), self._rounding * self._size(x)))
        return not len(used) or proves_all_definite(S, error)

    def enclose(self, points: Array) -> tuple[Cuts, Cuts]:
        """The terms of uᵀF u cancel, and the solution may be huge, so each row is summed to its last digit."""
        points = np.where(np.abs(points) > _LEAST_ENTRY, points, 0.0)
        sums = [self._transposed.affine(outer_parts(u), np.zeros(self._F.shape[1])) for u in points]
        rows, errors = np.reshape(sums, (len(points), 2, self._F.shape[1])).swapaxes(0, 1)
        return Cuts(rows[:, :-1], -rows[:, -1]), Cuts(errors[:, :-1], errors[:, -1])

    def describe(self) -> Description | None:
        return self._description

    def merge(self, points: Array, weights: Array) -> tuple[Array, Array]:
        """The eigenpairs of the dual matrix Z = Σ w uuᵀ, largest first."""
        values, vectors = np.linalg.eigh((points.T * weights) @ points)
        keep = np.flatnonzero(values > _NEGLIGIBLE_ATOM * values[-1])[::-1]
        return vectors.T[keep], values[keep]

    @cached_property
    def _description(self) -> Description | None:
        """One cone for each diagonal block. A zero on the diagonal leaves no interior, so its row becomes equations."""
        n, kept = self._n, self._pattern.diagonal()
        blocks, zeros = _blocks(self._pattern & kept & kept[:, None]), np.triu(self._pattern & ~(kept & kept[:, None]))
        if not blocks:
            return None
        singles = np.array([block[0] for block in blocks if len(block) == 1], dtype=int)
        blocks = [block for block in blocks if len(block) > 1]
        order = np.concatenate([singles * (n + 1), *(np.add.outer(block * n, block).ravel() for block in blocks)])
        cones = [("nonnegative", len(singles))] * bool(len(singles)) + [("semidefinite", len(each)) for each in blocks]
        if zeros.any():
            order, cones = np.append(order, np.flatnonzero(zeros)), [*cones, ("zero", int(zeros.sum()))]
        F = self._F if len(blocks) == 1 and len(order) == n * n else self._F[order]
        entries = F.tocoo()
        own = entries.col < F.shape[1] - 1
        matrix = scipy.sparse.coo_array(
            (entries.data[own], (entries.row[own], entries.col[own])), shape=(len(order), F.shape[1] - 1)
        )
        constant = np.bincount(entries.row[~own], entries.data[~own], len(order)).astype(float)
        filling = self._filling() if blocks and not zeros.any() else None

        def cuts(z: Array) -> tuple[Cuts, Array]:
            Z = np.zeros(n * n)
            Z[order] = z
            U, weights = _atoms(_completed(Z.reshape(n, n), kept) if zeros.any() else Z.reshape(n, n))
            found = noise.trusted(*self._rows(U), np.arange(len(weights)))
            return Cuts(found.a, found.b, U.T[found.points]), weights[found.points]

        @cache
        def exact() -> tuple[Array, Array, Array]:
            (entries, columns, values), rows = self._exact(), np.full(n * n, -1)  # type: ignore[misc]
            rows[order] = np.arange(len(order))
            return rows[entries[used := rows[entries] >= 0]], columns[used], values[used]

        if filling is None:
            return Description(matrix, constant, cones, cuts, 0.0, exact=self._exact and exact)
        return Description(matrix, constant + filling.ravel()[order], cones, cuts)

    def _filling(self) -> Array | None:
        """A semidefinite matrix on the null space that all F(x) share, as graph Laplacians do.

        Adding it changes nothing about which x are feasible, and gives them an interior.
        """
        entries, used = self._sizes.tocoo(), np.flatnonzero(self._pattern.any(axis=1))
        largest = np.zeros(self._F.shape[1])
        np.maximum.at(largest, entries.col, entries.data)
        draws = np.random.default_rng(0).uniform(0.5, 1.5, (3, len(largest))) / np.where(largest > 0, largest, 1.0)
        sizes = (self._sizes @ draws[0]).reshape(self._n, -1)[np.ix_(used, used)]
        scale = np.ldexp(1.0, halving_powers(np.where(sizes.diagonal() > 0, sizes.diagonal(), sizes.max(axis=1))))
        first, *others = (
            (self._F @ draw).reshape(self._n, -1)[np.ix_(used, used)] * scale * scale[:, None] for draw in draws
        )
        norm = (sizes * scale * scale[:, None]).sum(axis=1).max()
        factor, _, singular = lapack.dgetrf(first)
        if not singular and lapack.dgecon(factor, norm)[0] > _NULL:
            return None
        _, values, vectors = np.linalg.svd(np.vstack([first, *others]), full_matrices=False)
        if not len(null := vectors[values < _NULL * norm] / scale):
            return None
        filling = np.zeros((self._n, self._n))
        filling[np.ix_(used, used)] = (largest[-1] or largest.max()) * null.T @ null
        return filling

    @cached_property
    def _transposed(self) -> AccurateMatrix:
        """Fᵀ, once for each part of an exact outer product."""
        return AccurateMatrix(scipy.sparse.vstack([self._F] * 4).T)

    @cached_property
    def _pattern(self) -> Array:
        return (np.diff(self._F.indptr) > 0).reshape(self._n, self._n)

    @cached_property
    def _rounding(self) -> Array:
        return gamma(np.diff(self._F.indptr)).reshape(self._n, self._n)

    def _size(self, x: Array) -> Array:
        return (self._sizes @ np.append(np.abs(x), 1.0)).reshape(self._n, self._n)

    def _rows(self, U: Array) -> tuple[Array, Array]:
        constant, i, j, F, sizes = self._parts
        products = U[i] * U[j]
        rows = np.c_[(F @ products).T, np.sum(U * (constant @ U), axis=0)]
        return rows, _ROUNDING * np.c_[(sizes @ np.abs(products)).T, np.sum(abs(U) * (abs(constant) @ abs(U)), axis=0)]

    @cached_property
    def _parts(self) -> tuple[Array, Array, Array, Any, Any]:
        """The constant, and the coefficients on just the entries that hold a variable."""
        entries = self._F.tocoo()
        own = entries.col < self._F.shape[1] - 1
        used, place = np.unique(entries.row[own], return_inverse=True)
        F = scipy.sparse.csr_array(
            (entries.data[own], (entries.col[own], place)), shape=(self._F.shape[1] - 1, len(used))
        )
        return self.matrix(np.zeros(F.shape[0])), used // self._n, used % self._n, F, abs(F)


def _blocks(pattern: Array) -> list[Array]:
    """The connected sets of rows, leaving out those that are all zero."""
    if pattern.all():
        return [np.arange(len(pattern))]
    labels = np.arange(len(pattern))
    while not np.array_equal(least := np.minimum(np.where(pattern, labels, len(labels)).min(axis=1), labels), labels):
        labels = least[least]
    return [np.flatnonzero(labels == label) for label in np.unique(labels[pattern.any(axis=1)])]


def _completed(Z: Array, kept: Array) -> Array:
    """A semidefinite dual matrix, from weights on the kept rows and on the upper triangle of the others.

    The diagonal of the others multiplies only zeros, so it is raised until the Schur complement is dominant.
    """
    Z, rest = (Z + Z.T) / 2, np.flatnonzero(~kept)
    scale = np.ldexp(1.0, halving_powers(Z.diagonal()[kept]))[:, None]
    border = scale * Z[np.ix_(kept, rest)]
    needed = border.T @ np.linalg.pinv(scale * Z[np.ix_(kept, kept)] * scale.T, _FAINT, hermitian=True) @ border
    Z[rest, rest] = np.abs(needed - Z[np.ix_(rest, rest)]).sum(axis=1)
    return Z


def _atoms(Z: Array) -> tuple[Array, Array]:
    """Unit vectors and weights with Z = Σ w uuᵀ, whatever the scales of its rows."""
    scale = np.sqrt(np.maximum(Z.diagonal(), 0.0))
    safe = np.where(scale > 0, scale, 1.0)
    values, vectors = np.linalg.eigh(Z / safe / safe[:, None])
    keep = values > _FAINT * values[-1]
    U = scale[:, None] * vectors[:, keep]
    lengths = np.linalg.norm(U, axis=0)
    return U[:, lengths > 0] / lengths[lengths > 0], (values[keep] * lengths**2)[lengths > 0]
