"""Proofs that a given d makes DM + MᵀD positive definite."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse

from semiinf.diagstab.matrices.sparse_lu import contracting_weights, sparse_lu
from semiinf.diagstab.matrices.system import Matrix, System, off_diagonal, over_diagonal, scaled
from semiinf.oracles import UNDERFLOW, gamma, proves_definite

if TYPE_CHECKING:
    from semiinf.engine import Array

#: Exact arithmetic takes minutes beyond this order.
EXACT_LIMIT = 1200
#: The first shift for the sparse proof. It exceeds the rounding bound of all but huge factors.
_SPARSE_SHIFT = 2.0**-36


def proves_yes(system: System, d: Array, shift: Array | None = None, exact: bool = False) -> bool:
    """Whether d is proved to work, with diag(shift) taken off each form of ``system.continuous()``."""
    if d.shape != (system.n,) or not (d.min() > 0 and d.max() < np.inf):
        return False
    d = system.lift(d)
    return all(_definite(N, d, np.zeros(len(d)) if shift is None else shift, exact) for N in system.continuous())


def proves_dominance(system: System, d: Array, u: Array) -> bool:
    """Whether the form S has sᵢᵢuᵢ > Σ |sᵢⱼ|uⱼ over j ≠ i, which makes it definite by Gershgorin."""
    if not (d.shape == u.shape == (system.n,) and min(d.min(), u.min(), (d * u).min()) > UNDERFLOW):
        return False
    d, u = system.lift(d), system.lift(u)
    for N in system.continuous():
        others, own = abs(off_diagonal(N)), 2 * N.diagonal() * (d * u)
        bound = (d * (others @ u) + (d * u) @ others) * (1 + gamma(len(d) + 4)) + UNDERFLOW * (1 + d)
        if not ((own > bound).all() and own.max() < np.inf):
            return False
    return True


def scaled_half(N: Matrix, d: Array, shift: Array) -> tuple[Matrix, Array]:
    """DN, scaled on both sides by the powers of two that bring the form's diagonal near one."""
    mantissa, power = np.frexp(d)
    diagonal = N.diagonal()
    size = power + np.frexp(diagonal)[1]
    if shift.any():
        other = np.frexp(shift)[1]
        size = np.where((diagonal == 0) | ((shift != 0) & (other > size)), other, size)
    k = -(size // 2)
    return scaled(N, power + k, k, mantissa), k


def _definite(N: Matrix, d: Array, shift: Array, exact: bool) -> bool:
    T, k = scaled_half(N, d, shift)
    A, size, scaled_shift = T + T.T, abs(T), np.ldexp(shift, 2 * k)
    error = gamma(3) * (size.sum(axis=0) + size.sum(axis=1) + np.abs(scaled_shift)).max() + UNDERFLOW
    del T, size
    if not np.isfinite(error):
        return False
    dense = isinstance(A, np.ndarray)
    if dense:
        A.flat[:: len(d) + 1] -= scaled_shift
    else:
        A = A - scipy.sparse.diags_array(scaled_shift)
    if not exact:
        return proves_definite(A, error) if dense else _sparse_definite(A, error)
    if len(d) > EXACT_LIMIT or np.abs(k).max() > 1000:
        return False
    from semiinf.diagstab.proofs.exact import is_definite

    return is_definite(N, d, shift, k, A) if dense else is_definite(N.toarray(), d, shift, k, A.toarray())


def _sparse_definite(A: Any, error: float) -> bool:
    """Factor B = A − cI as LU, without pivoting, and let P hold the pivots.

    Elimination gives |LU − B| ≤ γ|L||U|, and LU = LPLᵀ + L(U − PLᵀ). With positive pivots LPLᵀ is
    definite, so A is too if c exceeds the norms of the two remainders.
    """
    shift, ones = max(_SPARSE_SHIFT, 4 * error), np.ones(A.shape[0])
    for _ in range(2):
        if (lu := sparse_lu(A - shift * scipy.sparse.eye_array(A.shape[0]))) is None:
            return _dominant(A, error)
        U = lu.U
        if not (np.array_equal(lu.perm_r, lu.perm_c) and U.diagonal().min() > 0):
            return False
        L = lu.L
        del lu
        mirrored = scipy.sparse.diags_array(U.diagonal()) @ L.T
        terms = np.bincount(L.indices).max()
        remainder = abs(U - mirrored) * (1 + gamma(1)) + gamma(1) * abs(mirrored) + gamma(terms + 1) * abs(U)
        L = abs(L)
        norm = max((L @ (remainder @ ones)).max(), ((ones @ L) @ remainder).max())
        needed = 1.01 * (norm + error + gamma(1) * np.abs(A.diagonal()).max())
        if needed < shift:
            return True
        shift = 2 * needed
    return False


def _dominant(A: Any, error: float) -> bool:
    """Whether A − error · I is diagonally dominant with some weights."""
    room, others = A.diagonal() - 1.01 * error, abs(off_diagonal(scipy.sparse.csr_array(A)))
    if not room.min() > 0 or (u := contracting_weights(over_diagonal(others, room))) is None:
        return False
    return bool((room * u > (others @ u) * (1 + gamma(len(u) + 2)) + UNDERFLOW).all())
