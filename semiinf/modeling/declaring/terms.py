"""Terms that Pyomo lacks. Each is an ordinary expression, which can be printed, evaluated and cloned."""

from __future__ import annotations

import copy
import math
import numbers
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.core.expr.numeric_expr import ExternalFunctionExpression, MaxExpression
from pyomo.core.expr.numvalue import value

from semiinf.engine import Array, ModelError
from semiinf.oracles.subgradient import FirstOrder


class Operation:
    """What Pyomo needs of the function in an expression. Subclasses have a ``name``."""

    name: str

    def evaluate(self, arguments: Sequence[float]) -> float:
        raise NotImplementedError

    def applied(self, arguments: Iterable[Any]) -> Any:
        return ExternalFunctionExpression(tuple(arguments), self)

    def getname(self, *args: Any, **keywords: Any) -> str:
        return self.name

    def get_units(self) -> None:
        return None

    def get_arg_units(self) -> None:
        return None


class _OperationCapture:
    """Passed to Pyomo in place of an expression class, to receive the function that an expression holds."""

    def __init__(self, arguments: Any, operation: Any) -> None:
        self.operation = operation


def operation_of(node: Any) -> Any:
    """The function of an external function's expression, which Pyomo gives no attribute for."""
    if not isinstance(node, ExternalFunctionExpression):
        return None
    return ExternalFunctionExpression.create_node_with_local_data(node, node.args, _OperationCapture).operation


def is_external(node: Any) -> bool:
    """Whether this calls a ``pyo.ExternalFunction``, of which nothing is known but its value."""
    return isinstance(node, ExternalFunctionExpression) and not isinstance(operation_of(node), Operation)


def is_real(term: Any) -> bool:
    """Whether this is one real number or expression."""
    return isinstance(term, numbers.Real) or (getattr(term, "is_numeric_type", bool)() and not term.is_indexed())


def variables_in(expression: Any) -> list[Any]:
    """Unlike Pyomo's ``identify_variables``, this walks a shared subexpression once."""
    seen, waiting = dict[int, Any](), [expression]
    while waiting:
        if id(node := waiting.pop()) not in seen and hasattr(node, "is_expression_type"):
            seen[id(node)] = node
            waiting += reversed(node.args) if node.is_expression_type() else ()
    return [node for node in seen.values() if node.is_variable_type()]


class Norm(Operation):
    name = "norm"

    def evaluate(self, arguments: Sequence[float]) -> float:
        return math.hypot(*map(value, arguments))


@dataclass(eq=False)
class Function(Operation):
    """A user's function of arrays, called with its arguments broadcast together."""

    f: Callable[..., Any]
    name: str

    def evaluate(self, arguments: Sequence[float]) -> float:
        return float(self(*map(value, arguments)))

    def __call__(self, *arguments: Any) -> Any:
        shape = np.broadcast_shapes(*map(np.shape, arguments))
        arrays = [np.array(np.broadcast_to(each, shape or 1), dtype=float) for each in arguments]
        try:
            values = np.asarray(self.f(*arrays))
        except (TypeError, ValueError) as error:
            raise ModelError(
                f"the function {self.name} failed on an array of indices from {arrays[0].min():.6g} to "
                f"{arrays[0].max():.6g} ({error}). It must be defined there, and take arrays: see numpy.vectorize"
            ) from error
        if np.iscomplexobj(values):
            raise ModelError(f"the function {self.name} is complex; wrap its real and imaginary parts separately")
        if values.shape != arrays[0].shape:
            raise ModelError(
                f"the function {self.name} returned the shape {values.shape} for {arrays[0].shape}; see numpy.vectorize"
            )
        return values.astype(float).reshape(shape)

    def __deepcopy__(self, memo: dict[int, Any]) -> Function:
        return self


def function(f: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap a vectorised function, such as ``scipy.special.erf`` or a spline, so that it can take an index.

    Parameters
    ----------
    f : callable
        It takes one or more arrays of one shape, and returns a real array of that shape.

    Returns
    -------
    callable
        It gives an expression for expressions without variables, and the value of ``f`` for numbers.
        A constraint that holds one is searched, but not proved.

    Examples
    --------
    >>> import pyomo.environ as pyo, scipy.special, semiinf as si
    >>> m = pyo.ConcreteModel()
    >>> m.x, m.t = pyo.Var(), si.Interval(0, 5)
    >>> m.above = pyo.Constraint(expr=m.x >= si.function(scipy.special.j1)(m.t))
    >>> m.least = pyo.Objective(expr=m.x)
    >>> round(si.solve(m).objective, 4)
    0.5819
    """
    if not callable(f):
        raise ModelError(f"function needs something to call, such as scipy.special.erf, not {f!r}")
    operation = Function(f, getattr(f, "__name__", type(f).__name__))

    def call(*arguments: Any) -> Any:
        if any(hasattr(each, "is_expression_type") for each in arguments):
            return operation.applied(arguments)
        return f(*arguments)

    return call


@dataclass(eq=False)
class ConvexFunction(Operation):
    """A user's convex function. A solve goes through ``oracle``, which remembers its calls."""

    oracle: FirstOrder
    name = "convex"

    def evaluate(self, arguments: Sequence[float]) -> float:
        return self.oracle.call(np.array([value(each) for each in arguments], dtype=float))[0]

    def __deepcopy__(self, memo: dict[int, Any]) -> ConvexFunction:
        """A clone shares the function, which may hold a solver, but not the record of its calls."""
        oracle = copy.copy(self.oracle)
        oracle.forget()
        return ConvexFunction(oracle)


def convex(f: Callable[[Array], tuple[float, Any]], variables: Any) -> Any:
    """A convex term that is known by its value and a subgradient, such as a Lagrangian dual or a loss.

    Parameters
    ----------
    f : callable
        ``f(x) -> (value, subgradient)`` for a vector x. It must be finite wherever the bounds of the variables allow.
        A solve calls it once for each x, and raises ``ModelError`` if its tangents contradict convexity.
    variables : Var, or list of Vars and linear expressions
        The entries of x, in order.

    Returns
    -------
    expression
        It may stand wherever a convex term may.

    Examples
    --------
    >>> import numpy as np, pyomo.environ as pyo, semiinf as si
    >>> m = pyo.ConcreteModel()
    >>> m.x = pyo.Var(range(2), bounds=(0, 1))
    >>> m.cost = pyo.Objective(expr=si.convex(lambda x: (abs(x - 3).sum(), np.sign(x - 3)), m.x))
    >>> round(si.solve(m).objective, 6)
    4.0
    """
    if not callable(f):
        raise ModelError(f"convex needs a function f(x) -> (value, subgradient) first, not {f!r}")
    arguments = _listed(variables, "convex")
    return ConvexFunction(FirstOrder(f, getattr(f, "__name__", type(f).__name__), len(arguments))).applied(arguments)


def argument_bounds(node: Any) -> tuple[Array, Array]:
    """The lower and the upper bounds of a function's arguments. Only a variable that is not fixed has any."""
    free = (getattr(each, "is_variable_type", bool)() and not each.fixed for each in node.args)
    ends = [each.bounds if bounded else (None, None) for each, bounded in zip(node.args, free, strict=True)]
    lower, upper = np.array(ends, dtype=float).T
    return np.fmax(lower, -math.inf), np.fmin(upper, math.inf)


def norm(terms: Any, p: float = 2) -> Any:
    """The p-norm of some expressions, as a convex term.

    Parameters
    ----------
    terms : Var, list, array or generator
        Real expressions that are linear in the variables, or convex and never negative.
    p : {1, 2, math.inf}
        Which norm.

    Returns
    -------
    expression

    Examples
    --------
    >>> import pyomo.environ as pyo, semiinf as si
    >>> m = pyo.ConcreteModel()
    >>> m.x = pyo.Var(range(2), initialize={0: 3, 1: -4})
    >>> pyo.value(si.norm(m.x)), pyo.value(si.norm(m.x, 1))
    (5.0, 7)
    """
    terms = _listed(terms, "norm")
    if p == 2:
        return Norm().applied(terms)
    if p == 1:
        return sum(abs(term) for term in terms)
    if p in (math.inf, "inf"):
        return maximum(abs(term) for term in terms)
    raise ModelError(f"norm takes p = 1, 2 or math.inf, not {p!r}")


def maximum(*terms: Any) -> Any:
    """The largest of some expressions, which Python's ``max`` cannot compare.

    Parameters
    ----------
    *terms : expression, Var, list, array or generator
        Functions of an index, or terms that are linear or convex in the variables.

    Returns
    -------
    expression

    Examples
    --------
    >>> import pyomo.environ as pyo, semiinf as si
    >>> m = pyo.ConcreteModel()
    >>> m.x = pyo.Var()
    >>> m.cost = pyo.Objective(expr=si.maximum(m.x, 3 - 2 * m.x))
    >>> round(si.solve(m).objective, 6)
    1.0
    """
    return MaxExpression(tuple(_listed(terms, "maximum")))


def _listed(terms: Any, name: str) -> list[Any]:
    if not (listed := list(_flattened(terms))):
        raise ModelError(f"{name} needs at least one term")
    if not all(map(is_real, listed)):
        raise ModelError(f"{name} takes real expressions; for a modulus, give the real and the imaginary part")
    return listed


def _flattened(terms: Any) -> Iterator[Any]:
    if hasattr(terms, "is_expression_type") and not terms.is_indexed():
        yield terms
    elif isinstance(terms, Mapping) or hasattr(terms, "is_indexed"):
        yield from _flattened(list(terms.values()))
    elif isinstance(terms, Iterable) and not isinstance(terms, str):
        for term in terms:
            yield from _flattened(term)
    else:
        yield terms
