"""Pyomo model -> arrays. It is done once for each solve."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyomo.environ as pyo
import scipy.sparse

from semiinf.engine import Array, Family, ModelError, Oracle, Problem, Rows
from semiinf.modeling.constraints import MatrixInequality, OracleConstraint
from semiinf.modeling.families import indexed_oracles, semidefinite_oracle
from semiinf.modeling.linear import CONSTANT, Columns, Form, Splitter

#: Kinds of component that are handled, or that put no condition on a solution.
_UNDERSTOOD = {
    *(pyo.Block, pyo.Var, pyo.Constraint, pyo.Objective, pyo.Param, pyo.Expression, pyo.Suffix),
    *(pyo.Set, pyo.SetOf, pyo.RangeSet, pyo.ExternalFunction, pyo.BuildAction, pyo.BuildCheck),
}


@dataclass(frozen=True)
class Source:
    """Where a family came from."""

    constraint: Any
    #: Which of the constraint's bounds it is: "lower" or "upper".
    side: str = "lower"
    #: The index components, in the order in which their coordinates make up a point.
    indices: tuple[Any, ...] = ()
    #: Its number among the families of that side.
    part: int = 0


@dataclass(frozen=True)
class Compiled:
    """The arrays, and the components that each column, row and family stands for."""

    problem: Problem
    variables: list[Any]
    rows: list[Any]
    sources: list[Source]


def compile_model(model: Any) -> Compiled:
    if not hasattr(model, "collect_ctypes") or not model.is_constructed():
        raise ModelError("solve needs a ConcreteModel, or an instance made from an AbstractModel")
    if unknown := sorted(kind.__name__ for kind in model.collect_ctypes(active=True) - _UNDERSTOOD):
        raise ModelError(f"components of the kind {', '.join(unknown)} are not supported; transform them first")
    compiler = _Compiler(model)
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) > 1:
        names = ", ".join(objective.name for objective in objectives)
        raise ModelError(f"the model has several active objectives ({names}); deactivate all but one")
    for objective in objectives:
        with _naming("objective", objective):
            compiler.cost, compiler.maximize = compiler.plain(objective.expr), not objective.is_minimizing()
    for constraint in model.component_data_objects(pyo.Constraint, active=True):
        with _naming("constraint", constraint):
            compiler.add(constraint)
    return compiler.finish()


@dataclass
class _Compiler:
    model: Any
    columns: Columns = field(default_factory=Columns)
    cost: Form = field(default_factory=dict)
    maximize: bool = False
    rows: list[tuple[Any, Form, float, float]] = field(default_factory=list)
    families: list[tuple[Source, Family]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._declared = {id(param): k for k, param in enumerate(self.model.component_objects(pyo.Param))}
        # Stands in where every variable is fixed, since an LP needs a column.
        self._spare = pyo.Var(bounds=(0, 0), name="<no variable>")
        self._spare.construct()

    def add(self, constraint: Any) -> None:
        if isinstance(constraint, OracleConstraint):
            columns = [self.columns.number(variable) for variable in constraint.variables]
            self._add_family(Source(constraint), constraint.oracle, columns)
        elif isinstance(constraint, MatrixInequality):
            splitter = Splitter(self.columns)
            forms = [[self.plain(entry, splitter) for entry in row] for row in constraint.entries]
            columns = self._columns_of(*(form for row in forms for form in row))
            self._add_family(Source(constraint), semidefinite_oracle(forms, columns), columns)
        else:
            self._add_inequalities(constraint)

    def plain(self, expression: Any, splitter: Splitter | None = None) -> Form:
        """The form of an expression in which no index may appear."""
        splitter = splitter or Splitter(self.columns)
        form = splitter.split(expression)
        if splitter.coordinates:
            raise ModelError(
                f"the index {splitter.coordinates[0].name} may appear only in an ordinary Constraint. "
                "For a worst case, bound the expression by a new variable in one"
            )
        return _finite(form)

    def _add_inequalities(self, constraint: Any) -> None:
        splitter = Splitter(self.columns)
        lower, body, upper = (None if e is None else splitter.split(e) for e in _three_parts(constraint))
        assert body is not None
        sides = {}
        if lower is not None and lower != {CONSTANT: -math.inf}:
            sides["lower"] = splitter.difference(body, lower)
        if upper is not None and upper != {CONSTANT: math.inf}:
            sides["upper"] = splitter.difference(upper, body)
        if splitter.coordinates:
            components = {id(c.parent_component()): c.parent_component() for c in splitter.coordinates}
            indices = tuple(components[key] for key in sorted(components, key=lambda k: self._declared.get(k, -1)))
            for side, form in sides.items():
                columns = self._columns_of(form)
                for part, oracle in enumerate(indexed_oracles(form, columns, splitter, indices)):
                    self._add_family(Source(constraint, side, indices, part), oracle, columns)
        elif constraint.equality and sides:
            self.rows.append((constraint, _finite(splitter.difference(body, lower or {})), 0.0, 0.0))
        else:
            for side, form in sides.items():
                row = form if side == "lower" else splitter.difference({}, form)
                self.rows.append(
                    (constraint, _finite(row), *((0.0, math.inf) if side == "lower" else (-math.inf, 0.0)))
                )

    def _add_family(self, source: Source, oracle: Oracle, columns: list[int]) -> None:
        self.families.append((source, Family(source.constraint.name, oracle, np.array(columns))))

    def _columns_of(self, *forms: Form) -> list[int]:
        return sorted({j for form in forms for j in form} - {CONSTANT}) or [self.columns.number(self._spare)]

    def finish(self) -> Compiled:
        variables = self.columns.variables
        if not variables:
            self.columns.number(self._spare)
        lower, upper = np.array([_bounds(variable) for variable in variables]).T
        integers = np.flatnonzero([not (variable.fixed or variable.is_continuous()) for variable in variables])
        cost = np.array([self.cost.get(j, 0.0) for j in range(len(variables))])
        families = [family for _, family in self.families]
        offset = self.cost.get(CONSTANT, 0.0)
        problem = Problem(cost, lower, upper, families, self._ordinary_rows(), integers, offset, self.maximize)
        return Compiled(problem, variables, [row[0] for row in self.rows], [source for source, _ in self.families])

    def _ordinary_rows(self) -> Rows | None:
        if not self.rows:
            return None
        _, forms, lower, upper = zip(*self.rows, strict=True)
        entries = [(i, j, term) for i, form in enumerate(forms) for j, term in form.items() if j != CONSTANT]
        i, j, values = np.array(entries).reshape(-1, 3).T
        shape = len(forms), len(self.columns.variables)
        matrix = scipy.sparse.csr_array((values, (i.astype(int), j.astype(int))), shape=shape)
        constants: Array = np.array([form.get(CONSTANT, 0.0) for form in forms])
        return Rows(matrix, np.array(lower) - constants, np.array(upper) - constants)


def _three_parts(constraint: Any) -> tuple[Any, Any, Any]:
    """Lower bound, body and upper bound. Unlike Pyomo, this lets a range have variables at its ends."""
    parts = constraint.expr.args
    return tuple(parts) if len(parts) == 3 else constraint.to_bounded_expression()


def _finite(form: Form) -> Form:
    if not all(map(math.isfinite, form.values())):
        raise ModelError("a coefficient or bound is NaN or infinite")
    return form


def _bounds(variable: Any) -> tuple[float, float]:
    with _naming("variable", variable):
        if not (variable.fixed or variable.is_continuous() or variable.is_integer()):
            raise ModelError(f"the domain {variable.domain} is neither continuous nor integer")
        ends = (variable, variable) if variable.fixed else (variable.lower, variable.upper)
        lower, upper = (
            default if end is None else pyo.value(end, exception=False)
            for end, default in zip(ends, (-math.inf, math.inf), strict=True)
        )
        if lower is None or upper is None or math.isnan(lower) or math.isnan(upper):
            raise ModelError("a bound, or the value it is fixed at, is missing or depends on an index")
        return float(lower), float(upper)


@contextmanager
def _naming(kind: str, component: Any) -> Iterator[None]:
    try:
        yield
    except ModelError as error:
        raise ModelError(f"{kind} {component.name}: {error}") from None
