"""Pyomo model -> arrays. It is done once for each solve."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import identify_mutable_parameters
from pyomo.core.kernel.block import IBlock

from semiinf.engine import Array, ModelError, Problem
from semiinf.modeling.compiling.builder import Builder, Source
from semiinf.modeling.compiling.determinants import add_determinants
from semiinf.modeling.compiling.flat_rows import added_as_flat
from semiinf.modeling.compiling.index_sets import Sets
from semiinf.modeling.compiling.splitter import CONSTANT, Form
from semiinf.modeling.compiling.statements import Statement
from semiinf.modeling.declaring.indices import Index

#: Kinds of component that are handled, or that put no condition on a solution. The last three are
#: left behind by the transformations of differential, logical and network models.
_UNDERSTOOD = {
    *("Block", "Var", "Constraint", "Objective", "Param", "Expression", "Suffix", "Set", "SetOf", "RangeSet"),
    *("ExternalFunction", "BuildAction", "BuildCheck", "ContinuousSet", "BooleanVar", "Port"),
}


@dataclass(frozen=True)
class Compiled:
    """The arrays, and the components that each column, row and family stands for."""

    problem: Problem
    variables: list[Any]
    rows: list[Source]
    sources: list[Source]
    #: The columns of the variables that are not the user's.
    extra: set[int]
    warnings: tuple[str, ...]
    #: Components lose their names once their model is gone.
    model: Any
    objective: Any
    #: These three are as in ``Builder``.
    indices: dict[int, list[tuple[Any, Any]]]
    truncated: list[str]
    integrals: list[tuple[Any, float]]

    def users(self, values: Array) -> list[tuple[Any, Any]]:
        """The user's variables, each with its entry of a vector."""
        pairs = enumerate(zip(self.variables, values.tolist(), strict=True))
        return [pair for j, pair in pairs if j not in self.extra]


def compile_model(model: Any) -> Compiled:
    require_supported(model)
    builder = Builder()
    sets = Sets([param for param in model.component_objects(pyo.Param, active=True) if isinstance(param, Index)])
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) > 1:
        names = ", ".join(objective.name for objective in objectives)
        raise ModelError(f"the model has several active objectives ({names}); deactivate all but one")
    cost: Form = {}
    try:
        for component in objectives:
            cost = Statement(component, builder, sets).objective()
        for component in model.component_data_objects(pyo.Constraint, active=True):
            if not added_as_flat(component, builder, sets):
                Statement(component, builder, sets).constraint()
    except ModelError as error:
        kind = "objective" if component.ctype is pyo.Objective else "constraint"
        raise ModelError(f"{kind} {component.name}: {error}") from None

    maximize = any(not objective.is_minimizing() for objective in objectives)
    if builder.determinants:
        add_determinants(builder, _problem(builder, cost, maximize))
    problem = _problem(builder, cost, maximize)
    rows, sources = [row[0] for row in builder.rows], [source for source, _ in builder.families]
    parts = builder.columns.variables, rows, sources, builder.extra, tuple(_unused(model, sets))
    notes = builder.indices, builder.truncated, builder.integrals
    return Compiled(problem, *parts, model, next(iter(objectives), None), *notes)


def _problem(builder: Builder, cost: Form, maximize: bool) -> Problem:
    if not (variables := builder.columns.variables):
        builder.columns_of()
    lower, upper, integers = _columns(variables)
    return Problem(
        np.array([cost.get(j, 0.0) for j in range(len(variables))]),
        lower,
        upper,
        [family for _, family in builder.families],
        builder.ordinary_rows(),
        integers,
        cost.get(CONSTANT, 0.0),
        maximize,
        squares=np.array(sorted(builder.squares - {CONSTANT}), dtype=int),
        epigraphs=np.array(sorted(builder.extra), dtype=int),
    )


def require_supported(model: Any) -> None:
    if isinstance(model, IBlock):
        raise ModelError("models from pyomo.kernel are not supported; write a ConcreteModel from pyomo.environ")
    if not hasattr(model, "collect_ctypes") or not model.is_constructed():
        raise ModelError("solve needs a ConcreteModel, or an instance made from an AbstractModel")
    if not model.active:
        raise ModelError("the model is deactivated, so none of its constraints would count; call its activate() first")
    kinds = model.collect_ctypes(active=True)
    for suffix in model.component_objects(pyo.Suffix, active=True) if pyo.Suffix in kinds else ():
        if suffix.local_name == "sosno" and any(suffix.values()):
            raise ModelError(
                f"the suffix {suffix.name} declares special ordered sets; state them with binary variables"
            )
    unknown = [kind for kind in kinds if kind.__name__ not in _UNDERSTOOD]
    if names := sorted(
        kind.__name__ for kind in unknown if next(model.component_data_objects(kind, active=True), None) is not None
    ):
        raise ModelError(f"components of the kind {', '.join(names)} are not supported; transform them first")


def _unused(model: Any, sets: Sets) -> Iterator[str]:
    if not (unused := {id(index): index for index in sets.declared if id(index) not in sets.regions}):
        return
    for each in model.component_data_objects((pyo.Constraint, pyo.Objective), active=None, descend_into=True):
        if not (each.active and each.parent_block().active):
            for param in identify_mutable_parameters(each.expr):
                unused.pop(id(param.parent_component()), None)
    for index in unused.values():
        hint = (
            f" Iterating over it gives keys; its coordinates are {index.name}.values()." if index.is_indexed() else ""
        )
        yield f"No constraint uses the index {index.name}.{hint}"


def _columns(variables: list[Any]) -> tuple[Array, Array, Array]:
    """The lower and upper bounds, and the positions of the integers."""
    ends, integers, kinds = [], [], dict[int, bool]()
    for j, variable in enumerate(variables):
        try:
            if variable.fixed:
                ends.append((float(variable.value),) * 2)
                continue
            if (is_integer := kinds.get(id(variable.domain))) is None:
                if not (variable.is_continuous() or variable.is_integer()):
                    raise ModelError(
                        f"variable {variable.name}: the domain {variable.domain} is neither continuous nor integer"
                    )
                is_integer = kinds[id(variable.domain)] = not variable.is_continuous()
            integers += [j] * is_integer
            lower, upper = variable.bounds
            ends.append((-math.inf if lower is None else float(lower), math.inf if upper is None else float(upper)))
        except ModelError:
            raise
        except (ValueError, TypeError, ArithmeticError):
            ends.append((math.nan, math.nan))
    table = np.array(ends)
    for j in np.flatnonzero(np.isnan(table).any(axis=1)).tolist():
        raise ModelError(
            f"variable {variables[j].name}: a bound, or the value it is fixed at, "
            "is missing or undefined, or depends on an index"
        )
    return table[:, 0], table[:, 1], np.array(integers, dtype=int)
