"""The points of a box whose coordinates are whole numbers."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from semiinf.engine.contracts import Array
from semiinf.oracles.sets.boxes import BoxRegion
from semiinf.oracles.sets.region import Entries


@dataclass(frozen=True)
class LatticeRegion(BoxRegion):
    """Its ends are whole numbers, or infinite."""

    convex = False

    @property
    def count(self) -> float:
        return math.prod((self.upper - self.lower + 1).tolist())

    def points(self) -> Array:
        sides = (self.upper - self.lower + 1).astype(int)
        strides = np.append(np.cumprod(sides[::-1])[-2::-1], 1)
        return self.lower + np.arange(int(self.count))[:, None] // strides % sides

    def distance(self, t: Array) -> Array:
        return np.where(t % 1, np.inf, super().distance(t))

    def counterpart(self, g: Entries, first: int) -> None:  # type: ignore[override]
        """The dual of the box would give worst cases between the points."""
