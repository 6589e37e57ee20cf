"""The cutting-plane loop.

The master holds finitely many of the infinitely many constraints, so its optimum bounds the true
one. Each round a query rule picks a point, and the oracles either cut it off, which raises the
bound, or pass it, which gives a feasible point. The run ends when a stopping rule says so.
"""

from __future__ import annotations

import math
import time
from collections.abc import Sequence

from semiinf.engine import log, rays, separation
from semiinf.engine.contracts import Array
from semiinf.engine.master import Master
from semiinf.engine.options import Options, or_infinite
from semiinf.engine.outcome import Outcome, answer, conclude
from semiinf.engine.problem import Problem
from semiinf.engine.queries import InOut
from semiinf.engine.relaxation import Relaxation
from semiinf.engine.result import Iteration, Status
from semiinf.engine.separation import Cut
from semiinf.engine.state import State
from semiinf.engine.stopping import GapClosed, Limits, Stalled

#: Seconds for which the final proof may overrun the time limit.
_LEAST_PROOF_TIME = 0.05


def run(problem: Problem, options: Options | None = None) -> Outcome:
    """Solve a problem given as arrays. A limit or Ctrl-C returns the best result so far."""
    loop = _Loop(problem, options or Options())
    try:
        loop.start()
        while (status := loop.round()) is None:
            pass
    except KeyboardInterrupt:
        status = Status.INTERRUPTED
    outcome = conclude(loop.state, status, loop.proved)
    if loop.options.tee:
        print(outcome)
    return outcome


class _Loop:
    def round(self) -> Status | None:
        state = self.state
        relaxation = self._solve_master()
        if relaxation.status not in (Status.OPTIMAL, Status.UNBOUNDED):
            self._record(None, None, [])
            return self._finish(relaxation.status)
        if relaxation.ray is not None and (start := answer(state)) is not None:
            return self._follow(start, relaxation.ray)

        query = self.rule.query(state)
        if query.bound is not None:
            state.tighten(query.bound)
        cuts = separation.separate(self.problem, query.x)
        violation = state.observe(query.x, cuts)
        self._record(query.x, violation, cuts + separation.adopt(self.problem, query.cuts))

        status = self._check_rules()
        return status and self._finish(status)

    def __init__(self, problem: Problem, options: Options) -> None:
        self.problem, self.options = problem, options
        self.rule = options.query or InOut()
        self.stops = [*options.stop, GapClosed(), Stalled(), Limits()]
        self.began = time.perf_counter()
        self.deadline = self.began + or_infinite(options.time_limit)
        self.master: Master | None = None
        self.pivots = 0
        self.proved = self.called_off = False
        unknown = -problem.sign * math.inf
        self.state = State(problem, options, Relaxation(Status.OPTIMAL, unknown), lambda *_: None, unknown)

    def start(self) -> None:
        if getattr(self.rule, "needs_master", True):
            self.master = Master(self.problem, separation.seed(self.problem), self.deadline)
            self.state.inner = self.master.inner

    def _solve_master(self) -> Relaxation:
        state = self.state
        if self.master is None:
            return state.relaxation
        relaxation = self.master.solve()
        if relaxation.status in (Status.TIME_LIMIT, Status.NUMERICAL_ERROR):
            state.tighten(relaxation.bound)
            return relaxation
        # Dropping cuts only while the gap shrinks keeps the method convergent.
        if self.options.drop_after is not None and self._progressing(relaxation):
            self.master.drop_slack(self.options.drop_after)
        state.relaxation = relaxation
        state.tighten(relaxation.bound)
        return relaxation

    def _progressing(self, relaxation: Relaxation) -> bool:
        better_bound = self.problem.sign * relaxation.bound > self.problem.sign * self.state.bound
        return better_bound or len({record.objective for record in self.state.history[-2:]}) == 2

    def _follow(self, start: Array, ray: Array) -> Status | None:
        """The master is unbounded and a feasible point is known: the ray is cut, or it is the answer."""
        x, cuts = rays.blocking_cuts(self.problem, start, ray, self._proof_time())
        self._record(x, max([0.0] + [cut.violation(x) for cut in cuts]), cuts)
        status = self._check_rules() if cuts else Status.UNBOUNDED
        return status and self._finish(status)

    def _check_rules(self) -> Status | None:
        for rule in self.stops:
            if status := rule.check(self.state):
                return Status(status)
        return Status.STOPPED if self.called_off else None

    def _finish(self, status: Status) -> Status | None:
        """Try to prove the answer feasible. A violation becomes a cut, and the run goes on if it may."""
        state = self.state
        while status is not Status.INFEASIBLE and (x := answer(state)) is not None:
            self.proved, cuts = separation.certify(self.problem, x, self._proof_time())
            state.discard(cuts)
            if answer(state) is x:
                break
            self._add(cuts)
            if status in (Status.OPTIMAL, Status.UNBOUNDED):
                if (limit := Limits().check(state)) is None:
                    return None
                status = limit
        return status

    def _proof_time(self) -> float:
        return min(or_infinite(self.options.proof_time), max(self.deadline - time.perf_counter(), _LEAST_PROOF_TIME))

    def _add(self, cuts: Sequence[Cut]) -> int:
        return self.master.add(cuts) if self.master else 0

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
            log.print_row(record)
        if self.options.callback is not None:
            self.called_off = bool(self.options.callback(record))
