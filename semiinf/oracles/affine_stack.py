"""Many short rows of a robust LP as one array computation. It gives what ``Affine`` would give for each of them.

Row i of every array here belongs to the i-th constraint, and is padded with zeros.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from semiinf.engine.contracts import Array, StackedCuts
from semiinf.numerics.padding import padded
from semiinf.numerics.rounding import UNDERFLOW, UNIT_ROUNDOFF, dots, gamma
from semiinf.oracles import noise
from semiinf.oracles.sets.region import Entries


class AffineStack:
    """(1, tᵢ)ᵀ Cᵢ (xᵢ, 1) ≥ 0 for every tᵢ in the i-th set. The region is a stack of sets, as ``Region`` explains."""

    def __init__(self, C: Entries, n: int, region: Any, dimensions: Array) -> None:
        self._C, self._n, self._region, self._dimensions = C, n, region, dimensions
        self._shape = len(dimensions), region.abs_bound.shape[1]
        each = np.arange(len(dimensions))[:, None]
        #: Each entry's place in the flattened stacks of (1, t) and of (x, 1).
        self._rows, self._columns = C.row + each * (self._shape[1] + 1), C.column + each * (n + 1)

    @classmethod
    def of(cls, matrices: Sequence[Entries], counts: Sequence[int], regions: Sequence[Any]) -> AffineStack:
        """From each constraint's C, its number of variables, and its set. The sets must be of one kind."""
        row, column, value = map(padded, zip(*matrices, strict=True))
        column[column == np.array(counts)[:, None]] = n = max(counts)
        data = [[np.atleast_1d(getattr(each, part.name)) for each in regions] for part in fields(regions[0])]
        dimensions = np.array(list(map(len, data[0])))
        return cls(Entries(row, column, value), n, type(regions[0])(*map(padded, data)), dimensions)

    def separate(self, x: Array) -> StackedCuts:
        constant, g = self._slopes(self._C.value, x)
        t = self._region.minimiser(g)
        members = np.flatnonzero(~(constant + dots(t, g) >= 0))
        rows, sizes = self._chosen(members)._sums(1.0, t[members])
        a, b, violated = noise.relaxed(rows, 4 * UNIT_ROUNDOFF * sizes, x[members])
        return self._cuts(members[violated], a[violated], b[violated], t[members[violated]])

    def seed(self) -> StackedCuts:
        ones, members = np.ones(self._shape), np.arange(self._shape[0])
        t = np.stack([self._region.minimiser(ones), self._region.minimiser(-ones)], axis=1)
        rows, sizes = np.stack([self._sums(1.0, t[:, k]) for k in (0, 1)], axis=2)
        members = members[noise.intact(rows, 4 * UNIT_ROUNDOFF * sizes).all(axis=1)]
        rows, t = (each[members].reshape(-1, each.shape[2]) for each in (rows, t))
        return self._cuts(members.repeat(2), rows[:, :-1], -rows[:, -1], t)

    def certify(self, x: Array) -> Array:
        constant, g = self._slopes(self._C.value, x)
        constant_size, sizes = self._slopes(np.abs(self._C.value), np.abs(x))
        rounding = 1.01 * gamma(self._n + 1) * (constant_size + dots(sizes, self._region.abs_bound)) + UNDERFLOW
        return constant + self._region.lower_bound(g) > rounding

    def enclose(self, members: Array, points: Sequence[Array]) -> tuple[StackedCuts, StackedCuts]:
        own, t = self._chosen(members), padded(points, self._shape[1])
        rows, sizes = own._sums(1.0, t)
        depth = np.bincount(own._columns[own._C.value != 0], minlength=1).max() + 1
        errors = gamma(depth) * sizes + 1.01 * own._sums(0.0, own._region.distance(t))[1]
        return self._cuts(members, rows[:, :-1], -rows[:, -1], t), self._cuts(members, errors[:, :-1], errors[:, -1], t)

    def _chosen(self, members: Array) -> AffineStack:
        region = type(self._region)(*(getattr(self._region, part.name)[members] for part in fields(self._region)))
        return AffineStack(Entries(*(part[members] for part in self._C)), self._n, region, self._dimensions[members])

    def _slopes(self, values: Array, x: Array) -> tuple[Array, Array]:
        """Each slack as constant + g·t."""
        (count, d), terms = self._shape, values * _bordered(x, 1.0, first=False).take(self._columns)
        sums = np.bincount(self._rows.ravel(), terms.ravel(), count * (d + 1)).reshape(count, d + 1)
        return sums[:, 0], sums[:, 1:]

    def _sums(self, first: float, t: Array) -> Array:
        """The rows (first, t)ᵀ C, and the sizes of their terms."""
        terms, shape = (self._C.value * _bordered(t, first).take(self._rows)).ravel(), (len(t), self._n + 1)
        sums = [np.bincount(self._columns.ravel(), each, shape[0] * shape[1]) for each in (terms, np.abs(terms))]
        return np.reshape(sums, (2, *shape))

    def _cuts(self, members: Array, a: Array, b: Array, t: Array) -> StackedCuts:
        points = [point[:d] for point, d in zip(t, self._dimensions[members].tolist(), strict=True)]
        return StackedCuts(members, a, b, points)


def _bordered(rows: Array, number: float, first: bool = True) -> Array:
    border = np.full((len(rows), 1), number)
    return np.concatenate([border, rows] if first else [rows, border], axis=1)
