"""Finds bounds on the margin that ``proofs.margin`` accepts."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from semiinf.diagstab.matrices.system import System
from semiinf.diagstab.methods.lyapunov import operators
from semiinf.diagstab.proofs.margin import diagonal_bound, gershgorin_bound, proves_lower, upper_bound
from semiinf.diagstab.result import Bracket, Witness
from semiinf.engine import Array
from semiinf.numerics.steps import inverse
from semiinf.oracles import UNDERFLOW, cholesky, gamma, lowest_eigenpairs

#: Attempts at a proof, each backing off four times further from the computed eigenvalue.
ATTEMPTS = 30


def bracket(system: System, d: Array | None = None, dual: Witness | None = None) -> Bracket:
    """Bounds from the candidates, or from the entries alone where those are better or missing."""
    lower = max(gershgorin_bound(system), -math.inf if d is None else lower_bound(system, d))
    return Bracket(lower, min(diagonal_bound(system), math.inf if dual is None else upper_bound(system, dual)))


def quick_bracket(system: System, d: Array, balanced: System, x: Array, t: float) -> Bracket:
    """Wider bounds for one factorisation, where x is d for the balanced system and has the margin t ≤ 0.

    Undoing the balancing multiplies the form by a diagonal on both sides, and t by at most its largest square.
    """
    pairs = zip(system.matrices, balanced.matrices, strict=True)
    stretch = (d / x).max() if system.discrete else max((d / x * M.diagonal() / B.diagonal()).max() for M, B in pairs)
    lower, plain = float(t * stretch / d.mean()), bracket(system)
    return replace(plain, lower=lower) if lower > plain.lower and proves_lower(system, d, lower) else plain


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


def smallest_eigenvalue(S: Array) -> float:
    """If S is definite, by way of its inverse, which stays accurate however S is graded."""
    if (L := cholesky(S)) is not None:
        W = inverse(L)
        if np.isfinite(W).all():
            return float(-1 / lowest_eigenpairs(-W, 1)[0][0])
    return float(lowest_eigenpairs(S, 1)[0][0])
