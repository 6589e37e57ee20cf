"""Arrays in long fixed-point arithmetic. The first axis holds digits, and the value is Σ X[k] BASE⁻ᵏ.

Digits are whole doubles of either sign, and so short that BLAS multiplies matrices of them without rounding. That is
the scheme of Ozaki, Ogita, Oishi and Rump. It takes a fifth of the time of python-flint's matrices.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from semiinf.numerics.rounding import Array

BASE = 2.0**20
#: So many products of two digits add up without rounding.
TERMS = 30_000


def digits(values: Array, count: int) -> Array:
    X = np.empty((count, *values.shape))
    for digit in X:
        values = (values - np.rint(values, out=digit)) * BASE
    return X


def rounded(X: Array) -> Array:
    return (BASE ** -np.arange(len(X)) @ X.reshape(len(X), -1)).reshape(X.shape[1:])


def carried(X: Array) -> Array:
    """Change X to the same number with short digits. The first pass leaves 33 bits in each, and the second 20."""
    for _ in range(2):
        carry = np.rint(X[1:] / BASE)
        X[:-1] += carry
        carry *= BASE
        X[1:] -= carry
    return X


def product(count: int, operation: Callable[[Any, Array], Array], A: Any, X: Array) -> Array:
    """A bilinear operation, to so many digits. Its sums may have ``TERMS`` terms over all of A's digits."""
    X = X[:count] if len(X) >= count else np.concatenate([X, np.zeros((count - len(X), *X.shape[1:]))])
    Y = operation(A[0], X)
    for k in range(1, min(len(A), count)):
        Y[k:] += operation(A[k], X[:-k])
    return carried(Y)
