"""The master LP: the ordinary constraints and the cuts so far, re-solved from its last basis as cuts arrive."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from semiinf.engine import scaling, tolerances
from semiinf.engine.backends.highs import Bounds, Solution
from semiinf.engine.certificates import bounds
from semiinf.engine.contracts import Array
from semiinf.engine.cuts import Cut, stack
from semiinf.engine.fallbacks import Rescaling
from semiinf.engine.proposal import Proposal
from semiinf.engine.relaxations import coordinates
from semiinf.engine.relaxations.box import Box
from semiinf.engine.relaxations.coordinates import Coordinates
from semiinf.engine.relaxations.pool import Pool
from semiinf.engine.relaxations.scaled import SIZE, ScaledProgram
from semiinf.engine.result import Optimality, Status
from semiinf.engine.separation import is_exposed
from semiinf.engine.state import State

#: A scaled row with more room than this is slack. It is well above HiGHS's tolerance.
_SLACK = 1e-8
#: A ray of unit size must gain this much of the scaled cost, or it is rounding.
_DESCENT = 1e-10
#: Rays are sought this deep inside the cuts first. A ray on their boundary is usually cut off
#: again, while an interior one soon passes every oracle if the problem is unbounded.
_RAY_DEPTHS = (1e-2, 1e-5, 0.0)
#: The box grows once what is left to do inside it is worth this share of what its growth would gain.
_NEARLY_SOLVED = 0.1


class Simplex:
    """With a rescaling, it sets up the LP in other coordinates, from the proposal that the run has so far."""

    def __init__(self, rescaling: Rescaling | None = None) -> None:
        self._rescaling = rescaling

    def start(self, state: State) -> None:
        self._state, self._problem, self._unit = state, state.problem, state.unit
        self._earlier = state.relaxation if state.relaxation.weights.size and state.relaxation.x.size else None
        self._pool = Pool(len(state.unit))
        self._live: ScaledProgram | None = None
        self._last: Proposal | None = None
        #: The last optimum, if a cut has removed it by more than rounding.
        self._removed: Array | None = None
        self._box = Box()
        #: If the box binds at the last optimum: that proposal, and what a box twice as wide would gain.
        self._boxed: tuple[Proposal, float] | None = None

    @property
    def cuts(self) -> Sequence[Cut]:
        return self._pool.cuts

    def add(self, cuts: Sequence[Cut]) -> None:
        new, last = self._pool.admit(cuts), self._last
        if self._live:
            self._live.add(new)
        if new and last and last.status is not Status.OPTIMAL and not self._boxed:
            self._last = None
        elif last and (violated := [cut for cut in new if cut.violation(last.x) > 0]):
            plain = any(cut.violation(last.x) > tolerances.ROW_ROUNDING * cut.size(last.x) for cut in violated)
            self._last, self._removed = None, last.x if plain else None

    def solve(self, state: State) -> Proposal:
        """The solution is reused for as long as no new cut removes it."""
        if self._boxed and _box_is_obstacle(state, *self._boxed):
            self._box.remove()
            self._last = None
        proposal = self._solution()
        if self._rescaling is None and self._removed is not None and np.array_equal(proposal.x, self._removed):
            return Proposal.failed(self._problem, Status.STALLED)  # the cut is too fine for HiGHS to notice
        # Dropping cuts only while the gap shrinks keeps the method convergent. With integers, a cut
        # that is slack at the optimum may be what rules out a better point.
        if (rounds := state.options.drop_after) is not None and proposal.x.size and not self._problem.integers.size:
            better = self._problem.sign * proposal.bound > self._problem.sign * state.bound
            progress = better or len({record.objective for record in state.history[-2:]}) == 2
            if progress and len(gone := self._pool.evict(rounds)):
                self._scaled.delete(gone)
        return proposal

    def inner(self, depth: float, hold: bool) -> Array | None:
        """The optimum with each cut moved inwards by a relative depth. See ``State.inner``."""
        proposal, integers = self._solution(), self._problem.integers
        if not proposal.x.size:
            return None
        scaled, chosen = self._scaled, self._scaled.coordinates
        cost = None if proposal.ray is None else np.zeros(len(self._unit))
        columns = scaled.fixing(integers, proposal.x) if hold else scaled.lp.columns
        # With a change of basis, x may be huge in units where the rows are not.
        size = 1.0 if len(chosen.mixed) else max(1.0, np.abs(proposal.x / chosen.unit).max())
        with scaled.lp.altered(cost, columns, self._deeper(scaled.lp.rows, depth * size, columns)):
            solution = scaled.lp.solve() if hold else scaled.lp.search(integers)
        if solution.status is Status.INTERRUPTED:
            raise KeyboardInterrupt
        found = solution.status is Status.OPTIMAL or (not hold and solution.x.size)
        return scaled.point(solution.x) if found else None

    def inside(self, x: Array, share: float) -> Array | None:
        """The optimum with each cut moved inwards by a share of its terms at x, and the integers as in x."""
        problem, scaled = self._problem, self._scaled
        columns = scaled.fixing(problem.integers, x) if problem.integers.size else scaled.lp.columns
        A, b = stack(self.cuts, len(x))
        if not (terms := (abs(A) @ np.abs(x) + np.abs(b)) * (abs(A) @ (columns[0] < columns[1]) > 0)).any():
            return None
        with scaled.lp.altered(columns=columns, rows=scaled.tightened(share * terms)):
            solution = scaled.lp.solve()
        return scaled.point(solution.x) if solution.status is Status.OPTIMAL else None

    def _solution(self) -> Proposal:
        if self._last is None:
            self._last = self._solve_anew()
        return self._last

    @property
    def _scaled(self) -> ScaledProgram:
        cuts, rescaling = self._pool.cuts, self._rescaling
        return self._live or self._set_up(coordinates.choose(self._problem, cuts, self._unit, rescaling, self._earlier))

    def _set_up(self, chosen: Coordinates) -> ScaledProgram:
        self._box.remove()
        self._live, self._last = ScaledProgram(self._problem, chosen, self._state), None
        self._live.add(self._pool.cuts)
        return self._live

    def _widen(self, x: Array) -> bool:
        """Set the LP up again in units that are large enough for x, unless they are already."""
        old = self._scaled.coordinates.unit
        if grown := not np.array_equal(unit := scaling.widened(self._problem, old, x), old):
            self._set_up(Coordinates(unit, 0 * unit))
        return grown

    def _solve_anew(self) -> Proposal:
        problem = self._problem
        if np.any(problem.lower > problem.upper):
            return self._without_point(Status.INFEASIBLE)
        scaled, self._boxed = self._scaled, None
        for solution in scaled.lp.attempts():
            if solution.status is Status.OPTIMAL:
                x = scaled.coordinates.point(solution.x)
                beyond = np.maximum(problem.lower - x, x - problem.upper) > scaled.coordinates.unit
                if beyond.any() and self._widen(np.where(beyond, np.clip(x, problem.lower, problem.upper), 0.0)):
                    return Simplex._solve_anew(self)
                self._pool.age((solution.activity - scaled.lp.rows[0])[scaled.first_cut :] > _SLACK)
                if gain := self._box.gain():
                    boxed = replace(self._optimal(solution), status=Status.UNBOUNDED, bound=-problem.sign * math.inf)
                    self._boxed = boxed, abs(scaled.bound(gain) - scaled.bound(0.0))
                    return boxed
                return self._optimal(solution)
            if solution.status is Status.TIME_LIMIT:
                return self._without_point(Status.TIME_LIMIT)
            if self._box.remove():
                return Simplex._solve_anew(self)
            if answer := self._infeasible() if solution.status is Status.INFEASIBLE else self._unbounded():
                return answer
        return self._without_point(Status.NUMERICAL_ERROR)

    def _optimal(self, solution: Solution) -> Proposal:
        scaled = self._scaled
        x, bound = scaled.point(solution.x), scaled.bound(solution.bound)
        return Proposal(Status.OPTIMAL, bound, x, None, tuple(self._pool.cuts), *scaled.weights(solution.duals))

    def _infeasible(self) -> Proposal | None:
        """The first Farkas weights that the original rows bear out, if any do."""
        for ray in self._scaled.lp.farkas():
            weights, row_weights = self._scaled.weights(ray)
            proposal = replace(self._without_point(Status.INFEASIBLE), weights=weights, row_weights=row_weights)
            if bounds.check(self._problem, proposal, prove=False).optimality is not Optimality.NONE:
                return proposal
        return None

    def _unbounded(self) -> Proposal | None:
        """A point and a ray. They come from bounded LPs, as HiGHS often has no ray of its own."""
        scaled, lp = self._scaled, self._scaled.lp
        with lp.altered(np.zeros(len(self._unit))):
            if (start := lp.solve()).status is not Status.OPTIMAL:
                return self._infeasible()
        first_choice = self._rescaling is None and not self._problem.integers.size
        # An oracle that knows its family's formula can follow a ray at once.
        opaque = not all(family.can.enclose for family in self._problem.families)
        if first_choice and opaque and self._box.place(lp, start.x):
            return Simplex._solve_anew(self)
        columns = _directions(lp.columns, 1.0)
        for depth in _RAY_DEPTHS:
            rows = self._deeper(_directions(lp.rows, np.inf), depth * scaled.coordinates.primal_scale, columns)
            with lp.altered(columns=columns, rows=rows):
                ray = lp.solve()
            if ray.status is Status.OPTIMAL and ray.bound < -_DESCENT * SIZE:
                direction = scaled.coordinates.direction(ray.x * (np.abs(ray.x) > tolerances.ROW_ROUNDING))
                return replace(self._without_point(Status.UNBOUNDED), x=scaled.point(start.x), ray=direction)
        return None

    def _without_point(self, status: Status) -> Proposal:
        bound = math.inf if status is Status.INFEASIBLE else -math.inf
        return Proposal(status, self._problem.sign * bound, cuts=tuple(self._pool.cuts))

    def _deeper(self, rows: Bounds, depth: float, columns: Bounds) -> Bounds:
        """Move inwards every cut that holds a variable with room to move."""
        free = columns[0] < columns[1]
        movable = np.array([cut.a[free[cut.columns]].any() for cut in self._pool.cuts]) if not free.all() else 1.0
        return self._scaled.deeper(rows, depth * np.asarray(movable))


def _box_is_obstacle(state: State, boxed: Proposal, gain: float) -> bool:
    """Whether the problem inside the box is nearly solved, compared with what a wider box would gain."""
    small, problem = _NEARLY_SOLVED * gain, state.problem
    if state.objective is not None and problem.sign * (state.objective - problem.objective(boxed.x)) <= small:
        return True
    violated = [cut for cut in state.found if is_exposed(cut, boxed.x)]
    return all(0 < cut.violation(boxed.x) * boxed.family_weight(cut.family) <= small for cut in violated)


def _directions(sides: Bounds, size: float) -> Bounds:
    """Bounds on a direction along which the given ones are never reached."""
    return np.where(np.isfinite(sides[0]), 0.0, -size), np.where(np.isfinite(sides[1]), 0.0, size)
