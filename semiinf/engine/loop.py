"""The cutting-plane loop.

The master holds finitely many of the infinitely many constraints, so its optimum bounds the true
one. Each round a query rule picks a point, and the oracles either cut it off, which raises the
bound, or pass it, which gives a feasible point. When a stopping rule says so, both sides are
checked. If a check fails, the master is mended and the run goes on.
"""

from __future__ import annotations

import copy
import math
import time
from collections.abc import Sequence

from semiinf import deadline
from semiinf.engine import log, scaling, separation
from semiinf.engine.certificates import rays
from semiinf.engine.certificates.ledger import Ledger, answer
from semiinf.engine.contracts import Array
from semiinf.engine.options import Options
from semiinf.engine.outcome import Outcome, conclude
from semiinf.engine.plugins import Query, QueryRule, StoppingRule
from semiinf.engine.problem import Problem
from semiinf.engine.proposal import Proposal
from semiinf.engine.relaxations.extended import ExtendedMaster
from semiinf.engine.relaxations.interior import Interior
from semiinf.engine.relaxations.simplex import Master
from semiinf.engine.result import Iteration, Status
from semiinf.engine.rules.stopping import GapClosed, Limits, Stalled
from semiinf.engine.separation import Cut
from semiinf.engine.settings import or_infinite, proof_seconds
from semiinf.engine.state import State
from semiinf.engine.strategy import choose

#: Seconds for which the final proof may overrun the time limit.
_LEAST_PROOF_TIME = 0.05
#: Seconds for which a search may overrun it, so that an incumbent found at the limit can still pass the oracles.
_OVERTIME = 0.5
#: Endings after which a mended master might still do better.
_MENDABLE = (Status.OPTIMAL, Status.STALLED, Status.NUMERICAL_ERROR)


def run(problem: Problem, options: Options | None = None) -> Outcome:
    """Solve a problem given as arrays. A limit or Ctrl-C returns the best result so far."""
    loop = _Loop(problem, options or Options())
    try:
        with deadline.until(loop.state.deadline + _OVERTIME):
            loop.start()
            while (status := loop.round()) is None:
                pass
    except (KeyboardInterrupt, deadline.DeadlinePassed) as cause:
        status = Status.INTERRUPTED if isinstance(cause, KeyboardInterrupt) else Status.TIME_LIMIT
        loop.ledger.check_bound(prove=False)
    outcome = conclude(loop.ledger, status)
    if loop.options.tee:
        print(outcome)
    return outcome


class _Loop:
    rule: QueryRule

    def round(self) -> Status | None:
        state = self.state
        relaxation = self._solve_master()
        if relaxation.status not in (Status.OPTIMAL, Status.UNBOUNDED):
            return self._end_without_optimum(relaxation)
        if relaxation.ray is not None and (start := answer(state)) is not None:
            return self._follow(start, relaxation.ray)

        query = self.rule.query(state)
        self._learn(query)
        cuts = separation.separate(self.problem, query.x)
        violation = state.observe(query.x, cuts)
        self._record(query.x, violation, cuts + separation.adopt(self.problem, query.cuts))
        return self._check_rules()

    def __init__(self, problem: Problem, options: Options) -> None:
        self.problem, self.options = problem, options
        self.began = time.perf_counter()
        self.master: Master | None = None
        self.interior: Interior | None = None
        self.pivots = 0
        self.called_off = False
        unknown = -problem.sign * math.inf
        self.state = State(problem, options, Proposal(Status.OPTIMAL, unknown), lambda *_: None, unknown)
        self.state.deadline = self.began + or_infinite(options.time_limit)
        self.ledger = Ledger(self.state)

    def start(self) -> None:
        problem, state, rule = self.problem, self.state, self.options.query
        self.stops: list[StoppingRule] = [GapClosed(), Stalled(), Limits()]
        conic = rule is None or isinstance(rule, Interior)
        if rule is not None and not conic and not getattr(rule, "needs_master", True):
            self.rule, self.ledger.trusting = rule, True
            return
        seeds = separation.seed(problem)
        described = separation.describe(problem) if conic and time.perf_counter() < state.deadline else {}
        self.rule, reason = choose(problem, seeds, described) if rule is None else (rule, "as asked")
        self._note(f"method {type(self.rule).__name__}: {reason}")
        if isinstance(self.rule, Interior):
            # A copy, so that one instance can serve several solves at once.
            self.rule = self.interior = copy.copy(self.rule)
        if problem.integers.size and self.interior:
            self.master = ExtendedMaster(problem, seeds, state.deadline, described)
            state.unit = self.master.unit
        else:
            state.unit = scaling.units(problem, seeds)
            self.master = Master(problem, seeds, state.unit, state.deadline)
        state.inner, state.cuts = self.master.inner, lambda: self.master.cuts if self.master else ()
        if self.interior:
            self.interior.start(state)
            self.stops.insert(1, self.interior)

    def _solve_master(self) -> Proposal:
        state = self.state
        if self.master is None or not getattr(self.rule, "needs_master", True):
            return state.relaxation
        relaxation = self.master.solve(state.objective)
        self.ledger.offer(relaxation)
        if relaxation.status in (Status.OPTIMAL, Status.UNBOUNDED, Status.INFEASIBLE):
            # Dropping cuts only while the gap shrinks keeps the method convergent.
            if self.options.drop_after is not None and self._progressing(relaxation):
                self.master.drop_slack(self.options.drop_after)
            state.relaxation = relaxation
        if relaxation.status is not Status.INFEASIBLE or state.best is None:
            state.tighten(relaxation.bound)
        return relaxation

    def _progressing(self, relaxation: Proposal) -> bool:
        better_bound = self.problem.sign * relaxation.bound > self.problem.sign * self.state.bound
        return better_bound or len({record.objective for record in self.state.history[-2:]}) == 2

    def _learn(self, query: Query) -> None:
        if query.bound is not None and not self.ledger.withdrawn:
            self.state.tighten(query.bound)
        if query.relaxation is None:
            return
        if isinstance(self.master, ExtendedMaster):
            self.master.touch(query.x)  # the rule held the integers, so its bound is no bound
            self.state.unit = self.master.unit
        else:
            self.state.relaxation = query.relaxation
            self.state.tighten(query.relaxation.bound)
            self.ledger.offer(query.relaxation)

    def _end_without_optimum(self, relaxation: Proposal) -> Status | None:
        """The master is infeasible, has failed or was cut short. An incumbent may still pass the oracles."""
        if relaxation.x.size:
            cuts = separation.separate(self.problem, relaxation.x)
            self._record(relaxation.x, self.state.observe(relaxation.x, cuts), cuts)
        else:
            self._record(None, None, [])
        return self._finish(relaxation.status)

    def _follow(self, start: Array, ray: Array) -> Status | None:
        """The master is unbounded and a feasible point is known: the ray is cut, or it is the answer."""
        assert self.master is not None
        x, cuts = rays.blocking_cuts(self.problem, start, ray, self.state.unit, self._proof_time())
        known = self.state.relaxation.cuts
        self._record(x, max([0.0] + [cut.violation(x) for cut in cuts]), cuts)
        if cuts:
            return self._check_rules()
        if (end := rays.end(self.problem, start, ray)) is not None:
            # The master leaves wide bounds out until they are met.
            return self._check_rules() if self.master.mend(end) else self._finish(Status.NUMERICAL_ERROR)
        return self._finish(Status.UNBOUNDED if rays.is_endless(self.problem, ray, known) else Status.NUMERICAL_ERROR)

    def _check_rules(self) -> Status | None:
        for rule in self.options.stop:
            if status := rule.check(self.state):
                return self._finish(Status(status), final=True)
        for rule in self.stops:
            if status := rule.check(self.state):
                return self._finish(status)
        return self._finish(Status.STOPPED) if self.called_off else None

    def _finish(self, status: Status, final: bool = False) -> Status | None:
        """Check the bound, then the point. Return None if the run goes on because a check failed."""
        state, ledger = self.state, self.ledger
        ledger.check_bound()
        if status is Status.INFEASIBLE and state.best is not None and not ledger.refutes_best():
            status = Status.NUMERICAL_ERROR
        if status in _MENDABLE and not final:
            # Where an interior-point method has done what it can, cuts would take long to do better.
            exhausted = self.interior is not None and self.interior.is_exhausted(state)
            if not ledger.closed(excusing=exhausted) and self._limit() is None and self._mend():
                return None
            status = ledger.grade(status)
            if status is not Status.OPTIMAL:
                status = self._limit() or status
        while status is not Status.INFEASIBLE and (x := answer(state)) is not None:
            ledger.proved, cuts = separation.certify(self.problem, x, self._proof_time())
            state.discard(cuts)
            if answer(state) is x:
                break
            self._add(cuts)
            if status in (Status.OPTIMAL, Status.UNBOUNDED, Status.UNRELIABLE):
                if (limit := self._limit()) is None:
                    state.found, state.restarted = cuts, len(state.history)
                    if self.interior:
                        self.interior.resume()
                    return None
                status = limit
        return status

    def _mend(self) -> bool:
        state = self.state
        if self.interior and (remedy := self.interior.mend(state)):
            self._note(remedy)
        elif self.master is not None and self.master.mend():
            self._note("the master's precision ran out; going on in other coordinates")
        else:
            return False
        state.restarted = len(state.history)
        return True

    def _limit(self) -> Status | None:
        return Status.STOPPED if self.called_off else Limits().check(self.state)

    def _proof_time(self) -> float:
        now = time.perf_counter()
        return min(proof_seconds(self.options, now - self.began), max(self.state.deadline - now, _LEAST_PROOF_TIME))

    def _add(self, cuts: Sequence[Cut]) -> int:
        return self.master.add(cuts) if self.master else 0

    def _note(self, text: str) -> None:
        if self.options.tee:
            print(f"-- {text}", flush=True)

    def _record(self, x: Array | None, violation: float | None, cuts: Sequence[Cut]) -> None:
        """Add the round's cuts to the master, and report the round."""
        state, added = self.state, self._add(cuts)
        size, pivots = (len(self.master.cuts), self.master.pivots) if self.master else (0, 0)
        number, seconds = len(state.history) + 1, time.perf_counter() - self.began
        record = Iteration(
            number, state.bound, state.objective, x, violation, added, size, pivots - self.pivots, seconds
        )
        self.pivots = pivots
        state.history.append(record)
        if self.options.tee:
            print(log.row_of(record), flush=True)
        if self.options.callback is not None:
            self.called_off = bool(self.options.callback(record))
