"""The level that a d reaches, and the best candidates so far for one irreducible block.

Under the similarity that turns d into e, the level of d is minus the smallest eigenvalue of the
symmetric part of M, or in discrete time the norm of A.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from semiinf.diagstab.matrices.diagonal import with_diagonal
from semiinf.diagstab.matrices.system import System, off_diagonal, scaled
from semiinf.diagstab.methods.bracket import smallest_eigenvalue
from semiinf.diagstab.methods.decide import too_large
from semiinf.diagstab.methods.lyapunov import operators
from semiinf.diagstab.methods.repair.lowest import sparse_lowest
from semiinf.diagstab.proofs.repair import refuted_level, single_levels
from semiinf.diagstab.result import Witness
from semiinf.engine import Array

#: Another BLAS may round differently, by at most twice the bound, and must still confirm a lower bound.
SPARE = 3.0
#: The gap to reach. The proof of the upper bound adds half as much, and the sum is below 10⁻⁶.
_GAP = 4e-7
#: Rounding in the proofs leaves about this share of the level in doubt, for each row.
_ROUNDING = 1e-12
#: Diagonal entries below this share of the largest do not count as the system's slowest rate.
_NEGLIGIBLE = 1e-12
#: The rate that counts is the median, unless that is this many times the slowest.
_SPREAD = 100


@dataclass(frozen=True)
class Tolerance:
    """Absolute, except that it shrinks with the system's rates, so that their unit does not matter."""

    n: int
    rate: float

    @staticmethod
    def of(system: System) -> Tolerance:
        rates = np.abs(single_levels(system))
        slowest = rates[rates > _NEGLIGIBLE * rates.max()].min() if rates.any() else system.envelope().max()
        return Tolerance(system.n, float(min(_SPREAD * slowest, max(slowest, np.median(rates)))) or 1.0)

    def at(self, level: float) -> float:
        return max(_GAP * min(1.0, max(abs(level), self.rate)), self.n * _ROUNDING * abs(level))


@dataclass(eq=False)
class Bounds:
    """``d`` seems to reach ``upper``. ``lower`` is owed to ``witness``, or without one, to other rows."""

    system: System
    tolerance: Tolerance
    lower: float
    upper: float
    d: Array
    witness: Witness | None = None

    @property
    def allowed(self) -> float:
        return self.tolerance.at(self.upper)

    @property
    def closed(self) -> bool:
        return not self.upper - self.lower > self.allowed

    def offer_d(self, d: Array, level: float) -> bool:
        if better := bool(level < self.upper and d.min() > 0 and d.max() < np.inf):
            self.d, self.upper = d, float(level)
        return better

    def offer_witness(self, witness: Witness) -> None:
        if (level := refuted_level(self.system, witness, SPARE)) > self.lower:
            self.witness, self.lower = witness.trimmed(), level


def centred(system: System, d: Array) -> System:
    """The similar system for which e is what d is for this one."""
    root, none = np.sqrt(d), np.zeros(system.n, dtype=int)
    return System(tuple(scaled(M, none, none, root, 1 / root) for M in system.matrices), system.discrete)


def at_level(system: System, level: float) -> System:
    """M + sI or A / γ, rounded."""
    if system.discrete:
        return System(tuple(M / level for M in system.matrices), True)
    return System(tuple(with_diagonal(M, M.diagonal() + level) for M in system.matrices))


def lowered(system: System, level: float, amount: float) -> float:
    """The level at which the form of ``at_level`` loses this multiple of D."""
    return level * math.sqrt(max(1 - amount, 0.0)) if system.discrete else level - amount / 2


def level_of_ones(system: System, above: float) -> float:
    """It is accurate however stiff the system is, if ``above`` is a little higher. If that is lower, it may be inf."""
    if pairs := sparse_pairs(system, above, 1):
        return lowered(system, above, min(values[0] if values.size else -math.inf for values, _ in pairs))
    if too_large(system):
        return math.inf
    forms = [operator(np.ones(system.n)) for operator in operators(at_level(system.dense(), above))]
    if not all(np.isfinite(S).all() for S in forms):
        return math.inf
    return lowered(system, above, min(map(smallest_eigenvalue, forms)))


def sparse_pairs(system: System, level: float, count: int) -> list[tuple[Array, Array]]:
    """The lowest eigenpairs of each form at e, or none if it takes dense arithmetic to find them."""
    if not system.sparse or system.discrete:  # AᵀA may be full
        return []
    pairs = [sparse_lowest(M + M.T, count) for M in at_level(system, level).matrices]
    return [each for each in pairs if each] if all(pairs) else []


def gershgorin_levels(system: System) -> Array:
    """Numbers for each row, of which the largest is a level at which e works."""
    if system.discrete:
        sums = [abs(M).sum(axis=axis) for M in system.matrices for axis in (0, 1)]
    else:
        sums = [abs(off_diagonal(M / 2 + M.T / 2)).sum(axis=1) - M.diagonal() for M in system.matrices]
    return np.max(sums, axis=0)
