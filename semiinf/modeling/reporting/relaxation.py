"""The final master, written back as a plain Pyomo model."""

from __future__ import annotations

import math
from typing import Any

import pyomo.environ as pyo

from semiinf.engine import Array, Outcome
from semiinf.modeling.compiling.compiler import Compiled


def relaxed_model(compiled: Compiled, outcome: Outcome) -> Any:
    problem, names = compiled.problem, [variable.name for variable in compiled.variables]
    model = pyo.ConcreteModel("relaxation")
    model.x = pyo.Var(names)
    x = list(model.x.values())
    for j, variable in enumerate(x):
        variable.bounds = _finite(problem.lower[j]), _finite(problem.upper[j])
    for j in problem.integers:
        x[j].domain = pyo.Integers

    def linear(values: Array, columns: Any) -> Any:
        # The zero term keeps a row without coefficients an expression.
        return pyo.quicksum(float(a) * x[j] for a, j in zip(values, columns, strict=True) if a) + 0 * x[0]

    sense = pyo.maximize if problem.maximize else pyo.minimize
    model.objective = pyo.Objective(expr=linear(problem.cost, range(len(x))) + problem.offset, sense=sense)
    model.rows, model.cuts = pyo.ConstraintList(), pyo.ConstraintList()
    if (rows := problem.rows) is not None:
        for i, (lower, upper) in enumerate(zip(rows.lower, rows.upper, strict=True)):
            span = slice(*rows.matrix.indptr[i : i + 2])
            model.rows.add((_finite(lower), linear(rows.matrix.data[span], rows.matrix.indices[span]), _finite(upper)))
    for cut in outcome.relaxation.cuts:
        model.cuts.add((cut.b, linear(cut.a, cut.columns), None))
    return model


def _finite(bound: float) -> float | None:
    return float(bound) if math.isfinite(bound) else None
