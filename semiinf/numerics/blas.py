"""Matrix products through SciPy's BLAS, in either precision, and on no more threads than pay.

NumPy and SciPy each bring their own BLAS, whose idle threads spin. Alternating NumPy's products
with SciPy's factorisations makes two threads several times slower than one.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
from scipy.linalg import get_blas_funcs
from threadpoolctl import ThreadpoolController

from semiinf.numerics.rounding import Array

#: Below this many entries no BLAS starts its threads, and NumPy's call is the quicker.
_THREADED = 2500
#: Below this order, waking threads costs about as much as they save.
_PARALLEL_ORDER = 500


def times(P: Any, Q: Array) -> Array:
    """P @ Q, for a dense or sparse matrix P and a matrix or vector Q."""
    if not isinstance(P, np.ndarray) or P.size < _THREADED or not Q.size:
        return P @ Q
    p, q = P.flags.f_contiguous, Q.flags.f_contiguous
    if Q.ndim == 1:
        return get_blas_funcs("gemv", (P, Q))(1.0, P if p else P.T, Q, trans=not p)
    # BLAS is column-major, so it is asked for QᵀPᵀ, in whichever layout needs no copy.
    return get_blas_funcs("gemm", (P, Q))(1.0, Q if q else Q.T, P if p else P.T, trans_a=q, trans_b=p).T


def square(S: Array) -> Array:
    """S², for a symmetric S, in half the operations of a product."""
    return S.dot(S) if S.size < _THREADED else gram(S)


def gram(A: Array) -> Array:
    """AᵀA."""
    return A.T @ A if A.size < _THREADED else mirrored(get_blas_funcs("syrk", (A,))(1.0, A.T))


def mirrored(triangle: Array) -> Array:
    """The symmetric matrix, in row-major order, of which this is one triangle and otherwise zero."""
    S = np.add(triangle, triangle.T, order="C")
    S.flat[:: len(S) + 1] = triangle.diagonal()
    return S


def inner(P: Array, Q: Array) -> float:
    """The trace of PᵀQ."""
    return get_blas_funcs("dot", (P, Q))(P.ravel(), Q.ravel())


def row_dots(P: Array, Q: Array) -> Array:
    """The diagonal of PQᵀ."""
    return np.einsum("ij,ij->i", P, Q)


@contextmanager
def threads_for(order: int) -> Iterator[None]:
    """One BLAS thread for work on small matrices, and otherwise whatever the user has set.

    Only a count above one is changed and put back, so calls may nest, or overlap in several threads.
    """
    counts = [(library, library.num_threads) for library in _libraries() if order < _PARALLEL_ORDER]
    lowered = [(library, count) for library, count in counts if count and count > 1]
    try:
        for library, _ in lowered:
            library.set_num_threads(1)
        yield
    finally:
        for library, count in lowered:
            library.set_num_threads(count)


@cache
def _libraries() -> list[Any]:
    return ThreadpoolController().select(user_api="blas").lib_controllers
