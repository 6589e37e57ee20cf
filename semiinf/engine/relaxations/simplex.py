"""The master problem: the ordinary constraints and the cuts so far, re-solved as cuts arrive."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from semiinf.engine.backends import branch_and_bound
from semiinf.engine.backends.highs import Bounds, Solution
from semiinf.engine.certificates import bounds
from semiinf.engine.contracts import Array
from semiinf.engine.problem import Problem
from semiinf.engine.proposal import Proposal
from semiinf.engine.relaxations import coordinates
from semiinf.engine.relaxations.pool import Pool
from semiinf.engine.relaxations.scaled import SIZE, ScaledProgram
from semiinf.engine.result import Optimality, Status
from semiinf.engine.separation import Cut
from semiinf.numerics.rounding import power_of_two

#: A scaled row with more room than this is slack. It is well above HiGHS's tolerance.
_SLACK = 1e-8
#: A ray of unit size must gain this much of the scaled cost, or it is rounding.
_DESCENT = 1e-10
#: Rays are sought this deep inside the cuts first. A ray on their boundary is usually cut off
#: again, while an interior one soon passes every oracle if the problem is unbounded.
_RAY_DEPTHS = (1e-2, 1e-5, 0.0)
#: A violation above this share of a cut's terms is more than rounding.
_PLAIN = 1e-14
#: Entries of a ray below this share of its largest are rounding.
_STILL = 1e-14
#: A search is magnified while its tolerances are worth more than this share of the objective.
_BLUR = 1e-5
#: If the objective may be zero, they must be worth less than this share of the smallest cost.
_ZERO = 1e-10
#: The factor of one magnification.
_SCALE_STEP = 2.0**-10
#: Beyond this magnification the variables have no digits left.
_FINEST_SCALE = 2.0**-45
#: The LP with its integers held is checked within so many units of its point, which absorbs rounding in its
#: weights. It has no rays but those of the continuous LP, which is checked without such a box.
_ROOM = 16.0
#: An optimum of zero is held to this share of the largest cost.
_NEGLIGIBLE = 1e-3


class Master:
    """HiGHS is set up at the first solve, so a run that needs no LP pays only for the list of cuts."""

    def __init__(self, problem: Problem, seeds: Sequence[Cut], unit: Array, deadline: float) -> None:
        self._problem, self._unit, self._deadline = problem, unit, deadline
        self._pool = Pool(len(unit))
        self._pool.admit(seeds)
        self._live: ScaledProgram | None = None
        self._last: Proposal | None = None
        self._optimum: Proposal | None = None
        self._sharp: tuple[Proposal, float | None, Proposal] | None = None
        self._removed: Array | None = None
        #: The point of the continuous LP before the latest search.
        self._root = 0 * unit
        #: Its bound, if that has passed its check.
        self._floor: float | None = None
        self._mendings = self._earlier_pivots = 0

    @property
    def cuts(self) -> tuple[Cut, ...]:
        return tuple(self._pool.cuts)

    @property
    def pivots(self) -> int:
        return self._earlier_pivots + (self._live.lp.pivots if self._live else 0)

    def add(self, cuts: Sequence[Cut]) -> int:
        """Add a batch of cuts, and return how many were new."""
        new, last = self._pool.admit(cuts), self._last
        if self._live:
            self._live.add(new)
        if self._sharp and any(cut.violation(self._sharp[2].x) > 0 for cut in new if self._sharp[2].x.size):
            self._sharp = None
        if new and last and last.status is not Status.OPTIMAL:
            self._last = None
        elif last and (violated := [cut for cut in new if cut.violation(last.x) > 0]):
            self._last = None
            self._removed = (
                last.x if any(cut.violation(last.x) > _PLAIN * cut.size(last.x) for cut in violated) else None
            )
        return len(new)

    def drop_slack(self, rounds: int) -> None:
        # With integers, a cut that is slack at the optimum may be what rules out a better point.
        if not self._problem.integers.size and len(gone := self._pool.evict(rounds)):
            self._scaled.delete(gone)

    def solve(self, objective: float | None = None) -> Proposal:
        """The relaxation's solution. It is reused for as long as no new cut removes it.

        ``objective`` is the best value so far, which tells a search over integers how fine its bound must be.
        """
        rough = self._solution()
        if not self._problem.integers.size:
            return rough
        if self._sharp is None or self._sharp[0] is not rough or self._sharp[1] != objective:
            self._sharp = rough, objective, self._sharpened(rough, objective)
            self._last = rough
        return self._sharp[2]

    def _solution(self) -> Proposal:
        while self._last is None:
            relaxation = self._solve_continuous()
            if self._problem.integers.size and relaxation.status in (Status.OPTIMAL, Status.UNBOUNDED):
                self._root, relaxation = relaxation.x, self._solve_integer(relaxation)
                if relaxation.status is Status.OPTIMAL and self.mend(self._scaled.shortfall(relaxation.x)):
                    continue
            # If a cut was too fine for HiGHS to notice, the first mending magnifies it.
            unmoved = not self._mendings and self._removed is not None and np.array_equal(relaxation.x, self._removed)
            if not ((unmoved or relaxation.status is Status.NUMERICAL_ERROR) and self.mend()):
                self._last = relaxation
        return self._last

    def inner(self, depth: float, hold: bool) -> Array | None:
        """The optimum with each cut moved inwards by a relative depth. See ``State.inner``."""
        relaxation, whole = self._solution(), self._problem.integers
        if not relaxation.x.size:
            return None
        scaled = self._scaled
        cost = None if relaxation.ray is None else np.zeros(len(self._unit))
        columns = scaled.holding(whole, relaxation.x) if hold else scaled.lp.columns
        # With a change of basis, x may be huge in units where the rows are not.
        size = (
            1.0
            if len(scaled.frame.mixed)
            else max(1.0, np.abs((relaxation.x - scaled.frame.origin * bool(whole.size)) / scaled.frame.unit).max())
        )
        with scaled.lp.altered(cost, columns, self._deeper(scaled.lp.rows, depth * size, columns)):
            solution = scaled.lp.solve() if hold else scaled.lp.search(whole)
        if solution.status is Status.INTERRUPTED:
            raise KeyboardInterrupt
        found = solution.status is Status.OPTIMAL or (not hold and solution.x.size)
        return scaled.point(solution.x) if found else None

    def mend(self, reach: Array | None = None) -> bool:
        """Set the program up again in another frame, if one is left. ``reach`` is a point that it must hold."""
        old = self._scaled.frame
        if reach is None:
            new = coordinates.mended(self._problem, self.cuts, old, self._optimum, self._mendings)
            self._mendings += 1
        else:
            unit = np.maximum(old.unit, power_of_two(np.abs(reach)) * (reach != 0))
            unit[self._problem.integers] = 1.0
            new = coordinates.Coordinates(unit, 0 * unit) if (unit > old.unit).any() else None
        if new is not None:
            self._set_up(new)
        return new is not None

    @property
    def _scaled(self) -> ScaledProgram:
        return self._live or self._set_up(coordinates.first_frame(self._problem, self.cuts, self._unit))

    def _set_up(self, coordinates: coordinates.Coordinates) -> ScaledProgram:
        self._earlier_pivots, self._last = self.pivots, None
        self._live = ScaledProgram(self._problem, coordinates, self._deadline)
        self._live.add(self.cuts)
        return self._live

    def _solve_continuous(self) -> Proposal:
        problem = self._problem
        if np.any(problem.lower > problem.upper):
            return self._without_point(Status.INFEASIBLE)
        scaled = self._scaled
        for solution in scaled.lp.attempts():
            if solution.status is Status.OPTIMAL:
                x = scaled.frame.point(solution.x)
                beyond = np.maximum(problem.lower - x, x - problem.upper) > scaled.frame.unit
                if beyond.any() and self.mend(np.where(beyond, np.clip(x, problem.lower, problem.upper), 0.0)):
                    return self._solve_continuous()
                self._pool.age((solution.activity - scaled.lp.rows[0])[scaled.first_cut :] > _SLACK)
                return self._optimal(solution)
            if solution.status is Status.TIME_LIMIT:
                return self._without_point(Status.TIME_LIMIT)
            answer = self._infeasible() if solution.status is Status.INFEASIBLE else self._unbounded()
            if answer is not None:
                return answer
        return self._without_point(Status.NUMERICAL_ERROR)

    def _solve_integer(self, continuous: Proposal) -> Proposal:
        scaled, problem = self._scaled, self._problem
        with scaled.lp.altered(None if continuous.ray is None else np.zeros(len(self._unit))):
            found = branch_and_bound.search(scaled.lp, problem.integers)
        if found.status in (Status.INFEASIBLE, Status.NUMERICAL_ERROR):
            return replace(self._without_point(found.status), trusted=found.status is Status.INFEASIBLE)
        x = scaled.point(found.x) if found.x.size else found.x
        if continuous.ray is not None:
            return replace(continuous, x=x) if found.status is Status.OPTIMAL else self._without_point(found.status)
        bound = problem.sign * max(problem.sign * scaled.bound(found.bound), problem.sign * continuous.bound)
        # The search inherits the LP's faults, so it is believed only if the LP's weights pass.
        self._floor = self._bears_out(problem, continuous)
        trusted = self._floor is not None
        if not found.duals.size and scaled.lp.rows[0].size:
            weights = scaled.weights(np.zeros(len(scaled.lp.rows[0])))
            return Proposal(found.status, bound, x, None, self.cuts, *weights, trusted=trusted)
        held = self._optimal(replace(found, bound=float(scaled.lp.cost @ found.x)))
        room = _ROOM * np.maximum(scaled.frame.unit, np.abs(x))
        lower, upper = np.maximum(problem.lower, x - room), np.minimum(problem.upper, x + room)
        lower[problem.integers] = upper[problem.integers] = x[problem.integers]
        trusted = trusted and self._bears_out(replace(problem, lower=lower, upper=upper), held) is not None
        return replace(held, status=found.status, bound=bound, trusted=trusted)

    def _sharpened(self, rough: Proposal, objective: float | None) -> Proposal:
        """An objective far below its terms is lost in the search's tolerances. Magnify, and search again.

        A magnified view suits only the surroundings of its origin, so it must agree with the view before it, and
        the next round starts without it. What is still too coarse has its bound weakened by the tolerances.
        """
        problem, plain = self._problem, self._scaled
        costs = np.abs(problem.cost) * plain.frame.unit
        zero = _ZERO * costs[costs > 0].min(initial=math.inf)
        while rough.trusted and math.isfinite(rough.bound):
            old, objective_error = (
                self._scaled.frame,
                self._scaled.objective_error(rough.x if rough.x.size else self._root),
            )
            if objective_error <= (_BLUR * abs(rough.bound) if abs(rough.bound) > objective_error else zero):
                break
            floor = -math.inf if self._floor is None else problem.sign * self._floor
            rough = replace(rough, bound=problem.sign * max(problem.sign * rough.bound - objective_error, floor))
            fine_enough = objective is None or objective_error <= _BLUR * abs(objective)
            if fine_enough or rough.status is not Status.OPTIMAL or old.primal_scale < _FINEST_SCALE:
                break
            self._set_up(
                replace(old, origin=rough.x, primal_scale=old.primal_scale * _SCALE_STEP, whole=problem.integers)
            )
            sharp = self._solve_continuous()
            sharp = self._solve_integer(sharp) if sharp.status is Status.OPTIMAL else sharp
            if sharp.status is Status.INTERRUPTED:
                raise KeyboardInterrupt
            if not (
                sharp.status is Status.OPTIMAL
                and sharp.trusted
                and abs(sharp.bound - rough.bound) <= 1e3 * objective_error
            ):
                break
            rough = sharp
        self._earlier_pivots, self._live = self.pivots - plain.lp.pivots, plain
        return rough

    def _bears_out(self, problem: Problem, relaxation: Proposal) -> float | None:
        """The bound that the weights give, or None if it falls short of the solver's."""
        allowed = branch_and_bound.ACCURACY * (abs(relaxation.bound) + relaxation.data_size(problem))
        allowed += branch_and_bound.ACCURACY * _NEGLIGIBLE * np.abs(problem.cost * self._scaled.frame.step).max()
        bound = bounds.check(problem, relaxation, allowed, False).bound
        return bound if problem.sign * (relaxation.bound - bound) <= allowed else None

    def _optimal(self, solution: Solution) -> Proposal:
        scaled = self._scaled
        x, bound = scaled.point(solution.x), scaled.bound(solution.bound)
        self._optimum = Proposal(Status.OPTIMAL, bound, x, None, self.cuts, *scaled.weights(solution.duals))
        return self._optimum

    def _infeasible(self) -> Proposal | None:
        """The Farkas proof, or None if the original rows do not bear out HiGHS's claim."""
        for ray in self._scaled.lp.farkas():
            weights, row_weights = self._scaled.weights(ray)
            relaxation = replace(self._without_point(Status.INFEASIBLE), weights=weights, row_weights=row_weights)
            if bounds.check(self._problem, relaxation, prove=False).optimality is not Optimality.NONE:
                return relaxation
        return None

    def _unbounded(self) -> Proposal | None:
        """A point and a ray. They come from bounded LPs, as HiGHS often has no ray of its own."""
        scaled = self._scaled
        lp = scaled.lp
        with lp.altered(np.zeros(len(self._unit))):
            start = lp.solve()
            if start.status is not Status.OPTIMAL:
                return self._infeasible()
        columns = _directions(lp.columns, 1.0)
        for depth in _RAY_DEPTHS:
            rows = self._deeper(_directions(lp.rows, np.inf), depth * scaled.frame.primal_scale, columns)
            with lp.altered(columns=columns, rows=rows):
                ray = lp.solve()
            if ray.status is Status.OPTIMAL and ray.bound < -_DESCENT * SIZE:
                direction = scaled.frame.direction(np.where(np.abs(ray.x) > _STILL, ray.x, 0.0))
                return replace(self._without_point(Status.UNBOUNDED), x=scaled.point(start.x), ray=direction)
        return None

    def _without_point(self, status: Status) -> Proposal:
        bound = math.inf if status is Status.INFEASIBLE else -math.inf
        return Proposal(status, self._problem.sign * bound, cuts=self.cuts)

    def _deeper(self, rows: Bounds, depth: float, columns: Bounds) -> Bounds:
        """Move inwards every cut that holds a variable with room to move."""
        free = columns[0] < columns[1]
        movable = np.array([cut.a[free[cut.columns]].any() for cut in self._pool.cuts]) if not free.all() else 1.0
        return self._scaled.deeper(rows, depth * np.asarray(movable))


def _directions(bounds: Bounds, size: float) -> Bounds:
    """Bounds on a direction along which the given bounds are never reached."""
    return np.where(np.isfinite(bounds[0]), 0.0, -size), np.where(np.isfinite(bounds[1]), 0.0, size)
