"""Proved bounds on the margin: the largest λ_min(𝒜(d)) over d ≥ 0 of mean 1, for M as given."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from semiinf.diagstab.matrices.system import System
from semiinf.diagstab.proofs.no import well_formed, witness_sums
from semiinf.diagstab.proofs.yes import proves_yes
from semiinf.diagstab.result import Witness
from semiinf.oracles import UNDERFLOW, gamma

if TYPE_CHECKING:
    from semiinf.engine import Array


def proves_lower(system: System, d: Array, lower: float) -> bool:
    """Whether λ_min(𝒜(d)) > lower · mean(d)."""
    if not (math.isfinite(lower) and np.isfinite(d).all()):
        return False
    level = math.nextafter(float(Fraction(lower) * sum(map(Fraction, d.tolist())) / len(d)), math.inf)
    shift = np.full(system.n, level)
    return proves_yes(system, d, np.append(0 * d, shift) if system.discrete else shift)


def upper_bound(system: System, dual: Witness) -> float:
    """With Z = Σ wₖuₖuₖᵀ, every d has λ_min(𝒜(d)) · trace Z ≤ d·𝒜*(Z) ≤ n · max 𝒜*(Z)."""
    if not well_formed(system, dual):
        return math.inf
    g, error = witness_sums(system, dual)
    largest = (g + error).max() if len(dual.rows) == system.n else max((g + error).max(), 0.0)
    trace = np.sum(dual.vectors**2 @ dual.weights)
    if not (UNDERFLOW**0.5 < trace < np.inf and np.isfinite(largest)):
        return math.inf
    bound = system.n * largest / trace
    bound += abs(bound) * gamma(sum(dual.vectors.shape) + 4) + UNDERFLOW
    return float(bound) if np.isfinite(bound) else math.inf


def gershgorin_bound(system: System) -> float:
    """A bound on λ_min(𝒜(e))."""
    bounds = []
    for M in system.matrices:
        size, own = abs(M), M.diagonal()
        if system.discrete:
            bounds.append(1 - gamma(1) - (size.sum(axis=1) @ size).max() * (1 + gamma(2 * system.n)))
        else:
            total = (size.sum(axis=0) + size.sum(axis=1)) * (1 + gamma(2 * system.n))
            bounds.append((2 * (own + np.abs(own)) - total).min())
    return float(np.nan_to_num(min(bounds), nan=-math.inf, posinf=-math.inf, neginf=-math.inf))


def diagonal_bound(system: System) -> float:
    """Each dᵢ must be at least t / (2mᵢᵢ), and they sum to n."""
    if system.discrete:
        return 1.0
    diagonals = [M.diagonal() for M in system.matrices]
    if min(own.min() for own in diagonals) <= 0:
        return 0.0
    harmonic = min(own.min() * system.n / np.sum(own.min() / own) for own in diagonals)
    return float(2 * harmonic * (1 + gamma(system.n + 2)) + UNDERFLOW)
