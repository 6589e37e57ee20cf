"""The relaxation that an interior-point method solves, and the query rule that suits it.

It holds the ordinary rows, the cuts so far, and each described family whole. If every family is described, its
first point is the answer. Otherwise the oracles' cuts come back in the next solve, which is the exchange method.
This file uses only names that ``semiinf.engine`` exports, so it can be copied to start another relaxation.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from semiinf.engine.backends.conic import solve_conic
from semiinf.engine.contracts import Array
from semiinf.engine.cuts import Cut
from semiinf.engine.plugins import Query
from semiinf.engine.proposal import Proposal
from semiinf.engine.result import Status
from semiinf.engine.state import State

#: The share of the allowed gap that the solver aims at.
_AIM = 0.4
#: The share of the allowed gap that is spent on staying inside the cones.
_INSIDE = 0.25
#: The share that both may take together, with a step towards a feasible point.
_BLEND = 0.9
#: The relative gap of a solve while the cuts are still far from complete.
_ROUGH = 1e-3
#: The sparse solver's first margin inside the scaled cones, as a share of the relative gap.
_MARGIN = 0.02
#: Violations that fall by less than this factor in a solve are a sign of tangency.
_SLOW = 0.05


class Interior:
    """Solves each relaxation by an interior-point method, and asks about a point just inside its optimum.

    It sees the whole of each family that has a ``Description``, and the cuts of the others. Pass it as ``query``
    or as ``relaxation``.

    Examples
    --------
    >>> m = pyo.ConcreteModel()
    >>> m.x, m.t = pyo.Var(), si.Interval(0, 1)
    >>> m.above = pyo.Constraint(expr=m.x >= m.t * (1 - m.t))
    >>> m.least = pyo.Objective(expr=m.x)
    >>> round(si.solve(m, query=si.Interior()).objective, 6)
    0.25
    """

    patience = 3
    needs_master = True
    _state: State | None = None
    _latest: Proposal | None = None
    #: The margin is kept from one problem to the next, as those with other integers fixed are alike.
    _margin = _MARGIN

    def start(self, state: State) -> None:
        self.cuts: Sequence[Cut] = ()
        self._state, self._known = state, dict[int, Cut]()
        self._latest = None
        self._centre: Array | None = None
        #: What the oracles said about the last optimum, if they have since been asked about other points.
        self._found: Sequence[Cut] | None = None
        self._solves = self._blends = 0
        #: What the violations at the last optimum would cost, and the relative gap that it was solved to.
        self._violation, self._gap = math.inf, _ROUGH
        self._tangent = self._complete = self._unasked = False

    def add(self, cuts: Sequence[Cut]) -> None:
        """None is ever dropped, or the solution would escape between the others."""
        for cut in cuts:
            self._known.setdefault(cut.key, cut)
        self.cuts = list(self._known.values())

    def solve(self, state: State) -> Proposal:
        problem, options, latest = state.problem, state.options, self._latest
        if latest is not None and latest.ray is not None:
            # The loop has been asked about the ray's start, and follows the ray if that has passed.
            self._latest = None if state.answer is None else replace(latest, ray=None, status=Status.STALLED)
            return latest if self._latest else Proposal.failed(problem, Status.STALLED)
        if latest is not None and (latest.status is Status.STALLED or self._review(state, latest)):
            return Proposal.failed(problem, Status.STALLED)
        if self._tangent:
            self.add(state.surround())
        described = state.describe()
        self._complete = len(described) == len(problem.families) and not any(d.partial for d in described.values())
        aim, last = _AIM / 10**state.idle, len(state.history) + 1 == options.iteration_limit
        share = self._violation / abs(latest.bound) if latest and self._violation < abs(latest.bound) else 1.0
        # Near the end the violation falls quadratically, and a solve that is too rough would cost another.
        rough = 0.0 if self._complete or last else min(share**3 * (1.0 if self._tangent else _ROUGH), self._gap)
        self._gap = max(aim * options.gap, rough)
        unit = state.unit if state.unit.size else 1 + 0 * problem.cost
        # Each cone of a description pays for the margin, while the solver's errors in them partly cancel.
        cones = sum(size if kind == "nonnegative" else 1 for d in described.values() for kind, size in d.cones)
        margin = self._margin * max(options.gap, 1e-12) / math.sqrt(cones / len(described) if cones else 1)
        settings = {"unit": unit, "margin": margin, "deadline": state.deadline}
        proposal = solve_conic(
            *(problem, self.cuts, described),
            **settings,  # type: ignore[arg-type]
            gap=self._gap,
            absolute_gap=aim * max(options.absolute_gap, state.finest_gap()),
            start=latest or state.relaxation,
            careful=state.idle > 0,
        )
        self.add([cut for cut in proposal.cuts if cut.family in described and (cut.b or cut.a.any())])
        if proposal.status is Status.UNBOUNDED:
            if not self._complete:
                return Proposal.failed(problem, Status.NUMERICAL_ERROR, proposal.x)
            inside = proposal.centre if state.best is None else state.best
            if inside is None:  # with no cost, the solver stays well inside
                aimless = replace(problem, cost=0 * problem.cost)
                inside = solve_conic(aimless, self.cuts, described, gap=_ROUGH, absolute_gap=_ROUGH, **settings).x  # type: ignore[arg-type]
            proposal = Proposal(Status.UNBOUNDED, proposal.bound, inside, proposal.ray)
        elif proposal.status is not Status.OPTIMAL:
            # New cuts cannot cure a failure on families that were held whole.
            incurable = self._complete and proposal.status is Status.NUMERICAL_ERROR
            return replace(proposal, status=Status.STALLED) if incurable else proposal
        elif proposal.centre is None and not proposal.margin_cost:
            self._margin = 0.0
        elif last and proposal.margin_cost > (affordable := _INSIDE * state.gap_allowed(proposal.x)):
            self._margin *= max(affordable / proposal.margin_cost, 0.01)
        self._solves, self._latest, self._unasked, self._blends = self._solves + 1, proposal, True, 0
        self._centre = proposal.centre if self._solves <= 2 else None
        return proposal

    def query(self, state: State) -> Query:
        if state is self._state and self._unasked:
            return Query(self._inwards(state, state.relaxation))
        # As a plain rule beside another relaxation, it solves its own here. It cannot choose integers.
        if state is not self._state:
            self.start(state)
        if state.problem.integers.size and state.relaxation.x.size:
            return Query(state.relaxation.x)
        self.add([*state.cuts(), *state.found])
        if (proposal := self.solve(state)).status is not Status.OPTIMAL:
            return Query(state.relaxation.x if state.relaxation.x.size else 0 * state.problem.cost)
        return Query(self._inwards(state, proposal), self.cuts, relaxation=proposal)

    def follow_up(self, state: State) -> Query | None:
        """The last optimum moved far enough towards a feasible point, or the solver's centre to get one."""
        if self._latest is not state.relaxation or state.relaxation.ray is not None:
            return None
        out, self._found = state.relaxation.x, state.found if self._found is None else self._found
        if state.feasible and state.found and self._blends < 2:
            inside = state.feasible[0]
            pairs = [(cut.violation(out), cut.violation(inside)) for cut in state.found]
            if all(there < min(here, 0) for here, there in pairs):
                share = min((1.3 + 2 * self._blends) * max(here / (here - there) for here, there in pairs), 1.0)
                spare, cost = _BLEND * state.gap_allowed(out) - state.gap_at(out), self._cost(state, inside - out)
                if share * cost <= spare or state.idle:
                    self._blends += 1
                    return Query(out + min(max(share, 0.5 * spare / cost), 1.0) * (inside - out))
        centre, self._centre = self._centre, None
        return None if centre is None or state.best is not None else Query(centre)

    def _inwards(self, state: State, proposal: Proposal) -> Array:
        out, self._unasked, self._found = proposal.x, False, None
        if proposal.ray is not None or (state.best is None and (state.idle >= self.patience - 1 or not self._margin)):
            return out  # only the relaxation's own point may pass within the tolerance
        inside = proposal.centre if self._complete else next(iter(state.feasible), None)
        if inside is None:
            return out.copy()
        return out + min(_INSIDE * state.gap_allowed(out) / self._cost(state, inside - out), 0.5) * (inside - out)

    def _review(self, state: State, latest: Proposal) -> bool:
        """Adapt to what the oracles said about the last optimum. Return whether another solve would gain nothing."""
        x, found = latest.x, state.found if self._found is None else self._found
        before, self._violation = self._violation, max([0.0] + [state.dual_weighted_violation(cut, x) for cut in found])
        self._tangent |= self._solves > 2 and self._violation > _SLOW * before
        gap, allowed = state.problem.sign * (state.problem.objective(x) - latest.bound), state.gap_allowed(x)
        if self._violation <= allowed and latest.margin_cost > 0 and (found or gap > allowed):
            self._margin *= min(max(_BLEND / 2 * allowed / latest.margin_cost, 0.01), 100.0)
        # The dense solver, which gives a centre, is the most accurate. If it has lost ground, its precision is spent.
        worse = self._complete and latest.centre is not None and gap > state.gap_at(x) + allowed
        if worse and state.best is not None and state.gap_at(state.best) > state.reduced_accuracy_gap(state.best):
            return True
        accurate = self._gap <= state.options.gap and not found and latest.margin_cost < allowed / 2
        return accurate and allowed < gap < state.reduced_accuracy_gap(x)

    @staticmethod
    def _cost(state: State, step: Array) -> float:
        return max(abs(float(state.problem.cost @ step)), 1e-300)
