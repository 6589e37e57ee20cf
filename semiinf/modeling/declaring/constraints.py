"""Constraints that Pyomo cannot state itself.

Each is a Pyomo Constraint, so it can be cloned, printed and deactivated. Its expression holds all of
its variables, so that a transformation reaches them. It also holds a Param with no value, which makes
a stock solver refuse the model.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.numeric_types import native_numeric_types
from pyomo.core.base.constraint import ScalarConstraint
from pyomo.core.expr import numeric_expr as numeric

from semiinf.engine import ModelError, Oracle
from semiinf.modeling.declaring.matrices import square_entries
from semiinf.modeling.declaring.terms import Operation

#: Ends the name of the Param without a value.
GUARD = "solve with semiinf"


@dataclass(eq=False)
class Contents(Operation):
    """Its arguments are the guard, then the expressions that the constraint is about."""

    name: str

    def evaluate(self, arguments: Sequence[float]) -> float:
        raise ValueError(f"{self.name} has no value")


class _Guarded(ScalarConstraint):
    def __init__(self, kind: str, terms: list[Any]) -> None:
        guard = pyo.Param(mutable=True, within=pyo.Reals, name=f"<{kind}: {GUARD}>")
        guard.construct()
        super().__init__(expr=guard * Contents(type(self).__name__).applied([guard, *terms]) >= 0, doc=kind)
        self._guard, self._terms = (guard,), terms

    def construct(self, data: Any = None) -> None:
        super().construct(data)
        self._terms = []

    def contents(self) -> list[Any]:
        """The expressions as they are now. A positive factor on the whole changes nothing."""
        if not self.is_constructed():
            return self._terms
        lower, body, upper = self.to_bounded_expression()
        factor = 1.0 if upper is None and lower is not None and pyo.value(lower) == 0 else 0.0
        waiting, found = [body], []
        while waiting:
            node = waiting.pop()
            if isinstance(node, numeric.ProductExpression):
                waiting += node.args
            elif isinstance(node, numeric.ExternalFunctionExpression) and node.getname() == type(self).__name__:
                found.append(node)
            elif node is not self._guard[0]:
                factor *= node if type(node) in native_numeric_types else 0.0
        if len(found) != 1 or not factor > 0:
            raise ModelError(f"a transformation has changed it into something that is no {type(self).__name__}")
        return list(found[0].args[1:])


class OracleConstraint(_Guarded):
    """The constraint that all the cuts of an oracle hold.

    Parameters
    ----------
    variables : Var, or list of Vars or their members
        The entries of the oracle's x, in order. Each may appear once.
    oracle : object
        It has a method ``separate(x)``, which returns the ``Cuts`` that x violates.

    Examples
    --------
    >>> import numpy as np, pyomo.environ as pyo, semiinf as si
    >>> class Disc:
    ...     def separate(self, x):
    ...         length = np.linalg.norm(x)
    ...         return si.Cuts(-x / length, -1) if length > 1 else si.Cuts()
    >>> m = pyo.ConcreteModel()
    >>> m.x = pyo.Var(range(2), bounds=(-2, 2))
    >>> m.disc = si.OracleConstraint(m.x, Disc())
    >>> m.cost = pyo.Objective(expr=3 * m.x[0] + 4 * m.x[1])
    >>> round(si.solve(m).objective, 6)
    -5.0
    """

    def __init__(self, variables: Any, oracle: Oracle) -> None:
        if isinstance(oracle, type) or not callable(getattr(oracle, "separate", None)):
            raise ModelError(f"OracleConstraint needs an instance with a method separate(x), not {oracle!r}")
        members = list(_members(variables))
        if not members or len(set(map(id, members))) < len(members):
            raise ModelError("OracleConstraint needs at least one variable, and each of them only once")
        self.oracle = oracle
        super().__init__(f"cuts of {type(oracle).__name__}", members)

    @property
    def variables(self) -> list[Any]:
        return self.contents()


class MatrixInequality(_Guarded):
    """The constraint that a symmetric matrix is positive semidefinite, for all values of any index in it.

    Parameters
    ----------
    matrix : nested list, array or SymmetricVar
        Numbers, and expressions that are linear in the variables.

    Examples
    --------
    >>> import pyomo.environ as pyo, semiinf as si
    >>> m = pyo.ConcreteModel()
    >>> m.x, m.t = pyo.Var(), si.Interval(1, 3)
    >>> m.cone = si.MatrixInequality([[m.x, m.t], [m.t, 1]])
    >>> m.least = pyo.Objective(expr=m.x)
    >>> round(si.solve(m).objective, 6)
    9.0
    """

    def __init__(self, matrix: Any) -> None:
        flat = square_entries(matrix, "MatrixInequality")
        n, plain = math.isqrt(len(flat)), [not hasattr(entry, "is_expression_type") for entry in flat]
        #: The entries that are numbers, flattened, and the places of the others.
        self.numbers = np.array(
            [entry if known else 0.0 for entry, known in zip(flat, plain, strict=True)], dtype=float
        )
        self.places = np.flatnonzero(np.logical_not(plain))
        super().__init__(f"{n} x {n} matrix inequality", [flat[k] for k in self.places])

    @property
    def entries(self) -> list[list[Any]]:
        flat, n = self.numbers.tolist(), round(len(self.numbers) ** 0.5)
        for k, entry in zip(self.places, self.contents(), strict=True):
            flat[k] = entry
        return [flat[i * n : (i + 1) * n] for i in range(n)]


def _members(variables: Any) -> Iterator[Any]:
    if getattr(variables, "ctype", None) is pyo.Var:
        yield from variables.values() if variables.is_indexed() else [variables]
    elif hasattr(variables, "__iter__") and not isinstance(variables, str) and not hasattr(variables, "ctype"):
        for item in variables:
            yield from _members(item)
    else:
        raise ModelError(f"OracleConstraint takes variables, and {variables} is not one")
