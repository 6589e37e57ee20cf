"""Turns the final state of a run into its result, with warnings about what was seen."""

from __future__ import annotations

import math
import weakref
from collections import defaultdict
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property

import numpy as np

from semiinf.engine import diagnosis
from semiinf.engine.certificates import bounds
from semiinf.engine.certificates.ledger import Ledger
from semiinf.engine.contracts import Array
from semiinf.engine.cuts import Cut, stack_points
from semiinf.engine.problem import Memory, Problem
from semiinf.engine.proposal import Proposal
from semiinf.engine.result import Duals, Effort, Feasibility, Optimality, Status, Summary

#: A cut with more than this share of the dual weight binds, whatever its slack.
_BINDING = 1e-6


@dataclass(frozen=True, repr=False)
class Outcome(Summary):
    """The result of ``run``.

    Attributes
    ----------
    status, feasibility, optimality, objective, bound, max_violation, warnings, history, effort
        As in :class:`semiinf.Result`.
    problem : Problem
        What was solved.
    x : ndarray or None
        The best feasible point. Failing that, the last point separated, if the problem may have any.
    relaxation : Proposal
        The relaxation that gave the bound, with its cuts, its weights and, if unbounded, its ray.
    violated : tuple of Cut
        The cuts that the oracles found at x.
    unit : ndarray
        The natural size of each variable. It is empty after a run without cuts.
    widest_gap, usual_gap : float
        The widest gap at x that counts as closed, and the widest that needs no warning.

    Examples
    --------
    >>> problem = Problem(cost=[1], lower=[2], upper=[5], families=[])
    >>> outcome = run(problem)
    >>> print(outcome.x, outcome.reduced_costs)
    [2.] [1.]
    """

    problem: Problem
    x: Array | None
    relaxation: Proposal
    _: KW_ONLY
    violated: tuple[Cut, ...] = ()
    unit: Array = field(default_factory=lambda: np.zeros(0))
    widest_gap: float = 0.0
    usual_gap: float = 0.0

    def duals(self, family: int) -> Duals:
        """The weights on a family's points, merged into atoms if its oracle can do that."""
        duals, merge = self._binding.duals(family), self.problem.families[family].can.merge
        return Duals(*merge(duals.points, duals.weights)) if merge and len(duals.weights) else duals

    @cached_property
    def _binding(self) -> Proposal:
        """An interior-point method leaves a little weight on every cut. Those with more slack than weight lose it."""
        relaxation = self.relaxation
        if relaxation.conic is None or not relaxation.weights.any():
            return relaxation
        usual = np.maximum(np.abs(relaxation.x), self.unit) if self.unit.size else relaxation.x
        sizes = np.array([cut.size(usual) for cut in relaxation.cuts])
        slacks = np.array([-cut.violation(relaxation.x) for cut in relaxation.cuts])
        shares = relaxation.weights * sizes / ((relaxation.weights @ sizes) or 1.0)
        slack = (shares < _BINDING) & (shares * sizes < slacks * _BINDING**-0.5) & (slacks > _BINDING**2 * sizes)
        return replace(relaxation, weights=np.where(slack, 0.0, relaxation.weights))

    @property
    def reduced_costs(self) -> Array:
        """The duals of the variables' bounds."""
        return bounds.reduced_costs(self.problem, self.relaxation)

    def memory(self, family: int) -> Memory:
        """What the next solve of this family can start from."""
        cuts, own = self._by_family[family], self.problem.families[family]
        queries = {id(cut.query): cut.query for cut in cuts if cut.query is not None}
        points = stack_points(cuts) if cuts and own.can.seed else None
        with suppress(TypeError):  # an oracle with slots has no weak reference
            return Memory(points, list(queries.values()), cuts, own.columns, weakref.ref(own.oracle))
        return Memory(points, list(queries.values()))

    @cached_property
    def _by_family(self) -> dict[int, list[Cut]]:
        cuts = defaultdict(list)
        for cut in self.relaxation.cuts:
            cuts[cut.family].append(cut)
        return cuts


def conclude(ledger: Ledger, status: Status) -> Outcome:
    state = ledger.state
    problem, bound, optimality = state.problem, ledger.claim.bound, ledger.claim.optimality
    x = None if status is Status.INFEASIBLE else state.answer
    objective = None if x is None else problem.objective(x)
    violation: float | None = 0.0
    if x is None:
        feasibility, violation = Feasibility.NONE, None
        tried = [record for record in state.history if record.x is not None]
        if tried and status is not Status.INFEASIBLE:
            x, violation = tried[-1].x, tried[-1].violation
    elif x is state.best:
        feasibility = Feasibility.PROVED if ledger.proved else Feasibility.SEARCHED
    else:
        feasibility = Feasibility.WITHIN_TOLERANCE
        violation = max([0.0] + [cut.violation(x) for cut in state.found])

    warnings: list[str] = []
    relaxation = state.relaxation if optimality is Optimality.NONE else ledger.evidence
    if status is Status.UNBOUNDED:
        objective = bound = -problem.sign * math.inf
        relaxation = state.relaxation
        optimality = Optimality.NONE if relaxation.ray is None else Optimality.CHECKED
    if status in (Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED) and optimality is Optimality.NONE:
        status = Status.UNRELIABLE
    if x is not None and status is not Status.UNBOUNDED:
        caveats = list(diagnosis.caveats(ledger, x, feasibility))
        if caveats and status is Status.OPTIMAL:
            status = Status.UNRELIABLE
        warnings = caveats + list(diagnosis.remarks(ledger, x, status, feasibility))
    if status is Status.NUMERICAL_ERROR:
        warnings.append("No solver gave an answer that passes its check, in any coordinates. Try rescaling the model.")
        if objective is None:
            warnings.append("The problem may be infeasible. Finite bounds on its variables often make that provable.")
    if objective is not None and x is not None and 0 < problem.sign * (bound - objective) <= state.gap_allowed(x):
        bound = objective  # a weaker bound is still one, and the point meets ordinary rows only to a tolerance
    effort: dict[str, Effort] = {}
    for family in problem.families:
        effort[family.name] = effort.get(family.name, Effort()) + family.effort
    summary = status, feasibility, objective, bound, violation, tuple(warnings), tuple(state.history)
    outcome = Outcome(*summary, problem, x, relaxation, optimality=optimality, unit=state.unit, effort=effort)
    if x is None:
        return outcome
    violated = () if x is state.best else tuple(state.found)
    return replace(outcome, violated=violated, widest_gap=state.reduced_accuracy_gap(x), usual_gap=state.gap_usual(x))
