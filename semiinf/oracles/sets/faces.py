"""The dual of min g·t on the faces A @ t ≤ b: the largest −b·y with y ≥ 0 and g + Aᵀy = 0.

Most polytopes lie in a box. Where a face says tᵢ ≥ anchorᵢ, its y is left out, and the equation for tᵢ
becomes the inequality gᵢ + (Aᵀy)ᵢ ≥ 0; likewise for an upper end. If gᵢ is zero and all other faces push tᵢ
to its anchor, that inequality holds anyway. So a row pays only for the coordinates that it mentions.
"""

from __future__ import annotations

import numpy as np

from semiinf.engine.contracts import Array
from semiinf.oracles.sets.region import Counterpart, Entries, renumbered

#: A bound is no anchor if it is this many times further from zero than the nearest face: its terms would cancel.
_MOST_ANCHOR_RATIO = 1e3


class Faces:
    def __init__(self, A: Entries, b: Array, d: int) -> None:
        self._b, single = b, np.bincount(A.row, minlength=len(b))[A.row] == 1
        with np.errstate(over="ignore"):
            ends = b[A.row] / A.value
        #: The tightest ends that single faces give.
        self.lower, self.upper, nearest = np.full(d, -np.inf), np.full(d, np.inf), np.full(d, np.inf)
        np.maximum.at(self.lower, A.column[single & (A.value < 0)], ends[single & (A.value < 0)])
        np.minimum.at(self.upper, A.column[single & (A.value > 0)], ends[single & (A.value > 0)])
        np.minimum.at(nearest, A.column[ends != 0], np.abs(ends[ends != 0]))
        #: How far from zero each axis first meets a face that does not pass through zero.
        self.nearest = nearest
        low, high = (
            np.isfinite(end) & (np.abs(end) / _MOST_ANCHOR_RATIO <= nearest) for end in (self.lower, self.upper)
        )
        pushed_up = np.bincount(A.column[~single], np.sign(A.value[~single]), d) < 0
        #: One where the anchor is a lower end, minus one at an upper end, and zero without one.
        self._side = np.where(high & (pushed_up | ~low), -1.0, np.where(low, 1.0, 0.0))
        self._anchor = np.where(self._side > 0, self.lower, np.where(self._side < 0, self.upper, 0.0))
        away = self._side[A.column] * A.value < 0
        self._A = Entries(*(part[~(single & away)] for part in A))
        self._always = (self._side == 0) | (np.bincount(A.column[away & ~single], minlength=d) > 0)

    def counterpart(self, g: Entries, first: int) -> Counterpart:
        A, needed = self._A, self._always.copy()
        needed[g.row] = True
        free = np.flatnonzero(needed & (self._side == 0))
        order = np.concatenate([free, np.flatnonzero(needed & (self._side != 0))])
        place, sign = np.zeros(len(needed), dtype=int), np.where(self._side < 0, -1.0, 1.0)
        place[order] = np.arange(len(order))
        own = needed[A.column]
        faces, face = renumbered(A.row[own])
        each = np.arange(len(faces))
        rows = Entries.joined(
            (place[g.row], g.column, sign[g.row] * g.value),
            (place[A.column[own]], first + face, (sign[A.column] * A.value)[own]),
            (len(order) + each, first + each, 1.0),
        )
        # The minimum is g·anchor − y·(b − A @ anchor). Its terms stay apart, so that their rounding is known.
        moved = (np.bincount(faces, minlength=len(self._b)) > 0)[A.row] & (self._anchor[A.column] != 0)
        _, columns, values = Entries.joined(
            (0, g.column, g.value * self._anchor[g.row]),
            (0, first + each, -self._b[faces]),
            (0, first + faces.searchsorted(A.row[moved]), (A.value * self._anchor[A.column])[moved]),
        )

        def locate(z: Array) -> Array:
            t = self._anchor.copy()
            t[order] += sign[order] * z[: len(order)]
            return t

        cones = [("zero", len(free)), ("nonnegative", len(order) - len(free) + len(faces))]
        return Counterpart((columns[values != 0], values[values != 0]), rows, cones, len(faces), locate)
