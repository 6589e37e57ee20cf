"""Proofs that no d exists: the paper's Lemma 2.

If g = Σ wₖ uₖ ∘ (S uₖ) ≤ 0, then Σ wₖ uₖᵀ D S uₖ = d·g ≤ 0 for every d > 0, so DS is not positive
definite, and nor is any matrix that has it as a principal submatrix.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from semiinf.diagstab.matrices.system import System
from semiinf.diagstab.result import Witness
from semiinf.numerics.blas import times
from semiinf.oracles import UNDERFLOW, gamma

if TYPE_CHECKING:
    from semiinf.engine import Array


def well_formed(system: System, witness: Witness) -> bool:
    rows, U, w, matrices = witness.rows, witness.vectors, witness.weights, witness.matrices
    if not (rows.ndim == w.ndim == 1 and U.shape == (len(rows), len(w)) and U.size and rows.dtype.kind in "iu"):
        return False
    if matrices is not None and not (
        matrices.shape == w.shape and set(matrices.tolist()) <= set(range(len(system.matrices)))
    ):
        return False
    in_range = rows.min() >= 0 and rows.max() < system.n and len(set(rows.tolist())) == len(rows)
    return bool(in_range and np.isfinite(U).all() and 0 <= w.min() <= w.max() < np.inf and U[:, w > 0].any())


def witness_sums(system: System, witness: Witness) -> tuple[Array, Array]:
    """The sums Σ wₖ uₖᵀAᵢuₖ on the witness's rows, and a bound on the rounding in each."""
    rows = witness.rows
    part = system if np.array_equal(rows, np.arange(system.n)) else system.part(rows)
    g, size, underflow = np.zeros((3, len(rows)))
    for j, U, w in witness.by_matrix():
        S, absolute = part.matrices[j], np.abs(U)
        V, bound = times(S, U), times(abs(S), absolute)
        g += times(U * U - V * V if system.discrete else 2 * U * V, w)
        size += times(U * U + bound * bound if system.discrete else 2 * absolute * bound, w)
        underflow += times(1 + absolute + bound, w) + 1
    return g, gamma(2 * len(rows) + 2 * len(witness.weights) + 4) * size + UNDERFLOW * underflow


def proves_no(system: System, witness: Witness, exact: bool = False) -> bool:
    if not well_formed(system, witness):
        return False
    g, error = witness_sums(system, witness)
    unsettled = np.flatnonzero(~((g <= -error) & np.isfinite(error)))
    if not unsettled.size:
        return True
    if not exact or (g > error).any():
        return False
    from semiinf.diagstab.proofs import exact as rationals

    part = system.part(witness.rows)
    sums = [rationals.witness_sums(part.matrices[j], unsettled, U, w, part.discrete) for j, U, w in witness.by_matrix()]
    return all(sum(parts) <= 0 for parts in zip(*sums, strict=True))
