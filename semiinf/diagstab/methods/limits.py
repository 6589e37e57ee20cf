"""One set of limits and one history, over all the runs of the loop that a question takes."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

from semiinf.engine import Iteration, Options, Status

INTERRUPTED = "the run was interrupted"
_LIMITS = {
    Status.TIME_LIMIT: "the time limit was reached",
    Status.ITERATION_LIMIT: "the iteration limit was reached",
    Status.INTERRUPTED: INTERRUPTED,
    Status.STOPPED: "the callback stopped the run",
}


class Effort:
    def __init__(
        self,
        time_limit: float | None = None,
        iteration_limit: int | None = None,
        callback: Callable[[Iteration], object] | None = None,
        tee: bool = False,
        exact: bool = True,
    ) -> None:
        #: Whether a matrix on the boundary is worth a search for a witness in rational numbers.
        self.exact = exact
        self._limits = Options(time_limit=time_limit, iteration_limit=iteration_limit, callback=callback, tee=tee)
        self._began = time.perf_counter()
        self._halted: Status | None = None
        self.history: list[Iteration] = []

    @property
    def watched(self) -> bool:
        """Whether the user has asked to see the rounds."""
        return self._limits.callback is not None or self._limits.tee

    @property
    def seconds_left(self) -> float | None:
        limit = self._limits.time_limit
        return None if limit is None else max(limit - (time.perf_counter() - self._began), 0.0)

    def options(self, **settings: Any) -> dict[str, Any]:
        """Keywords for one more run, within what is left."""
        limits = self._limits
        if limits.time_limit is not None:
            settings["time_limit"] = self.seconds_left
        if limits.iteration_limit is not None:
            settings["iteration_limit"] = max(limits.iteration_limit - len(self.history), 1)
        return {**settings, "callback": self._record, "tee": limits.tee, "proof_time": 0.0}

    def note(self, status: Status) -> None:
        """Take note of how a run ended."""
        if status is not Status.STOPPED and status in _LIMITS:
            self._halted = status

    def spent(self) -> str | None:
        """Why no more work may be done, if that is so."""
        limits = self._limits
        if limits.time_limit is not None and time.perf_counter() - self._began >= limits.time_limit:
            self._halted = self._halted or Status.TIME_LIMIT
        if limits.iteration_limit is not None and len(self.history) >= limits.iteration_limit:
            self._halted = self._halted or Status.ITERATION_LIMIT
        return None if self._halted is None else _LIMITS[self._halted]

    def out_of_time(self) -> bool:
        """Whether the time limit or Ctrl-C has ended the work, so that the user is waiting."""
        return self.spent() is not None and self._halted in (Status.TIME_LIMIT, Status.INTERRUPTED)

    def _record(self, record: Iteration) -> bool:
        self.history.append(record)
        if self._limits.callback is not None and self._limits.callback(record):
            self._halted = Status.STOPPED
        return self._halted is not None
