"""Oracles, and what they exchange with the loop. The other plug-ins are in ``plugins.py``."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from semiinf.numerics.rounding import Array as Array

CONES = ("zero", "nonnegative", "second_order", "semidefinite")


class ModelError(ValueError):
    """The problem cannot be solved as written. The message names the constraint and the cause.

    Examples
    --------
    >>> m = pyo.ConcreteModel()
    >>> m.x = pyo.Var()
    >>> m.wavy = pyo.Objective(expr=pyo.sin(m.x))
    >>> try:
    ...     si.solve(m)
    ... except si.ModelError as error:
    ...     print("wavy" in str(error))
    True
    """


class Cuts:
    """The rows ``a @ x >= b`` that an oracle returns. ``Cuts()`` has none.

    Parameters
    ----------
    a : array_like or SciPy sparse matrix
        A row for each cut, with a column for each of the oracle's variables. One row may be a vector.
    b : array_like
        The right side of each row, or one number for all.
    points : sequence, optional
        What each row stands for: numbers, arrays or any Python objects. They come back with the dual weights.
    feasible : array_like, optional
        Values of the oracle's variables that satisfy its whole family, if it has come upon any.

    Examples
    --------
    >>> len(Cuts([[1, 1, 0], [0, 1, 1]], 1, points=[{"a", "b"}, {"b", "c"}]))
    2
    """

    __slots__ = ("a", "b", "feasible", "points")

    def __init__(
        self, a: Any = (), b: ArrayLike = (), points: Any = None, *, feasible: ArrayLike | None = None
    ) -> None:
        self.a: Any = _compressed_rows(a) if hasattr(a, "tocsr") else np.asarray(a, dtype=float)
        self.b: Array = np.asarray(b, dtype=float)
        self.feasible: Array | None = None if feasible is None else np.array(feasible, dtype=float)
        if single := self.a.ndim == 1:
            self.a = self.a[None] if self.a.size else self.a.reshape(0, 0)
        self.points: Array | None = None if points is None else _array_of(points, single or self.a.shape[:1] == (1,))
        if self.b.ndim == 0:
            self.b = np.full(self.a.shape[:1], self.b)

    def __len__(self) -> int:
        return self.a.shape[0]

    def __repr__(self) -> str:
        return f"Cuts(a={self.a!r}, b={self.b!r}, points={self.points!r})"


def _compressed_rows(matrix: Any) -> Any:
    from scipy.sparse import csr_array

    rows = csr_array(matrix.reshape(1, -1) if matrix.ndim == 1 else matrix, dtype=float, copy=True)
    rows.sum_duplicates()
    return rows


def _array_of(points: Any, one_row: bool) -> Array:
    """Numbers become an array of numbers, and anything else one of objects. One row's point needs no list."""
    if not isinstance(points, np.ndarray):
        listed = isinstance(points, list | tuple) or not one_row
        try:
            array = np.asarray(points)
        except ValueError:  # sequences of different lengths
            array = np.zeros(0, dtype=object)
        if array.dtype.kind not in "biufc":
            alone = one_row and not (listed and len(points) == 1)
            array = np.fromiter([points] if alone else points, dtype=object) if np.iterable(points) or alone else array
        points = array
    return points[None] if one_row and points.shape[:1] != (1,) else points


@dataclass(frozen=True, eq=False)
class Description:
    """A family in finite form: ``matrix @ (x, y) + constant`` lies in the cones, for some y.

    An oracle's method ``describe`` returns it, so that an interior-point method sees the whole family.

    Parameters
    ----------
    matrix : array_like or SciPy sparse matrix
        Its columns beyond those of x belong to extra variables y.
    constant : array_like
        One number for each row.
    cones : sequence of (str, int)
        The kind and size of each run of rows: "zero", "nonnegative", "second_order" or "semidefinite". A
        second-order run is (s, v) with ‖v‖₂ ≤ s. A semidefinite one of size n is a symmetric matrix in n² rows.
    cuts : callable, optional
        Turns dual weights on the rows into ``Cuts`` with points, and their weights. Without it, the weighted sum
        of the rows is the one cut.
    rounding : float, optional
        A rigorous bound on the relative error of each stored entry. A bound is proved only with one.
    partial : bool, optional
        Whether it holds only part of the family. It must then imply every cut returned so far.
    exact : callable, optional
        Returns the rows, columns and values of the entries before they were rounded. Values in one place add up, and
        column −1 is the constant. A row is given whole or not at all, and without extra variables. Only the check of
        infeasibility asks, as rounding can make an infeasible matrix inequality feasible, or the reverse.

    Examples
    --------
    >>> class Disc:
    ...     def separate(self, x):
    ...         return si.Cuts(-x, -np.linalg.norm(x)) if x @ x > 1 else si.Cuts()
    ...     def describe(self):
    ...         return si.Description([[0, 0], [1, 0], [0, 1]], [1, 0, 0], [("second_order", 3)])
    >>> from semiinf.testing import check_oracle
    >>> check_oracle(Disc(), n=2, feasible=[[0, 0]], radius=2)
    """

    matrix: Any
    constant: ArrayLike
    cones: Sequence[tuple[str, int]]
    cuts: Callable[[Array], tuple[Cuts, Array]] | None = None
    rounding: float | None = None
    partial: bool = False
    exact: Callable[[], tuple[Array, Array, Array]] | None = None


class Oracle(Protocol):
    """An infinite family of constraints. ``separate`` is the only method that it must have.

    Examples
    --------
    The unit disc is the family u·x ≤ 1 for all unit vectors u, and the worst u points at x.

    >>> class Disc:
    ...     def separate(self, x):
    ...         return si.Cuts(-x, -np.linalg.norm(x)) if x @ x > 1 else si.Cuts()
    >>> Disc().separate(np.array([3.0, 4.0])).b
    array([-5.])
    """

    def separate(self, x: Array) -> Cuts:
        """Return constraints that x violates, the worst included, or no rows if x is feasible."""


class SeedingOracle(Oracle, Protocol):
    """An oracle that gives cuts for the first master, which can keep that from being unbounded.

    Examples
    --------
    >>> class Positive:
    ...     def separate(self, x):
    ...         return si.Cuts(np.eye(2)[x < 0], 0)
    ...     def seed(self, points):
    ...         return si.Cuts(np.eye(2), 0)
    >>> run(Problem([1, 1], [-9, -9], [9, 9], [Family("positive", Positive(), np.arange(2))])).iterations
    1
    """

    def seed(self, points: Array | None) -> Cuts:
        """Return valid cuts to start from. ``points`` are those of the previous solve, if any."""


class CertifyingOracle(Oracle, Protocol):
    """An oracle that can prove a point feasible, rounding errors included. The result is then ``proved``.

    Examples
    --------
    >>> class Positive:
    ...     def separate(self, x):
    ...         return si.Cuts(np.eye(2)[x < 0], 0)
    ...     def certify(self, x, seconds):
    ...         return bool((x >= 0).all())
    >>> print(run(Problem([1, 1], [-9, -9], [9, 9], [Family("positive", Positive(), np.arange(2))])).feasibility)
    proved
    """

    def certify(self, x: Array, seconds: float) -> bool | Cuts:
        """Return True if x is proved feasible, cuts if it is found not to be, or else False."""


class MergingOracle(Oracle, Protocol):
    """An oracle that joins dual weights on several points. The result's ``duals`` are what it returns.

    Examples
    --------
    For rows that are affine in their point, the weighted mean of the points does for all of them.

    >>> class Affine:
    ...     def merge(self, points, weights):
    ...         return np.average(points, 0, weights)[None], weights.sum(keepdims=True)
    >>> Affine().merge(np.array([0.0, 1.0]), np.array([3.0, 1.0]))
    (array([0.25]), array([4.]))
    """

    def merge(self, points: Array, weights: Array) -> tuple[Array, Array]:
        """Return the same dual solution on fewer points."""


class Abilities(NamedTuple):
    """All that an oracle may have besides ``separate``. A method that it lacks is None."""

    #: As in ``SeedingOracle``, ``CertifyingOracle`` and ``MergingOracle``.
    seed: Callable[[Array | None], Cuts] | None = None
    certify: Callable[[Array, float], bool | Cuts] | None = None
    merge: Callable[[Array, Array], tuple[Array, Array]] | None = None
    #: Violated constraints that are quick to find. Any beyond the tolerance save a call of ``separate``.
    heuristic: Callable[[Array], Cuts] | None = None
    #: The family as cones. It is called before each interior-point solve.
    describe: Callable[[], Description | None] | None = None
    #: From dual points and weights, valid cuts near where the family seems to bind.
    surround: Callable[[Array, Array], Cuts] | None = None
    #: The rows at some points, and radii within which each holds a valid cut for certain.
    enclose: Callable[[Array], tuple[Cuts, Cuts] | None] | None = None
    #: Why x may be infeasible although it has passed. The words follow the constraint's name.
    caveat: Callable[[Array], str | None] | None = None
    #: Small oracles with equal keys are asked together, through the stack that ``stacked`` makes of them.
    stack_key: Hashable = None
    stacked: Callable[[Sequence[Any]], Stack] | None = None
    #: Whether it must see only points whose integers are whole.
    needs_integers: bool = False
    #: Whether it stands for a function that gives a feasible point at each call.
    nonsmooth: bool = False
    #: Whether its index set is unbounded, so that its cuts suggest no unit for the variables.
    unbounded_index: bool = False
    #: Whether its caveat comes from a dual bound, and so can be asked far out along a ray too.
    has_dual: bool = False
    #: Whether its cuts are inexact by more than one rounding, while the rows from ``enclose`` are not.
    rough_cuts: bool = False

    @classmethod
    def of(cls, oracle: Oracle) -> Abilities:
        return cls._make([getattr(oracle, name, default) for name, default in cls._field_defaults.items()])


class StackedCuts(NamedTuple):
    #: For each row, the number of its oracle in the stack.
    members: Array
    a: Array
    b: Array
    points: Sequence[Array]


class Stack(Protocol):
    """The methods of several oracles at once. Each has a row of x. Rows of x and of a are padded with zeros."""

    def separate(self, x: Array) -> StackedCuts: ...

    def seed(self) -> StackedCuts:
        """It may leave members out."""

    def certify(self, x: Array) -> Array:
        """For each member, whether its row of x is proved feasible. It may give up on some."""

    def enclose(self, members: Array, points: Sequence[Array]) -> tuple[StackedCuts, StackedCuts]:
        """A radius may be infinite."""
