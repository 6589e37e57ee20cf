"""HiGHS's search over the integers, with its answers tested before they are believed.

HiGHS takes 1e-7 for zero, and times a large coefficient that is a real amount. So its point is
rounded, and the LP is solved with the integers fixed. If that is worse than HiGHS said, the search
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


def search(lp: LinearProgram, integers: Array, first: Solution | None = None) -> Solution:
    """The best point, with the duals of the LP that holds its integers, and a bound on all of them.

    ``first`` is another solver's answer, which is tested in place of HiGHS's first.
    """
    nothing = np.zeros(0)
    best, value = Solution(Status.INFEASIBLE, nothing, nothing, nothing, math.inf), math.inf
    closed_bound, splits = math.inf, 0
    nodes: list[tuple[float, int, Bounds]] = [(-math.inf, 0, lp.columns)]
    while nodes and nodes[0][0] < value:
        inherited, _, columns = heapq.heappop(nodes)
        found, fixed = _solve_node(lp, integers, columns, None if splits else first)
        if fixed is not None and fixed.bound < value:
            best, value = fixed, fixed.bound
        if found.status in _LIMITS:
            bound = min([closed_bound, value, max(inherited, found.bound), *(each[0] for each in nodes)])
            return replace(best if best.x.size else found, status=found.status, bound=bound)
        if found.status is Status.INFEASIBLE:
            continue
        if found.status is not Status.OPTIMAL:
            return replace(found, status=Status.NUMERICAL_ERROR)
        if not best.x.size:
            best = found
        free = integers[(columns[0] < columns[1])[integers]]
        fractions = np.abs(found.x - np.round(found.x))[free]
        refuted = fixed is not None and fixed.status is Status.INFEASIBLE
        if refuted and not len(free):
            continue
        if _agree(lp, found, fixed) or not (refuted or fractions.any()) or splits >= _MOST_SPLITS:
            closed_bound = min(closed_bound, fixed.bound if fixed and _agree(lp, found, fixed) else found.bound)
            continue
        j = free[fractions.argmax()]
        for part in _branches(columns, j, np.round(found.x[j])):
            splits += 1
            heapq.heappush(nodes, (found.bound, splits, part))
    bound = min(closed_bound, value)
    return replace(best, status=Status.INFEASIBLE if bound == math.inf else Status.OPTIMAL, bound=bound)


def _solve_node(
    lp: LinearProgram, integers: Array, columns: Bounds, given: Solution | None
) -> tuple[Solution, Solution | None]:
    """One search, and the LP with its integers fixed. An answer that looks wrong is searched again without presolve."""
    with lp.altered(columns=columns):
        found = given or lp.search(integers)
        fixed = _solve_fixed(lp, integers, found)
        if found.status not in (Status.OPTIMAL, *_LIMITS) or _beats_bound(lp, fixed, found):
            first, found = fixed, lp.search(integers, presolve=False)
            fixed = _solve_fixed(lp, integers, found)
            if _beats_bound(lp, first, found) or _beats_bound(lp, fixed, found):
                status = found.status if found.status in _LIMITS else Status.NUMERICAL_ERROR
                return replace(found, status=status, bound=-math.inf), None
        if (
            found.status is Status.OPTIMAL
            and found is not given
            and fixed
            and fixed.bound < math.inf
            and not _agree(lp, found, fixed)
            and not (found.x[integers] % 1).any()
        ):
            # The point passes only by the tolerance on rows.
            again = lp.search(integers, tolerance=_TIGHT)
            if again.status is Status.OPTIMAL:
                better = _solve_fixed(lp, integers, again) or fixed
                if not (_beats_bound(lp, fixed, again) or _beats_bound(lp, better, again)):
                    found, fixed = again, better
    return found, fixed


def _solve_fixed(lp: LinearProgram, integers: Array, found: Solution) -> Solution | None:
    if not found.x.size:
        return None
    lower, upper = (side.copy() for side in lp.columns)
    lower[integers] = upper[integers] = np.round(found.x[integers])
    with lp.altered(columns=(lower, upper)), lp.overtime():
        # A warm start may keep a fixed column in the basis, and then a large coefficient spoils it.
        for attempt, fixed in enumerate(lp.attempts()):
            if fixed.status is Status.OPTIMAL:
                return fixed
            if attempt and fixed.status is Status.INFEASIBLE:
                return replace(fixed, x=found.x, bound=math.inf)
    return None


def _beats_bound(lp: LinearProgram, fixed: Solution | None, found: Solution) -> bool:
    """Whether a feasible point is better than the search said that any could be."""
    if fixed is None or fixed.bound == math.inf:
        return False
    return found.status is Status.INFEASIBLE or found.bound - fixed.bound > _allowance(lp, fixed) + tolerances.MIP


def _agree(lp: LinearProgram, found: Solution, fixed: Solution | None) -> bool:
    return fixed is not None and fixed.bound < math.inf and fixed.bound - found.bound <= _allowance(lp, fixed)


def _allowance(lp: LinearProgram, fixed: Solution) -> float:
    return tolerances.MIP_AGREEMENT * abs(fixed.bound) + 1e-14 * float(np.abs(lp.cost) @ np.abs(fixed.x))


def _branches(columns: Bounds, j: int, value: float) -> list[Bounds]:
    parts = []
    for low, high in (columns[0][j], value - 1), (value, value), (value + 1, columns[1][j]):
        if low <= high:
            lower, upper = columns[0].copy(), columns[1].copy()
            lower[j], upper[j] = low, high
            parts.append((lower, upper))
    return parts
