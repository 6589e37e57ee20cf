"""Splits a Pyomo expression into Σ aⱼ(t) xⱼ + a₀(t).

Pyomo's own ``generate_standard_repn`` calls ``Expr_if(...) * x`` nonlinear, and walks a shared
subexpression once for each use, which takes exponential time on a three-term recurrence.
"""

from __future__ import annotations

from functools import reduce
from typing import Any, TypeAlias

import pyomo.environ as pyo
from pyomo.core.expr import numeric_expr as numeric
from pyomo.core.expr import relational_expr as relational

from semiinf.engine import ModelError
from semiinf.modeling.indices import Index
from semiinf.modeling.recorder import Recorder, Term, equals
from semiinf.oracles.tape import ARRAYS

#: The key of a form's constant term. The other keys are columns.
CONSTANT = -1
Form: TypeAlias = dict[int, Term]


class Columns:
    """Numbers the variables in the order in which they are met."""

    def __init__(self) -> None:
        self.variables: list[Any] = []
        self._numbers: dict[int, int] = {}

    def number(self, variable: Any) -> int:
        number = self._numbers.setdefault(id(variable), len(self.variables))
        if number == len(self.variables):
            self.variables.append(variable)
        return number


class Splitter:
    """Splits the expressions of one constraint or objective."""

    def __init__(self, columns: Columns) -> None:
        self.recorder = Recorder()
        #: The coordinates of indices that were met, in the recorder's numbering.
        self.coordinates: list[Any] = []
        self._columns = columns
        # Each entry holds on to its expression, so that the id stays taken.
        self._done: dict[int, tuple[Any, Form]] = {}

    def split(self, expression: Any) -> Form:
        stack = [expression]
        while stack:
            node = stack[-1]
            operands = node.args if _is_operation(node) else ()
            if waiting := [operand for operand in operands if id(operand) not in self._done]:
                stack += reversed(waiting)
            elif id(stack.pop()) not in self._done:
                forms = [self._done[id(operand)][1] for operand in operands]
                self._done[id(node)] = node, self._combine(node, forms) if _is_operation(node) else self._leaf(node)
        return self._done[id(expression)][1]

    def difference(self, p: Form, q: Form) -> Form:
        return self._sum([p, self._times(-1.0, q)])

    def _leaf(self, node: Any) -> Form:
        if hasattr(node, "is_variable_type"):
            if node.is_variable_type() and not node.fixed:
                return {self._columns.number(node): 1.0}
            if hasattr(node, "parent_component") and isinstance(node.parent_component(), Index):
                self.coordinates.append(node)
                return {CONSTANT: self.recorder.coordinate(len(self.coordinates) - 1)}
        value = pyo.value(node, exception=False)
        if value is None:
            raise ModelError(f"{node} has no value")
        return {CONSTANT: float(value)}

    def _combine(self, node: Any, forms: list[Form]) -> Form:
        if isinstance(node, numeric.SumExpression):
            return self._sum(forms)
        if node.is_named_expression_type():
            return forms[0]
        if isinstance(node, numeric.NegationExpression):
            return self._times(-1.0, forms[0])
        terms = [_term(form) for form in forms]
        if isinstance(node, numeric.ProductExpression):
            for factor, other in zip(terms, reversed(forms), strict=True):
                if factor is not None:
                    return self._times(factor, other)
        elif isinstance(node, numeric.DivisionExpression) and terms[1] is not None:
            return {key: self.recorder.apply("/", term, terms[1]) for key, term in forms[0].items()}
        elif isinstance(node, numeric.Expr_ifExpression) and terms[0] is not None:
            return self._choice(terms[0], forms[1], forms[2])
        elif None not in terms:
            return {CONSTANT: self._function(node, [term for term in terms if term is not None])}
        elif isinstance(node, numeric.PowExpression) and terms[1] is not None and equals(terms[1], 1):
            return forms[0]
        names = sorted({self._columns.variables[j].name for form in forms for j in form if j != CONSTANT})
        raise ModelError(
            f"it is nonlinear in the variables: a term of the kind '{node.getname()}' holds {', '.join(names[:5])}. "
            "Only the index may appear nonlinearly"
        )

    def _function(self, node: Any, terms: list[Term]) -> Term:
        apply = self.recorder.apply
        if isinstance(node, numeric.PowExpression):
            return apply("**", *terms)
        if isinstance(node, relational.InequalityExpression):
            return apply("<" if node.strict else "<=", *terms)
        if isinstance(node, relational.RangedExpression):
            sides = [apply("<" if node.strict[k] else "<=", *terms[k : k + 2]) for k in (0, 1)]
            return self.recorder.multiply(*sides)
        if isinstance(node, relational.EqualityExpression):
            return apply("==", *terms)
        if isinstance(node, numeric.MaxExpression | numeric.MinExpression):
            return reduce(lambda p, q: apply(node.getname(), p, q), terms)
        if isinstance(node, numeric.UnaryFunctionExpression) and node.getname() in ARRAYS:
            return apply(node.getname(), *terms)
        if all(isinstance(term, float) for term in terms):
            return float(pyo.value(node))
        raise ModelError(f"'{node.getname()}' cannot be evaluated at an index; use a BlackBox oracle for it")

    def _sum(self, forms: list[Form]) -> Form:
        total: Form = {}
        for form in forms:
            for key, term in form.items():
                total[key] = self.recorder.add(total[key], term) if key in total else term
        return total

    def _times(self, factor: Term, form: Form) -> Form:
        return {key: self.recorder.multiply(factor, term) for key, term in form.items()}

    def _choice(self, condition: Term, p: Form, q: Form) -> Form:
        if isinstance(condition, float):
            return p if condition else q
        return {key: self.recorder.apply("if", condition, p.get(key, 0.0), q.get(key, 0.0)) for key in p | q}


def _is_operation(node: Any) -> bool:
    return hasattr(node, "is_expression_type") and node.is_expression_type()


def _term(form: Form) -> Term | None:
    """The form's constant term, or None if a variable is in it."""
    varying = any(key != CONSTANT and not equals(term, 0) for key, term in form.items())
    return None if varying else form.get(CONSTANT, 0.0)
