"""Witnesses that can be read off the entries: a diagonal entry, a 2 × 2 minor, or the row sums."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from semiinf.diagstab.matrices.system import Matrix, System, off_diagonal, over_diagonal
from semiinf.diagstab.proofs.judge import Judge
from semiinf.diagstab.result import Rescaling, one_vector
from semiinf.diagstab.vocabulary import Verdict
from semiinf.engine import Array
from semiinf.oracles import gamma

_MOST_PAIRS = 20


def small_witness(system: System) -> Rescaling | None:
    judge = Judge(system)
    for j, M in enumerate(system.matrices):
        diagonal = M.diagonal()
        room = 1 - np.abs(diagonal) if system.discrete else diagonal
        if room[i := int(room.argmin())] <= 0:
            reason = f"a diagonal entry {'is at least 1 in size' if system.discrete else 'of M is not positive'}"
            witness = one_vector(np.array([i]), [1.0], j, len(system.matrices))
            borderline = bool(system.discrete and room[i] == 0)
            return Rescaling(Verdict.NOT_RESCALABLE, reason, witness=witness, borderline=borderline)
        for rows in [] if system.discrete else _failing_pairs(M):
            (a, b), (c, d) = (M[rows][:, rows].toarray() if system.sparse else M[rows[:, None], rows]).tolist()
            # The first vector makes both sums negative. The second is exact, for a minor that is zero.
            for u in ([1.0, -np.sign(b) * np.sqrt(abs(a / b)) * np.sqrt(abs(c / d))], [b, -a]):
                witness = one_vector(rows, u, j, len(system.matrices))
                if verdict := judge.no(witness, "a 2 x 2 principal minor of M is not positive", exact=True):
                    return replace(verdict, borderline=verdict.borderline and b / a * (c / d) < 1 + gamma(8))
    return None


def by_row_sums(system: System) -> Rescaling | None:
    """u = e is a witness if no row sum is positive, as for a graph Laplacian of any size."""
    for j in range(len(system.matrices)):
        witness = one_vector(np.arange(system.n), np.ones(system.n), j, len(system.matrices))
        if verdict := Judge(system).no(witness, "a vector of ones is a witness", exact=True):
            return verdict
    return None


def _failing_pairs(M: Matrix) -> list[Array]:
    G = off_diagonal(over_diagonal(M, M.diagonal()))
    loops = G * G.T
    i, j = (loops > 1 - gamma(4)).nonzero()
    if not len(i):
        return []
    i, j = i[i < j], j[i < j]
    strongest = np.argsort(-np.asarray(loops[i, j]).ravel(), kind="stable")[:_MOST_PAIRS]
    return [np.array([i[k], j[k]], dtype=int) for k in strongest]
