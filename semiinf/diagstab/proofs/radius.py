"""The proof that a d still works when every entry changes by a share of itself."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from semiinf.diagstab.matrices.system import System, off_diagonal, scaled
from semiinf.diagstab.proofs.yes import proves_yes, scaled_half
from semiinf.oracles import UNDERFLOW, gamma

if TYPE_CHECKING:
    from semiinf.engine import Array

_POWER_ITERATIONS = 30
#: The least weight in the bound on a change.
_LEAST_WEIGHT = 1e-6


def proves_radius(system: System, d: Array, radius: float, coefficients: System | None = None) -> bool:
    """Whether d works for every matrix within this relative change of each entry.

    A change moves the form by at most radius · E in each entry, where E = D|M| + |M|ᵀD. For any
    positive w, |u|ᵀE|u| ≤ Σ uᵢ² (Ew)ᵢ / wᵢ. So it is enough that the form exceeds that diagonal.
    If M is I − A and it is the ``coefficients`` A that change, then E is made of A.
    """
    for member, changing in members(system, coefficients):
        S, load, k = form_and_load(member, changing, d)
        # I − A was rounded on its diagonal.
        rounding = 0.0 if coefficients is None else gamma(1) * np.abs(S.diagonal())
        shift = radius * load * (1 + gamma(2 * len(load) + 4)) + rounding + UNDERFLOW
        shift = np.ldexp(shift, -2 * k) + math.ulp(0.0)
        if not (radius >= 0 and np.isfinite(shift).all() and proves_yes(member, d, shift)):
            return False
    return True


def members(system: System, coefficients: System | None) -> Iterator[tuple[System, Array]]:
    """Each matrix on its own, and the entries of its continuous form that may change."""
    for M, changing in zip(system.matrices, (coefficients or system).continuous(), strict=True):
        yield System((M,), system.discrete), off_diagonal(changing) if system.discrete else changing


def form_and_load(member: System, changing: Array, d: Array) -> tuple[Array, Array, Array]:
    """The form scaled by 2^k, the numbers (Ew)ᵢ / wᵢ in the same scale for a good w, and k."""
    d = member.lift(d)
    T, k = scaled_half(next(member.continuous()), d, np.zeros(len(d)))
    mantissa, power = np.frexp(d)
    E = np.abs(scaled(changing, power + k, k, mantissa))
    E = E + E.T
    scale = w = 1 / np.sqrt(np.abs(2 * T.diagonal()))
    for _ in range(_POWER_ITERATIONS):
        w = w + scale**2 * (E @ w)
        w = np.maximum(w / w.max(), _LEAST_WEIGHT)
    return T + T.T, E @ w / w, k
