"""The cutting-plane loop.

A relaxation holds finitely many of the infinitely many constraints, so its optimum bounds the true one. Each
round a query rule picks a point, and the oracles either cut it off, which raises the bound, or pass it, which
gives a feasible point. When a stopping rule says so, both sides are checked. If a check fails or the run stalls,
it goes on with the next stage of its strategy.
"""

from __future__ import annotations

import time
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace

import numpy as np

from semiinf import deadline
from semiinf.engine import log, scaling, separation, strategy
from semiinf.engine.certificates import rays
from semiinf.engine.certificates.ledger import Ledger
from semiinf.engine.contracts import Array
from semiinf.engine.cuts import Cut
from semiinf.engine.options import Options, or_infinite
from semiinf.engine.outcome import Outcome, conclude
from semiinf.engine.plugins import Query, proposal_of
from semiinf.engine.problem import Problem
from semiinf.engine.proposal import Proposal
from semiinf.engine.result import Effort, Iteration, Status
from semiinf.engine.rules.stopping import Termination
from semiinf.engine.state import State

#: Seconds for which the final proof may overrun the time limit.
_LEAST_PROOF_TIME = 0.05
#: Seconds for which a search may overrun it, so that an incumbent found at the limit can still pass the oracles.
_OVERTIME = 0.5
#: Endings after which another stage might still do better.
_RECOVERABLE = (Status.OPTIMAL, Status.STALLED, Status.NUMERICAL_ERROR)


def run(problem: Problem, options: Options | None = None) -> Outcome:
    """Solve a problem given as arrays. A limit or Ctrl-C returns the best result so far.

    Parameters
    ----------
    problem : Problem
        The objective, the bounds, the rows and the oracles.
    options : Options, optional
        Limits, tolerances and plug-ins.

    Returns
    -------
    Outcome
        The point, the bound, and what each is worth.

    Examples
    --------
    >>> class Disc:
    ...     def separate(self, x):
    ...         return si.Cuts(-x, -np.linalg.norm(x)) if x @ x > 1 else si.Cuts()
    >>> outcome = run(Problem([3, 4], [-2, -2], [2, 2], [Family("disc", Disc(), np.arange(2))]), Options(gap=1e-6))
    >>> print(outcome.status, outcome.x.round(2))
    optimal [-0.6 -0.8]
    """
    problem = replace(problem, families=[replace(each, effort=Effort()) for each in problem.families])
    loop = _Loop(problem, options or Options())
    failure: tuple[str, ...] = ()
    try:
        with deadline.until(loop.state.deadline + _OVERTIME), _serving(loop.state):
            loop.start()
            while (status := loop.round()) is None:
                pass
    except (KeyboardInterrupt, deadline.DeadlinePassed) as cause:
        status = Status.INTERRUPTED if isinstance(cause, KeyboardInterrupt) else Status.TIME_LIMIT
        loop.ledger.check_bound(prove=False)
    except separation.WorkerError as error:
        status, failure = Status.WORKER_FAILED, (f"{error} This is the best result so far.",)
        loop.ledger.check_bound(prove=False)
    outcome = conclude(loop.ledger, status)
    outcome = replace(outcome, warnings=(*failure, *outcome.warnings, *loop.warnings))
    if loop.options.tee:
        print(*log.effort_rows(outcome.effort), outcome, sep="\n")
    return outcome


def _serving(state: State) -> AbstractContextManager[None]:
    if state.options.executor is None:
        return nullcontext()
    from semiinf.engine import workers

    return workers.serving(state)


class _Loop:
    def __init__(self, problem: Problem, options: Options) -> None:
        self.problem, self.options, self.began = problem, options, time.perf_counter()
        self.state = State.initial(problem, options, self.began + or_infinite(options.time_limit))
        self.ledger, self.termination, self.cut_before = Ledger(self.state), Termination(), False
        self.warnings: tuple[str, ...] = ()

    def start(self) -> None:
        seeds, self.stages = strategy.begin(self.state)
        self.stage = next(self.stages)
        self._enter(self.stage, seeds, afresh=True)

    def round(self) -> Status | None:
        state, rule = self.state, self.stage.rule
        query = rule.follow_up(state) if hasattr(rule, "follow_up") else None
        others: Sequence[Array] = ()
        if query is None:
            proposal = self._solve()
            if proposal.status not in (Status.OPTIMAL, Status.UNBOUNDED):
                return self._end_without_optimum(proposal)
            if proposal.ray is not None and state.answer is not None:
                # The first feasible point is of modest size, and the best may lie at the edge of a large box.
                return self._follow(next(iter(state.feasible), state.answer), proposal.ray)
            query = rule.query(state)
            others = proposal.others if self.options.query is None else ()
        self._separate(query.x, self._learn(query), others)
        return self._check_rules()

    def _enter(self, stage: strategy.Stage, cuts: Sequence[Cut], afresh: bool = False) -> None:
        state, relaxation = self.state, stage.relaxation
        afresh, self.stage = afresh or relaxation is not self.stage.relaxation, stage
        state.restarted, state.idle, self.warnings = len(state.history), 0, stage.warnings
        self.termination.enter(state, getattr(relaxation, "patience", None), stage.stopgap)
        if relaxation is not None and self.options.tee:
            print(f"-- {stage.reason}", flush=True)
        if relaxation is not None and afresh:
            state.inner, state.cuts = getattr(relaxation, "inner", lambda *_: None), lambda: tuple(relaxation.cuts)
            relaxation.start(state)
            relaxation.add(cuts)

    def _change_units(self, unit: Array, reason: str) -> None:
        self.state.unit = unit
        self._enter(replace(self.stage, reason=f"{reason}; going on in other units"), self.state.cuts(), afresh=True)

    def _solve(self) -> Proposal:
        state = self.state
        if self.stage.relaxation is None:
            return state.relaxation
        limit = state.deadline
        state.deadline = min(limit, time.perf_counter() + self.termination.seconds_left())
        try:
            proposal = proposal_of(self.stage.relaxation, state)
        finally:
            state.deadline = limit
        if proposal.status is Status.TIME_LIMIT and time.perf_counter() < limit:
            proposal = replace(proposal, status=Status.STALLED)
        self.ledger.offer(proposal)
        if proposal.status in (Status.OPTIMAL, Status.UNBOUNDED, Status.INFEASIBLE):
            state.relaxation = proposal
        if proposal.status is not Status.INFEASIBLE or state.best is None:
            state.tighten(proposal.bound)
        return proposal

    def _learn(self, query: Query) -> list[Cut]:
        """Take in the rule's bounds, and return its cuts."""
        if query.bound is not None and self.stage.relaxation is None:
            self.ledger.trust(query.bound)
        if query.relaxation is not None:
            self.state.relaxation = query.relaxation
            self.ledger.offer(query.relaxation, by_rule=True)
        for bound in query.bound, query.relaxation.bound if query.relaxation else None:
            if bound is not None and not self.ledger.withdrawn:
                self.state.tighten(bound)
        return separation.adopt(self.problem, query.cuts) if isinstance(query.cuts, dict) else list(query.cuts)

    def _separate(self, x: Array, offered: Sequence[Cut] = (), others: Sequence[Array] = ()) -> None:
        state = self.state
        try:
            answer = state.ask(x)
        except Exception:
            # An oracle may be written for whole numbers only. Any other fault shows again at those.
            if not (self.stage.until and separation.is_fractional(self.problem, x)):
                raise
            answer = separation.Answer([], {})
        violation = state.observe(x, answer.cuts)
        more = state.take_handed_back(x, answer) + state.try_others([y for y in others if not np.array_equal(x, y)])
        self._record(x, violation, [*answer.cuts, *more, *offered])

    def _end_without_optimum(self, proposal: Proposal) -> Status | None:
        """The relaxation is infeasible, has failed or was cut short. Its last point may still be of use."""
        if proposal.x.size:
            self._separate(proposal.x)
        elif proposal.status not in _RECOVERABLE:
            self._record(None, None, [])
        return self._finish(proposal.status, curable=proposal.status is Status.NUMERICAL_ERROR and proposal.x.size > 0)

    def _follow(self, start: Array, ray: Array) -> Status | None:
        """The relaxation is unbounded and a feasible point is known: the ray is cut, or it is the answer."""
        state = self.state
        x, cuts = rays.blocking_cuts(self.problem, start, ray, state.unit, self._proof_time())
        self._record(x, max([0.0] + [cut.violation(x) for cut in cuts]), cuts)
        if cuts:
            return self._check_rules()
        if (end := rays.end(self.problem, start, ray)) is None:
            if rays.is_unbounded(self.problem, ray, state.relaxation.cuts) and not rays.has_caveat(self.problem, x):
                state.best = None if state.best is None else start
                return self._finish(Status.UNBOUNDED)
        elif not np.array_equal(unit := scaling.widened(self.problem, state.unit, end), state.unit):
            # Solvers leave out bounds that are very many units away, until a ray meets one.
            self._change_units(unit, "a distant bound binds")
            return self._check_rules()
        return self._finish(Status.NUMERICAL_ERROR)

    def _check_rules(self) -> Status | None:
        for rule in self.options.stop:
            if status := rule.check(self.state):
                return self._confirm(Status(status), checked=False)
        status = self.termination.check(self.state)
        if status is None and self.stage.until and self.stage.until.check(self.state):
            self._enter(next(self.stages), self.state.cuts())
        return status and self._finish(status, curable=status is Status.OPTIMAL)

    def _finish(self, status: Status, curable: bool = False) -> Status | None:
        """Check the bound, then the point. Return None if the run goes on.

        ``curable`` says that the same relaxation might do better in another solve.
        """
        state, ledger = self.state, self.ledger
        ledger.check_bound()
        if status is Status.INFEASIBLE and not ledger.confirms_infeasible():
            status = Status.NUMERICAL_ERROR
        if status in _RECOVERABLE:
            state.idle += 1
            patience = self.termination.patience
            again = curable and state.idle < (patience or 0)
            # Where a patient relaxation has done what it can, cuts would take long to do better.
            if (
                not ledger.closed(reduced_accuracy=bool(patience) and not again)
                and self.termination.limit(state) is None
            ):
                if again:
                    return None
                if self.termination.seconds_left() > 0 and (stage := next(self.stages, None)):
                    self._enter(stage, state.cuts())
                    return None
            if (status := ledger.grade(status)) is not Status.OPTIMAL:
                status = self.termination.limit(state) or status
        return self._confirm(status)

    def _confirm(self, status: Status, checked: bool = True) -> Status | None:
        """Prove the point. Return None if the proof has found a violation instead, so that the run goes on."""
        state = self.state
        if not checked:
            self.ledger.check_bound()
        while status is not Status.INFEASIBLE and (x := state.answer) is not None:
            self.ledger.proved, cuts = separation.certify(self.problem, x, self._proof_time())
            if any(x is each for each in state.unasked):
                cuts += state.separate(x)
            state.discard(cuts)
            if state.answer is x:
                break
            self._add(cuts)
            if status in (Status.OPTIMAL, Status.UNBOUNDED, Status.UNRELIABLE):
                if (limit := self.termination.limit(state)) is None:
                    state.found, state.restarted, state.idle = cuts, len(state.history), 0
                    self.termination.forget()
                    return None
                status = limit
        return status

    def _proof_time(self) -> float:
        now = time.perf_counter()
        return min(self.options.proof_seconds(now - self.began), max(self.state.deadline - now, _LEAST_PROOF_TIME))

    def _add(self, cuts: Sequence[Cut]) -> tuple[int, int]:
        """Return how many were new, and how many the relaxation now holds."""
        if (relaxation := self.stage.relaxation) is None:
            return 0, 0
        before = len(relaxation.cuts)
        relaxation.add(cuts)
        return len(relaxation.cuts) - before, len(relaxation.cuts)

    def _record(self, x: Array | None, violation: float | None, cuts: Sequence[Cut]) -> None:
        """Add the round's cuts to the relaxation, and report the round."""
        state, sizes = self.state, self._add(cuts)
        number, seconds = len(state.history) + 1, time.perf_counter() - self.began
        record = Iteration(number, state.bound, state.objective, x, violation, *sizes, state.pivots, seconds)
        state.pivots = 0
        state.history.append(record)
        if self.options.tee:
            print(log.row_of(record), flush=True)
        if self.options.callback is not None:
            self.termination.requested = bool(self.options.callback(record))
        if cuts and x is not None and not self.cut_before:
            self.cut_before = True
            if (unit := scaling.after_first_cuts(self.problem, state.unit, state.relaxation, cuts)) is not None:
                self._change_units(unit, "the first cuts show the variables' sizes")
