"""Query rules and stopping rules, and what they exchange with the loop. None sees the LP solver."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Protocol

from semiinf.engine.contracts import Array, Cuts
from semiinf.engine.proposal import Proposal
from semiinf.engine.result import Status
from semiinf.engine.state import State


@dataclass(frozen=True)
class Query:
    """The point to separate next, and what the rule learnt while choosing it."""

    x: Array
    #: Valid cuts of the rule's own, by the position of their family in the problem.
    cuts: dict[int, Cuts] = field(default_factory=dict)
    #: A bound on the optimum. It steers the run, and the master must bear it out at the end.
    bound: float | None = None
    #: A relaxation that the rule solved itself. Its weights are checked as the master's are.
    relaxation: Proposal | None = field(default=None, kw_only=True)


class QueryRule(Protocol):
    """Picks the point that the oracles are asked about.

    A rule that never reads ``state.relaxation`` may set the attribute ``needs_master = False``. The
    loop then solves no LP, and the rule must itself check the bounds that it supplies.
    """

    def query(self, state: State) -> Query: ...


class StoppingRule(Protocol):
    def check(self, state: State) -> Status | None:
        """Return the status to end with, or None to go on. Called after every round."""
