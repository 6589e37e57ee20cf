"""Separation for F(x) ⪰ 0, where F is affine: uᵀF(x)u ≥ 0 is a linear constraint for every u."""

from __future__ import annotations

from typing import Any, Protocol

import numpy as np
from scipy.linalg import lapack

from semiinf.engine.contracts import Array, Cuts, ModelError
from semiinf.oracles.definite import UNDERFLOW, cholesky, gamma, proves_definite

#: Dual atoms below this share of the largest are rounding.
_NEGLIGIBLE_ATOM = 1e-9


def lowest_eigenpairs(S: Array, count: int) -> tuple[Array, Array]:
    """The smallest eigenvalues of a symmetric matrix, ascending, and their vectors as columns."""
    if not np.isfinite(S).all():
        raise ModelError("the matrix overflows at the point to separate; rescale the model")
    count = min(count, len(S))
    values, vectors, found, _, info = lapack.dsyevr(S.T, range="I", iu=count)
    if info or found < count:
        values, vectors = np.linalg.eigh(S)
    return values[:count], vectors[:, :count]


class Pencil(Protocol):
    """A symmetric matrix F that is affine in x."""

    def matrix(self, x: Array) -> Array: ...

    def cuts(self, U: Array) -> Cuts:
        """The rows uᵀF(x)u ≥ 0 for the columns u of U, with the vectors u as their points."""


class Eigenpairs:
    """Cuts from the eigenvectors of the ``count`` most negative eigenvalues."""

    def __init__(self, pencil: Pencil, count: int = 10) -> None:
        self.pencil, self.count = pencil, count

    def separate(self, x: Array) -> Cuts:
        S = self.pencil.matrix(x)
        if cholesky(S) is not None:  # many times cheaper than an eigenvalue
            return Cuts()
        values, vectors = lowest_eigenpairs(S, self.count)
        return self.pencil.cuts(vectors[:, values < 0])


class Semidefinite(Eigenpairs):
    """F(x) = constant + Σ xⱼFⱼ ⪰ 0, where column j of the sparse ``coefficients`` is Fⱼ, flattened."""

    def __init__(self, constant: Array, coefficients: Any) -> None:
        super().__init__(self)
        self._constant, self._coefficients = constant, coefficients
        self._entries = np.flatnonzero(np.diff(coefficients.tocsr().indptr))
        self._transposed = coefficients.tocsr()[self._entries].T.tocsr()

    def matrix(self, x: Array) -> Array:
        return self._constant + (self._coefficients @ x).reshape(self._constant.shape)

    def cuts(self, U: Array) -> Cuts:
        i, j = np.divmod(self._entries, len(U))
        return Cuts((self._transposed @ (U[i] * U[j])).T, -np.sum(U * (self._constant @ U), axis=0), U.T)

    def seed(self, points: Array | None) -> Cuts:
        U = np.eye(len(self._constant))
        return self.cuts(U if points is None or points.shape[1:] != (len(U),) else np.hstack([U, points.T]))

    def certify(self, x: Array, seconds: float) -> bool:
        S = self.matrix(x)
        size = np.abs(self._constant) + (abs(self._coefficients) @ np.abs(x)).reshape(S.shape)
        scale = np.ldexp(1.0, -(np.frexp(S.diagonal())[1] // 2))
        error = ((gamma(len(x) + 1) * size + UNDERFLOW) @ scale * scale).max()
        return proves_definite(S * scale * scale[:, None], error)

    def merge(self, points: Array, weights: Array) -> tuple[Array, Array]:
        """The eigenpairs of the dual matrix Z = Σ w uuᵀ, largest first."""
        values, vectors = np.linalg.eigh((points.T * weights) @ points)
        keep = np.flatnonzero(values > _NEGLIGIBLE_ATOM * values[-1])[::-1]
        return vectors.T[keep], values[keep]
