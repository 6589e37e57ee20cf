"""Proofs of who survives: bounds on an x ≥ 0 with w = Mx − r ≥ 0 and x ∘ w = 0.

A guess at the survivors S fixes x = 0 off S and w = 0 on S. What is left, x on S and w off S, are the
basic variables, and they solve a linear system. If all are proved positive, the guess is right.

Otherwise let B be the species in doubt, and let their other variables v rise from 0. The basic variables
become s + Tv, where T is a principal pivot transform of M, and v must solve the same kind of problem on B
alone. If diag(d)T is definite on B, that problem has a solution, and vᵀD(s + Tv) = 0 bounds it. The
species whose basic variables stay positive for every such v are proved.

That x is the only solution follows from the verdict, and is not shown here.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from semiinf.diagstab.proofs.linear import LinearSystem, affine, proves_inconsistent
from semiinf.numerics.definite import proves_all_definite
from semiinf.oracles import UNDERFLOW, gamma

if TYPE_CHECKING:
    from semiinf.engine import Array


@dataclass(frozen=True, eq=False)
class Enclosure:
    """A solution lies within the errors of x and w."""

    x: Array
    w: Array
    x_errors: Array
    w_errors: Array
    #: For each species, whether neither x nor w is proved positive.
    borderline: Array


def enclose(M: Array, r: Array, support: Array, d: Array) -> Enclosure:
    """The bounds that follow from a guess at the survivors, given as a mask. They hold for any positive d."""
    basis = _Basis(M, support)
    s, own_errors = (column[:, 0] for column in basis.variables(r[:, None]))
    errors, v, doubtful = own_errors, np.zeros(len(r)), np.zeros(len(r), dtype=bool)
    while (more := ~(s > errors) & ~doubtful).any():
        doubtful |= more
        B = np.flatnonzero(doubtful)
        # Raising w for a survivor adds to its r. Raising x for an absent species takes its column from r.
        T, T_errors = basis.variables(np.where(support[B], np.arange(len(r))[:, None] == B, -M[:, B]))
        v[B] = _solution_bound(T[B], T_errors[B], own_errors[B] - s[B], d[B])
        errors = (own_errors + (np.abs(T) + T_errors) @ v[B] + UNDERFLOW) * (1 + gamma(len(B) + 2))
        errors[np.isnan(errors)] = np.inf
    x, w = np.where(support, s, 0.0), np.where(support, 0.0, s)
    return Enclosure(x, w, np.where(support, errors, v), np.where(support, v, errors), doubtful)


def interior(M: Array, r: Array) -> tuple[bool | None, Array | None, Array | None]:
    """Whether Mx = r has a positive solution, or None if that is open. Then x and its errors, if M is regular."""
    x, errors = (column[:, 0] for column in LinearSystem(M).solve(r[:, None]))
    if not np.isfinite(errors).all():
        return (False if proves_inconsistent(M, r) else None), None, None
    return (True if (x > errors).all() else False if (x <= -errors).any() else None), x, errors


class _Basis:
    def __init__(self, M: Array, support: Array) -> None:
        self._support = support
        self._among_survivors = LinearSystem(M[np.ix_(support, support)])
        self._on_the_absent = M[np.ix_(~support, support)]

    def variables(self, rates: Array) -> tuple[Array, Array]:
        """The basic variables and their errors, for each column of growth rates."""
        S, (values, errors) = self._support, np.empty((2, *rates.shape))
        values[S], errors[S] = self._among_survivors.solve(rates[S])
        values[~S], errors[~S] = affine(self._on_the_absent, values[S], errors[S], -rates[~S])
        return values, errors


def _solution_bound(T: Array, T_errors: Array, deficit: Array, d: Array) -> Array:
    """A bound on the v ≥ 0 with s + Tv ≥ 0 and v ∘ (s + Tv) = 0, for every s ≥ −deficit.

    Put v = h ∘ y, with the h that gives K = diag(h ∘ d) T diag(h) a diagonal near 1. If K + Kᵀ ≻ λI, then
    λ‖y‖²/2 ≤ yᵀKy ≤ ‖y‖ ‖h ∘ d ∘ deficit⁺‖.
    """
    h = 1 / (np.sqrt(d) * np.sqrt(T.diagonal()))
    weights = h * d
    K = weights[:, None] * T * h
    radius = (weights[:, None] * (T_errors + gamma(4) * np.abs(T)) + UNDERFLOW) * h * (1 + gamma(4))
    if np.isfinite(K).all() and np.isfinite(radius).all() and weights.min() > 0:
        least, identity = np.linalg.eigvalsh(K + K.T)[0] / 2, np.eye(len(d))
        if least > 0 and proves_all_definite(K + K.T - least * identity, radius + radius.T + gamma(2) * identity):
            norm = weights @ np.maximum(deficit, 0) + UNDERFLOW
            return 2 * norm / least * h * (1 + gamma(len(d) + 4)) + UNDERFLOW
    return np.full(len(d), np.inf)
