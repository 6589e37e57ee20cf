"""Exact separation when the constraint is affine in its index: the rows of a robust LP."""

from __future__ import annotations

from typing import Any

import numpy as np

from semiinf.engine.contracts import Array, Cuts
from semiinf.oracles.definite import UNDERFLOW, gamma
from semiinf.oracles.sets import FiniteRegion, ProductRegion


class Affine:
    """(1, t)ᵀ C (x, 1) ≥ 0 for every t in a region, with a sparse matrix C."""

    def __init__(self, C: Any, region: ProductRegion) -> None:
        self._C, self._transposed, self.region = C.tocsr(), C.T.tocsr(), region

    def rows(self, points: Array) -> tuple[Array, Array]:
        full = (self._transposed @ np.vstack([np.ones(len(points)), points.T])).T
        return full[:, :-1], -full[:, -1]

    def separate(self, x: Array) -> Cuts:
        t = self.region.lowest((self._C @ np.append(x, 1.0))[1:])[None]
        a, b = self.rows(t)
        return Cuts(a, b, t) if a[0] @ x < b[0] else Cuts()

    def seed(self, points: Array | None) -> Cuts:
        d = self._C.shape[0] - 1
        known = [self.region.lowest(np.ones(d)), self.region.lowest(-np.ones(d))]
        if points is not None and points.shape[1:] == (d,):
            known += [t for t in points if self.region.contains(t)]
        return Cuts(*self.rows(np.array(known)), known)

    def certify(self, x: Array, seconds: float) -> bool:
        extended = np.append(x, 1.0)
        g = self._C @ extended
        error = gamma(len(extended)) * (abs(self._C) @ np.abs(extended)) + UNDERFLOW
        rounding = 1.01 * (error[0] + error[1:] @ self.region.reach)
        return bool(g[0] + self.region.floor(g[1:]) > rounding)

    def merge(self, points: Array, weights: Array) -> tuple[Array, Array]:
        """On a convex region the weighted mean of the points gives the same row, so it is one atom."""
        if any(isinstance(part, FiniteRegion) for part in self.region.parts):
            return points, weights
        return np.average(points, axis=0, weights=weights)[None], weights.sum(keepdims=True)
