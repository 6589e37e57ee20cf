"""A box in split coordinates: t = kink + p − q with p, q ≥ 0.

Then p + q bounds |t − kink| from above and can equal it. So a slack with such terms is linear on a box of (p, q), and
needs no solver. This is the worst case of a Wasserstein ball in the 1-norm, or of a price on each deviation.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from semiinf.engine.contracts import Array
from semiinf.numerics.rounding import UNDERFLOW, gamma
from semiinf.oracles.sets.region import Counterpart, Entries, Region, renumbered

#: Where there is no minimum, a point goes at most this many units out.
_FARTHEST = 1e18
#: Within this many units of the kinks, a slack's terms have their usual size.
_NEAR = 1e3


class SplitBox(Region):
    """Its points are u = (p, q). The ends may be infinite, so it has the methods of a ``ConicRegion``."""

    exact, only_touches = True, False

    def __init__(self, lower: Array, kinks: Array, upper: Array) -> None:
        self._lower, self._kinks, self._upper, self.dimension = lower, kinks, upper, 2 * len(kinks)
        widths = np.concatenate([upper - kinks, kinks - lower])
        self._open, sizes = np.isinf(widths), np.abs(kinks) + (kinks == 0)
        #: It is zero towards an infinite end.
        self._widths = np.where(self._open, 0.0, widths)
        self._unit = np.minimum(widths, np.concatenate([sizes, sizes]))
        up = np.arange(self.dimension) < len(kinks)
        self.seeds = [self._unit * up, self._unit * ~up]

    @property
    def box_to_plot(self) -> Array:
        """That of the index itself."""
        return np.column_stack([self._lower, self._upper])

    def embed(self, points: Array) -> Array:
        """The indices at some of its points."""
        p, q = points[:, : len(self._kinks)], points[:, len(self._kinks) :]
        return np.minimum(np.maximum(self._kinks + (p - q), self._lower), self._upper)

    def split(self, indices: Array) -> Array:
        """Its points for some indices."""
        return np.maximum(np.hstack([indices - self._kinks, self._kinks - indices]), 0.0)

    def minimum(self, g: Array, enough: float = -np.inf) -> tuple[Array, float]:
        """A minimiser and a bound. If there is none, a point so far out that g·u is below ``enough``."""
        u = self._widths * (g < 0)
        if (ray := self.ray(g)) is None:
            return u, float(g @ u)
        with np.errstate(all="ignore"):
            return u + ray * np.fmin(max(2 * (enough - g @ u) / (g @ ray), 1.0), _FARTHEST), -np.inf

    def nearer(self, g: Array, u: Array) -> Iterator[Array]:
        """The minimiser on the part of the box around the kinks, if that leaves u out."""
        if (u > (limit := _NEAR * self._unit)).any():
            yield np.minimum(u, limit)

    def ray(self, g: Array) -> Array | None:
        falling = self._open & (g < 0)
        return self._unit * falling if falling.any() else None

    def lower_bounds(self, g: Array, error: Array) -> Iterator[float]:
        least = g - 1.01 * error
        if self.ray(least) is None:
            yield float(np.minimum(least, 0.0) @ self._widths * (1 + gamma(len(g))) - UNDERFLOW)

    def tolerance(self, g: Array, u: Array, share: float) -> float:
        return float(share * np.abs(g) @ u)

    def rescaled(self, g: Array, u: Array, constant: float) -> SplitBox:
        return self

    def distance(self, t: Array) -> Array:
        """The widths are rounded, so the true set may end just before them."""
        beyond = (t - self._widths * (1 - gamma(0))) * ~self._open
        return 2 * np.maximum(np.maximum(beyond, -t), 0.0)

    def contains(self, t: Array) -> bool:
        return bool(((t >= 0) & (self._open | (t <= self._widths))).all())

    def counterpart(self, g: Entries, first: int) -> Counterpart:
        """The minimum is −Σ widthᵢ·yᵢ for the least yᵢ ≥ 0 with gᵢ + yᵢ ≥ 0. Towards an infinite end, yᵢ is zero."""
        moving = self._unit[g.row] > 0
        used, row = renumbered(g.row[moving])
        closed = (~self._open[used]).nonzero()[0]
        y, height = first + np.arange(len(closed)), len(used) + len(closed)
        rows = Entries.joined(
            (row, g.column[moving], g.value[moving]), (closed, y, 1.0), (np.arange(len(used), height), y, 1.0)
        )

        def locate(z: Array) -> Array:
            u = np.zeros(self.dimension)
            u[used] = np.maximum(z[: len(used)], 0.0)
            return np.where(self._open, u, np.minimum(u, self._widths))

        return Counterpart((y, -self._widths[used[closed]]), rows, [("nonnegative", height)], len(closed), locate)
