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
from semiinf.diagstab.presolve.blocks import block_index, block_rows
from semiinf.diagstab.proofs.blocks import diagonal_part, is_triangular
from semiinf.diagstab.proofs.margin import proves_lower, upper_bound
from semiinf.diagstab.proofs.no import proves_no
from semiinf.diagstab.proofs.radius import proves_radius
from semiinf.diagstab.proofs.repair import raised, refuted_level
from semiinf.diagstab.proofs.similarity import similar
from semiinf.diagstab.proofs.yes import proves_dominance, proves_yes
from semiinf.diagstab.result import Margin, Repair, Rescaling, Wide
from semiinf.diagstab.vocabulary import Verdict
from semiinf.engine import Array
from semiinf.numerics.blas import threads_for


def verify(M: Any, result: Rescaling | Margin | Repair) -> bool:
    """Whether the result's evidence proves its claim about M. "Undecided" proves nothing: False.

    M is what ``rescale``, ``blame``, ``margin`` or ``repair`` was given. The form is taken from the result.
    """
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
