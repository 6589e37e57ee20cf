"""The dual of min g·t with b − A @ t in a cone: the largest −b·y with y in the dual cone and g + Aᵀy = 0.

Most sets lie in a box. Where a face says tᵢ ≥ anchorᵢ, its y is left out, and the equation for tᵢ
becomes the inequality gᵢ + (Aᵀy)ᵢ ≥ 0; likewise for an upper end. If gᵢ is zero and all other faces push tᵢ
to its anchor, that inequality holds anyway. So a row pays only for the coordinates that it mentions.
"""

from __future__ import annotations

import numpy as np

from semiinf.engine.contracts import Array
from semiinf.oracles.sets.region import Counterpart, Entries, renumbered
from semiinf.oracles.sets.rows import ConicRows

#: A bound is no anchor if it is this many times further from zero than the nearest face: its terms would cancel.
_MOST_ANCHOR_RATIO = 1e3


class Faces:
    def __init__(self, rows: ConicRows) -> None:
        A, d, (lower, upper), single = rows.entries, rows.dimension, rows.bounds, rows.single[rows.entries.row]
        self._b, self._cones = rows.b, rows.cones
        # An equality has one y of either sign. The sign of a cone's y is not known either.
        self._equal, repeated = np.zeros((2, len(rows.b)), dtype=bool)
        first, second = rows.equalities[:, ~rows.single[rows.equalities[0]]]
        self._equal[first] = repeated[second] = True
        self._curved = np.arange(len(rows.b)) >= rows.faces
        low, high = (np.isfinite(end) & (np.abs(end) / _MOST_ANCHOR_RATIO <= rows.nearest) for end in (lower, upper))
        pushed_up = np.bincount(A.column[~single], np.sign(A.value[~single]), d) < 0
        #: One where the anchor is a lower end, minus one at an upper end, and zero without one.
        self._side = np.where(high & (pushed_up | ~low), -1.0, np.where(low, 1.0, 0.0))
        self._anchor = np.where(self._side > 0, lower, np.where(self._side < 0, upper, 0.0))
        away = self._side[A.column] * A.value < 0
        self._A = Entries(*(part[~(single & away) & ~repeated[A.row]] for part in A))
        pulling = (away & ~single) | (self._equal | self._curved)[A.row]
        self._always = (self._side == 0) | (np.bincount(A.column[pulling], minlength=d) > 0)

    def counterpart(self, g: Entries, first: int) -> Counterpart:
        A, needed = self._A, self._always.copy()
        needed[g.row] = True
        free = np.flatnonzero(needed & (self._side == 0))
        order = np.concatenate([free, np.flatnonzero(needed & (self._side != 0))])
        place, sign = np.zeros(len(needed), dtype=int), np.where(self._side < 0, -1.0, 1.0)
        place[order] = np.arange(len(order))
        own = needed[A.column]
        faces, face = renumbered(np.append(A.row[own], np.flatnonzero(self._curved)))
        each, signed = np.arange(len(faces)), np.flatnonzero(~self._equal[faces])
        rows = Entries.joined(
            (place[g.row], g.column, sign[g.row] * g.value),
            (place[A.column[own]], first + face[: own.sum()], (sign[A.column] * A.value)[own]),
            (len(order) + np.arange(len(signed)), first + signed, 1.0),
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

        cones = [("zero", len(free)), ("nonnegative", len(order) - len(free) + len(signed) - sum(self._cones))]
        cones += [("second_order", size) for size in self._cones]
        return Counterpart((columns[values != 0], values[values != 0]), rows, cones, len(faces), locate)
