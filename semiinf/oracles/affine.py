"""Exact separation when the constraint is affine in its index: the rows of a robust LP."""

from __future__ import annotations

import bisect
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import scipy.sparse

from semiinf import deadline
from semiinf.engine.contracts import Array, Cuts, Description
from semiinf.numerics.rounding import UNDERFLOW, UNIT_ROUNDOFF, gamma
from semiinf.oracles import noise
from semiinf.oracles.affine_stack import AffineStack
from semiinf.oracles.sets.product import ProductRegion
from semiinf.oracles.sets.region import Entries

_ONE = np.ones(1)
#: The longest row of each stack. Longer cuts may be stored without their zeros, which a stack does not do.
_STACKED_LENGTHS = 16, 64, 199


class Affine:
    """(1, t)ᵀ C (x, 1) ≥ 0 for every t in a region. C is given by its nonzero entries, and has n + 1 columns."""

    def __init__(self, C: Entries, n: int, region: ProductRegion) -> None:
        self._C, self._n, self.region = C, n, region

    @property
    def stack_key(self) -> tuple[type, int] | None:
        """Only rows of about one length are stacked, as each is padded to the longest."""
        length, (first, *others) = max(len(self._C.value), self._n, self.region.dimension), self.region.parts
        if others or not first.stackable or length > _STACKED_LENGTHS[-1]:
            return None
        return type(first), bisect.bisect_left(_STACKED_LENGTHS, length)

    @staticmethod
    def stacked(oracles: Sequence[Affine]) -> AffineStack:
        return AffineStack.of(*zip(*((each._C, each._n, each.region.parts[0]) for each in oracles), strict=True))

    def slack(self, points: Array, x: Array) -> Array:
        g = self._slopes(self._C.value, x)
        return g[0] + points @ g[1:]

    def separate(self, x: Array) -> Cuts:
        deadline.check()
        g = self._slopes(self._C.value, x)
        t = self.region.minimiser(g[1:])
        if g[0] + t @ g[1:] >= 0:
            return Cuts()
        return noise.violated(*self._rows_and_errors(t[None], 4 * UNIT_ROUNDOFF), x, t[None])

    def seed(self, points: Array | None) -> Cuts:
        ones = np.ones(self.region.dimension)
        known = [self.region.minimiser(ones), self.region.minimiser(-ones)]
        if points is not None and points.shape[1:] == ones.shape:
            known += [t for t in points if self.region.contains(t)]
        return self._seeds(np.array(known))

    def certify(self, x: Array, seconds: float) -> bool:
        if not np.concatenate((x, _ONE))[self._C.column].any():
            return True  # every term is exactly zero
        g = self._slopes(self._C.value, x)
        error = gamma(len(x) + 1) * self._slopes(np.abs(self._C.value), np.abs(x))
        rounding = 1.01 * (error[0] + error[1:] @ self.region.abs_bound) + UNDERFLOW
        return bool(g[0] + self.region.lower_bound(g[1:]) > rounding)

    def enclose(self, points: Array) -> tuple[Cuts, Cuts] | None:
        distances = np.array([self.region.distance(t) for t in points])
        if not np.isfinite(distances).all():
            return None
        rows, errors = self._rows_and_errors(points, gamma(self._depth))
        errors += 1.01 * self._sums(0.0, distances)[1]
        return Cuts(rows[:, :-1], -rows[:, -1]), Cuts(errors[:, :-1], errors[:, -1])

    def describe(self) -> Description | None:
        return self._description

    def merge(self, points: Array, weights: Array) -> tuple[Array, Array]:
        """On a convex region the weighted mean of the points gives the same row, so it is one atom."""
        if not self.region.convex:
            return points, weights
        return np.average(points, axis=0, weights=weights)[None], weights.sum(keepdims=True)

    @cached_property
    def _depth(self) -> int:
        """The most roundings in an entry of a row."""
        return int(np.bincount(self._C.column, minlength=1).max()) + 1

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
            # A row that has cancelled is no cut, but its point is still the worst case.
            return self._trusted(t[None]) or Cuts(np.zeros(self._n), 0.0, t[None]), z[:1]

        # If the terms of a constant cancel, its relative error has no bound.
        sums = np.bincount(row[constant], value[constant], height)
        exact = np.bincount(row[constant], np.abs(value[constant]), height) <= 16 * np.abs(sums)
        rounding = 16 * gamma(self._depth) if exact.all() else None
        matrix = scipy.sparse.coo_array((value[~constant], places), shape=shape)
        return Description(matrix, sums.astype(float), cones, cuts, rounding)

    def _slopes(self, values: Array, x: Array) -> Array:
        C = self._C
        return np.bincount(C.row, values * np.concatenate((x, _ONE))[C.column], self.region.dimension + 1)

    def _sums(self, first: float, points: Array) -> Array:
        """The rows (first, t)ᵀ C for each point t, and the sizes of their terms."""
        C, sums, weights = self._C, np.empty((2, len(points), self._n + 1)), np.empty(self.region.dimension + 1)
        for k, t in enumerate(points):
            weights[0], weights[1:] = first, t
            terms = weights[C.row] * C.value
            sums[0, k] = np.bincount(C.column, terms, self._n + 1)
            sums[1, k] = np.bincount(C.column, np.abs(terms), self._n + 1)
        return sums

    def _rows_and_errors(self, points: Array, rounding: float) -> tuple[Array, Array]:
        sums = self._sums(1.0, points)
        return sums[0], rounding * sums[1]

    def _seeds(self, points: Array) -> Cuts:
        """Far from zero, as in calendar years, all rows cancel. Without a seed the variables would have no units."""
        return self._trusted(points) or noise.loosened(*self._rows_and_errors(points, 4 * UNIT_ROUNDOFF), points)

    def _trusted(self, points: Array) -> Cuts:
        return noise.trusted(*self._rows_and_errors(points, 4 * UNIT_ROUNDOFF), points)
