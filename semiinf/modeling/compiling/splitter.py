"""Splits a Pyomo expression into Σ aⱼ(t) xⱼ + a₀(t), where some of the xⱼ may be nonlinear atoms.

Pyomo's own ``generate_standard_repn`` calls ``Expr_if(...) * x`` nonlinear, and walks a shared
subexpression once for each use, which takes exponential time on a three-term recurrence.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, NamedTuple, TypeAlias

import pyomo.environ as pyo
from pyomo.common.numeric_types import native_numeric_types
from pyomo.core.base.param import ParamData
from pyomo.core.base.var import VarData
from pyomo.core.expr import numeric_expr as numeric
from pyomo.core.expr import relational_expr as relational

from semiinf.engine import ModelError
from semiinf.modeling.compiling.recorder import Recorder, Term, equals
from semiinf.modeling.declaring.constraints import GUARD
from semiinf.modeling.declaring.indices import Index
from semiinf.modeling.declaring.integrals import Integral
from semiinf.modeling.declaring.matrices import LogDet
from semiinf.modeling.declaring.terms import ConvexFunction, Function, Norm, is_external, operation_of
from semiinf.oracles.formulas.tape import ARRAYS

#: The key of a form's constant term. Keys above it are columns, and keys below it are atoms.
CONSTANT = -1
Form: TypeAlias = dict[int, Term]
#: The commonest kinds of expression. They need no look at their operands before those are split.
_ARITHMETIC = {
    getattr(numeric, f"{prefix}{name}Expression")
    for prefix in ("", "NPV_")
    for name in ("Sum", "Product", "Division", "Negation", "Pow", "Abs")
}


class Atom(NamedTuple):
    """A nonlinear function of forms: product, square, abs, max, norm, exp, log, sqrt, minus_log_det or convex."""

    kind: str
    forms: Sequence[Form]
    #: The user's expression, for messages.
    node: Any
    #: A bound on the relative error that rewriting has left in the forms, if one is known.
    rounding: float | None = 0.0


class Columns:
    """Numbers the variables in the order in which they are met."""

    def __init__(self) -> None:
        self.variables: list[Any] = []
        self._numbers: dict[int, int] = {}

    def number(self, variable: Any) -> int:
        if (number := self._numbers.get(id(variable))) is None:
            number = self._numbers[id(variable)] = len(self.variables)
            self.variables.append(variable)
        return number


class Splitter:
    """Splits the expressions of one constraint or objective. ``integrate`` gives the form of an integral."""

    def __init__(self, columns: Columns, integrate: Callable[[Any, Splitter], Form]) -> None:
        self.recorder = Recorder()
        #: The coordinates that were met, each after its index, in the recorder's numbering.
        self.coordinates: list[tuple[Any, Any]] = []
        self.atoms: dict[int, Atom] = {}
        #: Whether a variable was met, even a fixed one.
        self.met_variable = False
        self._columns, self._integrate = columns, integrate
        # Each entry holds on to its expression, so that the id stays taken.
        self._done: dict[int, tuple[Any, Form]] = {}
        self._parameters: dict[int, Term] = {}

    def split(self, expression: Any) -> Form:
        done, stack = self._done, [expression]
        while stack:
            node = stack[-1]
            if type(node) is tuple:  # an operation whose operands are done
                node, operands = stack.pop()
                done[id(node)] = node, self._combine(node, [done[id(operand)][1] for operand in operands])
            elif id(node) in done:
                stack.pop()
            elif type(node) is numeric.LinearExpression:
                done[id(stack.pop())] = node, self._linear(node.args)
            elif type(node) in _ARITHMETIC:
                stack[-1:] = (node, operands := node.args), *reversed(operands)
            elif type(node) is ParamData:
                done[id(stack.pop())] = node, {CONSTANT: self._parameter(node)}
            elif type(node) in native_numeric_types or not _is_operation(node):
                done[id(stack.pop())] = node, self._leaf(node)
            elif isinstance(node, numeric.Expr_ifExpression) and (branch := self._branch(node)) is not None:
                done[id(stack.pop())] = node, self.split(branch)
            elif is_external(node):
                done[id(stack.pop())] = node, self._external(node)
            else:
                stack[-1:] = (node, operands := node.args), *reversed(operands)
        return done[id(expression)][1]

    def nested(self) -> Splitter:
        """One for an integrand. It has the same columns and atoms, but its index is not one of the statement's."""
        inner = Splitter(self._columns, self._integrate)
        inner.atoms = self.atoms
        return inner

    def difference(self, p: Form, q: Form) -> Form:
        return self.sum([p, self.times(-1.0, q)])

    def atom(self, kind: str, forms: Sequence[Form], node: Any) -> Form:
        key = CONSTANT - 1 - len(self.atoms)
        self.atoms[key] = Atom(kind, forms, node)
        return {key: 1.0}

    def sign(self, column: int) -> float:
        """One if a variable's bounds keep it from being negative, minus one if from being positive, or else zero."""
        try:
            lower, upper = self._columns.variables[column].bounds
        except (ValueError, TypeError, ArithmeticError):  # the compiler reports such a bound
            return 0.0
        return 1.0 if lower is not None and lower >= 0 else -1.0 if upper is not None and upper <= 0 else 0.0

    def _linear(self, terms: Sequence[Any]) -> Form:
        """A quick way through Pyomo's flat sums of numbers, variables and their multiples."""
        total: Form = {}
        number, add, done = self._columns.number, self.recorder.add, self._done
        for term in terms:
            if type(term) is numeric.MonomialTermExpression and not (pair := term.args)[1].fixed:
                if type(factor := pair[0]) in native_numeric_types:
                    factor = float(factor)
                elif type(factor) is ParamData:
                    factor = self._parameter(factor)
                elif (factor := constant_of(done[id(factor)][1] if id(factor) in done else self.split(factor))) is None:
                    total = self.sum([total, self.split(term)])
                    continue
                key, self.met_variable = number(pair[1]), True
            elif type(term) is VarData and not term.fixed:
                key, factor, self.met_variable = number(term), 1.0, True
            elif type(term) in native_numeric_types:
                key, factor = CONSTANT, float(term)
            else:
                for key, factor in self.split(term).items():
                    total[key] = add(total[key], factor) if key in total else factor
                continue
            total[key] = add(total[key], factor) if key in total else factor
        return total

    def _branch(self, choice: Any) -> Any:
        """The branch that a constant condition takes, or None. The other branch need not even be defined."""
        condition = constant_of(self.split(choice.args[0]))
        return choice.args[1 if condition else 2] if isinstance(condition, float) else None

    def _external(self, node: Any) -> Form:
        if (value := pyo.value(node, exception=False) if node.is_fixed() else None) is None:
            raise ModelError(
                f"the ExternalFunction {node.getname()} can take only constants, as nothing is known of its shape. "
                "For a function of an index, use si.function"
            )
        self.met_variable |= node.is_potentially_variable()
        return {CONSTANT: float(value)}

    def _leaf(self, node: Any) -> Form:
        if type(node) in native_numeric_types:
            return {CONSTANT: float(node)}
        if isinstance(node, ParamData):
            return {CONSTANT: self._parameter(node)}
        if hasattr(node, "is_variable_type") and node.is_variable_type():
            self.met_variable = True
            if not node.fixed:
                return {self._columns.number(node): 1.0}
        return {CONSTANT: _value_of(node)}

    def _parameter(self, node: Any) -> Term:
        if (term := self._parameters.get(id(node))) is None:
            if isinstance(index := node.parent_component(), Index):
                term = self.recorder.coordinate(len(self.coordinates))
                self.coordinates.append((index, node))
            else:
                term = _value_of(node)
            self._parameters[id(node)] = term
        return term

    def _combine(self, node: Any, forms: list[Form]) -> Form:
        if isinstance(node, numeric.SumExpression):
            return self.sum(forms)
        if isinstance(node, numeric.NegationExpression):
            return self.times(-1.0, forms[0])
        if type(node) not in _ARITHMETIC:
            if node.is_named_expression_type():
                return forms[0]
            if isinstance(operation_of(node), Integral):
                return self._integrate(node, self)
        terms = list(map(constant_of, forms))
        if 0 in terms and _is_at_a_pole(node, terms):
            raise ModelError(f"the term {shown(node)} is undefined: it divides by zero, or takes the logarithm of zero")
        if isinstance(node, numeric.ProductExpression):
            for factor, other in zip(terms, reversed(forms), strict=True):
                if factor is not None:
                    return self.times(factor, other)
        elif isinstance(node, numeric.DivisionExpression) and terms[1] is not None:
            return {key: self.recorder.apply("/", term, terms[1]) for key, term in forms[0].items()}
        elif isinstance(node, numeric.Expr_ifExpression) and terms[0] is not None:
            return self._choice(terms[0], forms[1], forms[2])
        elif None not in terms:
            return {CONSTANT: self._function(node, [term for term in terms if term is not None])}
        return self._nonlinear(node, forms, terms)

    def _nonlinear(self, node: Any, forms: list[Form], terms: list[Term | None]) -> Form:
        name = "" if isinstance(node, numeric.Expr_ifExpression | relational.RelationalExpression) else node.getname()
        if isinstance(node, numeric.PowExpression) and isinstance(terms[1], float) and terms[1] in (4, 8):
            return self.atom("square", [self._nonlinear(node, forms, [None, terms[1] / 2])], node)
        if isinstance(node, numeric.PowExpression) and isinstance(terms[0], float) and terms[0] > 0:
            return self.atom("exp", [self.times(math.log(terms[0]), forms[1])], node)
        if isinstance(node, numeric.ProductExpression):
            (p, left), (q, right) = map(self._as_multiple, node.args)
            atom = (
                self.atom("square", [left], node) if _same(left, right) else self.atom("product", [left, right], node)
            )
            return self.times(self.recorder.multiply(p, q), atom)
        if isinstance(node, numeric.PowExpression) and isinstance(terms[1], float) and terms[1] in (0.5, 1, 2):
            return forms[0] if terms[1] == 1 else self.atom("square" if terms[1] == 2 else "sqrt", forms[:1], node)
        if isinstance(node, numeric.MinExpression):
            return self.times(-1.0, self.atom("max", [self.times(-1.0, form) for form in forms], node))
        if isinstance(node, numeric.UnaryFunctionExpression) and name == "log10":
            return self.times(1 / math.log(10), self.atom("log", forms, node))
        if isinstance(operation_of(node), LogDet):
            return self.times(-1.0, self.atom("minus_log_det", forms, node))
        known = isinstance(node, numeric.UnaryFunctionExpression | numeric.MaxExpression)
        known = known and name in ("abs", "exp", "log", "sqrt", "max")
        if known or isinstance(operation_of(node), Norm | ConvexFunction):
            return self.atom(name, forms, node)
        raise ModelError(
            f"it is nonlinear in the variables: the term {shown(node)} is not known to be convex. Variables may "
            "appear in convex quadratics, abs, si.maximum, si.norm, exp, log, si.log_det and si.convex"
        )

    def _as_multiple(self, node: Any) -> tuple[Term, Form]:
        """An operand as a coefficient times a form. Multiplying them would round, and hide that 3·r·r is a square."""
        factor: Term = 1.0
        while type(node) is not numeric.LinearExpression and _is_operation(node) and len(node.args) <= 2:
            terms = [constant_of(self.split(operand)) for operand in node.args]
            if isinstance(node, numeric.NegationExpression) or node.is_named_expression_type():
                factor, node = (
                    self.recorder.multiply(1.0 if node.is_named_expression_type() else -1.0, factor),
                    node.args[0],
                )
            elif isinstance(node, numeric.DivisionExpression) and terms[1] is not None:
                factor, node = self.recorder.apply("/", factor, terms[1]), node.args[0]
            elif isinstance(node, numeric.ProductExpression) and (known := [t for t in terms if t is not None]):
                factor, node = self.recorder.multiply(factor, known[0]), node.args[terms.index(None)]
            else:
                break
        return factor, self.split(node)

    def _function(self, node: Any, terms: list[Term]) -> Term:
        apply = self.recorder.apply
        if isinstance(node, numeric.PowExpression):
            return apply("**", *terms)
        if isinstance(node, numeric.UnaryFunctionExpression) and node.getname() in ARRAYS:
            return apply(node.getname(), *terms)
        if isinstance(node, relational.InequalityExpression):
            return apply("<" if node.strict else "<=", *terms)
        if isinstance(node, relational.RangedExpression):
            sides = [apply("<" if node.strict[k] else "<=", *terms[k : k + 2]) for k in (0, 1)]
            return self.recorder.multiply(*sides)
        if isinstance(node, relational.EqualityExpression):
            return apply("==", *terms)
        if isinstance(node, numeric.MaxExpression | numeric.MinExpression):
            return reduce(lambda p, q: apply(node.getname(), p, q), terms)
        if isinstance(operation := operation_of(node), Function):
            return self.recorder.call(operation, terms)
        if isinstance(operation, Norm):
            return apply("sqrt", reduce(self.recorder.add, (self.recorder.multiply(term, term) for term in terms)))
        if all(isinstance(term, float) for term in terms):
            return float(pyo.value(node))
        raise ModelError(f"'{node.getname()}' cannot be evaluated at an index; wrap a NumPy function in si.function")

    def sum(self, forms: list[Form]) -> Form:
        total: Form = dict(forms[0]) if forms else {}
        for form in forms[1:]:
            for key, term in form.items():
                total[key] = self.recorder.add(total[key], term) if key in total else term
        return total

    def times(self, factor: Term, form: Form) -> Form:
        if equals(factor, -1):
            return {key: -term if isinstance(term, float) else ~term for key, term in form.items()}
        return {key: self.recorder.multiply(factor, term) for key, term in form.items()}

    def _choice(self, condition: Term, p: Form, q: Form) -> Form:
        return {key: self.recorder.apply("if", condition, p.get(key, 0.0), q.get(key, 0.0)) for key in p | q}


def three_parts(constraint: Any) -> tuple[Any, Any, Any]:
    """Lower bound, body and upper bound. Unlike Pyomo, this lets a range have variables at its ends."""
    parts = constraint.expr.args
    return tuple(parts) if len(parts) == 3 else constraint.to_bounded_expression()


def _value_of(node: Any) -> float:
    value = pyo.value(node, exception=False)
    if value is None and GUARD in str(node):
        raise ModelError("a transformation has put a MatrixInequality or an OracleConstraint inside it")
    if value is None:
        raise ModelError(f"{node} has no value")
    return float(value)


def _is_at_a_pole(node: Any, terms: list[Term | None]) -> bool:
    """Doubles would give infinity, and a constraint with an infinite bound would be dropped."""
    if isinstance(node, numeric.PowExpression):
        return equals(terms[0], 0) and isinstance(terms[1], float) and terms[1] < 0
    if isinstance(node, numeric.UnaryFunctionExpression):
        return node.getname() in ("log", "log10") and equals(terms[0], 0)
    return isinstance(node, numeric.DivisionExpression) and equals(terms[1], 0)


def _is_operation(node: Any) -> bool:
    return hasattr(node, "is_expression_type") and node.is_expression_type()


def constant_of(form: Form) -> Term | None:
    """The form's constant term, or None if a variable is in it."""
    for key, term in form.items():
        if key != CONSTANT and not equals(term, 0):
            return None
    return form.get(CONSTANT, 0.0)


def shown(node: Any) -> str:
    text = str(node)
    return text if len(text) <= 70 else f"{text[:45]} ... {text[-20:]}"


def _same(p: Form, q: Form) -> bool:
    """Equality that does not mistake the number 2.0 for step 2."""
    return p == q and all(type(p[key]) is type(q[key]) for key in p)
