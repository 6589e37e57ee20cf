"""A model whose objective is one variable, and which may be convex only once that is fixed at a level."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pyomo.environ as pyo

from semiinf.engine import ModelError
from semiinf.modeling.compiling.compiler import compile_model, require_supported


def level_variable(model: Any) -> tuple[Any, float]:
    """The variable, and the sign with which it is minimised."""
    require_supported(model)
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    variable = objectives[0] if len(objectives) == 1 else None
    while getattr(variable, "is_named_expression_type", bool)():
        variable = variable.expr  # type: ignore[union-attr]
    if variable is None or not getattr(variable, "is_variable_type", bool)() or variable.fixed:
        raise ModelError(
            "bisect needs one active objective, which is a single variable that is not fixed. "
            "For a ratio f / g with g > 0, minimise a new variable r subject to f <= r * g"
        )
    return variable, 1.0 if objectives[0].is_minimizing() else -1.0


@contextmanager
def fixed_at(variable: Any, level: float) -> Iterator[None]:
    before = variable.value
    try:
        variable.fix(level, skip_validation=True)
        yield
    finally:
        variable.unfix()
        variable.set_value(before, skip_validation=True)


def bisection_hint(model: Any) -> str:
    """For a model that was refused: a pointer to ``bisect``, if fixing the objective's variable cures it."""
    try:
        variable, _ = level_variable(model)
        ends = [end for end in variable.bounds if end is not None]
        with fixed_at(variable, sum(ends) / 2 if len(ends) == 2 else sum(ends) + (-1 if variable.has_ub() else 1)):
            compile_model(model)
    except ValueError:
        return ""
    first = "" if len(ends) == 2 else "give it two bounds and "
    return f". The model is convex once {variable.name} is fixed, so {first}use si.bisect(model)"
