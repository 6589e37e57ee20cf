"""Exact separation when the constraint is affine in its index: the rows of a robust LP."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import scipy.sparse

from semiinf.engine.contracts import Array, Cuts, Description
from semiinf.numerics.rounding import UNDERFLOW, UNIT_ROUNDOFF, gamma
from semiinf.oracles import noise
from semiinf.oracles.sets.product import ProductRegion
from semiinf.oracles.sets.region import Entries


class Affine:
    """(1, t)ᵀ C (x, 1) ≥ 0 for every t in a region. C is given by its nonzero entries, and has n + 1 columns."""

    def __init__(self, C: Entries, n: int, region: ProductRegion) -> None:
        self._C, self._n, self.region = C, n, region
        self._depth = np.bincount(C.column, minlength=1).max() + 1

    def slack(self, points: Array, x: Array) -> Array:
        g = self._slopes(self._C.value, x)
        return g[0] + points @ g[1:]

    def separate(self, x: Array) -> Cuts:
        t = self.region.lowest(self._slopes(self._C.value, x)[1:])[None]
        rows, errors = self._rows_and_errors(t, 4 * UNIT_ROUNDOFF)
        return noise.violated(rows, errors, x, t) if rows[0, :-1] @ x < -rows[0, -1] else Cuts()

    def seed(self, points: Array | None) -> Cuts:
        d = self.region.dimension
        known = [self.region.lowest(np.ones(d)), self.region.lowest(-np.ones(d))]
        if points is not None and points.shape[1:] == (d,):
            known += [t for t in points if self.region.contains(t)]
        return noise.trusted(*self._rows_and_errors(np.array(known), 4 * UNIT_ROUNDOFF), np.array(known))

    def certify(self, x: Array, seconds: float) -> bool:
        g = self._slopes(self._C.value, x)
        error = gamma(len(x) + 1) * self._slopes(np.abs(self._C.value), np.abs(x))
        rounding = 1.01 * (error[0] + error[1:] @ self.region.reach) + UNDERFLOW
        return bool(g[0] + self.region.floor(g[1:]) > rounding)

    def enclose(self, points: Array) -> tuple[Cuts, Cuts] | None:
        distances = np.array([self.region.distance(t) for t in points])
        if not np.isfinite(distances).all():
            return None
        rows, errors = self._rows_and_errors(points, gamma(self._depth))
        errors += 1.01 * self._sums(np.c_[np.zeros(len(points)), distances], np.abs(self._C.value))
        return Cuts(rows[:, :-1], -rows[:, -1]), Cuts(errors[:, :-1], errors[:, -1])

    def describe(self) -> Description | None:
        return self._description

    def merge(self, points: Array, weights: Array) -> tuple[Array, Array]:
        """On a convex region the weighted mean of the points gives the same row, so it is one atom."""
        if not self.region.convex:
            return points, weights
        return np.average(points, axis=0, weights=weights)[None], weights.sum(keepdims=True)

    @cached_property
    def _description(self) -> Description | None:
        if (counterpart := self.region.counterpart(self._C, self._n)) is None:
            return None
        (row, column, value), cones, locate = counterpart
        height, constant = sum(size for _, size in cones), column == self._n
        places = row[~constant], (column - (column > self._n))[~constant]
        shape = height, max(column.max(initial=0), self._n)

        def cuts(z: Array) -> tuple[Cuts, Array]:
            if not z[0] > 0 or (t := locate(z / z[0])) is None:
                return Cuts(), np.zeros(0)
            found = noise.trusted(*self._rows_and_errors(t[None], 4 * UNIT_ROUNDOFF), t[None])
            return found, np.full(len(found), z[0])

        # If the terms of a constant cancel, its relative error has no bound.
        sums = np.bincount(row[constant], value[constant], height)
        exact = np.bincount(row[constant], np.abs(value[constant]), height) <= 16 * np.abs(sums)
        rounding = 16 * gamma(self._depth) if exact.all() else None
        matrix = scipy.sparse.coo_array((value[~constant], places), shape=shape)
        return Description(matrix, sums.astype(float), cones, cuts, rounding)

    def _slopes(self, values: Array, x: Array) -> Array:
        C = self._C
        return np.bincount(C.row, values * np.append(x, 1.0)[C.column], self.region.dimension + 1)

    def _sums(self, weights: Array, values: Array) -> Array:
        C = self._C
        return np.array([np.bincount(C.column, each[C.row] * values, self._n + 1) for each in weights], dtype=float)

    def _rows_and_errors(self, points: Array, rounding: float) -> tuple[Array, Array]:
        full = np.c_[np.ones(len(points)), points]
        return self._sums(full, self._C.value), rounding * self._sums(np.abs(full), np.abs(self._C.value))
