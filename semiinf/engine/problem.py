"""A linear semi-infinite program as arrays."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from semiinf.engine.contracts import Array, Oracle

#: Relative error allowed in ordinary rows and bounds: the usual promise of an LP solver.
_ROW_TOLERANCE = 1e-7


@dataclass(frozen=True)
class Memory:
    """What one solve leaves for the next. Cuts would go stale with the data, but these do not."""

    points: Array | None = None
    #: The oracle's inputs that gave the binding cuts, to ask again if it has no ``seed``.
    queries: Sequence[Array] = ()


@dataclass(frozen=True)
class Family:
    """An oracle and the variables that it constrains."""

    name: str
    oracle: Oracle
    columns: Array
    memory: Memory = field(default_factory=Memory)


@dataclass(frozen=True)
class Rows:
    """Ordinary constraints ``lower <= matrix @ x <= upper``, with a dense or sparse matrix."""

    matrix: Any
    lower: Array
    upper: Array


@dataclass(frozen=True)
class Problem:
    """Optimise ``cost @ x + offset`` within the bounds, the rows and every family."""

    cost: Array
    lower: Array
    upper: Array
    families: Sequence[Family]
    rows: Rows | None = None
    #: Positions of the integer variables.
    integers: Array = field(default_factory=lambda: np.zeros(0, dtype=int))
    offset: float = 0.0
    maximize: bool = False

    @property
    def sign(self) -> float:
        """The factor that turns the objective into one to minimise."""
        return -1.0 if self.maximize else 1.0

    def objective(self, x: Array) -> float:
        return float(self.cost @ x + self.offset)

    def admits(self, x: Array) -> bool:
        """Whether x meets everything but the families."""
        if not _within(x, self.lower, self.upper, np.abs(x)):
            return False
        if self.integers.size and np.any(x[self.integers] % 1):
            return False
        rows = self.rows
        return rows is None or _within(rows.matrix @ x, rows.lower, rows.upper, abs(rows.matrix) @ np.abs(x))


def _within(values: Array, lower: Array, upper: Array, size: Array) -> bool:
    return bool((np.maximum(lower - values, values - upper) <= _ROW_TOLERANCE * (1 + size)).all())
