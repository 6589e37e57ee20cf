"""The plug-ins that steer a run: relaxations, query rules and stopping rules. Oracles are in ``contracts.py``.

Plug-ins only propose. A point counts once the oracles pass it, and a bound once a certificate bears it out.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Protocol

import numpy as np

from semiinf.engine.contracts import Array, Cuts
from semiinf.engine.cuts import Cut
from semiinf.engine.proposal import Proposal
from semiinf.engine.result import Status
from semiinf.engine.state import State


class Relaxation(Protocol):
    """Solves the problem with finitely many cuts in place of its families. Each run works on a shallow copy.

    These members are optional:

    - ``query(state)`` and ``follow_up(state)`` make it the query rule too, unless the user names another.
    - ``inner(depth, hold)`` serves ``State.inner``.
    - ``patience`` is the number of solves without progress after which the simplex method takes over.
    - ``handles_integers = True`` says that it keeps integers whole. Otherwise HiGHS chooses the integers, and
      it is started again for each choice, on the problem with those fixed.
    """

    @property
    def cuts(self) -> Sequence[Cut]:
        """The cuts that it holds. They go to the relaxation that takes over from it."""

    def start(self, state: State) -> None:
        """Forget all cuts, and get ready for ``state.problem``."""

    def add(self, cuts: Sequence[Cut]) -> None:
        """Take in valid cuts. Some may be known already."""

    def solve(self, state: State) -> Proposal: ...


def proposal_of(relaxation: Relaxation, state: State) -> Proposal:
    """Solve a relaxation. A proposal of the wrong shape is an error, and one without a finite point fails."""
    proposal, problem, name = relaxation.solve(state), state.problem, type(relaxation).__name__
    if not isinstance(proposal, Proposal) or not isinstance(proposal.bound, Real):
        raise TypeError(f"{name}.solve must return a Proposal whose bound is a number")
    n, rows, ray = len(problem.cost), 0 if problem.rows is None else len(problem.rows.lower), proposal.ray
    for member, lengths in {
        "x": (n, 0),
        "ray": () if ray is None else (n,),
        "weights": (len(proposal.cuts), 0),
        "row_weights": (rows, 0),
    }.items():
        value = getattr(proposal, member)
        if lengths and not (isinstance(value, np.ndarray) and value.ndim == 1 and len(value) in lengths):
            raise ValueError(f"{name}.solve gave a proposal whose {member} is no array of length {lengths[0]}")
    missing = len(proposal.x) < n and proposal.status in (Status.OPTIMAL, Status.UNBOUNDED)
    if missing or not np.isfinite(proposal.x).all() or (ray is not None and not (ray.any() and np.isfinite(ray).all())):
        return Proposal.failed(problem, Status.NUMERICAL_ERROR)
    # Solvers often take an unbounded integer program for an infeasible one, so HiGHS's tested search must agree.
    if proposal.status is Status.INFEASIBLE and getattr(relaxation, "handles_integers", False):
        return replace(proposal, trusted=False)
    return proposal


@dataclass(frozen=True)
class Query:
    """The point to separate next, and what the rule learnt while choosing it."""

    x: Array
    #: Valid cuts of the rule's own: a list, or by the position of their family in the problem.
    cuts: dict[int, Cuts] | Sequence[Cut] = field(default_factory=dict)
    #: A bound on the optimum. It steers the run, and the relaxation must bear it out at the end.
    bound: float | None = None
    #: The solution of a relaxation of the rule's own. Its weights are checked like any others.
    relaxation: Proposal | None = field(default=None, kw_only=True)


class QueryRule(Protocol):
    """Picks the point that the oracles are asked about.

    If it has a method ``follow_up(state)``, that is called first in each round. It returns None, or a ``Query`` to
    ask before the relaxation is solved again.

    A rule that never reads ``state.relaxation`` may set the attribute ``needs_master = False``. The loop then
    solves no relaxation, and the rule must itself check each ``Query.bound`` that it gives.
    """

    def query(self, state: State) -> Query: ...


class StoppingRule(Protocol):
    def check(self, state: State) -> Status | None:
        """Return the status to end with, or None to go on. Called after every round."""
