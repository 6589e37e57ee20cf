"""``verify``: rechecks an answer against the matrix alone, without solving."""

from __future__ import annotations

from typing import Any

import numpy as np

from semiinf.diagstab.inputs import as_system
from semiinf.diagstab.matrices.system import System
from semiinf.diagstab.methods.decide import too_large
from semiinf.diagstab.presolve.blocks import block_index
from semiinf.diagstab.proofs.blocks import diagonal_part, is_triangular
from semiinf.diagstab.proofs.margin import proves_lower, upper_bound
from semiinf.diagstab.proofs.no import proves_no
from semiinf.diagstab.proofs.radius import proves_radius
from semiinf.diagstab.proofs.similarity import similar
from semiinf.diagstab.proofs.yes import proves_dominance, proves_yes
from semiinf.diagstab.result import Margin, Rescaling, Wide
from semiinf.diagstab.vocabulary import Verdict
from semiinf.engine import Array


def verify(M: Any, result: Rescaling | Margin) -> bool:
    """Whether the result's evidence proves its claim about M. "Undecided" proves nothing: False.

    M is what ``rescale``, ``blame`` or ``margin`` was given. The form is taken from the result.
    """
    if not isinstance(result, Rescaling | Margin):
        raise TypeError(f"verify(M, result) needs a result as its second argument, not a {type(result).__name__}")
    system = as_system(M, result.form)[0]
    with np.errstate(all="ignore"):
        if isinstance(result, Margin):
            return not too_large(system) and _margin_holds(system.dense(), result)
        if result.verdict == Verdict.NOT_RESCALABLE:
            return result.witness is not None and proves_no(system, result.witness, exact=True)
        if result.verdict != Verdict.RESCALABLE:
            return False
        if result.d is not None:
            return _works(system, np.asarray(result.d, dtype=float), result.dominance)
        parts = result.blocks or result.wide
        if parts is None or not is_triangular(system, parts.index):
            return False
        inner = diagonal_part(system, parts.index)
        if not isinstance(parts, Wide):
            return _works(inner, parts.d, result.dominance)
        if parts.powers.shape != (system.n,) or (parts.powers % 2).any():
            return False
        return (near := similar(inner, -parts.powers // 2)) is not None and _works(near, parts.d, None)


def _works(system: System, d: Array, dominance: Array | None) -> bool:
    if dominance is not None and proves_dominance(system, d, dominance):
        return True
    if proves_yes(system, d) or (system.sparse and not too_large(system) and proves_yes(system.dense(), d)):
        return True
    # The rounding bound grows with the order, so blocks that pass alone may not pass together.
    index = block_index(system)
    i, j = system.envelope().nonzero()
    if d.shape == index.shape and index.any() and np.array_equal(index[i], index[j]):
        groups = np.split(np.argsort(index, kind="stable"), np.cumsum(np.bincount(index))[:-1])
        return all(_works(system.part(rows), d[rows], None) for rows in groups)
    return proves_yes(system, d, exact=True)


def _margin_holds(system: System, claim: Margin) -> bool:
    return (
        claim.d.shape == (system.n,)
        and (claim.lower == -np.inf or proves_lower(system, claim.d, claim.lower))
        and upper_bound(system, claim.dual) <= claim.upper
        and (claim.radius is None or proves_radius(system, claim.d, claim.radius))
    )
