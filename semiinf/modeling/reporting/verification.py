"""Puts the engine's answer to the final check, and withdraws each claim that the user's model does not bear out."""

from __future__ import annotations

import math
import time
from collections import defaultdict
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
import pyomo.environ as pyo

from semiinf import deadline
from semiinf.engine import Feasibility, Optimality, Outcome, Status, diagnosis, separation
from semiinf.engine.cuts import Cut
from semiinf.modeling.checking.check import Check, Statement, Variables, Violation, outside
from semiinf.modeling.compiling.compiler import Compiled
from semiinf.modeling.declaring.constraints import OracleConstraint
from semiinf.oracles.worst_case import WorstCase

#: The most points of a constraint to check. One will do if it is proved, as a fault in compiling shows at any.
_MOST_POINTS = 32
#: The proved upper bound on a worst case stands for its value if it is above by no more than this share.
_TIGHT = 1e-8
#: The most searches for the worst case of an objective. Each starts from the value that the last one found.
_SEARCHES = 4
#: Seconds for those searches, and again for the proof of their result.
_WORST_CASE_TIME = 0.25
#: An integral with a larger relative error than this gets a warning.
_ACCURATE_INTEGRAL = 1e-12
#: With a larger one than this, no bound is claimed.
_ROUGH_INTEGRAL = 1e-9


def verified(compiled: Compiled, outcome: Outcome, tolerance: float) -> Outcome:
    """The outcome with the objective and the violation of the user's model, and the status that they allow."""
    if outcome.x is not None:
        outcome = _Verification(compiled, outcome, tolerance).result()
    for name in compiled.truncated:
        outcome = _without_bound(
            outcome,
            f"The factors of the quadratic in {name} are too badly conditioned for doubles. "
            "Shift and scale the data, or use orthogonal functions such as Chebyshev polynomials.",
        )
    # Without a bound there is none to withdraw, and a run at its limit may not have looked at the set yet.
    for family in compiled.problem.families if outcome.optimality is not Optimality.NONE else ():
        if isinstance(family.oracle, WorstCase) and family.oracle.may_overstate:
            outcome = _without_bound(
                outcome,
                f"A curved condition on the index of {family.name} leaves no interior, so its worst cases may lie "
                "outside the set. Widen that condition, or state the points that are left by equalities.",
            )
            break
    for component, error in compiled.integrals:
        outcome = _with_quadrature(outcome, component, error)
    return outcome


def _with_quadrature(outcome: Outcome, component: Any, error: float) -> Outcome:
    """The error of an integral is only estimated, so nothing that rests on one is proved."""
    in_constraint = component.ctype is pyo.Constraint
    if outcome.optimality is Optimality.PROVED:
        outcome = replace(outcome, optimality=Optimality.CHECKED)
    if outcome.feasibility is Feasibility.PROVED and in_constraint:
        outcome = replace(outcome, feasibility=Feasibility.SEARCHED)
    text = (
        f"An integral in {component.name} is known only to about {error:.0e} of its terms. Its integrand may be "
        "singular, or have kinks or narrow peaks in several dimensions: change the variable, or split the set."
    )
    if error > _ROUGH_INTEGRAL:
        return _without_bound(outcome, text)
    return replace(outcome, warnings=(*outcome.warnings, text)) if error > _ACCURATE_INTEGRAL else outcome


class _Verification:
    def __init__(self, compiled: Compiled, outcome: Outcome, tolerance: float) -> None:
        self._compiled, self._outcome, x = compiled, outcome, np.asarray(outcome.x)
        ray = outcome.relaxation.ray if outcome.status is Status.UNBOUNDED else None
        own = [j for j in range(len(x)) if j not in compiled.extra]
        integer = np.bincount(compiled.problem.integers, minlength=len(x)) > 0
        columns = x, outcome.unit if outcome.unit.size else np.ones(len(x)), 0 * x if ray is None else ray, integer
        self._check = Check(
            Variables([compiled.variables[j] for j in own], *(each[own] for each in columns)), tolerance
        )
        self._cuts = self._cuts_to_check()
        self._statements: dict[int, Statement] = {}
        for each in compiled.model.component_data_objects((pyo.Constraint, pyo.Objective), active=True):
            if statement := self._statement(each):
                self._statements[id(each)] = statement
        self._objective = self._statements.pop(id(compiled.objective), None)

    def result(self) -> Outcome:
        outcome = self._with_violations(self._outcome)
        for statement in filter(None, [self._objective, *self._statements.values()]):
            if (index := outside(statement)) is not None:
                text = f"A worst case of {statement.component.name} lies outside the set of {index.name}."
                outcome = _without_bound(outcome, text)
        if outcome.objective is None or self._objective is None:
            return outcome
        if outcome.status is Status.UNBOUNDED:
            if (found := self._check.stops_ray(list(self._statements.values()), self._objective)) is None:
                return outcome
            text = (
                f"The solver's ray is no ray of the model: {found.component.name} fails along it by {found.amount:.3g}."
            )
            outcome = _without_bound(outcome, text)
        return self._with_objective(outcome, self._objective)

    def _with_violations(self, outcome: Outcome) -> Outcome:
        """``max_violation`` is that of the infinite and curved constraints, and of any other that fails."""
        compiled, feasibility = self._compiled, outcome.feasibility
        families = {id(source.constraint) for source in compiled.sources}
        found = self._check.violations(list(self._statements.values()))
        amounts = [(v.amount, v.component.name) for v in found if id(v.component) in families or not v.tolerable]
        for cut in outcome.violated:
            if isinstance(constraint := compiled.sources[cut.family].constraint, OracleConstraint):
                amounts.append((cut.violation(np.asarray(outcome.x)), constraint.name))
        amount, name = max(amounts, default=(0.0, None))
        outcome = replace(outcome, max_violation=max(amount, 0.0))
        warnings = tuple(text for text in outcome.warnings if not text.startswith(diagnosis.NOT_STRICTLY_FEASIBLE))
        if feasibility is not Feasibility.NONE and (failed := [v for v in found if not v.tolerable]):
            worst = max(failed, key=lambda v: v.amount)
            text = (
                f"On the model as written, the point violates {worst.component.name} by {worst.amount:.3g}. The model "
                "may be infeasible, or its terms may cancel by more than doubles can hold."
            )
            return _without_point(replace(outcome, warnings=warnings), text)
        if feasibility is Feasibility.WITHIN_TOLERANCE and amount <= 0:
            # Only the extra variable of a convex term fell short, and that is no part of the model.
            return replace(outcome, feasibility=Feasibility.SEARCHED, warnings=warnings)
        if feasibility is Feasibility.WITHIN_TOLERANCE:
            return replace(outcome, warnings=(*warnings, diagnosis.tolerated(name, amount)))
        if amount > 0 and feasibility is Feasibility.PROVED:
            outcome = replace(outcome, feasibility=Feasibility.SEARCHED)
        return self._with_gains(outcome, found) if found and outcome.status is Status.OPTIMAL else outcome

    def _with_gains(self, outcome: Outcome, found: list[Violation]) -> Outcome:
        """A violation that is only rounding can still improve the objective, by its size times its dual weight."""
        compiled, relaxation, weights = self._compiled, outcome.relaxation, defaultdict[int, float](float)
        families = ((source, relaxation.family_weight(k)) for k, source in enumerate(compiled.sources))
        for source, weight in chain(families, zip(compiled.rows, relaxation.row_weights.tolist(), strict=False)):
            weights[id(source.constraint)] += 0.0 if source.hidden else abs(weight)
        worst = max(found, key=lambda v: v.amount * weights[id(v.component)])
        if not (gain := worst.amount * weights[id(worst.component)]) > outcome.widest_gap:
            return outcome
        text = (
            f"On the model as written, the point violates {worst.component.name} by {worst.amount:.3g}, which may be "
            f"worth {gain:.3g} in the objective. Its terms cancel by more than doubles can hold."
        )
        return replace(outcome, status=Status.UNRELIABLE, warnings=(text, *outcome.warnings))

    def _with_objective(self, outcome: Outcome, objective: Statement) -> Outcome:
        value, sign, name = self._check.objective(objective), outcome.problem.sign, objective.component.name
        if objective.indices:
            outcome, value = self._worst_case(outcome, objective, value)
        if not math.isfinite(value):
            return _without_point(outcome, f"The objective {name} has no finite value at the point.")
        warnings = tuple(text for text in outcome.warnings if not text.startswith(diagnosis.PRECISION_RAN_OUT))
        gap, outcome = sign * (value - outcome.bound), replace(outcome, objective=value, warnings=warnings)
        text = f"On the model as written, the objective {name} is {value:.9g} at the point, which is {abs(gap):.3g}"
        if gap < -outcome.widest_gap:
            return _without_bound(outcome, f"{text} better than the bound, so that was withdrawn.")
        if gap > outcome.widest_gap and outcome.status is Status.OPTIMAL:
            warning = (
                f"{text} from the bound. Its terms cancel by more than doubles can hold: shift and scale the data."
            )
            return replace(outcome, status=Status.UNRELIABLE, warnings=(warning, *outcome.warnings))
        if outcome.status is Status.OPTIMAL:
            warnings += tuple(diagnosis.reduced_accuracy(outcome.usual_gap, value, outcome.bound))
        # A weaker bound is still one.
        return replace(outcome, bound=value if gap < 0 else outcome.bound, warnings=warnings)

    def _worst_case(self, outcome: Outcome, objective: Statement, value: float) -> tuple[Outcome, float]:
        """The value of an objective with an index. The engine has only a bound on it, which may be loose."""
        problem, x = outcome.problem, np.array(outcome.x)
        sign, column, ceiling = problem.sign, problem.cost != 0, problem.objective(x)
        sources = enumerate(self._compiled.sources)
        own = [k for k, each in sources if each.constraint is objective.component and each.indices]
        try:
            with deadline.until(time.perf_counter() + max(_WORST_CASE_TIME, 3 * outcome.history[0].seconds)):
                for _ in range(_SEARCHES):
                    if abs(ceiling - value) <= _TIGHT * abs(value):
                        return outcome, ceiling
                    if not abs(ceiling - value) > (noise := self._check.noise(objective)):
                        return outcome, ceiling
                    x[column] = value
                    if not (cuts := separation.separate(problem, x, own)):
                        break
                    objective = objective._replace(points=np.vstack([objective.points, self._points(cuts)]))
                    value = self._check.objective(objective)
                x[column] = value = value + sign * max(_TIGHT * abs(value) / 10, noise)
                alone = replace(problem, families=[problem.families[k] for k in own])
                if outcome.feasibility == "proved" and not separation.certify(alone, x, _WORST_CASE_TIME)[0]:
                    outcome = replace(outcome, feasibility=Feasibility.SEARCHED)
        except deadline.DeadlinePassed:
            return outcome, ceiling
        return outcome, value

    def _cuts_to_check(self) -> dict[int, list[Cut]]:
        """By the id of a constraint: its violated cuts, and those with the most dual weight."""
        outcome, sources, relaxation = self._outcome, self._compiled.sources, self._outcome.relaxation
        most = (
            1 if outcome.feasibility is Feasibility.PROVED and outcome.status is not Status.UNBOUNDED else _MOST_POINTS
        )
        weights = relaxation.weights if relaxation.weights.size else np.zeros(len(relaxation.cuts))
        cuts: dict[int, list[Cut]] = defaultdict(list)
        for cut in map(relaxation.cuts.__getitem__, np.argsort(weights, kind="stable")[::-1]):
            if (
                sources[cut.family].indices
                and cut.has_point
                and len(own := cuts[id(sources[cut.family].constraint)]) < most
            ):
                own.append(cut)
        for cut in outcome.violated:
            cuts[id(sources[cut.family].constraint)].append(cut)
        return cuts

    def _statement(self, component: Any) -> Statement | None:
        """None if there is nothing to evaluate: an oracle's cuts have no expression, and an index needs a point."""
        if isinstance(component, OracleConstraint):
            return None
        if not (indices := self._compiled.indices.get(id(component))):
            return Statement(component)
        points = self._points(self._cuts.get(id(component), []))
        return Statement(component, indices, points) if len(points) else None

    def _points(self, cuts: list[Cut]) -> Any:
        pairs = ((self._compiled.sources[cut.family], cut.point) for cut in cuts)
        points = [each.embed(t[None])[0] if each.embed else t for each, t in pairs if each.indices]
        return np.array(list({t.tobytes(): t for t in points}.values()), dtype=float)


def _without_point(outcome: Outcome, warning: str) -> Outcome:
    status, warnings = _unverified(outcome.status), (warning, *outcome.warnings)
    return replace(outcome, status=status, feasibility=Feasibility.NONE, objective=None, warnings=warnings)


def _without_bound(outcome: Outcome, warning: str) -> Outcome:
    bound, warnings = -outcome.problem.sign * math.inf, (warning, *outcome.warnings)
    return replace(
        outcome, status=_unverified(outcome.status), optimality=Optimality.NONE, bound=bound, warnings=warnings
    )


def _unverified(status: Status) -> Status:
    return Status.UNRELIABLE if status in (Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED) else status
