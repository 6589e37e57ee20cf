"""A box of indices, possibly flat or unbounded, as the image of a unit cube."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from semiinf.engine.contracts import Array, ModelError


def check_box(bounds: ArrayLike, dimension: int | None = None) -> Array:
    """The bounds as rows (lower, upper), with None read as infinite."""
    box = np.atleast_2d(np.array(bounds, dtype=object))
    if box.ndim != 2 or box.shape != (dimension or len(box), 2):
        raise ModelError(f"an index set needs a (lower, upper) pair for each dimension, not {bounds!r}")
    box = np.where(np.equal(box, None), [-np.inf, np.inf], box).astype(float)  # type: ignore[call-overload]
    for lower, upper in box:
        if not (lower <= upper and lower < np.inf and upper > -np.inf):
            raise ModelError(f"the index set is empty: it runs from {lower} to {upper}")
    return box


class Chart:
    """Sides of no width take no coordinate of the cube.

    Unbounded sides are spaced as sinh: evenly up to the distance ``near``, then geometrically up to ``reach``.
    """

    def __init__(self, box: Array, reach: float = 10.0, near: float = 1.0) -> None:
        self.box, self._near = box, near
        self.lower, self.upper = box.T
        self._moving = np.flatnonzero(self.lower < self.upper)
        lower, upper = box[self._moving].T
        self._open = np.isinf(lower) | np.isinf(upper)
        self._origin = np.where(np.isfinite(lower), lower, np.where(np.isfinite(upper), upper, 0.0))
        far = np.arcsinh(reach / near)
        self._start = np.where(self._open, -far * np.isinf(lower), lower)
        self._end = np.where(self._open, far * np.isinf(upper), upper)
        self.dimension = len(self._moving)
        self.bounded = not self._open.any()

    def points(self, s: Array) -> Array:
        """The indices for rows s of the cube. Its faces map exactly onto the box's."""
        moving = self._start * (1 - s) + self._end * s
        if not self.bounded:
            moving[:, self._open] = self._origin[self._open] + self._near * np.sinh(moving[:, self._open])
        t = moving
        if self.dimension < len(self.lower):
            t = np.tile(self.lower, (len(s), 1))
            t[:, self._moving] = moving
        return np.minimum(np.maximum(t, self.lower), self.upper)

    def cube(self, t: Array) -> Array:
        moving = t[:, self._moving].astype(float)
        moving[:, self._open] = np.arcsinh((moving[:, self._open] - self._origin[self._open]) / self._near)
        return np.clip((moving - self._start) / (self._end - self._start), 0, 1)

    def to_linear(self, s: Array) -> Array:
        """Rows of the cube with the sinh of unbounded sides applied, so that lines of indices are straight."""
        return np.where(self._open, np.sinh((self._start * (1 - s) + self._end * s) * self._open), s)

    def from_linear(self, z: Array) -> Array:
        return z if self.bounded else np.where(self._open, (np.arcsinh(z) - self._start) / (self._end - self._start), z)

    def contains(self, t: Array) -> Array:
        return ((self.lower <= t) & (t <= self.upper)).all(axis=1)
