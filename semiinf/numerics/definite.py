"""A proof in floating point that a symmetric matrix is positive definite.

If Cholesky's method runs to the end on a matrix A of order n, its factor R satisfies
RᵀR = A + E with ‖E‖₂ ≤ γ/(1 − γ) · trace(A), where γ = (n + 1)u/(1 − (n + 1)u) and u is the unit
roundoff, in whatever order the sums were taken (Rump, 2006). So A is positive definite if the
method succeeds after that much has been taken off the diagonal.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import get_lapack_funcs

from semiinf.numerics.rounding import UNDERFLOW, Array, gamma, halving_powers

#: The largest diagonal entry for which UNDERFLOW is sure to be enough.
_MODERATE = 2.0**50


def factor(S: Array, overwrite: bool = False) -> Array | None:
    """The lower Cholesky factor in the precision of S, or None if the method breaks down."""
    L, info = get_lapack_funcs("potrf", (S,))(S.T, lower=True, overwrite_a=overwrite)
    # Some BLAS libraries let NaN through, and then it reaches the diagonal.
    return L if info == 0 and np.isfinite(L.trace()) else None


def cholesky(A: Array, overwrite: bool = False) -> Array | None:
    """Cholesky's factorisation of a symmetric matrix in doubles, as a quick test of definiteness.

    Parameters
    ----------
    A : array_like
        The matrix.
    overwrite : bool, optional
        Whether A may be destroyed.

    Returns
    -------
    ndarray or None
        The lower factor, or None if the method breaks down.

    Examples
    --------
    >>> cholesky([[4, 0], [0, 9]]).diagonal(), cholesky([[1, 2], [2, 1]])
    (array([2., 3.]), None)
    """
    return factor(np.asarray(A, dtype=float), overwrite)


def proves_definite(A: Array, error: float) -> bool:
    """Prove that every symmetric matrix near A is positive definite, rounding errors included.

    Parameters
    ----------
    A : ndarray
        A symmetric matrix of doubles, which is overwritten. The proof is sharpest if its diagonal is near one.
    error : float
        How near, in the 2-norm.

    Returns
    -------
    bool
        True is a proof. False says only that none was found.

    Examples
    --------
    >>> proves_definite(np.eye(2), 0.5), proves_definite(np.eye(2), 1.0)
    (True, False)
    """
    n, diagonal = len(A), A.diagonal()
    if not (diagonal.min() > 0 and diagonal.max() < _MODERATE and np.isfinite(error)):
        return False
    shift = gamma(n + 2) * diagonal.sum() + 1.01 * error + UNDERFLOW
    A.flat[:: n + 1] -= shift
    return cholesky(A, overwrite=True) is not None


def proves_all_definite(A: Array, radius: Array) -> bool:
    """Whether every symmetric matrix within ``radius`` of A, entry by entry, is positive definite."""
    scale = np.ldexp(1.0, halving_powers(A.diagonal()))
    return proves_definite(A * scale * scale[:, None], ((radius + UNDERFLOW) @ scale * scale).max())
