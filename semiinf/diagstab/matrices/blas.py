"""Matrix products through SciPy's BLAS.

NumPy and SciPy each bring their own BLAS, whose idle threads spin. Alternating NumPy's products
with SciPy's factorisations makes two threads several times slower than one.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.linalg import blas

from semiinf.engine import Array

#: Below this many entries no BLAS starts its threads, and NumPy's call is the quicker.
_THREADED = 2500


def times(P: Any, Q: Array) -> Array:
    """P @ Q, for a dense or sparse matrix P and a matrix or vector Q."""
    if not isinstance(P, np.ndarray) or P.size < _THREADED or not Q.size:
        return P @ Q
    if Q.ndim == 1:
        return blas.dgemv(1.0, P, Q) if P.flags.f_contiguous else blas.dgemv(1.0, P.T, Q, trans=True)
    # BLAS is column-major, so it is asked for QᵀPᵀ, in whichever layout needs no copy.
    p, q = P.flags.f_contiguous, Q.flags.f_contiguous
    return blas.dgemm(1.0, Q if q else Q.T, P if p else P.T, trans_a=q, trans_b=p).T


def inner(P: Array, Q: Array) -> float:
    """The trace of PᵀQ."""
    return blas.ddot(P.ravel(), Q.ravel())


def row_dots(P: Array, Q: Array) -> Array:
    """The diagonal of PQᵀ."""
    return np.einsum("ij,ij->i", P, Q)
