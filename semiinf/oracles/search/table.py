"""Functions of the index on their index set, sampled once for all the constraints that are made of them."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from functools import cached_property
from typing import Protocol

import numpy as np

from semiinf import deadline
from semiinf.engine.contracts import Array, ModelError
from semiinf.oracles.search import truncation
from semiinf.oracles.search.descent import Sample, at_angles, in_batches, lattice, pattern_search
from semiinf.oracles.search.projection import Projection

#: In one dimension, the sample has at least this many points for each function.
_PER_FUNCTION = 12
#: Points of the sample of an unbounded interval.
_UNBOUNDED_POINTS = 8192
#: From this many functions on, an interval is sampled at Chebyshev points.
_MANY_FUNCTIONS = 25
#: Peaks of the functions' size that are examined for a pole.
_MOST_PEAKS = 64
#: A peak is a pole if the size falls tenfold within this distance of it, on the unit cube.
_POLE_WIDTH = 1e-12
#: The size is also taken at this distance, to recognise the slow growth of a logarithm.
_LOGARITHM_WIDTH = 1e-8
#: A peak that is less than this share above its neighbours in the sample is smooth, and no pole.
_SMOOTH_PEAK = 0.02
#: The functions get at most this many indices at once, until their speed is known.
_FIRST_BATCH = 512
#: Later batches take about this many seconds, since the clock is read only between them.
_BATCH_SECONDS = 0.2


class Functions(Protocol):
    """Indices of shape (m, d) go in, and a row of values for each comes out."""

    @property
    def may_have_poles(self) -> Array | bool:
        """For each function, or for all."""

    def raw(self, points: Array) -> Array:
        """The values as they are computed, NaN and all."""

    def remove_singularities(self, points: Array, values: Array, box: Array) -> Array:
        """Those values, with finite limits in place of NaN, and with digits recovered where terms cancel."""

    def errors(self, points: Array, max_abs: Array, box: Array) -> Array:
        """Estimates of the rounding errors. ``max_abs`` is the largest size of each function."""


class Table:
    """``embed`` gives the user's indices at some points, if the box has coordinates of its own."""

    def __init__(
        self,
        functions: Functions,
        box: Array,
        conditions: Callable[[Array], Array] | None = None,
        embed: Callable[[Array], Array] | None = None,
    ) -> None:
        self.functions, self._batch, self._embed = functions, _FIRST_BATCH, embed
        self.chart, self._inner_chart = truncation.charts(self._raw, box)
        self.projection = None if conditions is None else Projection(conditions, self.chart)

    @np.errstate(all="ignore")
    def at(self, points: Array) -> Array:
        values = self.functions.remove_singularities(points, self._raw(points), self.chart.box)
        for k in undefined_rows(values):
            raise self.undefined_at(points[k])
        return values

    def undefined_at(self, point: Array) -> ModelError:
        return undefined_at(self._embed(point[None])[0] if self._embed else point)

    def errors(self, points: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.nan_to_num(self.functions.errors(points, self.max_abs, self.chart.box), posinf=0.0)

    def to_index_set(self, s: Array) -> tuple[Array, Array | slice]:
        """The indices in the set for rows of the cube, and which rows have one."""
        if self.projection is None:
            return self.chart.points(s), slice(None)
        s, found = self.projection.project(s)
        return self.chart.points(s[found]), found

    def minima(self, values: Array, most: int) -> tuple[Array, Array]:
        """Where on the cube the lowest local minima of the sampled values are, and how far their neighbours."""
        sample = self.sample
        if self.projection is None:
            found = sample.minima(values, most)
            return sample.points[found], sample.spacing[found]
        # Many points outside project to the same point of the boundary, so take more and drop the repeats.
        found = sample.minima(values, 16 * most)
        s = self.projection.project(sample.points[found])[0]
        first = np.sort(np.unique((s / (2 * sample.spacing.max())).round(), axis=0, return_index=True)[1])[:most]
        return s[first], 2 * sample.spacing[found[first]]

    def contains(self, points: Array) -> Array:
        inside = self.chart.contains(points)
        return inside if self.projection is None else inside & self.projection.contains(points)

    def grid(self, count: int) -> Array:
        """About so many indices, closer together near the faces."""
        d = self.chart.dimension
        if d <= 5:
            side = int(np.ceil(count ** (1 / max(d, 1)))) | 1
            t = self._inner_chart.points(lattice(at_angles(np.linspace(0, np.pi, side)), d))
        else:
            t = self._inner_chart.points(self.sample.points[:count])
        return t if self.projection is None else np.unique(self.to_index_set(self.chart.cube(t))[0], axis=0)

    def inner_points(self) -> Array:
        """Rows of the cube that sample the inner part of an unbounded box, where ``sample`` has few points."""
        return self.chart.cube(self._inner_chart.points(self.sample.points))

    @cached_property
    def sample(self) -> Sample:
        with np.errstate(all="ignore"):
            count = self.functions.raw(self._inner_chart.points(np.full((1, self.chart.dimension), 0.5))).shape[1]
        if not self.chart.bounded:
            return Sample(self.chart.dimension, _UNBOUNDED_POINTS)
        return Sample(self.chart.dimension, _PER_FUNCTION * count, chebyshev=count >= _MANY_FUNCTIONS)

    @cached_property
    def sampled(self) -> tuple[Array, Array | slice]:
        """The values at the sample, and which of its points lead into the set."""
        points, found = self.to_index_set(self.sample.points)
        if not len(points):
            raise ModelError("the index set is empty, or too thin to find: no point meets its conditions")
        values = self.at(points)
        if np.any(self.functions.may_have_poles):
            self._refuse_poles(self._size(values), found)
        return values, found

    @cached_property
    def max_abs(self) -> Array:
        return np.abs(self.sampled[0]).max(axis=0)

    def _raw(self, points: Array) -> Array:
        parts, done = list[Array](), 0
        while done < len(points) or not parts:
            deadline.check()
            began = time.perf_counter()
            parts.append(self.functions.raw(points[done : done + self._batch]))
            done += len(parts[-1])
            self._batch = max(self._batch, int(len(parts[-1]) * _BATCH_SECONDS / (time.perf_counter() - began + 1e-6)))
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def _size(self, values: Array) -> Array:
        """The size in which poles are sought. A sum of many bounded functions would hide a logarithmic pole, so
        only the largest of those counts.
        """
        sizes, may_be_singular = np.abs(values), self.functions.may_have_poles
        return np.where(may_be_singular, sizes, 0.0).sum(axis=1) + np.where(may_be_singular, 0.0, sizes).max(axis=1)

    def _refuse_poles(self, sizes: Array, found: Array | slice) -> None:
        @in_batches
        def minus_size(s: Array) -> tuple[Array, Array]:
            points, inside = self.to_index_set(s)
            return scatter(-self._size(self.at(points)), inside, len(s), 0.0), np.zeros(len(s))

        sample, middle = self.sample, np.median(sizes)
        sizes = scatter(sizes, found, len(sample.points), 0.0)
        if sample.dimension == 1 and self.projection is None:
            padded = np.pad(sizes, 1, mode="reflect")
            sizes = np.where(sizes - np.minimum(padded[2:], padded[:-2]) > _SMOOTH_PEAK * sizes, sizes, 0.0)
            if not sizes.any():
                return
        s, values, _ = pattern_search(
            minus_size, *self.minima(-sizes, _MOST_PEAKS if self.projection is None else _MOST_PEAKS // 8)
        )
        near, further = (
            np.minimum(*(minus_size((s + side * width).clip(0, 1))[0] for side in (-1, 1)))
            for width in (_POLE_WIDTH, _LOGARITHM_WIDTH)
        )
        # A logarithm gains as much in the last four decades as in the four before, and a cusp gains less.
        logarithmic = (near - values > 0.75 * (further - near)) & (further - near > -0.05 * values)
        for k in np.flatnonzero(
            (values < 10 * np.minimum(near, -middle))
            | (logarithmic & self.chart.bounded & ((s > 0) & (s < 1)).any(axis=1))
        ):
            raise self.undefined_at(self.to_index_set(s[[k]])[0][0])


def scatter(values: Array, found: Array | slice, count: int, otherwise: float) -> Array:
    """An array of ``count`` entries, with the values at the places ``found`` and ``otherwise`` elsewhere."""
    if isinstance(found, slice):
        return values
    full = np.full(count, otherwise)
    full[found] = values
    return full


def undefined_rows(values: Array) -> list[int]:
    """The rows that hold NaN or infinity. One sum of all the values usually shows that there are none."""
    return [] if math.isfinite(values.sum()) else np.flatnonzero(~np.isfinite(values.sum(axis=1))).tolist()


def undefined_at(point: Array) -> ModelError:
    place = ", ".join(f"{value:.10g}" for value in point)
    return ModelError(f"it has a pole or is NaN at the index {place}; leave that point out of the index set")
