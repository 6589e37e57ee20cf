"""Whether index points lie in their sets, from the sets' data alone."""

from __future__ import annotations

from typing import Any

import numpy as np

from semiinf.numerics.rounding import Array
from semiinf.oracles.sets.boxes import BoxRegion, BudgetRegion, FiniteRegion
from semiinf.oracles.sets.ellipsoid import EllipsoidRegion

#: A point may be outside by this share of the set's own size.
_OUTSIDE = 1e-7
#: It may also be outside by this share of its coordinates, which covers their rounding.
_ROUNDING = 1e-14
#: A point that a solver has put on a set without an interior is known to this share.
_SOLVED = 1e-9
_TINY = np.finfo(float).tiny


def contains(region: Any, points: Array) -> bool:
    """For the rows of ``points``. The conditions of ``where=`` are expressions, and are checked as such."""
    rounding = _ROUNDING * np.abs(points)
    if isinstance(region, BoxRegion):
        within = (region.lower - rounding <= points) & (points <= region.upper + rounding)
        return bool(within.all() and (region.convex or not (points % 1).any()))
    if isinstance(region, FiniteRegion):
        return all((region.points == t).all(axis=1).any() for t in points)
    if isinstance(region, BudgetRegion):
        z = _in_units(points - region.center, region.deviation, rounding)
        return bool(z.max() <= 1 + _OUTSIDE and z.sum(axis=1).max() <= region.budget + _OUTSIDE * max(region.budget, 1))
    if isinstance(region, EllipsoidRegion):
        return _in_ellipsoid(points - region.center, region.axes, rounding)
    # A face through the origin has no size of its own, and takes that of the whole point.
    A, b = region.rows.A, region.rows.b[:, None]
    whole = abs(A).sum(axis=1)[:, None] * np.abs(points).max(axis=1)
    size = np.where(np.abs(b) > _ROUNDING * whole, abs(A) @ np.abs(points.T), whole)
    return bool((A @ points.T - b <= _OUTSIDE * size).all())


def leeway(region: Any, points: Array) -> Array:
    """By how much each coordinate may move to meet the conditions of ``where=``. A whole number may not move."""
    if not (isinstance(region, BoxRegion) and region.convex):
        return 0 * points
    # An equality may hold a coordinate at zero, so the whole point gives the size, unless the box is narrower.
    return _SOLVED * np.minimum(np.abs(points).max(axis=1, keepdims=True), region.upper - region.lower)


@np.errstate(over="ignore")
def _in_units(offsets: Array, units: Array, rounding: Array) -> Array:
    return np.maximum(np.abs(offsets) - rounding, 0.0) / np.maximum(units, _TINY)


def _in_ellipsoid(offsets: Array, axes: Array, rounding: Array) -> bool:
    if axes.ndim == 1:
        return bool(np.hypot.reduce(_in_units(offsets, axes, rounding), axis=1).max() <= 1 + _OUTSIDE)
    # With z = Aᵀ(AAᵀ + E²)⁻¹ offset, the set is widened by the diagonal E, so that a flat one has an inverse.
    widths = _OUTSIDE * np.abs(axes).max(axis=1) + 10 * np.sqrt(len(axes)) * rounding.max(axis=0)
    widths = np.maximum(widths, _TINY)
    R: Any = np.linalg.qr(np.vstack([(axes / widths[:, None]).T, np.eye(len(axes))]), mode="r")
    return bool(np.linalg.norm(np.linalg.solve(R.T, (offsets / widths).T), axis=0).max() <= 1.01)
