"""What a run returns. Why it stopped is kept apart from what its point is worth."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum

from semiinf.engine.contracts import Array


class Status(StrEnum):
    """Why the run ended. Each member equals its name in lower case.

    Attributes
    ----------
    OPTIMAL, INFEASIBLE, UNBOUNDED
        The result's ``optimality`` is then ``proved`` or ``checked``.
    TIME_LIMIT, ITERATION_LIMIT, INTERRUPTED
        A limit, or Ctrl-C. The point and the bound are the best so far.
    STOPPED
        A callback or a stopping rule asked for it.
    STALLED
        New cuts no longer move the master, and the gap is still open.
    UNRELIABLE
        There is a point, but doubles did not suffice to verify it. A warning names the likely cause.
    NUMERICAL_ERROR
        The solvers failed, and no fall-back helped.
    WORKER_FAILED
        A worker of the executor died, or an oracle failed on it. The first warning says how.

    Examples
    --------
    >>> si.Status.TIME_LIMIT == "time_limit"
    True
    """

    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    TIME_LIMIT = "time_limit"
    ITERATION_LIMIT = "iteration_limit"
    INTERRUPTED = "interrupted"
    STOPPED = "stopped"
    STALLED = "stalled"
    UNRELIABLE = "unreliable"
    NUMERICAL_ERROR = "numerical_error"
    WORKER_FAILED = "worker_failed"


class Feasibility(StrEnum):
    """What the returned point is worth with respect to the infinite constraints.

    Attributes
    ----------
    PROVED
        They all hold, rounding errors included.
    SEARCHED
        The oracles found no violation.
    WITHIN_TOLERANCE
        The oracles found only violations below the tolerance.
    NONE
        No feasible point is known.

    Examples
    --------
    >>> si.Feasibility.PROVED == "proved"
    True
    """

    PROVED = "proved"
    SEARCHED = "searched"
    WITHIN_TOLERANCE = "within_tolerance"
    NONE = "none"


class Optimality(StrEnum):
    """What the bound, or the verdict infeasible or unbounded, is worth.

    Attributes
    ----------
    PROVED
        It holds, rounding errors included.
    CHECKED
        It was rechecked in floating point on the original rows. With integers, the solver's search is trusted.
    NONE
        Nothing passed its check.

    Examples
    --------
    >>> si.Optimality.CHECKED == "checked"
    True
    """

    PROVED = "proved"
    CHECKED = "checked"
    NONE = "none"


@dataclass(frozen=True)
class Iteration:
    """One round. The log, the callback, the history and the stopping rules all read this.

    Attributes
    ----------
    number : int
        Rounds count from 1.
    bound : float
        The best bound on the optimum so far. It is the solver's, and is checked only at the end.
    objective : float or None
        The objective at the best feasible point so far.
    x, violation
        The point that was separated, and its worst violation. None if the master had no point.
    added, cuts : int
        Cuts added in this round, and cuts now in the master.
    pivots : int
        Simplex pivots in this round.
    seconds : float
        The time since the run began.

    Examples
    --------
    >>> problem = Problem(cost=[1], lower=[2], upper=[5], families=[])
    >>> outcome = run(problem, Options(callback=lambda record: print(record.number, record.bound, record.x)))
    1 2.0 [2.]
    """

    number: int
    bound: float
    objective: float | None
    x: Array | None
    violation: float | None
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
    """Positive weights on a family's points: the dual solution, or the Farkas proof if infeasible.

    Attributes
    ----------
    points : ndarray
        The index values, or an oracle's ``points``, at which the constraint binds.
    weights : ndarray
        The dual weight of each.

    Examples
    --------
    >>> m = pyo.ConcreteModel()
    >>> m.x, m.t = pyo.Var(), si.Interval(0, 1)
    >>> m.above = pyo.Constraint(expr=m.x >= m.t * (1 - m.t))
    >>> m.least = pyo.Objective(expr=m.x)
    >>> duals = si.solve(m).duals[m.above]
    >>> print(duals.points.round(3), duals.weights.round(3))
    [0.5] [1.]
    """

    points: Array
    weights: Array


@dataclass(frozen=True)
class Summary:
    """The part of a result that is the same for arrays and for Pyomo models.

    Attributes
    ----------
    status, feasibility, optimality, objective, bound, max_violation, warnings, history, effort
        As in :class:`semiinf.Result`.

    Examples
    --------
    >>> problem = Problem(cost=[1], lower=[2], upper=[5], families=[])
    >>> summary = run(problem)
    >>> print(summary.status, summary.objective, summary.iterations, summary.warnings)
    optimal 2.0 1 ()
    """

    status: Status
    feasibility: Feasibility
    objective: float | None
    bound: float
    max_violation: float | None
    warnings: tuple[str, ...]
    history: tuple[Iteration, ...]
    optimality: Optimality = field(default=Optimality.NONE, kw_only=True)
    effort: Mapping[str, Effort] = field(default_factory=dict, kw_only=True)

    @property
    def iterations(self) -> int:
        return len(self.history)

    def __repr__(self) -> str:
        shown = ("status", "feasibility", "optimality", "objective", "bound", "max_violation", "iterations")
        lines = [f"{name}: {getattr(self, name)}" for name in shown]
        return "\n".join(lines + [f"warning: {text}" for text in self.warnings])
