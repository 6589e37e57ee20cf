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

    Unbounded sides are spaced as sinh: evenly up to ``linear_radius``, then geometrically up to ``radius``.
    """

    def __init__(self, box: Array, radius: float = 10.0, linear_radius: float = 1.0) -> None:
        self.box, self._linear_radius = box, linear_radius
        self.lower, self.upper = box.T
        self._free_axes = np.flatnonzero(self.lower < self.upper)
        lower, upper = box[self._free_axes].T
        self._unbounded = np.isinf(lower) | np.isinf(upper)
        self._origin = np.where(np.isfinite(lower), lower, np.where(np.isfinite(upper), upper, 0.0))
        far = np.arcsinh(radius / linear_radius)
        self._start = np.where(self._unbounded, -far * np.isinf(lower), lower)
        self._end = np.where(self._unbounded, far * np.isinf(upper), upper)
        self.dimension = len(self._free_axes)
        self.bounded = not self._unbounded.any()

    def points(self, s: Array) -> Array:
        """The indices for rows s of the cube. Its faces map exactly onto the box's."""
        free = self._start * (1 - s) + self._end * s
        if not self.bounded:
            free[:, self._unbounded] = self._origin[self._unbounded] + self._linear_radius * np.sinh(
                free[:, self._unbounded]
            )
        t = free
        if self.dimension < len(self.lower):
            t = np.tile(self.lower, (len(s), 1))
            t[:, self._free_axes] = free
        return np.minimum(np.maximum(t, self.lower), self.upper)

    def cube(self, t: Array) -> Array:
        free = t[:, self._free_axes].astype(float)
        free[:, self._unbounded] = np.arcsinh(
            (free[:, self._unbounded] - self._origin[self._unbounded]) / self._linear_radius
        )
        return np.clip((free - self._start) / (self._end - self._start), 0, 1)

    def to_linear(self, s: Array) -> Array:
        """Rows of the cube with the sinh of unbounded sides applied, so that lines of indices are straight."""
        return np.where(self._unbounded, np.sinh((self._start * (1 - s) + self._end * s) * self._unbounded), s)

    def from_linear(self, z: Array) -> Array:
        return (
            z
            if self.bounded
            else np.where(self._unbounded, (np.arcsinh(z) - self._start) / (self._end - self._start), z)
        )

    def contains(self, t: Array) -> Array:
        return ((self.lower <= t) & (t <= self.upper)).all(axis=1)
