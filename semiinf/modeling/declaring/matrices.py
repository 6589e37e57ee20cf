"""Symmetric matrices: one of variables, and the logarithm of the determinant."""

from __future__ import annotations

import math
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np
from pyomo.core.base.var import IndexedVar
from pyomo.core.expr.numvalue import value

from semiinf.engine import Array, ModelError
from semiinf.modeling.declaring.terms import Operation


class SymmetricVar(IndexedVar):
    """A symmetric matrix of variables. It is a ``pyo.Var`` on the pairs i ≤ j, and ``P[j, i]`` is ``P[i, j]``.

    Parameters
    ----------
    n : int
        The number of rows.
    **keywords
        Those of ``pyo.Var``, such as ``bounds`` and ``domain``. They apply to each entry.

    Examples
    --------
    >>> import numpy as np, pyomo.environ as pyo, semiinf as si
    >>> m, A = pyo.ConcreteModel(), np.array([[-1, 1], [0, -1]])
    >>> m.P = si.SymmetricVar(2)
    >>> P = m.P.matrix
    >>> m.decays = si.MatrixInequality(-(A.T @ P + P @ A) - np.eye(2))
    >>> m.size = pyo.Objective(expr=P.trace())
    >>> _ = si.solve(m)
    >>> m.P.array.round(4).tolist()
    [[0.5, 0.25], [0.25, 0.75]]
    """

    def __init__(self, n: int, **keywords: Any) -> None:
        if not isinstance(n, numbers.Integral) or n < 1:
            raise ModelError(f"SymmetricVar needs its number of rows, a positive integer, not {n}")
        super().__init__([(i, j) for i in range(n) for j in range(i, n)], **keywords)
        self._rows: int = int(n)

    def __getitem__(self, key: Any) -> Any:
        is_pair = type(key) is tuple and len(key) == 2 and all(isinstance(each, numbers.Integral) for each in key)
        return super().__getitem__(tuple(sorted(key)) if is_pair else key)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        """Pyomo's own array would have None below the diagonal."""
        return self.matrix

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **keywords: Any) -> Any:
        arrays = (each.matrix if isinstance(each, SymmetricVar) else each for each in inputs)
        return getattr(ufunc, method)(*arrays, **keywords)

    def __matmul__(self, other: Any) -> Any:
        return self.matrix @ np.asarray(other)

    @property
    def matrix(self) -> Any:
        """The variables as an n × n NumPy array, for ``@``, ``.T``, ``trace`` and ``numpy.block``."""
        if not self.is_constructed():
            raise ModelError("a SymmetricVar has no matrix before it is part of a ConcreteModel or of an instance")
        return np.array([[self[i, j] for j in range(self._rows)] for i in range(self._rows)], dtype=object)

    @property
    def array(self) -> Array:
        """The values as an n × n array of floats, with NaN for a variable that has none."""
        return np.array([[entry.value for entry in row] for row in self.matrix], dtype=float)


class LogDet(Operation):
    """Its arguments are the entries, row by row."""

    name = "log_det"

    def evaluate(self, arguments: Sequence[float]) -> float:
        matrix = np.array([value(each) for each in arguments], dtype=float).reshape(math.isqrt(len(arguments)), -1)
        try:
            return 2 * float(np.log(np.linalg.cholesky((matrix + matrix.T) / 2).diagonal()).sum())
        except np.linalg.LinAlgError:
            return -math.inf


def log_det(matrix: Any) -> Any:
    """The logarithm of a determinant, as a concave term. It keeps its matrix positive definite.

    Parameters
    ----------
    matrix : SymmetricVar, array or nested list
        A symmetric matrix of linear expressions without an index.

    Returns
    -------
    expression
        It may be maximised, or bounded from below.

    Examples
    --------
    >>> import pyomo.environ as pyo, semiinf as si
    >>> m = pyo.ConcreteModel()
    >>> m.x = pyo.Var()
    >>> m.volume = pyo.Objective(expr=si.log_det([[m.x, 1], [1, 4 - m.x]]), sense=pyo.maximize)
    >>> round(si.solve(m).objective, 6)
    1.098612
    """
    return LogDet().applied(square_entries(matrix, "log_det"))


def square_entries(matrix: Any, name: str) -> list[Any]:
    """The entries of a square matrix, row by row. ``name`` is what needs them."""
    matrix = matrix.matrix if isinstance(matrix, SymmetricVar) else matrix
    if hasattr(matrix, "is_indexed") or not np.iterable(matrix):
        raise ModelError(f"{name} needs a square nested list, an array or a SymmetricVar, not {matrix}")
    rows = [list(row) if hasattr(row, "__len__") else [] for row in matrix]
    if (lengths := {len(row) for row in rows}) != {len(rows)}:
        raise ModelError(
            f"{name} needs a square nested list, not {len(rows)} rows "
            f"of length {' or '.join(map(str, sorted(lengths))) or 0}"
        )
    return [entry for row in rows for entry in row]
