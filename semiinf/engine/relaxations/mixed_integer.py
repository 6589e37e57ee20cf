"""The master with integers. HiGHS's search leaves no certificate, so it is tested before its bound is trusted."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from semiinf.engine import tolerances
from semiinf.engine.backends import branch_and_bound
from semiinf.engine.backends.highs import Solution
from semiinf.engine.certificates import bounds
from semiinf.engine.cuts import Cut
from semiinf.engine.problem import Problem
from semiinf.engine.proposal import Proposal
from semiinf.engine.relaxations.simplex import Simplex
from semiinf.engine.result import Status
from semiinf.engine.state import State

#: The factor by which the primal scale shrinks before a search is repeated.
_SCALE_STEP = 2.0**-10
#: Below this primal scale the variables have no digits left.
_FINEST_SCALE = 2.0**-45
#: The LP with its integers fixed is checked within so many units of its point, which absorbs rounding in its
#: weights. It has no rays but those of the continuous LP, which is checked without such a box.
_ROOM = 16.0
#: An optimum of zero is held to this share of the largest cost.
_NEGLIGIBLE = 1e-3
#: An integer variable this close to a whole number is taken to be that.
_WHOLE = 1e-9


class Continuous(Simplex):
    """The LP without integers. Its cuts are cheap, and each may save a search."""

    def start(self, state: State) -> None:
        super().start(state)
        self._problem = replace(state.problem, integers=np.zeros(0, dtype=int))

    def solve(self, state: State) -> Proposal:
        proposal, integers = super().solve(state), state.problem.integers
        if (x := proposal.x).size:
            whole = integers[np.abs(x - np.round(x))[integers] <= _WHOLE]
            x[whole] = np.round(x[whole]) + 0.0
        return proposal


class MixedInteger(Simplex):
    #: A solution, the best objective at the time, and the solution refined for that objective.
    _refined: tuple[Proposal, float | None, Proposal] | None = None
    #: The bound of the continuous LP before the latest search, if that has passed its check.
    _root_bound: float | None = None

    def start(self, state: State) -> None:
        super().start(state)
        self._root, self._refined = 0 * state.unit, None

    def add(self, cuts: Sequence[Cut]) -> None:
        super().add(cuts)
        if self._refined and (x := self._refined[2].x).size and any(cut.violation(x) > 0 for cut in cuts):
            self._refined = None

    def solve(self, state: State) -> Proposal:
        rough = super().solve(state)
        if self._refined is None or self._refined[0] is not rough or self._refined[1] != state.objective:
            self._refined, self._last = (rough, state.objective, self._refine(rough, state.objective)), rough
        return self._refined[2]

    def _solve_anew(self) -> Proposal:
        root = super()._solve_anew()
        self._root, proposal = root.x, self._search(root)
        if self._live and proposal.status is Status.OPTIMAL:
            met, self._live.lp.met = self._live.lp.met, []
            proposal = replace(proposal, others=tuple(self._live.point(y) for y in met if np.isfinite(y).all()))
        if proposal.status is Status.OPTIMAL and self._widen(self._scaled.missing_range(proposal.x)):
            return self._solve_anew()
        return proposal

    def _search(self, root: Proposal, first: Solution | None = None) -> Proposal:
        if root.status not in (Status.OPTIMAL, Status.UNBOUNDED):
            return root
        scaled, problem = self._scaled, self._problem
        with scaled.lp.altered(None if root.ray is None else np.zeros(len(self._unit))):
            found = branch_and_bound.search(scaled.lp, problem.integers, first)
        if found.status in (Status.INFEASIBLE, Status.NUMERICAL_ERROR):
            return replace(self._without_point(found.status), trusted=found.status is Status.INFEASIBLE)
        x = scaled.point(found.x) if found.x.size else found.x
        if root.ray is not None:
            return replace(root, x=x) if found.status is Status.OPTIMAL else self._without_point(found.status)
        bound = problem.sign * max(problem.sign * scaled.bound(found.bound), problem.sign * root.bound)
        # The search inherits the LP's faults, so it is believed only if the LP's weights pass.
        self._root_bound = self._certified(problem, root)
        trusted = self._root_bound is not None
        if not x.size or (not found.duals.size and scaled.lp.rows[0].size):
            # A search that has ended must have passed the test with its integers fixed. One cut short may lack a point.
            trusted &= found.status is not Status.OPTIMAL
            weights = scaled.weights(np.zeros(len(scaled.lp.rows[0])))
            return Proposal(found.status, bound, x, None, root.cuts, *weights, trusted=trusted)
        fixed = self._optimal(replace(found, bound=float(scaled.lp.cost @ found.x)))
        room = _ROOM * np.maximum(scaled.coordinates.unit, np.abs(x))
        room[problem.integers] = 0.0
        near = replace(problem, lower=np.maximum(problem.lower, x - room), upper=np.minimum(problem.upper, x + room))
        trusted = trusted and self._certified(near, fixed) is not None
        return replace(fixed, status=found.status, bound=bound, trusted=trusted)

    def _refine(self, rough: Proposal, objective: float | None) -> Proposal:
        """An objective far below its terms is lost in the search's tolerances. Search again at a finer scale.

        That scale suits only the surroundings of its origin, so its bound must agree with the one before, and
        the next round starts without it. A bound that is still too coarse is weakened by its error.
        """
        problem, plain = self._problem, self._live
        while plain and rough.trusted and math.isfinite(rough.bound):
            old, error = self._scaled.coordinates, self._scaled.objective_error(rough.x if rough.x.size else self._root)
            costs = np.abs(problem.cost) * plain.coordinates.unit
            zero = tolerances.MIP_ZERO * costs[costs > 0].min(initial=math.inf)
            if error <= (tolerances.MIP_OBJECTIVE * abs(rough.bound) if abs(rough.bound) > error else zero):
                break
            least = -math.inf if self._root_bound is None else problem.sign * self._root_bound
            rough = replace(rough, bound=problem.sign * max(problem.sign * rough.bound - error, least))
            fine_enough = objective is None or error <= tolerances.MIP_OBJECTIVE * abs(objective)
            if fine_enough or rough.status is not Status.OPTIMAL or old.primal_scale < _FINEST_SCALE:
                break
            scale = old.primal_scale * _SCALE_STEP
            self._set_up(replace(old, origin=rough.x, primal_scale=scale, integers=problem.integers))
            finer = self._search(Simplex._solve_anew(self))
            if finer.status is Status.INTERRUPTED:
                raise KeyboardInterrupt
            if not (finer.status is Status.OPTIMAL and finer.trusted and abs(finer.bound - rough.bound) <= 1e3 * error):
                break
            rough = finer
        self._live = plain
        return rough

    def _certified(self, problem: Problem, proposal: Proposal) -> float | None:
        """The bound that the weights give, or None if it falls short of the solver's."""
        largest = np.abs(problem.cost * self._scaled.coordinates.step).max()
        allowed = tolerances.MIP_AGREEMENT * (abs(proposal.bound) + proposal.data_size(problem) + _NEGLIGIBLE * largest)
        bound = bounds.check(problem, proposal, allowed, prove=False).bound
        return bound if problem.sign * (proposal.bound - bound) <= allowed else None
