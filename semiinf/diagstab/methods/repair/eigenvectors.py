"""Bounds from eigenvectors, each at the cost of a factorisation or so.

Let B hold the sizes of the entries, but −mᵢᵢ on its diagonal in continuous time. If Bu ≤ su and
Bᵀv ≤ sv for positive u and v, then d = v / u reaches the level s. And any real eigenvector of −M or
A is a witness up to its eigenvalue. The two bounds meet if B is −M or ±A itself, as for input-output
coefficients, and in discrete time also if signs on the rows and columns make it so.
For a symmetric matrix, the second meets the level of e.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy.sparse
from scipy.linalg import lapack

from semiinf.diagstab.matrices.diagonal import with_diagonal
from semiinf.diagstab.matrices.sparse_lu import sparse_lu
from semiinf.diagstab.matrices.system import Matrix, System
from semiinf.diagstab.methods.boundary import main_parts
from semiinf.diagstab.methods.decide import too_large
from semiinf.diagstab.methods.limits import Effort
from semiinf.diagstab.methods.lyapunov import operators
from semiinf.diagstab.methods.repair.level import Bounds, at_level, centred, sparse_pairs
from semiinf.diagstab.proofs.repair import single_levels
from semiinf.diagstab.result import Witness, one_vector
from semiinf.engine import Array
from semiinf.numerics.blas import times
from semiinf.oracles import lowest_eigenpairs

_MOST_SHIFTS = 20
#: Steps for each shift. They cost far less than its factorisation.
_STEPS = 10


def by_perron(bounds: Bounds, effort: Effort) -> None:
    """Noda's iteration: inverse iteration, with the upper bound as the shift."""
    system, d = bounds.system, bounds.d
    B = with_diagonal(centred(system, d).envelope(), single_levels(system))
    u = v = np.ones(system.n)
    signs = _column_signs(system.matrices[0]) if system.discrete else 1.0
    for _ in range(_MOST_SHIFTS):
        ratios = np.append(times(B, u) / u, times(B.T, v) / v)
        bounds.offer_d(d * v / u, ratios.max())
        bounds.offer_witness(one_vector(np.arange(system.n), signs * u / np.sqrt(d), 0, len(system.matrices)))
        if bounds.closed or not np.ptp(ratios) > bounds.allowed / 2 or effort.spent():
            return
        if ratios.min() > bounds.upper:  # the Perron root is higher still, and of no use
            return
        step = _step(B, ratios.max() + bounds.allowed / 8)
        for _ in range(_STEPS):
            u, v = (w / w.max() for w in (step(u, False), step(v, True)))
        if not min(u.min(), v.min()) > 0:
            return


def by_inverse_iteration(bounds: Bounds, effort: Effort) -> None:
    """The eigenvectors next to the upper bound, in case that is an eigenvalue."""
    system, root = bounds.system, np.sqrt(bounds.d)
    for j, M in enumerate(centred(system, bounds.d).matrices):
        for B in (M, -M) if system.discrete else (-M,):
            if bounds.closed or effort.spent():
                return
            step, u = _step(B, bounds.upper + bounds.allowed / 8), np.linspace(1, 2, system.n)
            for _ in range(_STEPS):
                u = step(u, False)
                u /= np.abs(u).max()
            bounds.offer_witness(one_vector(np.arange(system.n), u / root, j, len(system.matrices)))


def by_lowest_pair(bounds: Bounds, effort: Effort) -> None:
    """If d makes the system normal, as for one loop, the form's two lowest eigenvectors refute.

    If d splits the form, as it does between the two species of a reaction-diffusion model, the lowest one
    refutes on its own rows.
    """
    rows, count = np.arange(bounds.system.n), len(bounds.system.matrices)
    for j, M in enumerate(centred(bounds.system, bounds.d).matrices):
        if not effort.spent() and (U := _lowest_two(System((M,), bounds.system.discrete), bounds)) is not None:
            pair = Witness(rows, U, np.ones(2), np.full(2, j) if count > 1 else None)
            for witness in (pair, *main_parts(one_vector(rows, U[:, 0], j, count))):
                bounds.offer_witness(replace(witness, vectors=witness.vectors / np.sqrt(bounds.d)[witness.rows, None]))


def _lowest_two(member: System, bounds: Bounds) -> Array | None:
    for _, U in sparse_pairs(member, bounds.upper + bounds.allowed, 2):
        if U.size:
            return U
    if too_large(member):
        return None
    S = operators(at_level(member.dense(), bounds.upper))[0](np.ones(member.n))
    return lowest_eigenpairs(S, 2)[1] if np.isfinite(S).all() else None


def _column_signs(A: Matrix) -> Array:
    """Signs σ with |Aσ| = |A|e, if there are any, as for a companion matrix.

    Each row and column is a node twice, once for each sign, and each entry joins the signs that it ties.
    """
    from scipy.sparse.csgraph import connected_components

    n, plus, minus = A.shape[0], scipy.sparse.csr_array(A > 0), scipy.sparse.csr_array(A < 0)
    ties = scipy.sparse.block_array([[plus, minus], [minus, plus]])
    component = connected_components(scipy.sparse.block_array([[None, ties.T], [ties, None]]), directed=False)[1]
    return np.where(component[:n] <= component[n : 2 * n], 1.0, -1.0)


def _step(B: Matrix, shift: float) -> Callable[[Array, bool], Array]:
    """Takes a vector towards the right, or left, eigenvector of B whose eigenvalue is next to the shift."""
    C = with_diagonal(-B, shift - B.diagonal())
    if isinstance(C, np.ndarray):
        lu, pivots, _ = lapack.dgetrf(C)
        return lambda u, left: lapack.dgetrs(lu, pivots, u, trans=left)[0]
    if (factors := sparse_lu(C)) is not None:
        return lambda u, left: factors.solve(u, "T" if left else "N")
    # A graph that fills in mixes fast, so the power method will do.
    P = 1.5 * C.diagonal().max() * scipy.sparse.eye_array(C.shape[0]) - C
    return lambda u, left: u @ P if left else P @ u
