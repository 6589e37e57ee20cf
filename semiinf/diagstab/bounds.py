"""Proved bounds on the margin: the largest λ_min(𝒜(d)) over d ≥ 0 of mean 1, for M as given."""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from semiinf.diagstab.lyapunov import operators
from semiinf.diagstab.prove_no import well_formed, witness_sums
from semiinf.diagstab.prove_yes import proves_yes
from semiinf.diagstab.result import Bracket, Witness
from semiinf.diagstab.steps import inverse
from semiinf.diagstab.system import System
from semiinf.engine import Array
from semiinf.oracles import UNDERFLOW, cholesky, gamma, lowest_eigenpairs

#: Attempts at a proof, each backing off four times further from the computed eigenvalue.
ATTEMPTS = 30


def bracket(system: System, d: Array | None = None, dual: Witness | None = None) -> Bracket:
    """Bounds from the candidates, or from the entries alone where those are better or missing."""
    lower = max(_gershgorin(system), -math.inf if d is None else lower_bound(system, d))
    return Bracket(lower, min(_diagonal_bound(system), math.inf if dual is None else upper_bound(system, dual)))


def proves_lower(system: System, d: Array, lower: float) -> bool:
    """Whether λ_min(𝒜(d)) > lower · mean(d)."""
    if not (math.isfinite(lower) and np.isfinite(d).all()):
        return False
    level = math.nextafter(float(Fraction(lower) * sum(map(Fraction, d.tolist())) / len(d)), math.inf)
    shift = np.full(system.n, level)
    return proves_yes(system, d, np.append(0 * d, shift) if system.discrete else shift)


def lower_bound(system: System, d: Array) -> float:
    """For a dense system: a proved bound just below λ_min(𝒜(d)) / mean(d)."""
    forms = [operator(d) for operator in operators(system)]
    if not (d.min() > 0 and all(np.isfinite(S).all() for S in forms)):
        return -math.inf
    value = min(map(smallest_eigenvalue, forms))
    step = gamma(system.n) * (abs(value) + system.n * min(np.abs(S.diagonal()).min() for S in forms)) + UNDERFLOW
    del forms
    for attempt in range(ATTEMPTS):
        if proves_lower(system, d, lower := float((value - step * 4**attempt) / d.mean())):
            return lower
    return -math.inf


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
    return float(bound + abs(bound) * gamma(sum(dual.vectors.shape) + 4) + UNDERFLOW)


def smallest_eigenvalue(S: Array) -> float:
    """If S is definite, by way of its inverse, which stays accurate however S is graded."""
    if (L := cholesky(S)) is not None:
        W = inverse(L)
        if np.isfinite(W).all():
            return float(-1 / lowest_eigenpairs(-W, 1)[0][0])
    return float(lowest_eigenpairs(S, 1)[0][0])


def _gershgorin(system: System) -> float:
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


def _diagonal_bound(system: System) -> float:
    """Each dᵢ must be at least t / (2mᵢᵢ), and they sum to n."""
    if system.discrete:
        return 1.0
    diagonals = [M.diagonal() for M in system.matrices]
    if min(own.min() for own in diagonals) <= 0:
        return 0.0
    harmonic = min(own.min() * system.n / np.sum(own.min() / own) for own in diagonals)
    return float(2 * harmonic * (1 + gamma(system.n + 2)) + UNDERFLOW)
