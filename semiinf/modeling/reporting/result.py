"""Answer -> model: the result of ``solve``, in terms of the model's components."""

from __future__ import annotations

import os
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.environ as pyo

from semiinf.engine import Array, Duals, Optimality, Outcome, Status, Summary
from semiinf.modeling.compiling.compiler import Compiled
from semiinf.modeling.declaring.constraints import MatrixInequality, OracleConstraint


@dataclass(frozen=True)
class ConstraintDuals(Duals):
    """Worst-case points and their positive weights. An ordinary constraint's points have no coordinates."""

    #: For each weight, the bound of the constraint that it belongs to: "lower" or "upper".
    sides: Array


@dataclass(frozen=True, repr=False)
class Result(Summary):
    """What ``solve`` returns. The point itself is loaded into the model's variables.

    With ``feasibility`` and ``optimality`` both ``proved``, the optimum lies between ``bound`` and ``objective``.

    Attributes
    ----------
    status : Status
        Why the run ended.
    feasibility : Feasibility
        What the point is worth.
    optimality : Optimality
        What the bound, or the verdict infeasible or unbounded, is worth.
    objective : float or None
        Its value at the point, or its worst case if it has an index. None if no feasible point is known.
    bound : float
        No feasible point has a better objective. It is infinite if no bound passed its check.
    max_violation : float or None
        The worst violation that was found at the point.
    warnings : tuple of str
        Why an answer is not verified, and signs of an irregular problem.
    history : tuple of semiinf.engine.Iteration
        A record for each round. ``iterations`` is their number.
    effort : mapping
        Each oracle's ``calls``, ``heuristic_calls`` and ``seconds``, by the name of its constraint.

    Examples
    --------
    >>> m = pyo.ConcreteModel()
    >>> m.x, m.t = pyo.Var(), si.Interval(0, 1)
    >>> m.above = pyo.Constraint(expr=m.x >= m.t * (1 - m.t))
    >>> m.least = pyo.Objective(expr=m.x)
    >>> result = si.solve(m)
    >>> print(result.status, result.feasibility, result.optimality, result.bound <= 0.25 <= result.objective)
    optimal proved proved True
    >>> print(result.duals[m.above].points.round(3), result.duals[m.above].sides)
    [0.5] ['lower']
    """

    _outcome: Outcome
    _compiled: Compiled

    @cached_property
    def duals(self) -> Any:
        """For each active constraint, its ``points``, ``sides`` and ``weights``: Farkas weights if infeasible."""
        parts = pyo.ComponentMap()
        for k, source in enumerate(self._compiled.sources):
            if not source.hidden:
                duals = self._outcome.duals(k)
                points = source.embed(duals.points) if source.embed and len(duals.points) else duals.points
                parts.setdefault(source.constraint, []).append((points, duals.weights, source.side))
        for row, weight in self._row_weights():
            count, side = int(weight != 0), "lower" if weight > 0 else "upper"
            parts.setdefault(row, []).append((np.zeros((count, 0)), np.full(count, abs(weight)), side))
        return pyo.ComponentMap((constraint, _joined(pieces)) for constraint, pieces in parts.items())

    @cached_property
    def reduced_costs(self) -> Any:
        """The duals of the variables' bounds: the rate at which the optimum changes with the bound that binds."""
        if not self._has_duals:
            return pyo.ComponentMap()
        costs = self._compiled.users(self._outcome.reduced_costs)
        return pyo.ComponentMap(pair for pair in costs if not pair[0].fixed)

    @cached_property
    def ray(self) -> Any:
        """If unbounded, each variable's rate along a direction that improves the objective without end."""
        ray = self._outcome.relaxation.ray
        if self.status is not Status.UNBOUNDED or ray is None:
            return None
        return pyo.ComponentMap(self._compiled.users(ray))

    def relaxation(self) -> Any:
        """The final master as a plain Pyomo model, with ``x`` indexed by the variables' names."""
        from semiinf.modeling.reporting.relaxation import relaxed_model

        return relaxed_model(self._compiled, self._outcome)

    def plot(self, path: str | os.PathLike[str] | None = None) -> Any:
        """Draw convergence, and slack over each index of one or two dimensions. Return the figure."""
        from semiinf.modeling.reporting.plot import draw

        return draw(self._compiled, self._outcome, path)

    @property
    def _has_duals(self) -> bool:
        """Only a checked bound on a known optimum has any."""
        return not (self.optimality is Optimality.NONE or self.objective is None or self.status is Status.UNBOUNDED)

    def _row_weights(self) -> list[tuple[Any, float]]:
        weights = self._outcome.relaxation.row_weights.tolist() or [0.0] * len(self._compiled.rows)
        return [
            (row.constraint, weight) for row, weight in zip(self._compiled.rows, weights, strict=True) if not row.hidden
        ]


def result_of(compiled: Compiled, outcome: Outcome) -> Result:
    summary = {field.name: getattr(outcome, field.name) for field in fields(Summary)}
    summary["warnings"] += compiled.warnings
    return Result(**summary, _outcome=outcome, _compiled=compiled)


def values(result: Result) -> list[tuple[Any, float]]:
    """The variables that the solve chose, with their values."""
    x = result._outcome.x
    return [] if x is None else [pair for pair in result._compiled.users(x) if not pair[0].fixed]


def multipliers(result: Result) -> Any:
    """The duals of the constraints without an index, signed as Pyomo's."""
    found, compiled = pyo.ComponentMap(), result._compiled
    if not result._has_duals:
        return found
    weights = result._row_weights()
    for k, source in enumerate(compiled.sources):
        if not (source.hidden or source.indices or isinstance(source.constraint, MatrixInequality | OracleConstraint)):
            weight = result._outcome.relaxation.family_weight(k)
            weights.append((source.constraint, weight if source.side == "lower" else -weight))
    for row, weight in weights:
        found[row] = found.get(row, 0.0) + compiled.problem.sign * weight
    return found


def load(model: Any, result: Result) -> None:
    """Set the variables, and the suffixes ``dual`` and ``rc`` if the model imports them. No earlier value is left."""
    for variable, value in values(result):
        variable.set_value(value, skip_validation=True)
    for name in "dual", "rc":
        if isinstance(suffix := model.component(name), pyo.Suffix) and suffix.import_enabled():
            suffix.clear_all_values()
            suffix.update(multipliers(result) if name == "dual" else result.reduced_costs)


def _joined(pieces: list[tuple[Array, Array, str]]) -> ConstraintDuals:
    used = [piece for piece in pieces if len(piece[1])] or pieces[:1]
    points = np.concatenate([points for points, _, _ in used])
    if points.shape[1:] == (1,):
        points = points[:, 0]
    sides = np.array([side for _, weights, side in used for _ in weights], dtype=str)
    return ConstraintDuals(points, np.concatenate([weights for _, weights, _ in used]), sides)
