"""A linear semi-infinite program as arrays."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from semiinf.engine import tolerances
from semiinf.engine.contracts import Array, Oracle
from semiinf.engine.result import Effort

if TYPE_CHECKING:
    from semiinf.engine.cuts import Cut


@dataclass(frozen=True)
class Memory:
    """What one solve leaves for the next. Points and queries stay of use when the data change."""

    points: Array | None = None
    #: The oracle's inputs that gave the binding cuts, to ask again if it has no ``seed``.
    queries: Sequence[Array] = ()
    #: For ``reuse_cuts``: the cuts, the columns that the family had, and a weak reference to its oracle.
    cuts: Sequence[Cut] = ()
    columns: Array = field(default_factory=lambda: np.zeros(0, dtype=int))
    oracle: Callable[[], Oracle | None] = lambda: None


@dataclass(frozen=True)
class Family:
    """An oracle and the variables that it constrains."""

    name: str
    oracle: Oracle
    columns: Array
    memory: Memory = field(default_factory=Memory)
    #: What the oracle has cost. Each run counts on a copy of the family.
    effort: Effort = field(default_factory=Effort, kw_only=True, compare=False)

    def values(self, x: Array) -> Array:
        """The entries of x in its columns. They are a view where that is possible, as every cut keeps them."""
        return x[self._selection]

    @cached_property
    def _selection(self) -> slice | Array:
        columns = np.asarray(self.columns)
        run = len(columns) > 100 and (np.diff(columns) == 1).all()
        return slice(columns[0], columns[-1] + 1) if run else columns


@dataclass(frozen=True)
class Rows:
    """Ordinary constraints ``lower <= matrix @ x <= upper``, with a dense or sparse matrix."""

    matrix: Any
    lower: Array
    upper: Array

    def __post_init__(self) -> None:
        for name in "lower", "upper":
            object.__setattr__(self, name, np.asarray(getattr(self, name), dtype=float))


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
    #: Positions of the variables that bound a sum of squares from above.
    squares: Array = field(default_factory=lambda: np.zeros(0, dtype=int), kw_only=True)
    #: Positions of the variables that are there only to bound a convex term from above.
    epigraphs: Array = field(default_factory=lambda: np.zeros(0, dtype=int), kw_only=True)

    def __post_init__(self) -> None:
        for name, kind in ("cost", float), ("lower", float), ("upper", float), ("integers", int):
            object.__setattr__(self, name, np.asarray(getattr(self, name), dtype=kind))

    @property
    def sign(self) -> float:
        """The factor that turns the objective into one to minimise."""
        return -1.0 if self.maximize else 1.0

    def objective(self, x: Array) -> float:
        return float(self.cost @ x + self.offset)

    def admits(self, x: Array, unit: Array | None = None) -> bool:
        """Whether x meets everything but the families. ``unit`` is each variable's natural size."""
        unit = np.ones(len(x)) if unit is None else unit
        if not _within(x, self.lower, self.upper, np.abs(x), unit):
            return False
        if self.integers.size and np.any(x[self.integers] % 1):
            return False
        if (rows := self.rows) is None:
            return True
        sizes, integer = abs(rows.matrix), np.zeros(len(x))
        capped = np.minimum(np.abs(x), tolerances.GROWTH * unit)
        capped[self.integers] = np.abs(x[self.integers])
        size = sizes @ capped
        if self.integers.size:
            integer[self.integers] = np.abs(x[self.integers])
            size -= np.maximum(sizes @ integer - tolerances.INTEGER_TERMS, 0.0)
        return _within(rows.matrix @ x, rows.lower, rows.upper, size, sizes @ np.maximum(unit, integer))


def _within(values: Array, lower: Array, upper: Array, size: Array, natural: Array) -> bool:
    allowed = tolerances.ROW * size + np.maximum(
        tolerances.VANISHING_ROW * np.minimum(natural, 1.0), tolerances.ROW_ROUNDING * natural
    )
    violation, side = np.maximum(lower - values, values - upper), np.abs(np.where(values < lower, lower, upper))
    rounding = 5 * tolerances.ROW_ROUNDING * np.maximum(size, natural)
    return bool(
        (violation <= np.where(side > rounding, np.clip(tolerances.ROW_SIDE * side, rounding, allowed), allowed)).all()
    )
