"""Single cuts as the engine holds them, and the way there from what an oracle returns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from semiinf.engine.contracts import Array, Cuts, ModelError
from semiinf.numerics import compressed
from semiinf.numerics.compressed import Compressed

if TYPE_CHECKING:
    from semiinf.engine.problem import Family

#: Dense rows with at least so many entries are stored without their zeros, if those are most of them.
_WIDE_ROW = 200


@dataclass(frozen=True, eq=False)
class Cut:
    """One row ``a @ x[columns] >= b``, as its oracle gave it. A long row may leave out the columns of its zeros.

    Parameters
    ----------
    family : int
        The position of its family in the problem.
    columns : ndarray of int
        Positions among all of the problem's variables.
    a : ndarray
        The entries in those columns.
    b : float
        The right side.
    point : object
        What the row stands for.
    query : ndarray or None
        The oracle's input that gave the cut. None for a seed.

    Examples
    --------
    >>> cut = Cut(0, np.array([0, 2]), np.array([1.0, 1.0]), 3.0, point="ends", query=None)
    >>> cut.violation(np.array([1.0, 9.0, 1.5]))
    0.5
    """

    family: int
    columns: Array
    a: Array
    b: float
    point: Any
    query: Array | None

    @cached_property
    def key(self) -> int:
        """Equal for equal rows of one family."""
        return hash((self.family, self.a.tobytes(), self.b.hex(), self.columns.tobytes()))

    @property
    def has_point(self) -> bool:
        """A cut that came without a point has its own row for one."""
        return not (self.point is None or self.point is self.a or isinstance(self.point, _SparseRow))

    def violation(self, x: Array) -> float:
        return float(self.b - self.a @ x[self.columns])

    def size(self, x: Array) -> float:
        """The size of the terms at x, which sets the size of rounding errors."""
        return float(abs(self.b) + np.abs(self.a) @ np.abs(x[self.columns]))


@dataclass(frozen=True, eq=False)
class _SparseRow:
    """The point of a cut that came without one. Its zeros are filled in only when it is asked for."""

    places: Array
    values: Array
    length: int

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.bincount(self.places, self.values, self.length).astype(dtype or float)


def stack(cuts: Sequence[Cut], width: int) -> tuple[Any, Array]:
    """The cuts as a sparse matrix and its right side."""
    rows, sides = compress(cuts)
    return compressed.matrix([rows], width), sides


def compress(cuts: Sequence[Cut]) -> tuple[Compressed, Array]:
    values = np.concatenate([np.zeros(0), *[cut.a for cut in cuts]])
    columns = np.concatenate([np.zeros(0, dtype=int), *[cut.columns for cut in cuts]])
    counts = np.array([len(cut.a) for cut in cuts], dtype=int)
    return Compressed(values, columns, counts), np.array([cut.b for cut in cuts])


def largest_entries(cuts: Sequence[Cut]) -> Array:
    """The size of each cut's largest entry."""
    values, _, counts = compress(cuts)[0]
    return np.maximum.reduceat(np.abs(values), counts.cumsum() - counts)


def stack_points(cuts: Sequence[Cut]) -> Array:
    """The points of some cuts as one array, of objects unless they are numbers of one shape."""
    points = [np.asarray(cut.point) if isinstance(cut.point, _SparseRow) else cut.point for cut in cuts]
    if all(isinstance(each, np.ndarray | np.generic) for each in points) and len({each.shape for each in points}) <= 1:
        return np.array(points)
    return np.fromiter(points, dtype=object, count=len(points))


def check_form(cuts: object, family: Family) -> Cuts:
    """Return the cuts if they are finite and of the right shape for the family."""
    n = len(family.columns)
    if not isinstance(cuts, Cuts):
        fault = f"a {type(cuts).__name__}, not Cuts(a, b); for a feasible point, return Cuts()"
    elif cuts.feasible is not None and not (cuts.feasible.shape == (n,) and np.isfinite(cuts.feasible).all()):
        fault = f"a feasible point that is not {n} finite numbers, one for each variable"
    elif cuts.a.ndim != 2 or ((rows := len(cuts)) and cuts.a.shape[1] != n):
        fault = f"a of shape {cuts.a.shape}; it needs the shape (rows, {n}), a column for each variable"
    elif cuts.b.shape != (rows,):
        fault = f"b of shape {cuts.b.shape} for {rows} rows of a; it needs the shape ({rows},)"
    elif rows and cuts.points is not None and cuts.points.shape[:1] != (rows,):
        fault = f"points of shape {cuts.points.shape} for {rows} rows; it needs a point for each row"
    elif rows and not (np.isfinite(_entries(cuts.a)).all() and np.isfinite(cuts.b).all()):
        fault = "a cut that holds NaN or infinity"
    else:
        return cuts
    raise ModelError(f"constraint {family.name}: the oracle returned {fault}")


def unpack(cuts: Cuts, k: int, family: Family, query: Array | None = None) -> list[Cut]:
    """The rows of the family at position k, one by one. They are copies, as an oracle may reuse its buffers."""
    if not len(cuts):
        return []
    a, sides, n = cuts.a, cuts.b.tolist(), len(family.columns)
    given = None if cuts.points is None else cuts.points.copy()
    if isinstance(a, np.ndarray) and (n < _WIDE_ROW or 2 * np.count_nonzero(a) > a.size):
        rows = list(a.copy())
        return [
            Cut(k, family.columns, *each, query)
            for each in zip(rows, sides, rows if given is None else given, strict=True)
        ]
    if isinstance(a, np.ndarray):
        pairs = [(places := row.nonzero()[0], row[places]) for row in a]
    else:
        pairs = list(zip(*(np.split(each.copy(), a.indptr[1:-1]) for each in (a.indices, a.data)), strict=True))
    # A row of zeros keeps one entry, so that every cut has a largest.
    pairs = [pair if len(pair[0]) else (np.zeros(1, dtype=int), np.zeros(1)) for pair in pairs]
    points = [_SparseRow(*pair, n) for pair in pairs] if given is None else given
    return [
        Cut(k, family.columns[places], values, b, point, query)
        for (places, values), b, point in zip(pairs, sides, points, strict=True)
    ]


def _entries(a: Any) -> Array:
    return a if isinstance(a, np.ndarray) else a.data
