"""The settings of a run: its limits, its tolerances and its plug-ins."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from semiinf.engine.result import Iteration

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from semiinf.engine.plugins import QueryRule, Relaxation, StoppingRule


class _AtLeast(float):
    """Seconds that grow to the time that the solve has taken."""


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keywords of ``solve``, and the settings of ``semiinf.engine.run``. None lifts a limit.

    Parameters
    ----------
    time_limit : float or None, default None
        Seconds. At a limit, or on Ctrl-C, the result is the best so far.
    iteration_limit : int or None, default 10000
        Rounds.
    gap : float, default 1e-8
        The run is optimal once objective and bound differ by this share of the objective, or by no more than the
        rounding in the data that make up the bound. When precision runs out, up to 100 times this is still
        optimal, with a warning.
    absolute_gap : float, default 0
        The run is also optimal once they differ by this much.
    tolerance : float, default 1e-9
        The violation to accept when no strictly feasible point is found, relative to the row's terms.
    proof_time : float or None, optional
        Seconds for each attempt to prove the final point feasible. Zero turns the proofs off. The default is as
        long as the solve took, and at least a second.
    drop_after : int or None, default 10
        Rounds for which a cut may stay slack before it leaves the master. None keeps every cut.
    reuse_cuts : bool, default False
        Start from the last solve's cuts of each ``OracleConstraint`` whose oracle is still the same object.
        This says that they still hold, so an oracle whose data have changed must be replaced by a new one.
    tee : bool, default False
        Print the method and why it was chosen, a row after every round, and the result.
    query : QueryRule, optional
        Picks the points that the oracles see: ``Vertex()``, ``InOut()``, ``Level()``, ``Interior()``,
        ``BranchAndCut()`` or your own. By default it is chosen from the problem, and may change during the run.
    relaxation : Relaxation, optional
        What solves the relaxation, until it can do no more. The simplex method comes after it, or by itself.
    executor : concurrent.futures.Executor or Dask client, optional
        Calls the oracles of different constraints in parallel.
    stop : sequence of StoppingRule, optional
        Checked after every round, before the gap and the limits.
    callback : callable, optional
        Called with each round's ``Iteration``. Returning True stops the run.

    Examples
    --------
    >>> si.Options(time_limit=60).gap
    1e-08
    """

    time_limit: float | None = None
    iteration_limit: int | None = 10_000
    gap: float = 1e-8
    absolute_gap: float = 0.0
    tolerance: float = 1e-9
    proof_time: float | None = _AtLeast(1.0)
    drop_after: int | None = 10
    reuse_cuts: bool = False
    tee: bool = False
    query: QueryRule | None = None
    relaxation: Relaxation | None = None
    executor: Executor | None = None
    stop: Sequence[StoppingRule] = ()
    callback: Callable[[Iteration], object] | None = None

    def __post_init__(self) -> None:
        for name in ("time_limit", "gap", "absolute_gap", "tolerance", "proof_time", "iteration_limit", "drop_after"):
            value, least = getattr(self, name), int(name in ("iteration_limit", "drop_after"))
            if value is not None and (isinstance(value, str) or not value >= least):
                raise ValueError(f"{name} must be a number of at least {least}, not {value!r}")
        if self.query is not None and not hasattr(self.query, "query"):
            raise TypeError(f"query must have a method query(state), as InOut() does; got {self.query!r}")
        if self.relaxation is not None and not is_relaxation(self.relaxation):
            raise TypeError(f"relaxation must be an instance with start, add and solve; got {self.relaxation!r}")
        if self.executor is not None and not callable(getattr(type(self.executor), "submit", None)):
            raise TypeError(f"executor must be one such as ThreadPoolExecutor(2), with submit; got {self.executor!r}")
        if not isinstance(self.stop, Sequence) or not all(hasattr(rule, "check") for rule in self.stop):
            raise TypeError(f"stop must be a list of rules with a method check(state); got {self.stop!r}")

    def proof_seconds(self, spent: float) -> float:
        return max(self.proof_time, spent) if isinstance(self.proof_time, _AtLeast) else or_infinite(self.proof_time)


def is_relaxation(plugin: object) -> bool:
    return all(callable(getattr(type(plugin), name, None)) for name in ("start", "add", "solve"))


def or_infinite(limit: float | None) -> float:
    return math.inf if limit is None else limit
