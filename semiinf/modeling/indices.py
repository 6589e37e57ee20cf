"""Index sets as Pyomo components.

An index is a mutable Param that never gets a value. So it may appear in any expression, and every
stock solver refuses a model that uses it. The data of a set may hold mutable Params, which are
read at each solve.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike
from pyomo.core.base.param import IndexedParam, ScalarParam

from semiinf.engine import Array, ModelError
from semiinf.oracles.chart import check_box
from semiinf.oracles.sets import BoxRegion, BudgetRegion, EllipsoidRegion, FiniteRegion, PolytopeRegion, Region


class Index:
    """What all index components have."""

    dimension: int

    def region(self) -> Region:
        """The set at the current values of its data."""
        raise NotImplementedError


class _Scalar(Index, ScalarParam):
    def __init__(self, doc: str) -> None:
        ScalarParam.__init__(self, mutable=True, within=pyo.Reals, doc=doc)
        self.dimension = 1


class _Vector(Index, IndexedParam):
    def __init__(self, dimension: int, doc: str) -> None:
        IndexedParam.__init__(self, range(dimension), mutable=True, within=pyo.Reals, doc=doc)
        self.dimension = dimension

    def construct(self, data: Any = None) -> None:
        super().construct(data)
        for i in range(self.dimension):
            self[i]  # creates the coordinate, so that len() and iteration see it


class Interval(_Scalar):
    """An index that runs from lower to upper. The ends may be equal, or infinite, or None for infinite."""

    def __init__(self, lower: Any, upper: Any) -> None:
        super().__init__(f"index in [{lower}, {upper}]")
        self._ends = [(lower, upper)]

    def region(self) -> Region:
        return BoxRegion(*check_box(_values(self._ends)).T)


class Box(_Vector):
    """A vector index ``t[0], t[1], ...`` with a pair (lower, upper) for each coordinate."""

    def __init__(self, bounds: Any) -> None:
        super().__init__(len(bounds), f"index in a box of dimension {len(bounds)}")
        self._ends = bounds

    def region(self) -> Region:
        return BoxRegion(*check_box(_values(self._ends), self.dimension).T)


class Ellipsoid(_Vector):
    """The vectors ``center + axes @ z`` with ‖z‖₂ ≤ 1. ``axes`` is a matrix, a diagonal or a radius."""

    def __init__(self, center: Any, axes: Any) -> None:
        super().__init__(len(center), f"index in an ellipsoid of dimension {len(center)}")
        self._center, self._axes = center, axes

    def region(self) -> Region:
        d, axes = self.dimension, _numbers(self._axes, "axes")
        if axes.ndim < 2:
            axes = np.diag(_sizes(self._axes, "axes", d))
        if axes.ndim != 2 or len(axes) != d:
            raise ModelError(f"axes has the shape {axes.shape}, but needs a row for each of {d} coordinates")
        return EllipsoidRegion(_numbers(self._center, "center", (d,)), axes)


class Polytope(_Vector):
    """The vectors t with ``A @ t <= b``. The set must be bounded."""

    def __init__(self, A: Any, b: Any) -> None:
        super().__init__(len(A[0]), f"index in a polytope with {len(A)} faces")
        self._A, self._b = A, b

    def region(self) -> Region:
        m = len(self._A)
        return PolytopeRegion(_numbers(self._A, "A", (m, self.dimension)), _numbers(self._b, "b", (m,)))


class Budget(_Vector):
    """The vectors ``center + deviation * z`` with every |zᵢ| ≤ 1 and Σ|zᵢ| ≤ budget."""

    def __init__(self, center: Any, deviation: Any, budget: Any) -> None:
        super().__init__(len(center), f"index in a budget set of dimension {len(center)}")
        self._center, self._deviation, self._budget = center, deviation, budget

    def region(self) -> Region:
        center = _numbers(self._center, "center", (self.dimension,))
        deviation = _sizes(self._deviation, "deviation", self.dimension)
        return BudgetRegion(center, deviation, float(_sizes(self._budget, "budget", 1)[0]))


class _FiniteScalar(_Scalar):
    def __init__(self, points: Any) -> None:
        super().__init__(f"index in a set of {len(points)} numbers")
        self._points = points

    def region(self) -> Region:
        if not len(self._points):
            raise ModelError("the index set is empty: it has no points")
        return FiniteRegion(_numbers(self._points, "points", (len(self._points),))[:, None])


class _FiniteVector(_Vector):
    def __init__(self, points: Any) -> None:
        super().__init__(len(points[0]), f"index in a set of {len(points)} vectors")
        self._points = points

    def region(self) -> Region:
        return FiniteRegion(_numbers(self._points, "points", (len(self._points), self.dimension)))


def FiniteSet(points: Any) -> Any:
    """An index that takes each of the given numbers, or each of the given vectors."""
    points = points if isinstance(points, np.ndarray) else list(points)
    vectors = len(points) and isinstance(points[0], list | tuple | np.ndarray)
    return _FiniteVector(points) if vectors else _FiniteScalar(points)


def _values(data: Any) -> Any:
    """Nested data with Pyomo's Params and expressions replaced by their values."""
    if data is None or (isinstance(data, np.ndarray) and data.dtype != object):
        return data
    if hasattr(data, "is_indexed") and data.is_indexed():
        data = list(data.values())
    if hasattr(data, "__iter__") and not hasattr(data, "is_indexed"):
        return [_values(item) for item in data]
    if hasattr(data, "is_fixed") and not data.is_fixed():
        raise ModelError(f"its data holds the variable {data}; an index set must not depend on variables")
    value = pyo.value(data, exception=False)
    if value is None:
        raise ModelError(f"its data holds {data}, which has no value; one index cannot bound another")
    return value


def _numbers(data: ArrayLike, name: str, shape: tuple[int, ...] | None = None) -> Array:
    values = np.array(_values(data), dtype=float)
    if shape is not None and values.shape != shape:
        raise ModelError(f"{name} has the shape {values.shape}, but needs {shape}")
    if not np.isfinite(values).all():
        raise ModelError(f"{name} holds NaN or infinity")
    return values


def _sizes(data: ArrayLike, name: str, count: int) -> Array:
    values = _numbers(data, name)
    if values.shape not in ((), (count,)):
        raise ModelError(f"{name} has the shape {values.shape}, but needs one number or {count}")
    if values.min() < 0:
        raise ModelError(f"the index set is empty: {name} is negative")
    return np.broadcast_to(values, count)
