"""The worst case as a program of its own: a constraint that is linear on a set known by its constraints."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from semiinf import deadline
from semiinf.engine.contracts import Array, Cuts, Description
from semiinf.numerics.rounding import UNDERFLOW, UNIT_ROUNDOFF, gamma
from semiinf.oracles import noise
from semiinf.oracles.affine import Affine
from semiinf.oracles.sets.conic import ConicRegion
from semiinf.oracles.sets.product import ProductRegion
from semiinf.oracles.sets.region import Entries, Region
from semiinf.oracles.sets.split_box import SplitBox

#: A point has passed reliably if the dual bound on its slack misses zero by less than this share of the terms.
_CONFIRMED = 1e-8
#: It may also miss by this share of the terms that do not vary on the conic region.
_CONSTANT_ERROR = 1e-13
#: Seconds that a proof may take even when its time is up.
_LEAST_PROOF_TIME = 0.05
#: The most times that the program is scaled anew for one point.
_RESCALINGS = 5
#: A point stands for a direction if it lies this many units out.
_FAR = 2.0**20
#: The relative error of a solver's direction.
_RAY_ERROR = 5e-14


class WorstCase(Affine):
    """(1, u, t)ᵀ C (x, 1) ≥ 0 for every u in a conic region and every t in other regions, whose minima are formulas."""

    has_dual = True

    def __init__(self, C: Entries, n: int, conic: ConicRegion | SplitBox, others: Sequence[tuple[Region, int]]) -> None:
        self._others = ProductRegion([region for region, _ in others], [d for _, d in others])
        self._conic, self._dimensions = conic, [conic.dimension, *(d for _, d in others)]
        self._first = conic
        self._end = 1 + conic.dimension
        #: The direction that each far point stands for.
        self._steps: dict[bytes, Array] = {}
        self._rounding = gamma(max(n, np.bincount(C.row, minlength=1).max()) + 5)
        super().__init__(C, n, self._product())

    @property
    def box(self) -> Array | None:
        """For a plot: a box around the set, if one is known."""
        return None if self._others.parts else self._conic.box_to_plot

    @property
    def may_overstate(self) -> bool:
        """Whether its points may be far enough outside the set to give a false bound."""
        return self._conic.only_touches

    def separate(self, x: Array) -> Cuts:
        g = self._slopes_and_errors(x)[0]
        point, slack, _ = self._worst(g, nearby=bool(far := self._along_a_ray(x, g)))
        if slack >= 0:
            return far or Cuts()
        # Far out the terms are so large that any violation passes for their rounding. Nearer points show it.
        end = self._end
        points = np.array(
            [point, *(np.append(u, point[end - 1 :]) for u in self._first.nearer(g[1:end], point[: end - 1]))]
        )
        near = noise.violated(*self._rows_and_errors(points, 4 * UNIT_ROUNDOFF), x, points)
        return Cuts(np.r_[far.a, near.a], np.r_[far.b, near.b], np.r_[far.points, near.points]) if far else near

    def seed(self, points: Array | None) -> Cuts:
        ones = np.ones(self._others.dimension)
        known = [np.append(u, self._other_minimiser((-1) ** k * ones)) for k, u in enumerate(self._conic.seeds)]
        if points is not None and points.shape[1:] == (self.region.dimension,):
            known += [t for t in points if self.region.contains(t)]
        return self._seeds(np.array(known)) if known else Cuts()

    def certify(self, x: Array, seconds: float) -> bool:
        if not (self._conic.exact and self._conic.convex):
            return False
        (g, error), end = self._slopes_and_errors(x), self._end
        rest = g[0] - 1.01 * error[0] - UNDERFLOW
        if self._others.parts:
            least = self._others.lower_bound(g[end:]) - 1.01 * error[end:] @ self._others.abs_bound
            rest += least - gamma(0) * (abs(rest) + abs(least))
        try:
            with deadline.until(time.perf_counter() + max(seconds, _LEAST_PROOF_TIME)):
                reachable = self._worst(g)[1] > 0
                return reachable and any(rest + each > 0 for each in self._conic.lower_bounds(g[1:end], error[1:end]))
        except deadline.DeadlinePassed:
            return False

    def caveat(self, x: Array) -> str | None:
        point, _, bound = self._worst(self._slopes_and_errors(x)[0])
        sizes, end = self._slopes(np.abs(self._C.value), np.abs(x)), self._end
        allowed = self._conic.tolerance(sizes[1:end], point[: end - 1], _CONFIRMED)
        if -bound <= allowed + _CONSTANT_ERROR * (sizes[0] + sizes[end:] @ np.abs(point[end - 1 :])):
            return None
        return (
            f"holds at the worst index that was found, but the dual of that search only shows a slack of {bound:.3g}. "
            "Give the index's coordinates similar sizes, and finite bounds if they have none."
        )

    def merge(self, points: Array, weights: Array) -> tuple[Array, Array]:
        """A direction moves the atom, and adds nothing to its weight. Alone, it is a slight weight very far out."""
        if not self.region.convex:
            return points, weights
        steps = [self._steps.get(t.tobytes()) for t in points]
        mass = weights @ [step is None for step in steps]
        moves = np.array([t if step is None else step for t, step in zip(points, steps, strict=True)])
        start, mass = 0.0 if mass else points[0], mass or weights.sum() / _FAR
        return (start + weights @ moves / mass)[None], np.array([mass])

    def describe(self) -> Description | None:
        whole = super().describe()
        return whole if whole is None or self._conic.exact else replace(whole, rounding=None)

    def _along_a_ray(self, x: Array, g: Array) -> Cuts | None:
        """The slack must not fall along a direction of the set. A point far out along it stands for that cut."""
        end = self._end
        if (ray := self._conic.ray(g[1:end])) is None:
            return None
        step = np.append(_FAR * ray, 0 * g[end:])[None]
        rows, sizes = self._sums(0.0, step)
        start = np.append(self._conic.seeds[0], self._other_minimiser(g[end:]))
        self._steps[(start + step).tobytes()] = step[0]
        return noise.violated(rows, _RAY_ERROR * sizes, x, start + step)

    def _worst(self, g: Array, nearby: bool = False) -> tuple[Array, float, float]:
        """For these slopes: the worst point, its slack, and a lower bound on all slacks.

        If there is no worst, the point is far enough out to be violated, or else ``nearby``.
        """
        end = self._end
        t = self._other_minimiser(g[end:])
        rest = g[0] + g[end:] @ t
        for turn in range(_RESCALINGS):
            u, bound = self._conic.minimum(g[1:end], np.inf if nearby else -rest)
            # A scale that suited an earlier point may be so far off that its answer shows no way back.
            lost = not (turn or g[1:end] @ u - bound <= self._first.tolerance(g[1:end], u, _CONFIRMED))
            better = self._first if lost and self._conic is not self._first else self._conic.rescaled(g[1:end], u, rest)
            if better is self._conic:
                break
            self._conic = better
            self.region = self._product()
            vars(self).pop("_description", None)
        return np.append(u, t), float(rest + g[1:end] @ u), rest + bound

    def _slopes_and_errors(self, x: Array) -> tuple[Array, Array]:
        """A slope that has cancelled is zero. On an unbounded set, its noise would be a violation without end."""
        g, sizes = self._slopes(self._C.value, x), self._slopes(np.abs(self._C.value), np.abs(x))
        cancelled = np.abs(g) <= 4 * UNIT_ROUNDOFF * sizes
        return np.where(cancelled, 0.0, g), self._rounding * sizes

    def _product(self) -> ProductRegion:
        return ProductRegion([self._conic, *self._others.parts], self._dimensions)

    def _other_minimiser(self, g: Array) -> Array:
        return self._others.minimiser(g) if self._others.parts else g
