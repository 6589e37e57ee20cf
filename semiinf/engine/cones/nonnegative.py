"""The dense path-follower's part for rows s ≥ 0, where H = z / s. See ``path_following.py`` for the equations."""

from __future__ import annotations

from typing import Any

import numpy as np

from semiinf.engine.contracts import Array
from semiinf.numerics.mixed_rows import MixedRows


class NonnegativeCone(MixedRows):
    def __init__(self, G: Any, rows: slice) -> None:
        super().__init__(G)
        self.rows, self.degree = rows, G.shape[0]

    def prepare(self, s: Array, z: Array) -> None:
        self._s, self._z, self._H = s, z, z / s

    def weigh(self, ds: Array) -> Array:
        return self._H * ds

    def target(self, mu: float, ds: Array, dz: Array) -> Array:
        return (mu - ds * dz) / self._s

    def schur(self, M: Array) -> None:
        self.add_gram(M, self._H)

    def root(self) -> Array:
        return self.toarray() * np.sqrt(self._H[:, None])

    def unscaled(self, v: Array) -> Array:
        return v * np.sqrt(self._H)

    def steepest(self, ds: Array, dz: Array) -> tuple[float, float]:
        return -float((ds / self._s).min()), -float((dz / self._z).min())
