"""Separation by global search, for any a(t)·x ≥ b(t) on a box of few dimensions."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from semiinf.engine.contracts import Array, Cuts, ModelError
from semiinf.oracles.chart import FARTHEST, Chart, check_box
from semiinf.oracles.definite import UNIT_ROUNDOFF
from semiinf.oracles.descent import Sample, descend, lattice

#: Maps indices of shape (m, d) to a of shape (m, n) and b of shape (m,).
RowsAt = Callable[[Array], tuple[Array, Array]]

#: Dips to refine in a round: this many, or four for each variable if that is more.
_MOST_DIPS = 64
#: A size that falls tenfold within this distance of its peak, on the unit cube, is a pole.
_POLE_WIDTH = 1e-12
#: Points this close on the unit cube are one atom if their mean gives the same row to ``_SAME_ROW``.
_ATOM_WIDTH = 0.02
_SAME_ROW = 1e-4
#: Rows of this size may overflow when they are multiplied by x.
_OVERFLOWING = 1e150


class BoxSearch:
    """Returns every violated local minimum of the slack that the sample leads to."""

    def __init__(self, rows: RowsAt, box: Array) -> None:
        self._rows = rows
        self.chart = self._finite_chart(box)
        self._sample = Sample(self.chart.dimension)
        # Places found by other means, which the sample is too coarse to lead to.
        self._hints = np.zeros((0, self.chart.dimension))
        self._hint_radii = np.zeros(0)

    def rows(self, points: Array) -> tuple[Array, Array]:
        with np.errstate(all="ignore"):
            a, b = self._rows(points)
            finite = np.isfinite(a.sum(axis=1) + b)
        if not finite.all():
            raise undefined_at(points[np.argmin(finite)])
        return a, b

    def separate(self, x: Array) -> Cuts:
        a, b = self._sampled
        if a.shape[1] != len(x):
            raise ModelError(f"a(t) has {a.shape[1]} columns, but there are {len(x)} variables")
        dips = self._sample.dips(a @ x - b, max(_MOST_DIPS, 4 * len(x)))
        starts = np.vstack([self._sample.points[dips], self._hints])
        radii = np.append(np.full(len(dips), self._sample.spacing), self._hint_radii)
        s, slack = descend(lambda s: self._slack(s, x), starts, radii)
        return self.violated(self.chart.points(s[slack < 0]), x)

    def violated(self, points: Array, x: Array) -> Cuts:
        if not len(points):
            return Cuts()
        a, b = self.rows(points)
        keep = a @ x < b
        return Cuts(a[keep], b[keep], points[keep])

    def seed(self, points: Array | None) -> Cuts:
        """A coarse grid, which usually bounds the first master, and the points still in the box."""
        d, n = self.chart.dimension, self._sampled[0].shape[1]
        chart = self.chart if self.chart.bounded else Chart(self.chart.box, reach=10.0)
        if d <= 5:
            side = int(np.ceil((4 * n + 8) ** (1 / max(d, 1)))) | 1
            s = lattice((1 - np.cos(np.linspace(0, np.pi, side))) / 2, d)
        else:
            s = self._sample.points[: 4 * n + 8]
        t = chart.points(s)
        if points is not None and points.shape[1:] == t.shape[1:]:
            t = np.vstack([t, points[self.chart.contains(points)]])
        return Cuts(*self.rows(t), t)

    def hint(self, point: Array, radius: float) -> None:
        """Search around this index in every later round, from a radius on the unit cube."""
        self._hints = np.vstack([self._hints, self.chart.cube(point[None])])
        self._hint_radii = np.append(self._hint_radii, radius)

    def merge(self, points: Array, weights: Array) -> tuple[Array, Array]:
        """Join the points with which the master brackets one point of tangency."""
        atoms: list[tuple[Array, float]] = []
        for k in np.argsort(-weights):
            for i, (t, weight) in enumerate(atoms):
                pair, shares = np.array([t, points[k]]), np.array([weight, weights[k]])
                if (mean := self._joint(pair, shares / shares.sum())) is not None:
                    atoms[i] = mean, shares.sum()
                    break
            else:
                atoms.append((points[k], weights[k]))
        atoms.sort(key=lambda atom: tuple(atom[0]))
        return np.array([t for t, _ in atoms]), np.array([weight for _, weight in atoms])

    def _joint(self, pair: Array, shares: Array) -> Array | None:
        if np.abs(np.diff(self.chart.cube(pair), axis=0)).max(initial=0.0) > _ATOM_WIDTH:
            return None
        mean = pair[0] + shares[1] * (pair[1] - pair[0])
        rows = np.column_stack(self.rows(np.vstack([pair, mean])))
        return mean if np.abs(shares @ rows[:2] - rows[2]).max() <= _SAME_ROW * np.abs(rows).max() else None

    def _slack(self, s: Array, x: Array) -> tuple[Array, Array]:
        a, b = self._comparable(*self.rows(self.chart.points(s)))
        return a @ x - b, 8 * UNIT_ROUNDOFF * (np.abs(a) @ np.abs(x) + np.abs(b))

    def _comparable(self, a: Array, b: Array) -> tuple[Array, Array]:
        """On an unbounded box, scale the rows so that the far ones do not drown the near ones."""
        if self.chart.bounded:
            return a, b
        size = 1 + np.abs(a).sum(axis=1) + np.abs(b)
        return a / size[:, None], b / size

    @cached_property
    def _sampled(self) -> tuple[Array, Array]:
        a, b = self.rows(self.chart.points(self._sample.points))
        self._refuse_poles(np.abs(a).sum(axis=1) + np.abs(b))
        return self._comparable(a, b)

    def _refuse_poles(self, sizes: Array) -> None:
        def minus_size(s: Array) -> tuple[Array, Array]:
            a, b = self.rows(self.chart.points(s))
            return -np.abs(a).sum(axis=1) - np.abs(b), np.zeros(len(s))

        peaks = self._sample.points[self._sample.dips(-sizes, _MOST_DIPS)]
        s, values = descend(minus_size, peaks, np.full(len(peaks), self._sample.spacing))
        beside = [minus_size((s + step).clip(0, 1))[0] for step in (-_POLE_WIDTH, _POLE_WIDTH)]
        for k in np.flatnonzero(values < 10 * np.minimum(np.minimum(*beside), -np.median(sizes))):
            raise undefined_at(self.chart.points(s[[k]])[0])

    def _finite_chart(self, box: Array) -> Chart:
        """Stop an unbounded side short of where the functions overflow."""
        chart, reach = Chart(box), FARTHEST
        while not chart.bounded and reach > 10:
            with np.errstate(all="ignore"):
                a, b = self._rows(chart.points(Sample(chart.dimension).points))
                if np.abs(a).max(initial=0.0) + np.abs(b).max() < _OVERFLOWING:
                    break
            reach /= 4
            chart = Chart(box, reach)
        return chart


class BlackBox(BoxSearch):
    """The oracle for ``a(t) @ x >= b(t)`` for all t in a box, from two NumPy functions.

    ``box`` has a pair (lower, upper) for each dimension. Both functions get m indices at once, of
    shape (m, d), or (m,) in one dimension. ``a`` returns the shape (m, n) and ``b`` the shape (m,).
    """

    def __init__(self, a: Callable[[Array], ArrayLike], b: Callable[[Array], ArrayLike], box: ArrayLike) -> None:
        self._a, self._b = a, b
        super().__init__(self._call, check_box(box))

    def _call(self, points: Array) -> tuple[Array, Array]:
        t = points[:, 0] if points.shape[1] == 1 else points
        m, a, b = len(t), np.asarray(self._a(t.copy())), np.asarray(self._b(t.copy()))
        if a.ndim != 2 or len(a) != m:
            raise ModelError(f"a(t) has the shape {a.shape} for {m} indices; it needs ({m}, variables)")
        if b.shape not in ((), (m,)):
            raise ModelError(f"b(t) has the shape {b.shape} for {m} indices; it needs ({m},)")
        if np.iscomplexobj(a) or np.iscomplexobj(b):
            raise ModelError("a(t) and b(t) must be real, not complex")
        return a.astype(float), np.broadcast_to(b, m).astype(float)


def undefined_at(point: Array) -> ModelError:
    place = ", ".join(f"{value:.10g}" for value in point)
    return ModelError(f"it has a pole or is NaN at the index {place}; leave that point out of the index set")
