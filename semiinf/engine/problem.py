"""A semi-infinite program as arrays. Convex constraints are families of linear ones."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from semiinf.engine import tolerances
from semiinf.engine.contracts import Abilities, Array, Oracle
from semiinf.engine.cuts import Cut
from semiinf.engine.result import Effort
from semiinf.engine.stacks import Stacked, stacks_of


@dataclass(frozen=True)
class Memory:
    """What one solve leaves for the next. Points and queries stay of use when the data change.

    ``Outcome.memory`` makes it, and ``Family`` takes it.

    Parameters
    ----------
    points : ndarray, optional
        The points of the last cuts, for the oracle's ``seed``.
    queries : sequence of ndarray, optional
        The oracle's inputs that gave the binding cuts, to ask again if it has no ``seed``.
    cuts, columns, oracle : optional
        For ``reuse_cuts``: the cuts, the columns that the family had, and a weak reference to its oracle.

    Examples
    --------
    >>> class Disc:
    ...     def separate(self, x):
    ...         return si.Cuts(-x, -np.linalg.norm(x)) if x @ x > 1 else si.Cuts()
    >>> def rounds(memory):
    ...     outcome = run(Problem([3, 4], [-2, -2], [2, 2], [Family("disc", Disc(), np.arange(2), memory)]))
    ...     return outcome.iterations, outcome.memory(0)
    >>> cold, memory = rounds(Memory())
    >>> rounds(memory)[0] < cold
    True
    """

    points: Array | None = None
    queries: Sequence[Array] = ()
    cuts: Sequence[Cut] = ()
    columns: Array = field(default_factory=lambda: np.zeros(0, dtype=int))
    oracle: Callable[[], Oracle | None] = lambda: None


_NO_MEMORY = Memory()


@dataclass(frozen=True)
class Family:
    """An oracle and the variables that it constrains.

    Parameters
    ----------
    name : str
        For errors and warnings.
    oracle : Oracle
        It gets ``x[columns]``, and its cuts have those columns.
    columns : ndarray of int
        The positions of its variables.
    memory : Memory, optional
        What an earlier solve has left.
    effort : optional
        What the oracle has cost. Each run counts on a copy of the family.

    Examples
    --------
    >>> class Disc:
    ...     def separate(self, x):
    ...         return si.Cuts(-x, -np.linalg.norm(x)) if x @ x > 1 else si.Cuts()
    >>> disc = Family("disc", Disc(), np.array([0, 2]))
    >>> round(run(Problem([3, 1, 4], [-2, 0, -2], [2, 2, 2], [disc])).objective, 6)
    -5.0
    """

    name: str
    oracle: Oracle
    columns: Array
    memory: Memory = _NO_MEMORY
    effort: Effort = field(default_factory=Effort, kw_only=True, compare=False)

    @cached_property
    def can(self) -> Abilities:
        """Its oracle's optional methods and attributes."""
        return Abilities.of(self.oracle)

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
    """Ordinary constraints ``lower <= matrix @ x <= upper``.

    Parameters
    ----------
    matrix : ndarray or SciPy sparse array
        A column for each variable of the problem.
    lower, upper : array_like
        The sides of each row, which may be infinite.

    Examples
    --------
    >>> rows = Rows(np.array([[1.0, 1.0]]), lower=[3], upper=[np.inf])
    >>> run(Problem([1, 2], [0, 0], [2, 2], [], rows)).x
    array([2., 1.])
    """

    matrix: Any
    lower: Array
    upper: Array

    def __post_init__(self) -> None:
        for name in "lower", "upper":
            object.__setattr__(self, name, np.asarray(getattr(self, name), dtype=float))


@dataclass(frozen=True)
class Problem:
    """Optimise ``cost @ x + offset`` within the bounds, the rows and every family.

    Parameters
    ----------
    cost, lower, upper : array_like
        Each variable's cost and bounds. The bounds may be infinite.
    families : sequence of Family
        The constraints that oracles stand for.
    rows : Rows, optional
        The ordinary constraints.
    integers : array_like of int, optional
        Positions of the integer variables.
    offset : float, optional
        The objective's constant.
    maximize : bool, optional
        The default is to minimise.
    squares : ndarray of int, optional
        Positions of the variables that bound a sum of squares from above.
    epigraphs : ndarray of int, optional
        Positions of the variables that are there only to bound a convex term from above.

    Examples
    --------
    >>> run(Problem([1, 1], [0, 0], [2.5, 2.5], [], integers=[0], maximize=True)).x
    array([2. , 2.5])
    """

    cost: Array
    lower: Array
    upper: Array
    families: Sequence[Family]
    rows: Rows | None = None
    integers: Array = field(default_factory=lambda: np.zeros(0, dtype=int))
    offset: float = 0.0
    maximize: bool = False
    squares: Array = field(default_factory=lambda: np.zeros(0, dtype=int), kw_only=True)
    epigraphs: Array = field(default_factory=lambda: np.zeros(0, dtype=int), kw_only=True)

    def __post_init__(self) -> None:
        for name, kind in ("cost", float), ("lower", float), ("upper", float), ("integers", int):
            object.__setattr__(self, name, np.asarray(getattr(self, name), dtype=kind))

    @property
    def sign(self) -> float:
        """The factor that turns the objective into one to minimise."""
        return -1.0 if self.maximize else 1.0

    @cached_property
    def stacks(self) -> list[Stacked]:
        return stacks_of(self.families)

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
