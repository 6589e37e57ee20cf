"""Separation for F(x) ⪰ 0, where F is affine: uᵀF(x)u ≥ 0 is a linear constraint for every u."""

from __future__ import annotations

from typing import Protocol

import numpy as np
from scipy.linalg import lapack

from semiinf.engine.contracts import Array, Cuts, ModelError
from semiinf.numerics.definite import cholesky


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
