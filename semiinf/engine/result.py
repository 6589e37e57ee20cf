"""What a run returns. Why it stopped is kept apart from what its point is worth."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum

from semiinf.engine.contracts import Array


class Status(StrEnum):
    """Why the run ended."""

    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    TIME_LIMIT = "time_limit"
    ITERATION_LIMIT = "iteration_limit"
    INTERRUPTED = "interrupted"
    #: A callback or a stopping rule asked for it.
    STOPPED = "stopped"
    #: New cuts no longer move the master, and the gap is still open.
    STALLED = "stalled"
    #: There is a point, but doubles did not suffice to verify it.
    UNRELIABLE = "unreliable"
    #: The solvers failed, and no fall-back helped.
    NUMERICAL_ERROR = "numerical_error"
    #: A worker of the executor died, or an oracle failed on it. The first warning says how.
    WORKER_FAILED = "worker_failed"


class Feasibility(StrEnum):
    """What the returned point is worth with respect to the infinite constraints."""

    #: They all hold, rounding errors included.
    PROVED = "proved"
    #: The oracles found no violation.
    SEARCHED = "searched"
    #: The oracles found only violations below the tolerance.
    WITHIN_TOLERANCE = "within_tolerance"
    NONE = "none"


class Optimality(StrEnum):
    """What the bound, or the verdict infeasible or unbounded, is worth."""

    #: It holds, rounding errors included.
    PROVED = "proved"
    #: It was rechecked in floating point on the original rows. With integers, HiGHS's search is trusted.
    CHECKED = "checked"
    NONE = "none"


@dataclass(frozen=True)
class Iteration:
    """One round. The log, the callback, the history and the stopping rules all read this."""

    number: int
    #: The best bound on the optimum so far. It is the solver's, and is checked only at the end.
    bound: float
    #: The objective at the best feasible point so far.
    objective: float | None
    #: The point that was separated, and its worst violation. None if the master had no point.
    x: Array | None
    violation: float | None
    #: Cuts added in this round, and cuts now in the master.
    added: int
    cuts: int
    pivots: int
    seconds: float


@dataclass
class Effort:
    """What one constraint's oracle has cost in a run."""

    #: Calls of ``separate``, and of ``heuristic``.
    calls: int = 0
    heuristic_calls: int = 0
    #: The time spent in those calls.
    seconds: float = 0.0

    def __add__(self, other: Effort) -> Effort:
        return Effort(
            self.calls + other.calls, self.heuristic_calls + other.heuristic_calls, self.seconds + other.seconds
        )


@dataclass(frozen=True)
class Duals:
    """Positive weights on a family's points: the dual solution, or the Farkas proof if infeasible."""

    points: Array
    weights: Array


@dataclass(frozen=True)
class Summary:
    """The part of a result that is the same for arrays and for Pyomo models."""

    status: Status
    feasibility: Feasibility
    #: The objective at the returned point. None if no feasible point is known.
    objective: float | None
    #: No feasible point has a better objective than this.
    bound: float
    #: The worst violation of an infinite constraint that was found at the returned point.
    max_violation: float | None
    warnings: tuple[str, ...]
    history: tuple[Iteration, ...]
    optimality: Optimality = field(default=Optimality.NONE, kw_only=True)
    #: What each oracle has cost, by the name of its constraint.
    effort: Mapping[str, Effort] = field(default_factory=dict, kw_only=True)

    @property
    def iterations(self) -> int:
        return len(self.history)

    def __repr__(self) -> str:
        shown = ("status", "feasibility", "optimality", "objective", "bound", "max_violation", "iterations")
        lines = [f"{name}: {getattr(self, name)}" for name in shown]
        return "\n".join(lines + [f"warning: {text}" for text in self.warnings])
