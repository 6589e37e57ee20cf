"""H-matrices, whose d comes from one factorisation and is proved in O(nonzeros).

Let ⟨M⟩ have the diagonal of M and minus the sizes of its other entries. If u and v are positive
with ⟨M⟩u > 0 and ⟨M⟩ᵀv > 0, then d = v / u makes DM + MᵀD diagonally dominant with the weights u.
In discrete time the same holds with I − |A| for ⟨M⟩.
"""

from __future__ import annotations

from functools import reduce

import numpy as np
import scipy.sparse
from scipy.linalg import lapack

from semiinf.diagstab.matrices.scaling import Factors
from semiinf.diagstab.matrices.sparse_lu import contracting_weights, sparse_lu
from semiinf.diagstab.matrices.system import Matrix, System, off_diagonal, over_diagonal
from semiinf.diagstab.proofs.yes import proves_dominance
from semiinf.diagstab.result import Rescaling
from semiinf.diagstab.vocabulary import Verdict
from semiinf.engine import Array


def by_dominance(system: System) -> Rescaling | None:
    """For a system that has passed ``small_witness``."""
    n, G = system.n, system.envelope()
    diagonal = np.ones(n)
    if not system.discrete:
        diagonal = reduce(np.minimum, [M.diagonal() for M in system.matrices])
        G = over_diagonal(off_diagonal(G), diagonal)
    # The spectral radius of G must be below 1, and this bounds it from below at no cost.
    if ((G * G.T) ** 0.5).sum() >= n:
        return None
    u, v = _weights(G)
    if u is None or v is None:
        return None
    if not (u.min() > 0 and v.min() > 0 and np.isfinite(u.sum() + v.sum())):
        return None
    (mv, pv), (mu, pu), (md, pd) = np.frexp(v), np.frexp(u), np.frexp(diagonal)
    d = Factors(mv / (mu * md), pv - pu - pd).to_doubles()
    if not proves_dominance(system, d, u):
        return None
    reason = f"{'I - |A|' if system.discrete else 'the matrix'} is diagonally dominant after scaling"
    return Rescaling(Verdict.RESCALABLE, reason, d=d, dominance=u)


def _weights(G: Matrix) -> tuple[Array | None, Array | None]:
    """Candidates for positive u and v with Gu < u and Gᵀv < v.

    Solving twice leaves each row a surplus in proportion to its size, whatever the scaling of M.
    """
    u = v = np.ones(G.shape[0])
    if isinstance(G, np.ndarray):
        lu, pivots, _ = lapack.dgetrf(np.eye(len(G)) - G)
        for _ in range(2):
            u, v = lapack.dgetrs(lu, pivots, u)[0], lapack.dgetrs(lu, pivots, v, trans=True)[0]
        return u, v
    if (factors := sparse_lu(scipy.sparse.eye_array(len(u)) - G)) is None:
        return contracting_weights(G), contracting_weights(G.T)
    return factors.solve(factors.solve(u)), factors.solve(factors.solve(v, "T"), "T")
