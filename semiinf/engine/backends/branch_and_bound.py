"""HiGHS's search over the integers, with its answers tested before they are believed.

HiGHS takes 1e-7 for zero, and times a large coefficient that is a real amount. So its point is
rounded, and the LP is solved with the integers held. If that is worse than HiGHS said, the search
is split on the variable whose rounding did the harm. If it is better than HiGHS's bound, the
search is not believed.
"""

from __future__ import annotations

import heapq
import math
from dataclasses import replace

import numpy as np

from semiinf.engine import tolerances
from semiinf.engine.backends.highs import Bounds, LinearProgram, Solution
from semiinf.engine.contracts import Array
from semiinf.engine.result import Status

_MOST_SPLITS = 400
_TIGHT = 1e-9
_LIMITS = (Status.TIME_LIMIT, Status.INTERRUPTED)


def search(lp: LinearProgram, integers: Array) -> Solution:
    """The best point, with the duals of the LP that holds its integers, and a bound on all of them."""
    nothing = np.zeros(0)
    best, value = Solution(Status.INFEASIBLE, nothing, nothing, nothing, math.inf), math.inf
    settled, splits = math.inf, 0
    waiting: list[tuple[float, int, Bounds]] = [(-math.inf, 0, lp.columns)]
    while waiting and waiting[0][0] < value:
        inherited, _, columns = heapq.heappop(waiting)
        found, held = _examine(lp, integers, columns)
        if held is not None and held.bound < value:
            best, value = held, held.bound
        if found.status in _LIMITS:
            bound = min([settled, value, max(inherited, found.bound), *(each[0] for each in waiting)])
            return replace(best if best.x.size else found, status=found.status, bound=bound)
        if found.status is Status.INFEASIBLE:
            continue
        if found.status is not Status.OPTIMAL:
            return replace(found, status=Status.NUMERICAL_ERROR)
        if not best.x.size:
            best = found
        free = integers[(columns[0] < columns[1])[integers]]
        fractions = np.abs(found.x - np.round(found.x))[free]
        refuted = held is not None and held.status is Status.INFEASIBLE
        if refuted and not len(free):
            continue
        if _agree(lp, found, held) or not (refuted or fractions.any()) or splits >= _MOST_SPLITS:
            settled = min(settled, held.bound if held and _agree(lp, found, held) else found.bound)
            continue
        j = free[fractions.argmax()]
        for part in _parts(columns, j, np.round(found.x[j])):
            splits += 1
            heapq.heappush(waiting, (found.bound, splits, part))
    bound = min(settled, value)
    return replace(best, status=Status.INFEASIBLE if bound == math.inf else Status.OPTIMAL, bound=bound)


def _examine(lp: LinearProgram, integers: Array, columns: Bounds) -> tuple[Solution, Solution | None]:
    """One search, and the LP with its integers held. A doubtful answer gets a second opinion."""
    with lp.altered(columns=columns):
        found = lp.search(integers)
        held = _held(lp, integers, found)
        if found.status not in (Status.OPTIMAL, *_LIMITS) or _passes(lp, held, found):
            first, found = held, lp.search(integers, presolve=False)
            held = _held(lp, integers, found)
            if _passes(lp, first, found) or _passes(lp, held, found):
                status = found.status if found.status in _LIMITS else Status.NUMERICAL_ERROR
                return replace(found, status=status, bound=-math.inf), None
        if (
            found.status is Status.OPTIMAL
            and held
            and held.bound < math.inf
            and not _agree(lp, found, held)
            and not (found.x[integers] % 1).any()
        ):
            # The point passes only by the tolerance on rows.
            again = lp.search(integers, tolerance=_TIGHT)
            if again.status is Status.OPTIMAL:
                better = _held(lp, integers, again) or held
                if not (_passes(lp, held, again) or _passes(lp, better, again)):
                    found, held = again, better
    return found, held


def _held(lp: LinearProgram, integers: Array, found: Solution) -> Solution | None:
    if not found.x.size:
        return None
    lower, upper = (side.copy() for side in lp.columns)
    lower[integers] = upper[integers] = np.round(found.x[integers])
    with lp.altered(columns=(lower, upper)), lp.overtime():
        # A warm start may keep a held column in the basis, and then a large coefficient spoils it.
        for attempt, held in enumerate(lp.attempts()):
            if held.status is Status.OPTIMAL:
                return held
            if attempt and held.status is Status.INFEASIBLE:
                return replace(held, x=found.x, bound=math.inf)
    return None


def _passes(lp: LinearProgram, held: Solution | None, found: Solution) -> bool:
    """Whether a feasible point is better than the search said that any could be."""
    if held is None or held.bound == math.inf:
        return False
    return found.status is Status.INFEASIBLE or found.bound - held.bound > _slack(lp, held) + tolerances.MIP


def _agree(lp: LinearProgram, found: Solution, held: Solution | None) -> bool:
    return held is not None and held.bound < math.inf and held.bound - found.bound <= _slack(lp, held)


def _slack(lp: LinearProgram, held: Solution) -> float:
    return tolerances.MIP_AGREEMENT * abs(held.bound) + 1e-14 * float(np.abs(lp.cost) @ np.abs(held.x))


def _parts(columns: Bounds, j: int, value: float) -> list[Bounds]:
    parts = []
    for low, high in (columns[0][j], value - 1), (value, value), (value + 1, columns[1][j]):
        if low <= high:
            lower, upper = columns[0].copy(), columns[1].copy()
            lower[j], upper[j] = low, high
            parts.append((lower, upper))
    return parts
