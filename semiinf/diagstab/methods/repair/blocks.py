"""The least level of a system is the largest of its strongly connected blocks'.

So the blocks share one lower bound, and the work on a block ends once its d reaches that.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

import numpy as np

from semiinf.diagstab.matrices.scaling import Factors
from semiinf.diagstab.matrices.system import System
from semiinf.diagstab.methods.decide import too_large
from semiinf.diagstab.methods.limits import Effort
from semiinf.diagstab.methods.repair.bisection import by_bisection
from semiinf.diagstab.methods.repair.descent import by_descent
from semiinf.diagstab.methods.repair.eigenvectors import by_inverse_iteration, by_lowest_pair, by_perron
from semiinf.diagstab.methods.repair.level import Bounds, Tolerance, at_level, centred, gershgorin_levels, level_of_ones
from semiinf.diagstab.methods.wide_range import powers_of, stretched
from semiinf.diagstab.presolve.balance import balance, balancing_similarity
from semiinf.diagstab.presolve.blocks import block_index, block_rows
from semiinf.diagstab.proofs.blocks import diagonal_part
from semiinf.diagstab.proofs.repair import refuted_level, single_levels
from semiinf.diagstab.proofs.similarity import similar
from semiinf.diagstab.result import Wide, Witness, one_vector
from semiinf.engine import Array, Status

#: Balancing is repeated at most so often, and while it leaves at most this share of the gap.
_BALANCINGS = 3
_WORTHWHILE = 0.8


@dataclass(frozen=True, eq=False)
class Candidates:
    witness: Witness
    #: A d for each block, and the level at which they all seem to work.
    scaling: Wide
    level: float


def least_level(system: System, tolerance: Tolerance, effort: Effort) -> Candidates:
    index = block_index(system)
    rough = gershgorin_levels(diagonal_part(system, index) if index.any() else system)
    witness = _worst_row(system)
    lower = refuted_level(system, witness)
    d, powers, levels = np.ones(system.n), np.zeros(system.n, dtype=int), rough.copy()
    for rows in sorted(block_rows(index), key=lambda rows: -rough[rows].max()):
        if rough[rows].max() <= lower or effort.spent():
            break
        with _until_stopped(effort):
            block = system.part(rows) if index.any() else system
            p, bounds = _balanced(block, tolerance, lower)
            with _until_stopped(effort):
                _close(bounds, effort)
            d[rows], powers[rows], levels[rows] = bounds.d, -2 * p, bounds.upper
            if bounds.witness and (level := refuted_level(block, found := stretched(bounds.witness, p))) > lower:
                witness, lower = found.within(rows), level
    return Candidates(witness, Wide(index, d, powers), max(float(levels.max()), lower))


def _close(bounds: Bounds, effort: Effort) -> None:
    """From the cheapest method to the dearest, for as long as there is a gap."""
    system, dense = bounds.system, not too_large(bounds.system)
    if not bounds.closed:
        by_perron(bounds, effort)
    for method in (_by_balancing, by_inverse_iteration, by_lowest_pair):
        if bounds.closed or effort.spent():
            return
        method(bounds, effort)
    if dense and not (bounds.closed or effort.spent()):
        bounds.system = system.dense()
        by_descent(bounds, effort, partial(_refute_part, bounds, effort))
        bounds.system = system  # if it is sparse, the verdicts can use that
    by_bisection(bounds, effort, near=dense)


def _refute_part(bounds: Bounds, effort: Effort, rows: Array) -> None:
    rows = np.sort(rows)
    found = least_level(bounds.system.part(rows).stored_well(), bounds.tolerance, effort)
    bounds.offer_witness(found.witness.within(rows))


def _balanced(block: System, tolerance: Tolerance, lower: float) -> tuple[Array, Bounds]:
    """The powers of a similarity that takes out any hidden scaling, and first bounds for the similar block."""
    ones = np.ones(block.n)
    scaling = balancing_similarity(block)
    p = powers_of(scaling)
    if (near := similar(block, p)) is None:
        near, p = block, 0 * p
    d = Factors(scaling.r.mantissa / scaling.c.mantissa, scaling.r.power - scaling.c.power + 2 * p).to_doubles()
    bounds = Bounds(near, tolerance, lower, np.inf, ones)
    for start in (ones, d):
        bounds.offer_d(start, gershgorin_levels(centred(near, start)).max())
    bounds.offer_witness(one_vector(np.arange(block.n), bounds.d**-0.5, 0, len(block.matrices)))
    return p, bounds


def _by_balancing(bounds: Bounds, effort: Effort) -> None:
    """Balancing weighs each row by its diagonal entry, and so is the better the nearer the level is."""
    system = bounds.system
    bounds.offer_d(bounds.d, level_of_ones(centred(system, bounds.d), bounds.upper + bounds.allowed))
    for _ in range(0 if system.discrete else _BALANCINGS):
        if bounds.closed or effort.spent():
            break
        d = balance(at_level(system, bounds.lower / 2 + bounds.upper / 2)).restore_d(np.ones(system.n))
        gap = bounds.upper - bounds.lower
        bounds.offer_d(d, level_of_ones(centred(system, d), bounds.upper))
        if bounds.upper - bounds.lower > _WORTHWHILE * gap:
            break


def _worst_row(system: System) -> Witness:
    levels = np.array([single_levels(System((M,), system.discrete)) for M in system.matrices])
    j, i = np.unravel_index(levels.argmax(), levels.shape)
    return one_vector(np.array([i]), [1.0], int(j), len(levels))


@contextmanager
def _until_stopped(effort: Effort) -> Iterator[None]:
    """Ctrl-C or a lack of memory ends the work, and leaves the bounds so far."""
    try:
        yield
    except KeyboardInterrupt:
        effort.note(Status.INTERRUPTED)
    except MemoryError:
        pass
