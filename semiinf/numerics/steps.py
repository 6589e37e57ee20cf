"""The inverse of a dense definite matrix, and how far it can move in a direction.

Each function works in the precision of its arguments, and none is a proof.
"""

from __future__ import annotations

from functools import cache

import numpy as np
from scipy.linalg import get_blas_funcs, get_lapack_funcs, lapack

from semiinf.numerics.blas import mirrored, times
from semiinf.numerics.rounding import Array

#: Up to this order, a full product takes less time than filling in a triangle.
_SMALL_ORDER = 48
#: Above this order, a few Lanczos steps are cheaper than one exact eigenvalue.
LANCZOS_ORDER = 80
_LANCZOS_STEPS = 12
#: A residual within this many roundings means that the Krylov space is exhausted.
_CONVERGED = 1000


def inverse(L: Array) -> Array:
    """(LLᵀ)⁻¹, in full."""
    if len(L) <= _SMALL_ORDER and L.dtype.char == "d":
        root = lapack.dtrtri(L, lower=True)[0]
        return root.T.dot(root)
    return mirrored(get_lapack_funcs("potri", (L,))(L, lower=True)[0])


def lowest(S: Array, L: Array | None = None) -> float:
    """The smallest eigenvalue of L⁻¹SL⁻ᵀ, or of S. For a large matrix it is an estimate."""
    n = len(S)
    if n <= LANCZOS_ORDER:
        C = S.T if L is None else lapack.dsygst(S.T, L, lower=True)[0]
        return float(lapack.dsyevx(C, compute_v=False, range="I", iu=1, lower=True)[0][0])
    symv, trsv = get_blas_funcs(("symv", "trsv"), (S,))
    Q, T = np.zeros((_LANCZOS_STEPS + 1, n)), np.zeros((_LANCZOS_STEPS + 1, _LANCZOS_STEPS + 1))
    Q[0], noise = _start(n), _CONVERGED * np.finfo(S.dtype).eps
    for k in range(_LANCZOS_STEPS):
        v = Q[k] if L is None else trsv(L, Q[k], lower=True, trans=True)
        v = symv(1.0, S.T, v)
        v = (v if L is None else trsv(L, v, lower=True)).astype(float, copy=False)
        for _ in range(2):  # in a cluster of eigenvalues, one pass leaves v far from orthogonal
            along = times(Q[: k + 1], v)
            v -= times(Q[: k + 1].T, along)
            T[k, : k + 1] += along
        residual = np.sqrt(v @ v)
        if not residual > noise * abs(T[k, k]):
            break
        Q[k + 1] = v / residual
    values, vectors = lapack.dsyev(T[: k + 1, : k + 1], lower=True)[:2]
    return float(values[0] - residual * abs(vectors[-1, 0]) / 2)


@cache
def _start(n: int) -> Array:
    v = np.random.default_rng(0).standard_normal(n)
    return v / np.linalg.norm(v)
