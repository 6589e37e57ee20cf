"""The solution of a linear system, with a rigorous bound on the error of each entry.

For any matrix R, the error e of an approximate solution x of Mx = b has e = R(b − Mx) + (I − RM)e. So if
a positive δ has |R||b − Mx| + |I − RM|δ < δ, then I − RM is a contraction, M is regular, and |e| ≤ δ.
R is an approximate inverse, and nothing rests on its accuracy.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy.linalg import lapack

from semiinf.numerics.blas import times
from semiinf.oracles import UNDERFLOW, gamma

if TYPE_CHECKING:
    from semiinf.engine import Array

#: How often a δ that fails is widened.
_INFLATIONS = 10
#: Above this order, exact elimination takes longer than a verdict.
_EXACT_ORDER = 100


class LinearSystem:
    """A dense square matrix, inverted once for several right sides."""

    def __init__(self, M: Array) -> None:
        self._M, self._R = M, _inverse(M)
        self._defect = np.abs(np.eye(len(M)) - times(self._R, M))

    def solve(self, B: Array) -> tuple[Array, Array]:
        """M⁻¹B and its error bounds, which are infinite if M is not proved regular."""
        M, R, rounding = self._M, self._R, gamma(len(B) + 2)
        X = times(R, B)
        for _ in range(2):  # iterative refinement
            X += times(R, B - times(M, X))
        residual, error = affine(-M, X, np.zeros_like(X), B)
        size_M, size_R = np.abs(M), np.abs(R)
        delta = first = times(size_R, np.abs(residual) + error) + UNDERFLOW
        for _ in range(_INFLATIONS):
            delta = 2 * delta
            # The last two terms are for the rounding and the underflow in forming RM.
            image = first + times(self._defect, delta) + rounding * times(size_R, times(size_M, delta) + UNDERFLOW)
            image = (image + len(B) * np.finfo(float).smallest_subnormal * delta.sum(axis=0)) * (1 + 3 * rounding)
            if (image < delta).all() and np.isfinite(delta).all():
                return X, image
            delta = image
        return X, np.full(X.shape, np.inf)


def affine(M: Array, X: Array, errors: Array, B: Array) -> tuple[Array, Array]:
    """MX + B, and a bound on its error when X has these errors."""
    rounding = gamma(len(X) + 2)
    bound = times(np.abs(M), errors + rounding * np.abs(X) + UNDERFLOW) + rounding * np.abs(B) + UNDERFLOW
    return times(M, X) + B, bound * (1 + rounding)


def proves_inconsistent(M: Array, b: Array) -> bool:
    """Whether Mx = b has no solution at all, by ranks in exact arithmetic."""
    if len(M) > _EXACT_ORDER:
        return False
    from semiinf.diagstab.proofs.exact import rational

    return bool(rational(np.column_stack([M, b])).rank() > rational(M).rank())


def _inverse(M: Array) -> Array:
    """Rows and columns are equilibrated first, as their units would mislead the choice of pivots."""
    if not M.size:
        return M
    rows, columns, *_, empty_line = lapack.dgeequb(M)
    if empty_line:
        return np.zeros_like(M)
    lu, pivots, singular = lapack.dgetrf(rows[:, None] * M * columns)
    if singular:
        return np.zeros_like(M)
    inverse = lapack.dgetri(lu, pivots, lwork=int(lapack.dgetri_lwork(len(M))[0]), overwrite_lu=True)[0]
    return columns[:, None] * inverse * rows
