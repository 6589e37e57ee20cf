"""Proved bounds on the least level: the s of M + sI, or in discrete time the γ of γ²D − AᵀDA.

Above it, the proof of yes applies to ``raised``. Below it, a witness's sums are not positive.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from semiinf.diagstab.matrices.diagonal import with_diagonal
from semiinf.diagstab.matrices.system import System, scaled
from semiinf.diagstab.proofs.no import well_formed, witness_sums
from semiinf.diagstab.result import Witness
from semiinf.numerics.blas import times
from semiinf.oracles import UNDERFLOW, gamma

if TYPE_CHECKING:
    from semiinf.engine import Array


def raised(system: System, level: float) -> System:
    """Matrices in continuous time such that d works at this level if ``system.lift(d)`` rescales them.

    They are M + sI, or [[γI/2, −A], [0, γI/2]]. Their diagonals are rounded down, which can only hurt.
    """

    def diagonal(own: Array) -> Array:
        return np.nextafter(np.full(len(own), level / 2) if system.discrete else own + level, -np.inf)

    return System(tuple(with_diagonal(N, diagonal(N.diagonal())) for N in system.continuous()))


def refuted_level(system: System, witness: Witness, spare: float = 1.0) -> float:
    """A level at which the witness refutes, allowing for ``spare`` times the bound on rounding.

    With m = Σ wₖuₖ², the sums at a level are g + 2sm, or γ²m − Σ wₖ(Auₖ)². So each row sets a limit.
    """
    least = 0.0 if system.discrete else -math.inf
    if not well_formed(system, witness):
        return least
    witness = witness.trimmed()
    part = system.part(witness.rows)
    if part.n == 1:
        return float(max(single_levels(part)))
    # A similarity and a common factor, both in powers of two, bring each row of U and the matrices near 1.
    p, ones = np.frexp(np.abs(witness.vectors).max(axis=1))[1], np.ones(part.n)
    size = math.frexp(scaled(part.envelope(), -p, p, ones).max())[1]
    near = System(tuple(scaled(S, -p - size, p, ones) for S in part.matrices), system.discrete)
    witness = replace(witness, rows=np.arange(part.n), vectors=np.ldexp(witness.vectors, -p[:, None]))
    mass = witness.vectors**2 @ witness.weights
    if not UNDERFLOW**0.5 < mass.min() <= mass.max() < np.inf:
        return least
    if system.discrete:
        level = np.sqrt((_image_mass(near, witness, spare) / mass).min())
    else:
        g, error = witness_sums(near, witness)
        level = -((g + spare * error) / mass).max() / 2
    level -= spare * abs(level) * gamma(2 * len(witness.weights) + 8) + UNDERFLOW
    level = np.nextafter(np.ldexp(level, size), -np.inf)
    return max(float(level), least) if np.isfinite(level) else least


def _image_mass(system: System, witness: Witness, spare: float) -> Array:
    """Σ wₖ(Auₖ)² from below, but for the rounding in that sum itself."""
    total = np.zeros(system.n)
    for j, U, w in witness.by_matrix():
        A = system.matrices[j]
        error = spare * gamma(system.n) * times(abs(A), np.abs(U)) + UNDERFLOW
        total += np.maximum(np.abs(times(A, U)) - error, 0.0) ** 2 @ w - UNDERFLOW * (1 + w.sum())
    return np.maximum(total, 0.0)


def single_levels(system: System) -> Array:
    """The least level of each row on its own, exactly."""
    diagonals = np.array([M.diagonal() for M in system.matrices])
    return (np.abs(diagonals) if system.discrete else 0.0 - diagonals).max(axis=0)
