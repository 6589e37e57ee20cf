"""Pyomo expressions in ball arithmetic. Each value is a midpoint and a radius that enclose the exact one."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np
import pyomo.environ as pyo
from flint import arb
from pyomo.common.numeric_types import native_numeric_types as _NUMBERS
from pyomo.core.expr import numeric_expr as numeric
from pyomo.core.expr import relational_expr as relational

from semiinf.modeling.declaring.integrals import Integral
from semiinf.modeling.declaring.matrices import LogDet
from semiinf.modeling.declaring.terms import ConvexFunction, Norm, argument_bounds, is_external, operation_of
from semiinf.numerics import quadrature
from semiinf.numerics.rounding import UNIT_ROUNDOFF

_ZERO, _ONE, _UNDECIDED, _NAN = arb(0), arb(1), arb(0.5, 0.5), arb("nan")


class Evaluator:
    """``given`` has the values of the variables and of an index's coordinates, by their ``id``.

    A coordinate may have an array of balls, one for each index point. Shared subexpressions are walked once.
    """

    def __init__(self, given: Mapping[int, Any]) -> None:
        self._given, self._done = given, dict[int, Any]()

    def __call__(self, expression: Any) -> Any:
        if type(expression) in _NUMBERS:
            return arb(float(expression))
        given, done, stack = self._given, self._done, [expression]
        while stack:
            node = stack[-1]
            operation = _ARITHMETIC.get(type(node))
            if id(node) in done:
                stack.pop()
            elif operation is None and (not node.is_expression_type() or is_external(node)):
                done[id(stack.pop())] = given[id(node)] if id(node) in given else _constant(node)
            elif operation is None and isinstance(integral := operation_of(node), Integral):
                done[id(stack.pop())] = self._integral(integral, node)
            elif (values := self._known(node.args, stack)) is not None:
                done[id(stack.pop())] = (operation or _operation(node))(*values)
        return done[id(expression)]

    def _integral(self, integral: Integral, node: Any) -> Any:
        """By a Gauss rule of a higher order than the solve's, on the same panels."""
        nodes, weights = quadrature.rule(integral.panels or [integral.box()], finer=True)
        axes = (np.array(list(map(arb, axis)), dtype=object) for axis in nodes.T.tolist())
        at_nodes = Evaluator({**self._given, **dict(zip(map(id, integral.coordinates), axes, strict=True))})
        return _total(*at_nodes(integral.integrand(node.args)) * weights.astype(object))

    def _known(self, operands: Sequence[Any], stack: list[Any]) -> list[Any] | None:
        """The operands' values, or None if some had to be put on the stack first."""
        given, done, values = self._given.get, self._done.get, []
        for each in operands:
            # Most operands are a number or an index times a variable, which is worth a short cut.
            if type(each) is numeric.MonomialTermExpression and (x := given(id((pair := each.args)[1]))) is not None:
                factor = pair[0]
                if type(factor) in (int, float) or (factor := given(id(factor), done(id(factor)))) is not None:
                    values.append(x * factor)
                    continue
            if type(each) in _NUMBERS:
                values.append(arb(float(each)))
            elif (value := given(id(each))) is not None or (value := done(id(each))) is not None:
                values.append(value)
            else:
                stack.append(each)
        return values if len(values) == len(operands) else None


def _constant(node: Any) -> Any:
    """A leaf without a value can only stand in a branch that is not taken."""
    value = pyo.value(node, exception=False)
    return arb(float(value)) if type(value) in _NUMBERS else _NAN


def _total(*terms: Any) -> Any:
    return sum(terms, _ZERO)


#: These work on balls and on arrays of them. Other kinds are added when they are first met.
_ARITHMETIC: dict[type, Callable[..., Any]] = {
    numeric.SumExpression: _total,
    numeric.ProductExpression: operator.mul,
    numeric.DivisionExpression: operator.truediv,
    numeric.NegationExpression: operator.neg,
}
_FIXED = numeric.PowExpression, numeric.AbsExpression


def _operation(node: Any) -> Callable[..., Any]:
    if node.is_named_expression_type():
        return _total
    for kind in type(node).__mro__:
        if kind in _ARITHMETIC:
            return _ARITHMETIC.setdefault(type(node), _ARITHMETIC[kind])
    function = partial(_on_arrays, _function(node))
    # These are the same function at every node of their kind.
    return _ARITHMETIC.setdefault(type(node), function) if isinstance(node, _FIXED) else function


def _on_arrays(function: Callable[..., Any], *values: Any) -> Any:
    if np.ndarray not in map(type, values):
        return function(*values)
    count = max(len(each) for each in values if isinstance(each, np.ndarray))
    columns = (each if isinstance(each, np.ndarray) else [each] * count for each in values)
    return np.fromiter(map(function, *columns), dtype=object, count=count)


def _function(node: Any) -> Callable[..., Any]:
    if isinstance(node, numeric.UnaryFunctionExpression):
        return _UNARY.get(node.getname()) or getattr(arb, node.getname())
    if isinstance(node, numeric.PowExpression):
        return _power
    if isinstance(node, numeric.MaxExpression | numeric.MinExpression):
        return lambda *terms: reduce(getattr(arb, node.getname()), terms)
    if isinstance(node, numeric.Expr_ifExpression):
        return lambda condition, p, q: p if condition != 0 else q if condition == 0 else p.union(q)
    if isinstance(node, relational.InequalityExpression):
        return lambda p, q: _less(p, q, node.strict)
    if isinstance(node, relational.RangedExpression):
        return lambda p, q, r: _less(p, q, node.strict[0]) * _less(q, r, node.strict[1])
    if isinstance(node, relational.EqualityExpression):
        return lambda p, q: _ONE if p == q else _ZERO if p != q else _UNDECIDED
    if isinstance(operation_of(node), Norm):
        return lambda *terms: _total(*(term * term for term in terms)).nonnegative_part().sqrt()
    if isinstance(operation_of(node), ConvexFunction):
        return lambda *terms: _by_tangent(node, terms)
    if isinstance(operation_of(node), LogDet):
        return _log_det
    return lambda *terms: _in_doubles(node, terms)


_UNARY: dict[str, Callable[[Any], Any]] = {"abs": abs, "log10": lambda p: p.log() / arb(10).log()}


def _power(p: Any, q: Any) -> Any:
    """Flint's own power is NaN for a ball around zero."""
    if q.is_integer() and q > 0 and p.contains(0):
        return arb(0, p.abs_upper() ** q)
    return p**q


def _less(p: Any, q: Any, strict: bool) -> Any:
    """A comparison of balls is true only if it is certain."""
    yes, no = (p < q, p >= q) if strict else (p <= q, p > q)
    return _ONE if yes else _ZERO if no else _UNDECIDED


def _log_det(*entries: Any) -> Any:
    """The sum of the logarithms of the pivots, which is NaN unless the matrix is certainly positive definite."""
    A, total = np.array(entries, dtype=object).reshape(math.isqrt(len(entries)), -1), _ZERO
    A = (A + A.T) / 2
    while len(A):
        total, A = total + A[0, 0].log(), A[1:, 1:] - np.outer(A[1:, 0], A[0, 1:]) / A[0, 0]
    return total


def _by_tangent(node: Any, terms: tuple[Any, ...]) -> Any:
    """A user's convex function, by its tangent at the balls' midpoints, or at the nearest point within the bounds."""
    try:
        with np.errstate(all="ignore"):
            middle = np.clip([float(term) for term in terms], *argument_bounds(node))
            point, value, slope = operation_of(node).oracle.tangent(middle)
    except (ArithmeticError, ValueError):
        return _NAN
    return _total(
        arb(value), *(g * (term - x) for g, term, x in zip(slope.tolist(), terms, point.tolist(), strict=True))
    )


def _in_doubles(node: Any, terms: tuple[Any, ...]) -> Any:
    """A user's function takes only doubles, so its values at the ends of the balls approximate an enclosure."""
    try:
        with np.errstate(all="ignore"):
            ends = ([float(end(term)) for term in terms] for end in (arb.lower, arb.upper))
            low, high = (arb(float(pyo.value(node.create_node_with_local_data(tuple(each))))) for each in ends)
    except (ArithmeticError, ValueError):
        return _NAN
    return low.union(high) * arb(1, UNIT_ROUNDOFF)
