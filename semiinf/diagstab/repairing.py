"""``repair``: how much more self-regulation would make the matrix rescalable, or how much is to spare."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from semiinf.diagstab.inputs import as_system
from semiinf.diagstab.matrices.scaling import Factors
from semiinf.diagstab.matrices.system import System
from semiinf.diagstab.methods.bracket import ATTEMPTS
from semiinf.diagstab.methods.limits import Effort
from semiinf.diagstab.methods.repair.blocks import least_level
from semiinf.diagstab.methods.repair.level import SPARE, Tolerance, at_level
from semiinf.diagstab.presolve.blocks import block_rows, join
from semiinf.diagstab.presolve.dominance import by_dominance
from semiinf.diagstab.proofs.repair import refuted_level
from semiinf.diagstab.result import Blocks, Repair, Wide
from semiinf.diagstab.verification import reaches_upper
from semiinf.engine import Iteration, Status
from semiinf.numerics.blas import threads_for


def repair(
    M: Any,
    *,
    form: str = "matrix",
    time_limit: float | None = None,
    callback: Callable[[Iteration], object] | None = None,
) -> Repair:
    """Proved bounds on the least s for which M + sI is rescalable. If s is negative, −s is to spare.

    In discrete time the bounds are on the least γ for which γ²D − AᵀDA can be positive definite.

    Parameters
    ----------
    M, form, time_limit, callback
        As for ``rescale``.

    Returns
    -------
    Repair
        ``lower`` and ``upper`` agree to 10⁻⁶ · max(1, abs(s)), and mostly to 10⁻⁶ itself. A limit, Ctrl-C or a
        sparse block too large for dense memory may leave them wider.

    Examples
    --------
    >>> print(round(repair([[1, 3], [3, 1]]).upper, 4))
    2.0
    """
    return repair_within(M, form, Effort(time_limit, callback=callback, exact=False))


def repair_within(M: Any, form: str, effort: Effort) -> Repair:
    system = as_system(M, form)[0]
    with np.errstate(all="ignore"), threads_for(system.n):
        tolerance = Tolerance.of(system)
        found = least_level(system, tolerance, effort)
        result = Repair(refuted_level(system, found.witness, SPARE), math.inf, None, found.witness, form=form)
        try:
            for attempt in range(ATTEMPTS if math.isfinite(found.level) else 0):
                upper = found.level + tolerance.at(found.level) / 2 * 4**attempt
                for evidence in _evidence(system, found.scaling, upper):
                    if reaches_upper(system, claim := replace(result, upper=upper, **evidence)):
                        return claim
        except KeyboardInterrupt:
            effort.note(Status.INTERRUPTED)
    return result


def _evidence(system: System, scaling: Wide, level: float) -> Iterator[dict[str, Any]]:
    """The blocks' d as one for the whole if doubles can hold that, or else as they are."""
    index, d = scaling.index, np.ones(system.n)
    for rows in block_rows(index):
        d[rows] = Factors(scaling.d[rows], scaling.powers[rows]).to_doubles()
    if fits := np.finfo(float).tiny < d.min() <= d.max() < np.inf:
        yield {"d": d}
        if index.any():
            yield {"d": join(at_level(system, level), index, d)}
    # The rounding in this proof does not grow with the order as fast, which matters for a stiff matrix.
    if dominant := by_dominance(at_level(system, level)):
        yield {"d": dominant.d, "dominance": dominant.dominance}
    if not fits:
        yield {"wide": scaling}
    elif index.any():
        yield {"blocks": Blocks(index, d)}
