"""The second-order query rule: ask about the optimum that an interior-point method finds.

That method sees the ordinary rows, the cuts so far, and each described family whole. If every
family is described, its first point is the answer. Otherwise the oracles' cuts come back in the
next solve, which is the exchange method. With integers, the master chooses them and the rule
solves for the other variables. If the solver fails or is not accurate enough, the rule hands the
run to ``InOut`` on the master, which by then holds the cuts from the solver's duals.
"""

from __future__ import annotations

import math
import time
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import scipy.sparse

from semiinf.engine import separation
from semiinf.engine.backends.conic import Answer, Request, relax
from semiinf.engine.backends.standard import Accuracy
from semiinf.engine.cones.program import with_data
from semiinf.engine.contracts import Array, Description
from semiinf.engine.plugins import Query
from semiinf.engine.problem import Problem
from semiinf.engine.proposal import Proposal
from semiinf.engine.result import Status
from semiinf.engine.rules.queries import InOut
from semiinf.engine.separation import Cut
from semiinf.engine.state import State

#: Shares of the allowed gap: for the solver, for staying inside the cones, and for both with a blend.
_AIM, _INSIDE, _BLEND = 0.4, 0.25, 0.9
#: The relative gap of a solve while the cuts are still far from complete.
_ROUGH = 1e-3
#: The sparse solver's first margin inside the scaled cones, as a share of the allowed relative gap.
_MARGIN = 0.02
#: Solves that may bring no progress, and failures that new cuts may cure, before the rule gives up.
_IDLE_SOLVES, _FAILURES = 3, 4
#: Further than this many allowed gaps from the end, new cuts count as progress by themselves.
_NEAR = 30
#: Violations that fall by less than this factor in a solve are a sign of tangency.
_SLOW = 0.05
#: An exchange that needs more solves than this is better served by cheap rounds on the master.
_MOST_SOLVES = 60
#: After the hand-over, the run ends if so many rounds do not close a tenth of the gap.
_PATIENCE = 100


class Interior:
    """A query rule, and the stopping rule that says when it can do no more."""

    needs_master = False

    def start(self, state: State) -> None:
        """Forget any earlier run."""
        self.needs_master = bool(state.problem.integers.size)
        self._fallback, self._visits = InOut(), Counter[bytes]()
        self._retired: int | None = None
        #: The round in which a ray was offered. If that does not end the run, the master takes over.
        self._following: int | None = None
        self._latest: Answer | None = None
        self._centre: Array | None = None
        self._seen, self._cuts = set[Cut](), list[Cut]()
        self._aim, self._margin = _AIM, _MARGIN * max(state.options.gap, 1e-12)
        self._solves = self._idle = self._failures = self._blends = 0
        #: What the violations at the last optimum are worth, and how far the best solve was from the end.
        self._miss, self._closest, self._judged = math.inf, math.inf, True
        self._rough = _ROUGH
        self._slow = self._accurate = False

    def query(self, state: State) -> Query:
        if self._retired is not None:
            return self._fallback.query(state)
        if state.problem.integers.size:
            return self._with_integers(state)
        if (x := self._without_solving(state)) is not None:
            return Query(x)
        if self._slow:
            self._cuts += separation.adopt(state.problem, separation.surround(state.problem, state.relaxation.duals))
        answer = self._solve(state, 0 * state.unit if self._latest is None else self._latest.relaxation.x)
        in_time = time.perf_counter() < state.deadline
        if not (answer.solved or answer.dense) and self._margin and not self._failures and in_time:
            # The margin may be what fails, as with an equality for all values of an index.
            self._margin = 0.0
            answer = self._solve(state, 0 * state.unit if self._latest is None else self._latest.relaxation.x)
        self._solves += 1
        if not answer.solved:
            return self._after_failure(state, answer)
        self._latest, self._judged = answer, False
        if self._solves <= 2:
            self._centre = answer.centre
        return Query(self._asked(state, answer), answer.offered, relaxation=answer.relaxation)

    def check(self, state: State) -> Status | None:
        if (
            self._retired is None
            and self._following is not None
            and (state.best is None or len(state.history) > self._following)
        ):
            self._retire(state)
        if self._retired is None:
            self._judge(state)
            return Status.STALLED if self._idle >= _IDLE_SOLVES or self._solves >= _MOST_SOLVES else None
        if len(state.history) < self._retired + _PATIENCE or self._latest is None or state.problem.integers.size:
            return None
        then = state.history[-_PATIENCE]
        gap = math.inf if then.objective is None else abs(then.objective - then.bound)
        return Status.STALLED if state.gap_at(state.best) > 0.9 * gap else None

    def is_exhausted(self, state: State) -> bool:
        return not self.needs_master and self.check(state) is not None

    def mend(self, state: State) -> str | None:
        """After a failed check, ask for more accuracy or else hand over. Return which, or None if that is past."""
        if self._retired is not None:
            return None
        self._idle, self._aim = self._idle + 1, self._aim / 10
        if not self.needs_master and self.check(state) is None:
            return "the check failed; solving again"
        self._retire(state)
        return "the interior-point method can do no more; going on with cuts"

    def resume(self) -> None:
        """A proof has found a violation that the search had missed, so there is progress to be made again."""
        self._idle, self._closest = 0, math.inf

    def _after_failure(self, state: State, answer: Answer) -> Query:
        """Offer the solver's ray if it has one. Otherwise its last point may still lead to useful cuts."""
        self._failures += 1
        complete = _complete(state, answer.relaxation.described)
        if complete and answer.ray is not None:
            start = answer.centre if state.best is None else state.best
            start = self._any_point(state, answer) if start is None else start
            self._following = len(state.history) + 1
            return Query(
                start, relaxation=Proposal(Status.UNBOUNDED, -state.problem.sign * math.inf, start, answer.ray)
            )
        if self._failures >= _FAILURES or (complete and not answer.alternative):
            self._retire(state)
        return Query(answer.relaxation.x, answer.offered)

    def _any_point(self, state: State, answer: Answer) -> Array:
        """A point to follow a ray from. With no cost, the solver stays well inside."""
        aimless = replace(state.problem, cost=0 * state.problem.cost)
        request = Request(
            self._cuts, answer.relaxation.described, Accuracy(_ROUGH, _ROUGH), 0 * state.unit, self._margin
        )
        return relax(aimless, request, state.unit, state.deadline).relaxation.x

    def _retire(self, state: State) -> None:
        self._retired, self.needs_master = len(state.history), True

    def _solve(self, state: State, origin: Array) -> Answer:
        problem, options, described = state.problem, state.options, separation.describe(state.problem)
        relative = self._aim * options.gap
        if not (_complete(state, described) or problem.integers.size):
            size = abs(self._latest.relaxation.bound) if self._latest else 0.0
            share = self._miss / size if self._miss < size else 1.0
            # Near the end the miss falls quadratically, and a solve that is too rough would cost another.
            relative = max(relative, share**3 * (1.0 if self._slow else _ROUGH))
            relative = self._rough = min(relative, self._rough)
        self._accurate = relative <= options.gap
        absolute = self._aim * max(options.absolute_gap, state.finest_gap())
        accuracy = Accuracy(relative, absolute, problem.sign * problem.offset)
        careful = bool(self._idle or self._failures)
        request = Request(self._working_cuts(state, described), described, accuracy, origin, self._margin, careful)
        if self._latest is not None and not (careful or described):
            request = replace(request, earlier=self._latest.relaxation)
        return relax(_holding(problem, origin), request, state.unit, state.deadline)

    def _asked(self, state: State, answer: Answer) -> Array:
        out = answer.relaxation.x
        if (self._idle >= _IDLE_SOLVES - 1 or not self._margin) and state.best is None:
            return out  # only the relaxation's own point may pass within the tolerance
        inside = answer.centre
        if not _complete(state, answer.relaxation.described):
            inside = state.feasible[0] if state.feasible and not state.problem.integers.size else None
        if inside is None:
            return out.copy()
        cost = abs(state.problem.cost @ (inside - out))
        return out + min(_INSIDE * state.gap_allowed(out) / max(cost, 1e-300), 0.5) * (inside - out)

    def _judge(self, state: State) -> None:
        """Note how far the last solve was from the end, whether that is progress, and what margin it called for."""
        if self._judged or self._latest is None:
            return
        out, self._judged = self._latest.relaxation.x, True
        before, self._miss = self._miss, max([0.0] + [state.worth(cut, out) for cut in state.found])
        self._slow |= self._solves > 2 and self._miss > _SLOW * before
        gap, allowed = (
            state.problem.sign * (state.problem.objective(out) - self._latest.relaxation.bound),
            state.gap_allowed(out),
        )
        distance = max(self._miss, gap)
        if allowed < distance < 0.8 * self._closest:
            self._closest, self._idle = distance, 0
        elif distance < _NEAR * allowed or not state.found or _complete(state, self._latest.relaxation.described):
            self._idle += 1
        spent = self._latest.margin_cost
        if not state.found and spent < allowed / 2 and allowed < gap < state.gap_excused(out):
            # The solver has given what it can, and that is good enough.
            self._idle = _IDLE_SOLVES if self._accurate else self._idle
        if self._miss <= allowed and spent > 0 and (state.found or gap > allowed):
            self._margin *= min(max(_BLEND / 2 * allowed / spent, 0.01), 100.0)

    def _without_solving(self, state: State) -> Array | None:
        """The solver's centre while no feasible point is known, or the last optimum moved towards one."""
        self._judge(state)
        if self._latest is None:
            return None
        out = self._latest.relaxation.x
        if state.feasible and state.found and state.relaxation is self._latest.relaxation and self._blends < 2:
            inside = state.feasible[0]
            there, here = np.array([(cut.violation(out), cut.violation(inside)) for cut in state.found]).T
            if (here < np.minimum(there, 0)).all():
                share = min((1.3 + 2 * self._blends) * (there / (there - here)).max(), 1.0)
                spare, cost = (
                    _BLEND * state.gap_allowed(out) - state.gap_at(out),
                    state.gap_at(inside) - state.gap_at(out),
                )
                if share * cost <= spare or self._idle:
                    self._blends += 1
                    return out + min(max(share, 0.5 * spare / max(cost, 1e-300)), 1.0) * (inside - out)
        centre, self._centre, self._blends = self._centre, None, 0
        return centre if state.best is None else None

    def _working_cuts(self, state: State, described: Mapping[int, Description]) -> list[Cut]:
        """The cuts so far. None is dropped for good, or the solution would escape between the others."""
        new = [cut for cut in state.cuts() if cut not in self._seen]
        self._seen.update(new)
        self._cuts += [cut for cut in new if cut.family >= 0 and cut.family not in described]
        return list(self._cuts)

    def _with_integers(self, state: State) -> Query:
        """For each choice of the integers and the units, first its best point, and then the master's own."""
        out, whole = state.relaxation.x, state.problem.integers
        self._visits[choice := out[whole].tobytes() + state.unit.tobytes()] += 1
        if state.relaxation.ray is not None or len(whole) == len(out) or self._visits[choice] > 2:
            return self._fallback.query(state)
        answer = self._solve(state, out if self._visits[choice] > 1 else out * np.isin(np.arange(len(out)), whole))
        if not answer.solved:
            return Query(out, answer.offered)
        # Staying inside the cones must not cost the next solve more than its share of the gap.
        affordable = _INSIDE * state.gap_allowed(answer.relaxation.x)
        if answer.margin_cost > affordable:
            self._margin *= max(affordable / answer.margin_cost, 0.01)
        return Query(self._asked(state, answer), answer.offered, relaxation=answer.relaxation)


def _holding(problem: Problem, x: Array) -> Problem:
    """With the integers held at x, a row with one other variable is a bound. Make it one.

    A switch that is off then fixes its variable exactly, where as a row it would leave the solver no interior.
    """
    if problem.rows is None or not problem.integers.size:
        return problem
    rows, whole = problem.rows, np.isin(np.arange(len(x)), problem.integers)
    matrix = scipy.sparse.csr_array(rows.matrix, dtype=float)
    others = with_data(matrix, matrix.data * ~whole[matrix.indices]).copy()
    others.eliminate_zeros()
    single = np.diff(others.indptr) == 1
    entries = others[single]
    ends = np.sort((np.array([rows.lower, rows.upper]) - matrix @ (x * whole))[:, single] / entries.data, axis=0)
    lower, upper = problem.lower.copy(), problem.upper.copy()
    np.maximum.at(lower, entries.indices, ends[0])
    np.minimum.at(upper, entries.indices, ends[1])
    rest = replace(rows, lower=np.where(single, -np.inf, rows.lower), upper=np.where(single, np.inf, rows.upper))
    return replace(problem, lower=np.minimum(lower, upper), upper=upper, rows=rest)


def _complete(state: State, described: Mapping[int, Description]) -> bool:
    return len(described) == len(state.problem.families) and not any(each.partial for each in described.values())
