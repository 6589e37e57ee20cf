"""The limits and tolerances of a run. ``Options`` adds the plug-ins to them."""

from __future__ import annotations

import math
from dataclasses import dataclass


class _Stretching(float):
    """Seconds that grow to the time that the solve has taken."""


@dataclass(frozen=True, kw_only=True)
class Settings:
    #: Seconds.
    time_limit: float | None = None
    iteration_limit: int | None = 10_000
    #: Optimal once objective and bound differ by at most max(absolute_gap, gap * |objective|),
    #: or by no more than the rounding in the data that make up the bound.
    gap: float = 1e-8
    absolute_gap: float = 0.0
    #: The violation to accept when no strictly feasible point is found.
    tolerance: float = 1e-9
    #: Seconds for each attempt to prove the final point feasible. Zero turns the proof off.
    #: The default is as long as the solve took, and at least a second.
    proof_time: float | None = _Stretching(1.0)
    #: Rounds for which a cut may stay slack before it leaves the master.
    drop_after: int | None = 10
    #: Print a row of the log after every round.
    tee: bool = False

    def __post_init__(self) -> None:
        for name in ("time_limit", "gap", "absolute_gap", "tolerance", "proof_time"):
            self._require(name, 0)
        for name in ("iteration_limit", "drop_after"):
            self._require(name, 1)

    def _require(self, name: str, least: int) -> None:
        value = getattr(self, name)
        if value is not None and (isinstance(value, str) or not value >= least):
            raise ValueError(f"{name} must be a number of at least {least}, not {value!r}")


def proof_seconds(settings: Settings, spent: float) -> float:
    limit = settings.proof_time
    return max(limit, spent) if isinstance(limit, _Stretching) else or_infinite(limit)


def or_infinite(limit: float | None) -> float:
    return math.inf if limit is None else limit
