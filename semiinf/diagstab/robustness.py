"""``margin``: how stable the matrix is, and how far its entries may move."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from semiinf.diagstab.inputs import as_system
from semiinf.diagstab.matrices.scaling import unscaled
from semiinf.diagstab.matrices.system import System
from semiinf.diagstab.methods.bracket import ATTEMPTS, lower_bound, smallest_eigenvalue
from semiinf.diagstab.methods.decide import decide, too_large
from semiinf.diagstab.methods.limits import Effort
from semiinf.diagstab.methods.lyapunov import margin_problem, operators
from semiinf.diagstab.methods.newton.rule import Newton
from semiinf.diagstab.proofs.margin import upper_bound
from semiinf.diagstab.proofs.radius import form_and_load, members, proves_radius
from semiinf.diagstab.proofs.yes import proves_yes
from semiinf.diagstab.result import Margin
from semiinf.engine import Array, Iteration, Options, Status, run
from semiinf.numerics.blas import threads_for

#: The relative gap at which to stop. Rounding usually ends the run at about the same place.
_GAP = 1e-11
#: A relative gap above this is worth a second run.
_WIDE = 1e-8
#: The least root of a load, and how far the first radius tried is below its estimate.
_SLIGHT = 1e-6


def margin(
    M: Any,
    *,
    form: str = "matrix",
    time_limit: float | None = None,
    callback: Callable[[Iteration], object] | None = None,
) -> Margin:
    """Proved bounds on the largest λ_min(DM + MᵀD) over positive d of mean 1, and a proved radius.

    Parameters
    ----------
    M, form, time_limit, callback
        As for ``rescale``.

    Returns
    -------
    Margin
        The bounds, the best ``d``, and the ``radius`` by which every entry may change. The margin is positive
        exactly if M is rescalable. A limit or Ctrl-C gives wider bounds.

    Examples
    --------
    >>> found = margin([[2, 1], [1, 2]])
    >>> print(round(found.lower, 6), round(found.radius, 3))
    2.0 0.333
    """
    return margin_within(M, form, Effort(time_limit, callback=callback))


def margin_within(M: Any, form: str, effort: Effort) -> Margin:
    system = as_system(M, form)[0]
    if reason := too_large(system):
        raise ValueError(f"the margin needs the dense matrix, and {reason}")
    system = system.dense()
    with np.errstate(all="ignore"), threads_for(system.n):
        found = [_maximise(system, np.ones(system.n), effort)]
        # For a badly scaled M, a d that already works is the better start.
        if (
            found[0].upper - found[0].lower > _WIDE * abs(found[0].upper)
            and (d := _working_d(system, effort)) is not None
        ):
            found.append(_maximise(system, d, effort))
        below, above = max(found, key=lambda each: each.lower), min(found, key=lambda each: each.upper)
        result = Margin(below.lower, above.upper, below.d, _radius(system, below.d), above.dual, form)
        if form == "leontief":
            return replace(result, coefficient_radius=_radius(system, below.d, as_system(M, "matrix")[0].dense()))
        return result


def _maximise(system: System, start: Array, effort: Effort) -> Margin:
    size = 0 if system.discrete else -math.frexp(system.envelope().max())[1]
    maps = operators(replace(unscaled(system), sizes=(size,) * len(system.matrices)).apply(system))
    rule = Newton(maps, start)
    settings = effort.options(query=rule, stop=[rule], gap=_GAP, absolute_gap=0.0)
    effort.note(run(margin_problem(maps, system.n), Options(**settings)).status)
    d, dual = rule.point[:-1] / rule.point[:-1].mean(), rule.dual()
    return Margin(lower_bound(system, d), upper_bound(system, dual), d, None, dual)


def _working_d(system: System, effort: Effort) -> Array | None:
    try:
        return decide(system, effort).d
    except KeyboardInterrupt:
        effort.note(Status.INTERRUPTED)
        return None


def _radius(system: System, d: Array, coefficients: System | None = None) -> float | None:
    if not proves_yes(system, d):
        return None
    estimate = math.inf
    for member, changing in members(system, coefficients):
        S, load, _ = form_and_load(member, changing, d)
        root = np.sqrt(np.maximum(load, _SLIGHT**2))
        estimate = min(estimate, smallest_eigenvalue(S / root / root[:, None]))
    tries = (estimate * (1 - _SLIGHT) / 2**attempt for attempt in range(ATTEMPTS))
    return next((radius for radius in tries if proves_radius(system, d, radius, coefficients)), 0.0)
