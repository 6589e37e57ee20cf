"""The stopping rules that every run has."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from semiinf.engine.options import or_infinite
from semiinf.engine.result import Status
from semiinf.engine.state import State

#: A stalled run still counts as optimal within this many times the allowed gap, with a warning.
_STALLED_GAP_FACTOR = 100


class GapClosed:
    def check(self, state: State) -> Status | None:
        if state.relaxation.status is Status.UNBOUNDED:
            return None
        if state.best is not None and state.gap_at(state.best) <= state.gap_allowed(state.best):
            return Status.OPTIMAL
        if (x := state.nearly) is None:
            return None
        # A tolerated violation may still cost more than the gap. Go on while cuts move the master.
        moved = not any(np.array_equal(record.x, x) for record in state.history[-2:-1] if record.x is not None)
        costly = any(state.worth(cut, x) > state.gap_allowed(x) for cut in state.found)
        return None if moved and costly else Status.OPTIMAL


@dataclass(frozen=True)
class Stalled:
    """Ends a run that keeps asking about the same points, as when cuts are too fine for the LP."""

    rounds: int = 8

    def check(self, state: State) -> Status | None:
        recent = state.history[-self.rounds :]
        if len(recent) < self.rounds or recent[0].objective != recent[-1].objective:
            return None
        if len({record.x.tobytes() for record in recent if record.x is not None}) > 2:
            return None
        best = state.best
        close = best is not None and state.gap_at(best) <= _STALLED_GAP_FACTOR * state.gap_allowed(best)
        return Status.OPTIMAL if close else Status.STALLED


class Limits:
    def check(self, state: State) -> Status | None:
        last = state.history[-1]
        if last.seconds >= or_infinite(state.options.time_limit):
            return Status.TIME_LIMIT
        return Status.ITERATION_LIMIT if last.number >= or_infinite(state.options.iteration_limit) else None
