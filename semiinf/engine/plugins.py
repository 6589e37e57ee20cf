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

    Examples
    --------
    >>> class Barrier:
    ...     def start(self, state):
    ...         self.cuts = []
    ...     def add(self, cuts):
    ...         self.cuts = [*self.cuts, *cuts]
    ...     def solve(self, state):
    ...         return solve_conic(state.problem, self.cuts, {}, unit=state.unit, gap=1e-9)
    >>> problem = Problem(cost=[1], lower=[2], upper=[5], families=[])
    >>> round(run(problem, Options(relaxation=Barrier())).objective, 6)
    2.0
    """

    @property
    def cuts(self) -> Sequence[Cut]:
        """The cuts that it holds. They go to the relaxation that takes over from it."""

    def start(self, state: State) -> None:
        """Forget all cuts, and get ready for ``state.problem``."""

    def add(self, cuts: Sequence[Cut]) -> None:
        """Take in valid cuts. Some may be known already."""

    def solve(self, state: State) -> Proposal:
        """Return a point with dual weights, Farkas weights, a ray, or a failure."""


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
    """The point to separate next, and what the rule learnt while choosing it.

    Parameters
    ----------
    x : ndarray
        A value for each variable of ``state.problem``.
    cuts : sequence of Cut, or dict, optional
        Valid cuts of the rule's own. A dict has ``Cuts`` by the position of their family in the problem.
    bound : float, optional
        A bound on the optimum. It steers the run, and the relaxation must bear it out at the end.
    relaxation : Proposal, optional
        The solution of a relaxation of the rule's own. Its weights are checked like any others.

    Examples
    --------
    >>> class Kelley:
    ...     def query(self, state):
    ...         return si.Query(state.relaxation.x)
    >>> m = pyo.ConcreteModel()
    >>> m.x, m.t = pyo.Var(), si.Interval(0, 1)
    >>> m.above = pyo.Constraint(expr=m.x >= m.t * (1 - m.t))
    >>> m.least = pyo.Objective(expr=m.x)
    >>> round(si.solve(m, query=Kelley()).objective, 6)
    0.25
    """

    x: Array
    cuts: dict[int, Cuts] | Sequence[Cut] = field(default_factory=dict)
    bound: float | None = None
    relaxation: Proposal | None = field(default=None, kw_only=True)


class QueryRule(Protocol):
    """Picks the point that the oracles are asked about.

    If it has a method ``follow_up(state)``, that is called first in each round. It returns None, or a ``Query`` to
    ask before the relaxation is solved again.

    A rule that never reads ``state.relaxation`` may set the attribute ``needs_master = False``. The loop then
    solves no relaxation, and the rule must itself check each ``Query.bound`` that it gives.

    Examples
    --------
    >>> class Halfway:
    ...     def query(self, state):
    ...         outside = state.relaxation.x
    ...         return si.Query(outside if state.best is None else (outside + state.best) / 2)
    >>> m = pyo.ConcreteModel()
    >>> m.x, m.t = pyo.Var(), si.Interval(0, 1)
    >>> m.above = pyo.Constraint(expr=m.x >= m.t * (1 - m.t))
    >>> m.least = pyo.Objective(expr=m.x)
    >>> round(si.solve(m, query=Halfway()).objective, 6)
    0.25
    """

    def query(self, state: State) -> Query:
        """Return the point to separate in this round."""


class StoppingRule(Protocol):
    """Ends a run early. Pass a list of such rules as ``stop``.

    Examples
    --------
    >>> class FirstFeasible:
    ...     def check(self, state):
    ...         return None if state.best is None else si.Status.STOPPED
    >>> m = pyo.ConcreteModel()
    >>> m.x, m.t = pyo.Var(), si.Interval(0, 1)
    >>> m.above = pyo.Constraint(expr=m.x >= m.t * (1 - m.t))
    >>> m.least = pyo.Objective(expr=m.x)
    >>> print(si.solve(m, stop=[FirstFeasible()]).status)
    stopped
    """

    def check(self, state: State) -> Status | None:
        """Return the status to end with, or None to go on. Called after every round."""
