"""When a stage of a run ends, apart from the stopping rules of the user. What this says is checked afterwards."""

from __future__ import annotations

import math
import time

import numpy as np

from semiinf.engine import fallbacks
from semiinf.engine.options import or_infinite
from semiinf.engine.result import Status
from semiinf.engine.state import State

#: A run is cycling if so many rounds ask about only two points.
_CYCLE = 8
#: A distance from the end shows progress if it falls below this share of the least so far.
_PROGRESS = 0.8
#: Further than this many allowed gaps from the end, new cuts are worth something by themselves.
_NEAR = 30
#: A solve that brings only such cuts uses up this share of a solve's worth of patience.
_FAR_SOLVE = 0.1


class Termination:
    """The tests that end a stage: the gap is closed, the run has stalled, or it has met a limit.

    It keeps ``state.idle``, the number of solves since the last progress.
    """

    #: Of the relaxation in use, if it has any.
    patience: int | None = None
    #: Whether the callback has asked to stop.
    requested = False
    _allowed_seconds = math.inf

    def __init__(self) -> None:
        self._began, self._judged = time.process_time(), object()
        self.forget()

    def enter(self, state: State, patience: int | None, stopgap: bool) -> None:
        self.patience = patience
        if stopgap and self._allowed_seconds == math.inf:
            spent, exact = time.process_time() - self._began, not state.describe()
            self._allowed_seconds = max(spent * (fallbacks.SAME_PROGRAM if exact else 1), fallbacks.LEAST_PATIENCE)
            self.forget()

    def forget(self) -> None:
        """Measure progress afresh."""
        self._least, self._far, self._progressed = np.full(2, np.inf), 0.0, time.process_time()

    def seconds_left(self) -> float:
        """For a stopgap to make progress in. They are the processor's, so a busy machine does not cut a run short."""
        return self._allowed_seconds - (time.process_time() - self._progressed)

    def check(self, state: State) -> Status | None:
        if _gap_is_closed(state):
            return Status.OPTIMAL
        return Status.STALLED if self._has_stalled(state) else self.limit(state)

    def limit(self, state: State) -> Status | None:
        if time.perf_counter() >= state.deadline:
            return Status.TIME_LIMIT
        if len(state.history) >= or_infinite(state.options.iteration_limit):
            return Status.ITERATION_LIMIT
        return Status.STOPPED if self.requested else None

    def _has_stalled(self, state: State) -> bool:
        """The one test for a stall: the queries cycle, or the run no longer comes nearer to its end."""
        if self.patience or self._allowed_seconds < math.inf:
            self._measure(state)
        # A point within the tolerance whose violation costs more than the gap need only come twice.
        recent = state.recent(count := _CYCLE if state.nearly is None else 2)
        cycling = len(recent) == count and recent[0].objective == recent[-1].objective
        cycling = cycling and len({each.x.tobytes() for each in recent if each.x is not None}) <= min(2, count - 1)
        idle = state.idle + self._far >= or_infinite(self.patience)
        return cycling or idle or self.seconds_left() <= 0

    def _measure(self, state: State) -> None:
        proposal, new, self._judged = state.relaxation, state.relaxation is not self._judged, state.relaxation
        if not (new and proposal.x.size):
            return
        x, allowed = proposal.x, state.gap_allowed(proposal.x)
        own = max(state.weighted_violation(x), state.problem.sign * (state.problem.objective(x) - proposal.bound))
        distances = np.array([own, math.inf if self.patience else state.gap_at(state.best)])
        if (nearer := (allowed < distances) & (distances < _PROGRESS * self._least)).any():
            self._least[nearer], self._far, self._progressed, state.idle = distances[nearer], 0, time.process_time(), 0
        elif own > _NEAR * allowed and not all(proposal.holds_whole(cut.family) for cut in state.found):
            self._far += _FAR_SOLVE
        else:
            state.idle += 1


def _gap_is_closed(state: State) -> bool:
    if state.relaxation.status is Status.UNBOUNDED:
        return False
    if state.best is not None and state.gap_at(state.best) <= state.gap_allowed(state.best):
        return True
    return state.nearly is not None and state.weighted_violation(state.nearly) <= state.gap_allowed(state.nearly)
