"""The stopping rules that every run has. What they say is checked before it is believed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from semiinf.engine.result import Status
from semiinf.engine.settings import or_infinite
from semiinf.engine.state import State


class GapClosed:
    def check(self, state: State) -> Status | None:
        if state.relaxation.status is Status.UNBOUNDED:
            return None
        if state.best is not None and state.gap_at(state.best) <= state.gap_allowed(state.best):
            return Status.OPTIMAL
        if (x := state.nearly) is None:
            return None
        if not any(state.worth(cut, x) > state.gap_allowed(x) for cut in state.found):
            return Status.OPTIMAL
        # The tolerated violation costs more than the gap. Go on while cuts move the master.
        earlier = state.recent(2)[:-1]
        return Status.STALLED if any(np.array_equal(each.x, x) for each in earlier if each.x is not None) else None


@dataclass(frozen=True)
class Stalled:
    """Ends a run that keeps asking about the same points, or whose cuts no longer move the master."""

    rounds: int = 8

    def check(self, state: State) -> Status | None:
        recent = state.recent(self.rounds)
        if len(recent) < self.rounds or recent[0].objective != recent[-1].objective:
            return None
        return Status.STALLED if len({record.x.tobytes() for record in recent if record.x is not None}) <= 2 else None


class Limits:
    def check(self, state: State) -> Status | None:
        last = state.history[-1]
        if last.seconds >= or_infinite(state.options.time_limit):
            return Status.TIME_LIMIT
        return Status.ITERATION_LIMIT if last.number >= or_infinite(state.options.iteration_limit) else None
