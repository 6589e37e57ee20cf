"""Global minimisation on the unit cube: sample it, then refine all local minima at once by pattern search."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from functools import cache

import numpy as np

from semiinf.engine.contracts import Array

#: Points per axis of the sample, by dimension.
_GRID = {0: 1, 1: 2049, 2: 97, 3: 25, 4: 11, 5: 7}
#: Points per axis of the pattern search's stencil, by dimension.
_STENCIL = {1: 33, 2: 9, 3: 5, 4: 3}
#: In more dimensions a grid is too coarse, and the sample is this many seeded random points.
_RANDOM_POINTS = 20_000
#: A local minimum has converged once the values around it differ by less than this share of its own value.
CONVERGED = 0.02
_STEPS_PER_DIMENSION = 80
#: A sparse stencil makes slow progress in valleys, so only this many starts, the lowest, get more than
#: ``_STEPS_PER_DIMENSION`` steps.
_LONG_RUNS = 4
#: Steps below this no longer move a coordinate of size one.
_SMALLEST_STEP = 2.0**-54
#: Rows of the cube that are evaluated at once.
_BATCH = 20_000

#: Maps rows of the cube to their values and the size of the rounding in each.
Function = Callable[[Array], tuple[Array, Array]]


class Sample:
    """Points that cover the cube, and the distance from each to its neighbours."""

    def __init__(self, dimension: int, along_line: int = 0, chebyshev: bool = False) -> None:
        """``along_line`` asks for at least so many points in one dimension. With ``chebyshev`` they are Chebyshev
        points, which cluster at the ends, where a polynomial of high degree has most of its local minima.
        """
        self.dimension, self.chebyshev = dimension, chebyshev and dimension == 1
        if dimension in _GRID:
            self._side = max(_GRID[dimension], along_line // 2 * 2 + 1 if dimension == 1 else 0)
            self.points = lattice(np.linspace(0, 1, self._side), dimension)
            self.spacing = np.full(len(self.points), 1 / max(self._side - 1, 1))
            if self.chebyshev:
                self.points = at_angles(np.pi * self.points)
                steps = np.diff(self.points[:, 0])
                self.spacing = np.maximum(np.append(steps, 0.0), np.append(0.0, steps))
        else:
            # Clipping a wider cube puts points on the faces, where worst cases tend to lie.
            self.points = np.random.default_rng(0).uniform(-0.25, 1.25, (_RANDOM_POINTS, dimension)).clip(0, 1)
            self.spacing = np.full(_RANDOM_POINTS, 0.25)

    def minima(self, values: Array, most: int) -> Array:
        """Positions of the lowest local minima of the values at the sample's points."""
        lowest = np.ones(len(values), dtype=bool)
        if self.dimension in _GRID:
            shape = (self._side,) * self.dimension
            for axis in range(self.dimension):
                line, mark = values.reshape(shape).swapaxes(0, axis), lowest.reshape(shape).swapaxes(0, axis)
                mark[1:] &= line[1:] < line[:-1]
                mark[:-1] &= line[:-1] <= line[1:]
        found = lowest.nonzero()[0]
        return found[values[found].argsort(kind="stable")[:most]]


def in_batches(function: Function) -> Function:
    """The same function, in bounded memory however many rows it gets."""

    def batched(s: Array) -> tuple[Array, Array]:
        if len(s) <= _BATCH:
            return function(s)
        values, noise = zip(*(function(s[k : k + _BATCH]) for k in range(0, len(s), _BATCH)), strict=True)
        return np.concatenate(values), np.concatenate(noise)

    return batched


def at_angles(angles: Array) -> Array:
    """Points of [0, 1] for angles in [0, π]. Evenly spaced angles give the Chebyshev points."""
    return (1 - np.cos(angles)) / 2


def lattice(axis: Array, dimension: int) -> Array:
    if dimension == 0:
        return np.zeros((1, 0))
    return axis[np.indices((len(axis),) * dimension).reshape(dimension, -1).T.copy()]


def pattern_search(function: Function, starts: Array, radius: Array) -> tuple[Array, Array, bool]:
    """Refine each start to a local minimum, as accurately as the sign of its value requires.

    A stencil of the given radius moves to its lowest point, and shrinks unless that is one of its outermost. No
    derivatives are used, so kinks and jumps do no harm. Returns the points, their values, and whether all converged.
    """
    s = starts.copy()
    if s.shape[1] == 0:
        return s, function(s)[0], True
    stencil, outermost, neighbours, shrink = _stencil(s.shape[1])
    values, active = np.zeros(len(s)), np.arange(len(s))
    for iteration in range(_STEPS_PER_DIMENSION * s.shape[1]):
        if iteration == _STEPS_PER_DIMENSION and s.shape[1] not in _STENCIL:
            keep = np.argsort(values[active], kind="stable")[:_LONG_RUNS]
            active, radius = active[keep], radius[keep]
        trial = np.minimum(np.maximum(s[active, None] + radius[:, None, None] * stencil, 0.0), 1.0)
        value, noise = function(trial.reshape(-1, s.shape[1]))
        # Positions among all the trial points. On a face of the cube, clipping repeats some: the inner ones come first.
        centres, best = np.arange(0, len(value), len(stencil)), value.reshape(len(active), -1).argmin(axis=1)
        lowest = centres + best
        low, noise = value[lowest], noise[lowest]
        s[active], values[active] = trial.reshape(-1, s.shape[1])[lowest], low
        expanding = outermost[best] & (low < value[centres] - noise)
        variation = value[centres[:, None] + neighbours[best]].max(axis=1) - low
        radius = radius * np.where(expanding, 1.5, shrink)
        keep = (expanding | (variation > np.maximum(CONVERGED * np.abs(low), noise))) & (radius > _SMALLEST_STEP)
        active, radius = active[keep], radius[keep]
        if not active.size:
            break
    return s, values, not active.size


@cache
def _stencil(dimension: int) -> tuple[Array, Array, Array, float]:
    """Offsets in [-1, 1], inner ones first; which are outermost; the positions of each one's neighbours,
    padded with its own; and the factor by which a step shrinks them.
    """
    if dimension in _STENCIL:
        side = _STENCIL[dimension]
        offsets, spacing = lattice(np.linspace(-1, 1, side), dimension), 2 / (side - 1)
    else:
        axes = np.vstack([np.eye(dimension), -np.eye(dimension)])
        pairs = [p + q for p, q in itertools.combinations(axes, 2)] if dimension <= 8 else []
        offsets, spacing = np.unique(np.vstack([np.zeros(dimension), axes, *pairs]), axis=0), 1.0
    offsets = offsets[np.argsort(np.abs(offsets).sum(axis=1), kind="stable")]
    near = np.array([np.abs(offsets - each).max(axis=1) <= 1.01 * spacing for each in offsets])
    first = np.argsort(~near, axis=1)[:, : near.sum(axis=1).max()]
    neighbours = np.where(np.take_along_axis(near, first, axis=1), first, np.arange(len(near))[:, None])
    return offsets, np.abs(offsets).max(axis=1) == 1, neighbours, min(spacing, 0.5)
