"""Separation for F(x) ⪰ 0, where F is affine: uᵀF(x)u ≥ 0 is a linear constraint for every u."""

from __future__ import annotations

from typing import Protocol

import numpy as np
from scipy.linalg import lapack

from semiinf.engine.contracts import Array, Cuts, ModelError
from semiinf.numerics.definite import cholesky


def lowest_eigenpairs(S: Array, count: int) -> tuple[Array, Array]:
    """The smallest eigenvalues of a symmetric matrix, and their vectors.

    Parameters
    ----------
    S : ndarray
        A finite symmetric matrix.
    count : int
        How many are wanted.

    Returns
    -------
    values, vectors : ndarray
        The eigenvalues in ascending order, and their unit vectors as columns.

    Examples
    --------
    >>> lowest_eigenpairs(np.diag([3.0, -1.0, 2.0]), 2)[0]
    array([-1.,  2.])
    """
    if not np.isfinite(S).all():
        raise ModelError("the matrix overflows at the point to separate; rescale the model")
    count = min(count, len(S))
    values, vectors, found, _, info = lapack.dsyevr(S.T, range="I", iu=count)
    if info or found < count:
        values, vectors = np.linalg.eigh(S)
    return values[:count], vectors[:, :count]


class Pencil(Protocol):
    """A symmetric matrix F that is affine in x.

    Examples
    --------
    >>> class Shifted:  # F(x) = xI − A
    ...     A = np.array([[2.0, 1.0], [1.0, 2.0]])
    ...     def matrix(self, x):
    ...         return x[0] * np.eye(2) - self.A
    ...     def cuts(self, U):
    ...         return si.Cuts(np.ones((U.shape[1], 1)), (U * (self.A @ U)).sum(axis=0), points=U.T)
    >>> Shifted().cuts(np.eye(2)).b
    array([2., 2.])
    """

    def matrix(self, x: Array) -> Array:
        """F(x)."""

    def cuts(self, U: Array) -> Cuts:
        """The rows uᵀF(x)u ≥ 0 for the columns u of U, with the vectors u as their points."""


class Eigenpairs:
    """An oracle for F(x) ⪰ 0, whose cuts come from the eigenvectors of the most negative eigenvalues.

    Parameters
    ----------
    pencil : Pencil
        The matrix F.
    count : int, optional
        The most cuts in a round.

    Examples
    --------
    >>> class Shifted:  # F(x) = xI − A
    ...     A = np.array([[2.0, 1.0], [1.0, 2.0]])
    ...     def matrix(self, x):
    ...         return x[0] * np.eye(2) - self.A
    ...     def cuts(self, U):
    ...         return si.Cuts(np.ones((U.shape[1], 1)), (U * (self.A @ U)).sum(axis=0), points=U.T)
    >>> m = pyo.ConcreteModel()
    >>> m.x = pyo.Var()
    >>> m.definite = si.OracleConstraint([m.x], Eigenpairs(Shifted()))
    >>> m.least = pyo.Objective(expr=m.x)
    >>> round(si.solve(m).objective, 6)
    3.0
    """

    def __init__(self, pencil: Pencil, count: int = 10) -> None:
        self.pencil, self.count = pencil, count

    def separate(self, x: Array) -> Cuts:
        S = self.pencil.matrix(x)
        if cholesky(S) is not None:  # many times cheaper than an eigenvalue
            return Cuts()
        values, vectors = lowest_eigenpairs(S, self.count)
        return self.pencil.cuts(vectors[:, values < 0])
