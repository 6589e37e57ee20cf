"""Projection onto an index set that is cut out of its box by conditions g(t) ≥ 0.

The search moves freely in the cube, and every point is first projected into the set. So the points outside
all land on its boundary, and the search slides along that as it does along a face of the cube.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from semiinf import deadline
from semiinf.engine.contracts import Array
from semiinf.oracles.search.chart import Chart

_MOST_STEPS = 24
_DIFFERENCE = 1e-7
#: Steps aim this far inside the set, on the cube. It doubles with each step, until it outweighs the rounding.
_INWARD_MARGIN = 2.0**-54
#: Each point needs a square matrix. Points are projected in batches with about this many entries in all.
_ENTRIES = 2**20


class Projection:
    def __init__(self, conditions: Callable[[Array], Array], chart: Chart) -> None:
        self._conditions, self._chart = conditions, chart

    def values(self, points: Array) -> Array:
        with np.errstate(all="ignore"):
            return self._conditions(points)

    def contains(self, points: Array) -> Array:
        return np.asarray((self.values(points) >= 0).all(axis=1))

    def project(self, s: Array) -> tuple[Array, Array]:
        """Nearby points of the set, by Gauss-Newton steps, and for which of them that succeeded."""
        count = _ENTRIES // (s.shape[1] ** 2 + 1) + 1
        with np.errstate(all="ignore"):
            points, inside = zip(*(self._project(s[k : k + count]) for k in range(0, len(s) or 1, count)), strict=True)
        return np.concatenate(points), np.concatenate(inside)

    def _project(self, s: Array) -> tuple[Array, Array]:
        s, d = s.copy(), s.shape[1]
        g = self._on_cube(s)
        inside, working_set, at_bound = np.asarray((g >= 0).all(axis=1)), g < 0, np.zeros(s.shape, dtype=bool)
        live = np.flatnonzero(~inside & np.isfinite(g).all(axis=1))
        for iteration in range(_MOST_STEPS if d else 0):
            if not live.size:
                break
            steps = np.where(s[live] < 0.5, _DIFFERENCE, -_DIFFERENCE)
            beside = self._on_cube((s[live, None] + steps[:, None] * np.eye(d)).reshape(-1, d))
            J = np.nan_to_num(
                (beside.reshape(len(live), d, -1) - g[live, None]) / steps[:, :, None], posinf=0, neginf=0
            )
            lengths = np.maximum(np.hypot.reduce(np.abs(J), axis=1), 1e-300)
            J = J / lengths[:, None] * working_set[live, None] * ~at_bound[live, :, None]
            wanted = np.clip(_INWARD_MARGIN * 2.0**iteration - g[live] / lengths, -1.0, 1.0)
            normal = J @ J.swapaxes(1, 2) + 1e-12 * np.eye(d)
            moved = s[live] + np.linalg.solve(normal, J @ wanted[:, :, None])[:, :, 0]
            s[live] = moved.clip(0, 1)
            g[live] = self._on_cube(s[live])
            # Conditions and bounds that were violated stay in the working set, so that the steps can reach a corner.
            # The set is cleared every sixth step, in case its members cannot all be active at once.
            keep = iteration % 6 != 5
            at_bound[live] = (at_bound[live] | (moved != s[live])) & keep
            working_set[live] = (working_set[live] & keep) | (g[live] < 0)
            inside[live] = (g[live] >= 0).all(axis=1)
            live = live[~inside[live] & np.isfinite(g[live]).all(axis=1)]
        return s, inside

    def _on_cube(self, s: Array) -> Array:
        deadline.check()
        return self.values(self._chart.points(s))
