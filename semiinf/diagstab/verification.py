"""``verify``: rechecks an answer against the matrix alone, without solving."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from semiinf.diagstab.inputs import as_system
from semiinf.diagstab.matrices.system import System
from semiinf.diagstab.methods.decide import too_large
from semiinf.diagstab.methods.spectrum import same_local_stability
from semiinf.diagstab.presolve.blocks import block_index, block_rows
from semiinf.diagstab.proofs.blocks import diagonal_part, is_triangular
from semiinf.diagstab.proofs.equilibrium import enclose, interior
from semiinf.diagstab.proofs.margin import proves_lower, upper_bound
from semiinf.diagstab.proofs.no import proves_no
from semiinf.diagstab.proofs.radius import proves_radius
from semiinf.diagstab.proofs.repair import raised, refuted_level
from semiinf.diagstab.proofs.similarity import similar
from semiinf.diagstab.proofs.yes import proves_dominance, proves_yes
from semiinf.diagstab.result import Coexistence, Equilibrium, Margin, Repair, Rescaling, Wide
from semiinf.diagstab.vocabulary import Verdict
from semiinf.engine import Array
from semiinf.numerics.blas import threads_for
from semiinf.oracles import gamma

#: A value from a machine that rounds otherwise may differ by this many times the error that is proved here.
_DRIFT = 8


def verify(M: Any, result: Rescaling | Margin | Repair | Equilibrium) -> bool:
    """Check a result against its matrix, without solving.

    Parameters
    ----------
    M : matrix
        What ``rescale``, ``blame``, ``margin``, ``repair`` or ``equilibrium`` was given.
    result : Rescaling, Margin, Repair or Equilibrium
        What it returned. The form and any growth rates are taken from this.

    Returns
    -------
    bool
        Whether the result's evidence proves its claim about M. "Undecided" proves nothing, and gives False.

    Examples
    --------
    >>> from semiinf.diagstab import rescale
    >>> result = rescale([[2, 1], [1, 2]])
    >>> verify([[2, 1], [1, 2]], result), verify([[1, 2], [2, 1]], result)
    (True, False)
    """
    if isinstance(result, Equilibrium):
        # A claim on coexistence does not rest on the verdict.
        return (result.abundances is None or verify(M, result.rescaling)) and equilibrium_holds(M, result)
    if not isinstance(result, Rescaling | Margin | Repair):
        raise TypeError(f"verify(M, result) needs a result as its second argument, not a {type(result).__name__}")
    system = as_system(M, result.form)[0]
    with np.errstate(all="ignore"), threads_for(system.n):
        if isinstance(result, Margin):
            return not too_large(system) and _margin_holds(M, system.dense(), result)
        if isinstance(result, Repair):
            below = result.lower <= refuted_level(system, result.witness)
            return below and (result.upper == math.inf or reaches_upper(system, result))
        if result.verdict == Verdict.NOT_RESCALABLE:
            return result.witness is not None and proves_no(system, result.witness, exact=True)
        if result.verdict != Verdict.RESCALABLE or (evidence := _unpacked(system, result)) is None:
            return False
        return dominance_holds(system, result) or _by_blocks(*evidence, _works, partial(_works, exact=True))


def equilibrium_holds(A: Any, claim: Equilibrium) -> bool:
    """Whether the claim is proved, given that its verdict is."""
    system = as_system(A, claim.rescaling.form)[0]
    if too_large(system) or len(system.matrices) > 1 or claim.rescaling.form not in ("system", "matrix"):
        return False
    if claim.growth.shape != (system.n,) or not np.isfinite(claim.growth).all():
        return False
    M = system.dense().matrices[0]
    with np.errstate(all="ignore"), threads_for(system.n):
        if claim.coexistence and not _coexistence_holds(M, claim.growth, claim.coexistence):
            return False
        if claim.abundances is None:
            return claim.coexistence is not None and claim.survivors is None
        return claim.rescaling.verdict == Verdict.RESCALABLE and _survivors_hold(M, claim.abundances, claim)


def dominance_holds(system: System, result: Rescaling) -> bool:
    evidence = _unpacked(system, result)
    return evidence is not None and result.dominance is not None and proves_dominance(*evidence, result.dominance)


def reaches_upper(system: System, claim: Repair) -> bool:
    """Whether the claim's d is proved to work at its upper level."""

    def works(part: System, d: Array) -> bool:
        return _works(raised(part, claim.upper), part.lift(d))

    if not math.isfinite(claim.upper) or (evidence := _unpacked(system, claim)) is None:
        return False
    part, d = evidence
    if claim.dominance is not None:
        return proves_dominance(raised(part, claim.upper), part.lift(d), part.lift(claim.dominance))
    return _by_blocks(part, d, works)


def _unpacked(system: System, claim: Rescaling | Repair) -> tuple[System, Array] | None:
    """A system with the same verdict, and the d that is said to rescale it."""
    if claim.d is not None:
        return system, np.asarray(claim.d, dtype=float)
    parts = claim.blocks or claim.wide
    if parts is None or not is_triangular(system, parts.index):
        return None
    system = diagonal_part(system, parts.index)
    if not isinstance(parts, Wide):
        return system, parts.d
    if parts.powers.shape != (system.n,) or (parts.powers % 2).any():
        return None
    return None if (near := similar(system, -parts.powers // 2)) is None else (near, parts.d)


def _by_blocks(system: System, d: Array, *proofs: Callable[[System, Array], bool]) -> bool:
    """The rounding bound grows with the order, so blocks that pass alone may not pass together."""
    if d.shape != (system.n,):
        return False
    if proofs[0](system, d):
        return True
    index = block_index(system)
    i, j = system.envelope().nonzero()
    if not (index.any() and np.array_equal(index[i], index[j])):
        return any(proof(system, d) for proof in proofs[1:])
    groups = [*block_rows(index), np.flatnonzero(np.bincount(index)[index] == 1)]
    return all(any(proof(system.part(rows), d[rows]) for proof in proofs) for rows in groups if len(rows))


def _works(system: System, d: Array, exact: bool = False) -> bool:
    if proves_yes(system, d, exact=exact):
        return True
    return system.sparse and not (exact or too_large(system)) and proves_yes(system.dense(), d)


def _margin_holds(M: Any, system: System, claim: Margin) -> bool:
    return (
        claim.d.shape == (system.n,)
        and (claim.lower == -np.inf or proves_lower(system, claim.d, claim.lower))
        and upper_bound(system, claim.dual) <= claim.upper
        and (claim.radius is None or proves_radius(system, claim.d, claim.radius))
        and (claim.coefficient_radius is None or _coefficient_radius_holds(M, system, claim))
    )


def _coefficient_radius_holds(M: Any, system: System, claim: Margin) -> bool:
    coefficients = as_system(M, "matrix")[0].dense()
    return claim.form == "leontief" and proves_radius(system, claim.d, claim.coefficient_radius or 0.0, coefficients)


def _survivors_hold(M: Array, x: Array, claim: Equilibrium) -> bool:
    if x.shape != (len(M),) or not x.min() >= 0 or claim.survivors is None or claim.borderline is None:
        return False
    found = enclose(M, claim.growth, x > 0, claim.rescaling.block_scaling[0])
    left_open = np.isin(np.arange(len(M)), claim.borderline)
    return (
        np.array_equal(claim.borderline, np.flatnonzero(left_open))
        and not (found.borderline & ~left_open).any()
        and np.array_equal(claim.survivors, np.flatnonzero((x > 0) & ~left_open))
        and _covers(x, claim.abundance_errors, found.x, found.x_errors)
        and _covers(claim.invasion_rates, claim.invasion_errors, -found.w, found.w_errors)
    )


def _coexistence_holds(M: Array, r: Array, claim: Coexistence) -> bool:
    feasible, x, errors = interior(M, r)
    if claim.feasible is not None and claim.feasible is not feasible:
        return False
    if claim.solution is not None and (x is None or not _covers(claim.solution, claim.errors, x, errors)):
        return False
    if claim.stability is None:
        return claim.eigenvalue is None
    return bool(feasible) and x is not None and same_local_stability(M, x, claim.stability, claim.eigenvalue)


def _covers(values: Array | None, errors: Array | None, proved: Array, proved_errors: Any) -> bool:
    """Whether the intervals that are claimed contain those that are proved, and their centres are about as accurate."""
    if values is None or errors is None or not values.shape == errors.shape == proved.shape:
        return False
    distance = np.abs(values - proved)
    return bool((((distance + proved_errors) * (1 + gamma(2)) <= errors) & (distance <= _DRIFT * proved_errors)).all())
