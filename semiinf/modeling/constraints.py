"""Constraints that Pyomo cannot state itself.

Each is a Pyomo Constraint, so it can be cloned, printed and deactivated. Its expression is only a
guard: it holds a Param with no value, which makes a stock solver refuse the model.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.constraint import ScalarConstraint

from semiinf.engine import ModelError, Oracle


class _Guarded(ScalarConstraint):
    def __init__(self, kind: str, terms: list[Any]) -> None:
        guard = pyo.Param(mutable=True, within=pyo.Reals, name=f"<{kind}: solve with semiinf>")
        guard.construct()
        super().__init__(expr=guard * sum(terms) + guard >= 0, doc=kind)


class OracleConstraint(_Guarded):
    """All the cuts that an oracle can give. ``variables`` is a Var, or a list of Vars or their members."""

    def __init__(self, variables: Any, oracle: Oracle) -> None:
        if isinstance(oracle, type) or not callable(getattr(oracle, "separate", None)):
            raise ModelError(f"OracleConstraint needs an instance with a method separate(x), not {oracle!r}")
        self.variables = list(_members(variables))
        if not self.variables or len(set(map(id, self.variables))) < len(self.variables):
            raise ModelError("OracleConstraint needs at least one variable, and each of them only once")
        self.oracle = oracle
        super().__init__(f"cuts of {type(oracle).__name__}", self.variables)


class MatrixInequality(_Guarded):
    """A symmetric matrix of linear expressions, as a nested list, that must be positive semidefinite."""

    def __init__(self, matrix: Any) -> None:
        self.entries = [list(row) if hasattr(row, "__len__") else [] for row in matrix]
        lengths = {len(row) for row in self.entries}
        if lengths != {len(self.entries)}:
            raise ModelError(
                f"MatrixInequality needs a square nested list, not {len(self.entries)} rows "
                f"of length {' or '.join(map(str, sorted(lengths))) or 0}"
            )
        n = len(self.entries)
        super().__init__(f"{n} x {n} matrix inequality", [self.entries[i][i] for i in range(n)])


def _members(variables: Any) -> Iterator[Any]:
    if getattr(variables, "ctype", None) is pyo.Var:
        yield from variables.values() if variables.is_indexed() else [variables]
    elif hasattr(variables, "__iter__") and not isinstance(variables, str) and not hasattr(variables, "ctype"):
        for item in variables:
            yield from _members(item)
    else:
        raise ModelError(f"OracleConstraint takes variables, and {variables} is not one")
