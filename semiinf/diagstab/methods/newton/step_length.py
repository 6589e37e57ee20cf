"""How far a positive definite matrix can move in a direction, and other dense helpers of Newton's method."""

from __future__ import annotations

from functools import cache

import numpy as np
from scipy.linalg import blas, lapack

from semiinf.diagstab.matrices.blas import times
from semiinf.engine import Array

#: Above this order, a few Lanczos steps are cheaper than one exact eigenvalue.
_LANCZOS_ORDER = 80
_LANCZOS_STEPS = 12
#: A relative residual this small means that the Krylov space is exhausted.
_CONVERGED = 1e-10


def inverse(L: Array) -> Array:
    """(LLᵀ)⁻¹, in full."""
    W = lapack.dpotri(L, lower=True)[0]
    W = W + W.T
    W.flat[:: len(W) + 1] /= 2
    return np.ascontiguousarray(W.T if W.flags.f_contiguous else W)


def lowest(S: Array, L: Array | None = None) -> float:
    """The smallest eigenvalue of L⁻¹SL⁻ᵀ, or of S. For a large matrix it is an estimate."""
    n = len(S)
    if n <= _LANCZOS_ORDER:
        C = S.T if L is None else lapack.dsygst(S.T, L, lower=True)[0]
        return float(lapack.dsyevx(C, compute_v=False, range="I", iu=1, lower=True)[0][0])
    Q, T = np.zeros((_LANCZOS_STEPS + 1, n)), np.zeros((_LANCZOS_STEPS + 1, _LANCZOS_STEPS + 1))
    Q[0] = _start(n)
    for k in range(_LANCZOS_STEPS):
        v = Q[k] if L is None else blas.dtrsv(L, Q[k], lower=True, trans=True)
        v = blas.dsymv(1.0, S.T, v)
        v = v if L is None else blas.dtrsv(L, v, lower=True)
        T[k, : k + 1] = times(Q[: k + 1], v)
        v -= times(Q[: k + 1].T, T[k, : k + 1])
        residual = np.sqrt(v @ v)
        if not residual > _CONVERGED * abs(T[k, k]):
            break
        Q[k + 1] = v / residual
    values, vectors = lapack.dsyev(T[: k + 1, : k + 1], lower=True)[:2]
    return float(values[0] - residual * abs(vectors[-1, 0]) / 2)


@cache
def _start(n: int) -> Array:
    v = np.random.default_rng(0).standard_normal(n)
    return v / np.linalg.norm(v)
