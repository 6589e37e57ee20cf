"""Oracles for a constraint whose formula is known, so that its final point can be proved feasible."""

from __future__ import annotations

import heapq
import math
import time
from functools import cached_property

import numpy as np

from semiinf.engine.contracts import Array, Cuts
from semiinf.oracles.balls import precision
from semiinf.oracles.definite import UNIT_ROUNDOFF
from semiinf.oracles.enclosure import LINE_DEGREE, Box, Enclosure
from semiinf.oracles.search import BoxSearch, undefined_at
from semiinf.oracles.sets import FiniteRegion
from semiinf.oracles.tape import Tape

#: Boxes are not split below this share of the index set, which matters only near the index zero.
_FINEST = 2.0**-70
#: Boxes that are examined whatever the time: enough to descend to one narrow peak.
_LEAST_BOXES = 100
#: Rows that grow by this factor over their size on a coarse grid are at a pole.
_POLE_GROWTH = 1e12
#: A slack within this factor of the error of its bound may be truly zero.
_TOUCHING = 1e3


class BoxExpression(BoxSearch):
    def __init__(self, tape: Tape, box: Array) -> None:
        super().__init__(tape.rows, box)
        self._tape = tape

    def certify(self, x: Array, seconds: float) -> bool | Cuts:
        """Branch and bound, always splitting the box with the lowest bound."""
        deadline = time.perf_counter() + seconds
        corners = self.chart.points(np.outer([0, 1], np.ones(self.chart.dimension)))
        whole: Box = [(float(lower), float(upper)) for lower, upper in corners.T]
        proved, examined = self.chart.bounded, 0
        worst, culprit = 0.0, whole
        with precision(LINE_DEGREE + 1):
            slack = Enclosure(self._tape, x)
            # Among equal bounds the newest box goes first, which leads straight to a singularity.
            heap: list[tuple[float, int, Box]] = [(slack.floor(whole), 0, whole)]
            while heap and heap[0][0] < 2 * worst:
                if examined > _LEAST_BOXES and time.perf_counter() > deadline:
                    proved = False
                    break
                floor, _, box = heapq.heappop(heap)
                centre = [_middle(*side) for side in box]
                value = float(slack.at(centre))
                if math.isnan(value):
                    self.rows(np.array([centre]))
                if value < worst:
                    worst, culprit, proved = value, box, False
                halves = self._split(box, whole)
                if not halves and floor == -math.inf:
                    self._refuse_if_singular(box)
                if not halves or (value < -_TOUCHING * floor and -floor < self._noise(centre, x)):
                    proved = False
                    continue
                for half in halves:
                    examined += 1
                    if (floor := slack.floor(half)) < 0:
                        heapq.heappush(heap, (floor, -examined, half))
        return proved if worst == 0 else self._expose(culprit, x)

    def _expose(self, box: Box, x: Array) -> bool | Cuts:
        point = np.array([_middle(*side) for side in box])
        self.hint(point, np.ptp(self.chart.cube(np.array(box).T), axis=0).max(initial=0.0) / 2)
        return self.separate(x) or self.violated(point[None], x) or False

    def _noise(self, point: list[float], x: Array) -> float:
        """A slack of this size may be rounding in x itself, and splitting will not settle it."""
        a, b = self.rows(np.array([point]))
        return float(UNIT_ROUNDOFF * (np.abs(a[0]) @ np.abs(x) + abs(b[0])))

    def _split(self, box: Box, whole: Box) -> list[Box]:
        shares = [
            (upper - lower) / (end - start) if lower < _middle(lower, upper) < upper else 0.0
            for (lower, upper), (start, end) in zip(box, whole, strict=True)
        ]
        if max(shares) < _FINEST:
            return []
        i = shares.index(max(shares))
        (lower, upper), middle = box[i], _middle(*box[i])
        return [[*box[:i], side, *box[i + 1 :]] for side in ((lower, middle), (middle, upper))]

    def _refuse_if_singular(self, box: Box) -> None:
        ends = np.array(box).T
        if np.abs(np.column_stack(self.rows(ends))).max() > _POLE_GROWTH * self._usual_size:
            raise undefined_at(ends[0])

    @cached_property
    def _usual_size(self) -> float:
        seeds = self.seed(None)
        return float(np.abs(np.column_stack([seeds.a, seeds.b])).max())


def _middle(lower: float, upper: float) -> float:
    # Zero is where singularities usually are, and halving alone would never land on it.
    return 0.0 if lower < 0 < upper else lower / 2 + upper / 2


class FiniteExpression:
    """A constraint on a list of points. Only the violated ones reach the master."""

    def __init__(self, tape: Tape, points: Array) -> None:
        self._tape, self._points = tape, points

    def rows(self, points: Array) -> tuple[Array, Array]:
        with np.errstate(all="ignore"):
            a, b = self._tape.rows(points)
        for k in np.flatnonzero(~np.isfinite(a).all(axis=1) | ~np.isfinite(b)):
            raise undefined_at(points[k])
        return a, b

    def separate(self, x: Array) -> Cuts:
        a, b = self._all_rows
        slack = a @ x - b
        worst = np.argsort(slack)[: 2 * len(x) + 8]
        worst = worst[slack[worst] < 0]
        return Cuts(a[worst], b[worst], self._points[worst])

    def seed(self, points: Array | None) -> Cuts:
        t = self._points[:: len(self._points) // (4 * len(self._tape.outputs)) + 1]
        if points is not None and points.shape[1:] == t.shape[1:]:
            t = np.vstack([t, *filter(FiniteRegion(self._points).contains, points)])
        return Cuts(*self.rows(t), t)

    def certify(self, x: Array, seconds: float) -> bool:
        deadline = time.perf_counter() + seconds
        with precision(1):
            slack = Enclosure(self._tape, x)
            return all(
                slack.at(point) >= 0 and (k < _LEAST_BOXES or time.perf_counter() < deadline)
                for k, point in enumerate(self._points.tolist())
            )

    @cached_property
    def _all_rows(self) -> tuple[Array, Array]:
        return self.rows(self._points)
