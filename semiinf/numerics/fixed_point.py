"""Arrays in long fixed-point arithmetic. The first axis holds digits, and the value is Σ X[k] BASE⁻ᵏ.

Digits are whole doubles of either sign, and so short that BLAS multiplies matrices of them without rounding. That is
the scheme of Ozaki, Ogita, Oishi and Rump. It takes a fifth of the time of python-flint's matrices.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from semiinf.numerics.rounding import Array

BASE = 2.0**20


def digits(values: Array, count: int) -> Array:
    X = np.empty((count, *values.shape))
    for digit in X:
        values = (values - np.rint(values, out=digit)) * BASE
    return X


def rounded(X: Array) -> Array:
    return np.tensordot(BASE ** -np.arange(len(X)), X, 1)


def product(operation: Callable[[Array, Array], Array], A: Array, X: Array) -> Array:
    """A bilinear operation with sums of up to 2000 terms, cut off at the length of X. A should have few digits."""
    Y = operation(A[0], X)
    for k in range(1, len(X)):
        if k < len(A) and A[k].any():
            Y[k:] += operation(A[k], X[:-k])
    for k in range(len(Y) - 1, 0, -1):
        Y[k - 1] += (carry := np.rint(Y[k] / BASE))
        Y[k] -= BASE * carry
    return Y
