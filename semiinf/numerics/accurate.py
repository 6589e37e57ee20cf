"""Sparse products and dot products that keep their digits where the terms cancel, in doubles alone.

Two error-free transformations do the work:

- Veltkamp's splitting writes each factor as a high part of 26 bits and a low part. The product of
  two high parts is exact, and the rest of a term is 2⁻²⁵ of it, so ordinary rounding will do there.
- The extraction of Rump, Ogita and Oishi rounds those exact products to multiples of uσ, where u is
  the unit roundoff and σ is a power of two above twice the sum of their sizes. Such multiples add up
  exactly in any order, and each leaves an exact remainder of at most uσ.

So a sum is rounded once, and is otherwise some 2²⁴ times as accurate as a plain one.
"""

from __future__ import annotations

import copy
import math
from typing import Any

import numpy as np

from semiinf.numerics.rounding import UNIT_ROUNDOFF, Array, gamma

_SPLITTER = 2.0**27 + 1
#: What a term has beside the product of its high parts is below this share of that product.
_LOW_SHARE = 2.0**-24
#: No part of a product above this size underflows, and the underflows of a smaller one lose less than this.
_TINY = 2.0**-900


class AccurateMatrix:
    """A sparse matrix that is split once, for several products."""

    def __init__(self, matrix: Any) -> None:
        self._matrix = A = matrix.tocsr()
        self._high, low = _split(A.data)
        self._low = copy.copy(A)
        self._low.data = low
        self._counts = np.diff(A.indptr)
        self._filled = np.flatnonzero(self._counts)
        self._starts = A.indptr[self._filled]
        self._smallest = _smallest(A.data)

    def affine(self, x: Array, constant: Array) -> tuple[Array, Array]:
        """matrix @ x + constant, and a rigorous bound on the error of each entry.

        A row with a number that is infinite or near overflow gets its plain value, and an infinite bound.
        """
        A, counts = self._matrix, self._counts
        with np.errstate(all="ignore"):
            high, low = _split(x)
            products = high.take(A.indices)
            products *= self._high
            size = self._row_sums(np.abs(products)) + np.abs(constant)
            sigma = np.ldexp(4.0 * np.sign(size), np.frexp(size)[1])
            leading, own = _extract(products, np.repeat(sigma, counts)), _extract(constant, sigma)
            products -= leading
            rest = self._row_sums(products) + (constant - own) + (self._low @ high + A @ low)
            value = (self._row_sums(leading) + own) + rest
            rest_size = _LOW_SHARE * size + (counts + 1) * UNIT_ROUNDOFF * sigma
            error = 1.01 * UNIT_ROUNDOFF * np.abs(value) + gamma(counts) * rest_size
            if self._smallest * _smallest(x) < _TINY:
                error += _TINY * self._row_sums(((A.data != 0) & (x[A.indices] != 0)).astype(float))
            if not (sound := np.isfinite(error)).all():
                return np.where(sound, value, A @ x + constant), np.where(sound, error, np.inf)
        return value, error

    def _row_sums(self, values: Array) -> Array:
        sums = np.zeros(len(self._counts))
        sums[self._filled] = np.add.reduceat(values, self._starts)
        return sums


def dot(a: Array, b: Array) -> tuple[float, float]:
    """a @ b, and a rigorous bound on its error. The products of the parts are exact, and their sum is rounded once."""
    a, b = a[used := (a != 0) & (b != 0)], b[used]
    with np.errstate(all="ignore"):
        terms = np.array([p * q for p in _split(a) for q in _split(b)]).ravel()
        if not np.abs(terms).sum() < np.inf:
            return float(a @ b), np.inf
    value = math.fsum(terms.tolist())
    return value, UNIT_ROUNDOFF * abs(value) + _TINY * len(a)


def outer_parts(u: Array) -> Array:
    """Four matrices that add up to uuᵀ exactly unless a product underflows, flattened and one after the other."""
    return np.array([np.outer(p, q) for p in _split(u) for q in _split(u)]).ravel()


def _split(values: Array) -> tuple[Array, Array]:
    with np.errstate(all="ignore"):
        high = _SPLITTER * values
        high -= high - values
        return high, values - high


def _extract(values: Array, sigma: Array) -> Array:
    leading = values + sigma
    leading -= sigma
    return leading


def _smallest(values: Array) -> float:
    """The least size that is not zero."""
    return float(np.fmin.reduce(np.abs(values), where=values != 0, initial=np.inf))
