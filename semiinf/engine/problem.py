"""A linear semi-infinite program as arrays."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from semiinf.engine.contracts import Array, Oracle

#: The error allowed in ordinary rows and bounds, relative to their terms.
_ROW_TOLERANCE = 1e-8
#: The error must also be below this share of the side that it misses, unless that is lost in rounding.
_OF_SIDE = 5e-7
#: A variable counts in a row's terms only up to this multiple of its unit, so that no point passes by being large.
GROWTH = 1e3
#: Terms in integers count only up to this size, so that a miss by one unit is never allowed.
_WHOLE_SIZE = 1e5
#: Where the terms vanish, it is relative to their usual size: the first below one, the second far above.
_NEAR_ZERO, _NOISE = 1e-9, 1e-14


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
        """Whether x meets everything but the families. ``unit`` is each variable's usual size."""
        unit = np.ones(len(x)) if unit is None else unit
        if not _within(x, self.lower, self.upper, np.abs(x), unit):
            return False
        if self.integers.size and np.any(x[self.integers] % 1):
            return False
        if (rows := self.rows) is None:
            return True
        sizes, whole = abs(rows.matrix), np.zeros(len(x))
        capped = np.minimum(np.abs(x), GROWTH * unit)
        capped[self.integers] = np.abs(x[self.integers])
        size = sizes @ capped
        if self.integers.size:
            whole[self.integers] = np.abs(x[self.integers])
            size -= np.maximum(sizes @ whole - _WHOLE_SIZE, 0.0)
        return _within(rows.matrix @ x, rows.lower, rows.upper, size, sizes @ np.maximum(unit, whole))


def _within(values: Array, lower: Array, upper: Array, size: Array, usual: Array) -> bool:
    allowed = _ROW_TOLERANCE * size + np.maximum(_NEAR_ZERO * np.minimum(usual, 1.0), _NOISE * usual)
    violation, side = np.maximum(lower - values, values - upper), np.abs(np.where(values < lower, lower, upper))
    rounding = 5 * _NOISE * np.maximum(size, usual)
    return bool((violation <= np.where(side > rounding, np.clip(_OF_SIDE * side, rounding, allowed), allowed)).all())
