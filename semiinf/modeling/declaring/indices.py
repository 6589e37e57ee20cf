"""Index sets as Pyomo components.

An index is a mutable Param that never gets a value. So it may appear in any expression, and every
stock solver refuses a model that uses it. The data of a set may hold mutable Params, which are
read at each solve. Its dimension is fixed at ``construct``, when an AbstractModel's data have arrived.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
import scipy.sparse
from pyomo.core.base.param import IndexedParam, ScalarParam
from pyomo.core.expr.relational_expr import EqualityExpression, InequalityExpression, RangedExpression

from semiinf.engine import Array, ModelError
from semiinf.modeling.declaring import data
from semiinf.modeling.declaring.data import Keys, column_keys, keyed, keyed_rows, keys_of
from semiinf.oracles.search.chart import check_box
from semiinf.oracles.sets.boxes import BoxRegion, BudgetRegion, FiniteRegion
from semiinf.oracles.sets.conic import polytope
from semiinf.oracles.sets.ellipsoid import EllipsoidRegion
from semiinf.oracles.sets.lattice import LatticeRegion
from semiinf.oracles.sets.region import Region

Where = Callable[[Any], Any] | None


class Index:
    """What all index components have."""

    dimension: int
    #: Expressions in the index that are not negative on the set.
    conditions: Sequence[Any] = ()
    #: The conditions start with a pair of opposite ones for each of so many equalities.
    equalities = 0
    _where: Where = None
    _integer = False

    def region(self) -> Region:
        """The set at the current values of its data, before any conditions."""
        raise NotImplementedError

    @property
    def coordinates(self) -> Sequence[Any]:
        return [self]

    def _state_conditions(self) -> None:
        """Expressions follow a clone, and the function that made them would not."""
        where, self._where = self._where, None
        if where is not None:
            stated = where(self)
            alone = isinstance(stated, bool | np.bool_) or hasattr(stated, "is_expression_type")
            relations = [stated] if alone else list(stated)
            equal = [each.args for each in relations if isinstance(each, EqualityExpression)]
            others = [each for each in relations if not isinstance(each, EqualityExpression)]
            if self._integer and any(np.any(getattr(each, "strict", False)) for each in others):
                raise ModelError("with integer=True, where takes no strict inequality: write a <= b - 1 for a < b")
            self.conditions = [each for p, q in equal for each in (p - q, q - p)]
            self.conditions += [each for relation in others for each in _differences(relation)]
            self.equalities = len(equal)

    def _box(self, ends: Array) -> BoxRegion:
        if not self._integer:
            return BoxRegion(*ends.T)
        lower, upper = np.ceil(ends[:, 0]) + 0.0, np.floor(ends[:, 1]) + 0.0
        for j in np.flatnonzero(lower > upper):
            raise ModelError(f"the index set is empty: no whole number lies from {ends[j, 0]} to {ends[j, 1]}")
        return LatticeRegion(lower, upper)


class _Scalar(Index, ScalarParam):
    dimension = 1

    def __init__(self, doc: str, where: Where = None) -> None:
        ScalarParam.__init__(self, mutable=True, within=pyo.Reals, doc=doc)
        self._where = where

    def construct(self, data: Any = None) -> None:
        super().construct(data)
        self._state_conditions()


class _Vector(Index, IndexedParam):
    def __init__(self, over: Any, doc: str, where: Where = None) -> None:
        self._named, self._where, self._coordinates = over is not None, where, list[Any]()
        if over is not None and not hasattr(over, "is_indexed"):
            over = list(over)
            if len(set(over)) < len(over):
                raise ModelError("over names a coordinate twice")
        keys = pyo.Set(dimen=1) if over is None else over
        IndexedParam.__init__(self, keys, mutable=True, within=pyo.Reals, doc=doc)

    @property
    def dimension(self) -> int:  # type: ignore[override]
        return len(self._coordinates) if self.is_constructed() else self._count()

    def construct(self, data: Any = None) -> None:
        if self.is_constructed():
            return
        if not self._named:
            self.index_set().construct()
            self.index_set().update(range(self._count()))
        super().construct(data)
        # Asking for a coordinate creates it, so that len() and iteration see it.
        self._coordinates = [self[key] for key in self.index_set()]
        self._state_conditions()

    @property
    def coordinates(self) -> Sequence[Any]:
        return self._coordinates

    def _count(self) -> int:
        """The number of coordinates that the data have."""
        raise NotImplementedError

    def _keys(self, *tables: Any) -> Keys:
        if self._named:
            return Keys([each.index() for each in self._coordinates], named=True)
        return keys_of(self.dimension, *tables)


class Interval(_Scalar):
    """An index that runs from lower to upper.

    Parameters
    ----------
    lower, upper : float, Param or None
        The ends. They may be equal, or infinite, or None for infinite.
    where : callable, optional
        A function of the index that returns inequalities and linear equalities, which cut the set out of the interval.
    integer : bool
        Whether only whole numbers count.

    Examples
    --------
    >>> import pyomo.environ as pyo, semiinf as si
    >>> m = pyo.ConcreteModel()
    >>> m.t = si.Interval(0, 5, integer=True)
    >>> m.highest = pyo.Objective(expr=m.t * (5 - m.t))
    >>> round(si.solve(m).objective, 6)
    6.0
    """

    def __init__(self, lower: Any, upper: Any, *, where: Where = None, integer: bool = False) -> None:
        super().__init__(f"index in [{lower}, {upper}]", where)
        self._ends, self._integer = [(lower, upper)], integer

    def region(self) -> Region:
        return self._box(check_box(data.values(self._ends)))


class Box(_Vector):
    """A vector index ``t[0], t[1], ...`` in a box, or in the part of it that meets some conditions.

    Parameters
    ----------
    bounds : list, array, dict, DataFrame or indexed Param
        A pair (lower, upper) for each coordinate. An end may be infinite, or None for infinite.
    over : Pyomo Set or list, optional
        Names for the coordinates, which otherwise count from 0. Data with keys are matched to them.
    where : callable, optional
        A function of the index that returns inequalities and linear equalities, which cut the set out of the box.
    integer : bool
        Whether only whole numbers count.

    Examples
    --------
    >>> import pyomo.environ as pyo, semiinf as si
    >>> m = pyo.ConcreteModel()
    >>> m.t = si.Box([(0, 1)] * 3, where=lambda t: [t[0] + t[1] + t[2] == 1.5])
    >>> m.highest = pyo.Objective(expr=4 * m.t[0] + 2 * m.t[1])
    >>> round(si.solve(m).objective, 6)
    5.0
    """

    def __init__(self, bounds: Any, *, over: Any = None, where: Where = None, integer: bool = False) -> None:
        super().__init__(over, "index in a box", where)
        self._ends, self._integer = bounds, integer

    def region(self) -> Region:
        table = keyed_rows(self._ends, self._keys() if self._named else None)
        if table is not None:
            rows = {key: keyed(row) for key, row in table.items()}
            named = all(row is not None and row.keys() == {"lower", "upper"} for row in rows.values())
            table = {key: (row["lower"], row["upper"]) for key, row in rows.items() if row} if named else table
        ends = data.arranged(self._ends if table is None else table, "bounds", self._keys(table))
        return self._box(check_box(ends, self.dimension))

    def _count(self) -> int:
        return len(keyed_rows(self._ends) or self._ends)


class Ellipsoid(_Vector):
    """A vector index ``center + axes @ z`` with ‖z‖₂ ≤ 1.

    Parameters
    ----------
    center : list, array, dict, Series or indexed Param
        A number for each coordinate.
    axes : matrix, vector or float
        A matrix with a row for each coordinate, or its diagonal, or a radius. The set may be flat.
    over : Pyomo Set or list, optional
        Names for the coordinates, which otherwise count from 0. Data with keys are matched to them.

    Examples
    --------
    >>> import pyomo.environ as pyo, semiinf as si
    >>> m = pyo.ConcreteModel()
    >>> m.t = si.Ellipsoid([1, 1], 2)
    >>> m.highest = pyo.Objective(expr=3 * m.t[0] + 4 * m.t[1])
    >>> round(si.solve(m).objective, 6)
    17.0
    """

    def __init__(self, center: Any, axes: Any, *, over: Any = None) -> None:
        super().__init__(over, "index in an ellipsoid")
        self._center, self._axes = center, axes

    def region(self) -> Region:
        axes = self._axes.toarray() if scipy.sparse.issparse(self._axes) else self._axes
        keys = self._keys(keyed(self._center))
        rows = keyed_rows(axes, keys)
        keys, plain = self._keys(keyed(self._center), rows), axes if rows is None else rows
        center = data.vector(self._center, "center", keys)
        first: Any = (
            next(iter(rows.values()), 0.0) if rows is not None else axes[0] if _is_listed(axes) and len(axes) else 0.0
        )
        if not (_is_listed(first) or keyed(first) is not None):
            return EllipsoidRegion(center, data.sizes(plain, "axes", keys))
        if rows is None and len(axes) != len(keys):
            raise ModelError(f"axes has {len(axes)} rows, but needs one for each of {len(keys)} coordinates")
        names = column_keys(plain if rows is None else list(rows.values()))
        return EllipsoidRegion(center, data.matrix(plain, "axes", keys, keys_of(len(names or first), names)))

    def _count(self) -> int:
        return len(keyed(self._center) or self._center)


class Polytope(_Vector):
    """A vector index t with ``A @ t <= b``.

    Parameters
    ----------
    A : matrix
        A row for each face and a column for each coordinate. It may be sparse, or have keys (face, coordinate).
    b : list, array, dict, Series or indexed Param
        A number for each face. The set may be unbounded if each violation is affine or concave in t.
    over : Pyomo Set or list, optional
        Names for the coordinates, which otherwise count from 0. Data with keys are matched to them.

    Examples
    --------
    >>> import pyomo.environ as pyo, semiinf as si
    >>> m = pyo.ConcreteModel()
    >>> m.t = si.Polytope([[1, 2], [-1, 0], [0, -1]], [4, 0, 0])
    >>> m.highest = pyo.Objective(expr=m.t[0] + 3 * m.t[1])
    >>> round(si.solve(m).objective, 6)
    6.0
    """

    def __init__(self, A: Any, b: Any, *, over: Any = None) -> None:
        super().__init__(over, "index in a polytope")
        self._A, self._b = A, b

    def region(self) -> Region:
        faces = keys_of(len(keyed(self._b) or self._b), keyed(self._b), self._rows())
        A = data.matrix(self._A, "A", faces, self._keys(column_keys(self._A)))
        return polytope(A, data.vector(self._b, "b", faces))

    def _rows(self) -> Any:
        return None if scipy.sparse.issparse(self._A) else keyed_rows(self._A)

    def _count(self) -> int:
        return self._A.shape[1] if scipy.sparse.issparse(self._A) else _width(self._A)


class Budget(_Vector):
    """A vector index ``center + deviation * z`` with ‖z‖∞ ≤ 1 and ‖z‖₁ ≤ budget.

    Parameters
    ----------
    center : list, array, dict, Series or indexed Param
        A number for each coordinate.
    deviation : as ``center``, or float
        The most that each coordinate can move, or one number for all.
    budget : float or Param
        How many coordinates can move that far at once. It need not be whole.
    over : Pyomo Set or list, optional
        Names for the coordinates, which otherwise count from 0. Data with keys are matched to them.

    Examples
    --------
    >>> import pyomo.environ as pyo, semiinf as si
    >>> m = pyo.ConcreteModel()
    >>> m.t = si.Budget([10, 10, 10], [1, 2, 4], 1.5)
    >>> m.highest = pyo.Objective(expr=sum(m.t.values()))
    >>> round(si.solve(m).objective, 6)
    35.0
    """

    def __init__(self, center: Any, deviation: Any, budget: Any, *, over: Any = None) -> None:
        super().__init__(over, "index in a budget set")
        self._center, self._deviation, self._budget = center, deviation, budget

    def region(self) -> Region:
        keys = self._keys(keyed(self._center), keyed(self._deviation))
        center, deviation = data.vector(self._center, "center", keys), data.sizes(self._deviation, "deviation", keys)
        return BudgetRegion(center, deviation, data.size(self._budget, "budget"))

    def _count(self) -> int:
        return len(keyed(self._center) or self._center)


class _FiniteScalar(_Scalar):
    def __init__(self, points: Any) -> None:
        super().__init__("index in a set of numbers")
        self._points = points

    def region(self) -> Region:
        points = _points(self._points)
        return FiniteRegion(data.numbers(data.values(points), "points", (len(points),))[:, None])


class _FiniteVector(_Vector):
    def __init__(self, points: Any, over: Any) -> None:
        super().__init__(over, "index in a set of vectors")
        self._points = points

    def region(self) -> Region:
        points = _points(self._points)
        return FiniteRegion(data.matrix(points, "points", Keys(range(len(points))), self._keys(column_keys(points))))

    def _count(self) -> int:
        return _width(_points(self._points))


def FiniteSet(points: Any, *, over: Any = None) -> Any:
    """An index that takes each of the given numbers, or each of the given vectors.

    Parameters
    ----------
    points : iterable, array, dict, DataFrame, Pyomo Set or indexed Param
        The numbers, or the vectors as rows.
    over : Pyomo Set or list, optional
        Names for the coordinates, which otherwise count from 0. Data with keys are matched to them.

    Returns
    -------
    index
        A scalar index for numbers, and a vector index for vectors.

    Examples
    --------
    >>> import pyomo.environ as pyo, semiinf as si
    >>> m = pyo.ConcreteModel()
    >>> m.t = si.FiniteSet([(1, 2), (-3, -1)])
    >>> m.highest = pyo.Objective(expr=m.t[0] * m.t[1])
    >>> round(si.solve(m).objective, 6)
    3.0
    """
    if hasattr(points, "is_indexed"):
        # Before an AbstractModel's data arrive, only the declaration shows whether the points are vectors.
        factors = list((points.index_set() if points.is_indexed() else points).subsets())
        vectors: Any = len(factors) > 1 or (isinstance(factors[0].dimen, int) and factors[0].dimen > 1)
        if points.is_constructed() and len(points):
            vectors = _is_vector(_points(points)[0])
    else:
        points = points if isinstance(points, np.ndarray) or keyed(points) is not None else list(points)
        vectors = len(points) and _is_vector(_points(points)[0])
    return _FiniteVector(points, over) if vectors or over is not None else _FiniteScalar(points)


def positions_in_a_point(*indices: Index) -> dict[int, int]:
    """The place of each of their coordinates, by its ``id``."""
    return {id(each): k for k, each in enumerate(each for index in indices for each in index.coordinates)}


def _points(points: Any) -> Any:
    table = keyed(points.reset_index(drop=True)) if hasattr(points, "iloc") else keyed_rows(points)
    listed = points if isinstance(points, np.ndarray) else list(points if table is None else table.values())
    if not len(listed):
        raise ModelError("the index set is empty: it has no points")
    return listed


def _is_listed(item: Any) -> bool:
    return isinstance(item, list | tuple | range) or (isinstance(item, np.ndarray) and item.ndim > 0)


def _is_vector(item: Any) -> bool:
    return _is_listed(item) or keyed(item) is not None


def _width(matrix: Any) -> int:
    table = keyed_rows(matrix)
    return len(column_keys(matrix) or (matrix[0] if table is None else next(iter(table.values()))))


def _differences(relation: Any) -> list[Any]:
    """Expressions that are not negative where the relation holds."""
    if isinstance(relation, bool | np.bool_):
        return [] if relation else [-1.0]
    if isinstance(relation, InequalityExpression | RangedExpression) or (
        isinstance(relation, tuple) and len(relation) == 3
    ):
        parts = [part for part in getattr(relation, "args", relation) if part is not None]
        return [parts[k + 1] - parts[k] for k in range(len(parts) - 1)]
    raise ModelError(f"where must return inequalities or equalities in the index, and {relation} is neither")
