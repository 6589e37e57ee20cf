"""Answer -> model: the result of ``solve``, in terms of the model's components."""

from __future__ import annotations

import os
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.environ as pyo

from semiinf.engine import Array, Duals, Outcome, Status, Summary
from semiinf.modeling.compiler import Compiled


@dataclass(frozen=True)
class ConstraintDuals(Duals):
    """Worst-case points and their positive weights. An ordinary constraint's points have no coordinates."""

    #: For each weight, the bound of the constraint that it belongs to: "lower" or "upper".
    sides: Array


@dataclass(frozen=True, repr=False)
class Result(Summary):
    _outcome: Outcome
    _compiled: Compiled

    @cached_property
    def duals(self) -> Any:
        """For each active constraint, its ``points`` and ``weights``: Farkas weights if infeasible."""
        parts = pyo.ComponentMap()
        for k, source in enumerate(self._compiled.sources):
            duals = self._outcome.duals(k)
            parts.setdefault(source.constraint, []).append((duals.points, duals.weights, source.side))
        for row, weight in self._row_weights():
            count, side = int(weight != 0), "lower" if weight > 0 else "upper"
            parts.setdefault(row, []).append((np.zeros((count, 0)), np.full(count, abs(weight)), side))
        return pyo.ComponentMap((constraint, _joined(pieces)) for constraint, pieces in parts.items())

    @cached_property
    def ray(self) -> Any:
        """If unbounded, each variable's rate along a direction that improves the objective without end."""
        ray = self._outcome.relaxation.ray
        if self.status is not Status.UNBOUNDED or ray is None:
            return None
        return pyo.ComponentMap(zip(self._compiled.variables, ray.tolist(), strict=True))

    def relaxation(self) -> Any:
        """The final master as a plain Pyomo model, with ``x`` indexed by the variables' names."""
        from semiinf.modeling.relaxation import relaxed_model

        return relaxed_model(self._compiled, self._outcome)

    def plot(self, path: str | os.PathLike[str] | None = None) -> Any:
        """Draw convergence, and slack over each index of one or two dimensions. Return the figure."""
        from semiinf.modeling.plot import draw

        return draw(self._compiled, self._outcome, path)

    def _row_weights(self) -> list[tuple[Any, float]]:
        weights = self._outcome.relaxation.row_weights.tolist() or [0.0] * len(self._compiled.rows)
        return list(zip(self._compiled.rows, weights, strict=True))


def load(model: Any, compiled: Compiled, outcome: Outcome) -> Result:
    """Set the variables, and the ``dual`` suffix of ordinary constraints if the model imports one."""
    summary = {field.name: getattr(outcome, field.name) for field in fields(Summary)}
    result = Result(**summary, _outcome=outcome, _compiled=compiled)
    if outcome.x is not None:
        for variable, value in zip(compiled.variables, outcome.x.tolist(), strict=True):
            if not variable.fixed:
                variable.set_value(value, skip_validation=True)
        suffix = model.component("dual")
        if isinstance(suffix, pyo.Suffix) and suffix.import_enabled():
            suffix.clear_all_values()
            for row, weight in result._row_weights():
                suffix[row] = suffix.get(row, 0.0) + compiled.problem.sign * weight
    return result


def _joined(pieces: list[tuple[Array, Array, str]]) -> ConstraintDuals:
    used = [piece for piece in pieces if len(piece[1])] or pieces[:1]
    points = np.concatenate([points for points, _, _ in used])
    if points.shape[1:] == (1,):
        points = points[:, 0]
    sides = np.array([side for _, weights, side in used for _ in weights], dtype=str)
    return ConstraintDuals(points, np.concatenate([weights for _, weights, _ in used]), sides)
