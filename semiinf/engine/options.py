"""The settings of a run, with its plug-ins."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from semiinf.engine.plugins import QueryRule, StoppingRule
from semiinf.engine.result import Iteration
from semiinf.engine.settings import Settings


@dataclass(frozen=True, kw_only=True)
class Options(Settings):
    """The keywords of ``solve``: these, and the limits and tolerances of ``Settings``. None lifts a limit."""

    #: None chooses ``Interior()`` or ``InOut()`` from the problem's structure.
    query: QueryRule | None = None
    #: Checked before the gap and the limits.
    stop: Sequence[StoppingRule] = ()
    #: Called after every round. Returning True stops the run.
    callback: Callable[[Iteration], object] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.query is not None and not hasattr(self.query, "query"):
            raise TypeError(f"query must have a method query(state), as InOut() does; got {self.query!r}")
        if not isinstance(self.stop, Sequence) or not all(hasattr(rule, "check") for rule in self.stop):
            raise TypeError(f"stop must be a list of rules with a method check(state); got {self.stop!r}")
