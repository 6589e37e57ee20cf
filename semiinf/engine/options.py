"""The limits, tolerances and plug-ins of a run."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from semiinf.engine.contracts import QueryRule, StoppingRule
from semiinf.engine.result import Iteration


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keywords of ``solve``. None lifts a limit."""

    #: Seconds.
    time_limit: float | None = None
    iteration_limit: int | None = 10_000
    #: Optimal once objective and bound differ by at most max(absolute_gap, gap * |objective|).
    gap: float = 1e-8
    absolute_gap: float = 2e-10
    #: The violation to accept when no strictly feasible point is found.
    tolerance: float = 1e-9
    #: Seconds for each attempt to prove the final point feasible. Zero turns the proof off.
    proof_time: float | None = 1.0
    #: Rounds for which a cut may stay slack before it leaves the master.
    drop_after: int | None = 10
    #: None is ``InOut()``.
    query: QueryRule | None = None
    #: Checked before the gap and the limits.
    stop: Sequence[StoppingRule] = ()
    #: Called after every round. Returning True stops the run.
    callback: Callable[[Iteration], object] | None = None
    #: Print a row of the log after every round.
    tee: bool = False

    def __post_init__(self) -> None:
        for name in ("time_limit", "gap", "absolute_gap", "tolerance", "proof_time"):
            self._require(name, 0)
        for name in ("iteration_limit", "drop_after"):
            self._require(name, 1)
        if self.query is not None and not hasattr(self.query, "query"):
            raise TypeError(f"query must have a method query(state), as InOut() does; got {self.query!r}")
        if not isinstance(self.stop, Sequence) or not all(hasattr(rule, "check") for rule in self.stop):
            raise TypeError(f"stop must be a list of rules with a method check(state); got {self.stop!r}")

    def _require(self, name: str, least: int) -> None:
        value = getattr(self, name)
        if value is not None and (isinstance(value, str) or not value >= least):
            raise ValueError(f"{name} must be a number of at least {least}, not {value!r}")


def or_infinite(limit: float | None) -> float:
    return math.inf if limit is None else limit
