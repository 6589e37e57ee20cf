"""The check of a ray: on the original rows, and far along it with the oracles' ``separate``."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from semiinf.engine import separation, tolerances
from semiinf.engine.contracts import Array, ModelError
from semiinf.engine.cuts import Cut, stack
from semiinf.engine.problem import Problem

#: The distances to ask at instead if an oracle overflows, as one for y ≥ exp(x) does.
_NEARER = (1.0, 10.0, 100.0)


@np.errstate(over="ignore")
def blocking_cuts(
    problem: Problem, start: Array, ray: Array, unit: Array, proof_time: float
) -> tuple[Array, list[Cut]]:
    """Follow a ray from a feasible point. Return the last point tried, and cuts that stop the ray."""
    step = ray * max(1.0, np.abs(start / unit).max()) / np.abs(ray / unit).max()
    limit = _step_to_boundary(problem, start, step)
    try:
        x, cuts = _first_block(problem, start, step, np.unique(np.minimum(tolerances.RAY_DISTANCES, limit)))
    except (ModelError, OverflowError):
        x, cuts = _first_block(problem, start, step, np.unique(np.minimum(_NEARER, limit)))
        if not cuts:
            raise
    if not cuts and limit == np.inf:
        cuts = _asymptotic_cuts(problem, start, step)
    return x, cuts or _falling(separation.certify(problem, x, proof_time)[1], ray)


def end(problem: Problem, start: Array, ray: Array) -> Array | None:
    """Where the ray meets a bound or an ordinary row, or None if it never does."""
    limit = _step_to_boundary(problem, start, ray)
    return None if limit == np.inf else start + limit * ray


def is_unbounded(problem: Problem, ray: Array, cuts: Sequence[Cut]) -> bool:
    """Whether the objective improves along the ray by more than rounding, and no known cut falls.

    An oracle forgives the rounding in its coefficients. So in each family, the variables that improve the objective
    must not be lost beside the others, or that rounding could be all that lets them move.
    """
    gains = -problem.sign * problem.cost * ray
    if not gains.sum() > tolerances.RAY_GAIN * np.abs(gains).sum() or _falling(cuts, ray):
        return False
    sizes = abs(stack(cuts, len(ray))[0]) @ np.abs(np.column_stack([ray * (gains > 0), ray]))
    np.maximum.at(terms := np.zeros((len(problem.families), 2)), np.array([cut.family for cut in cuts], int), sizes)
    return not ((terms[:, 0] > 0) & (terms[:, 0] < tolerances.RAY_GAIN * terms[:, 1])).any()


@np.errstate(over="ignore")
def _step_to_boundary(problem: Problem, start: Array, ray: Array) -> float:
    values, rates, lower, upper = start, ray, problem.lower, problem.upper
    if (rows := problem.rows) is not None:
        along = rows.matrix @ ray
        along = np.where(np.abs(along) > tolerances.RAY_FALL * (abs(rows.matrix) @ np.abs(ray)), along, 0.0)
        values, rates = np.append(start, rows.matrix @ start), np.append(ray, along)
        lower, upper = np.append(lower, rows.lower), np.append(upper, rows.upper)
    moving = rates != 0
    return float(
        np.maximum((np.where(rates > 0, upper, lower) - values)[moving] / rates[moving], 0).min(initial=np.inf)
    )


def has_caveat(problem: Problem, x: Array) -> bool:
    """Whether an oracle that checks its search by a dual has passed this point of a ray without being sure."""
    return any(each.can.has_dual and each.can.caveat and each.can.caveat(x[each.columns]) for each in problem.families)


def _asymptotic_cuts(problem: Problem, start: Array, step: Array) -> list[Cut]:
    """A ray can leave a parabola very late. Oracles that know their family's formula are asked further out."""
    known = [k for k, each in enumerate(problem.families) if each.can.describe]
    for distance in tolerances.RAY_FARTHEST if known else ():
        try:
            with np.errstate(all="ignore"):
                cuts = separation.separate(problem, start + distance * step, known)
        except (ModelError, OverflowError):
            break
        if cuts := _falling(cuts, step):
            return cuts
    return []


def _first_block(problem: Problem, start: Array, step: Array, distances: Array) -> tuple[Array, list[Cut]]:
    for distance in distances:
        x = start + distance * step
        if any(family.can.needs_integers for family in problem.families):
            x[problem.integers] = np.round(x[problem.integers])
        if cuts := _falling(separation.separate(problem, x), step):
            break
    return x, cuts


def _falling(cuts: Sequence[Cut], ray: Array) -> list[Cut]:
    return [
        cut
        for cut in cuts
        if cut.a @ ray[cut.columns] < -tolerances.RAY_FALL * np.abs(cut.a) @ np.abs(ray[cut.columns])
    ]
