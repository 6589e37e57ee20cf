"""The points center + axes @ z with ‖z‖₂ ≤ 1. The least g·t is g·center − ‖axesᵀg‖₂."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg.blas import dnrm2

from semiinf.engine.contracts import Array
from semiinf.numerics.rounding import gamma
from semiinf.oracles.sets.region import Counterpart, Entries, Region, renumbered


@dataclass(frozen=True)
class EllipsoidRegion(Region):
    center: Array
    #: A matrix, or a vector for a diagonal one.
    axes: Array

    @cached_property
    def abs_bound(self) -> Array:
        return np.abs(self.center) + np.abs(self.axes).reshape(len(self.center), -1).sum(axis=1)

    def minimiser(self, g: Array) -> Array:
        z = self._transpose_times(g)
        return self.center - self._axes_times(z / (_length(z) or 1.0))

    def lower_bound(self, g: Array) -> float:
        rounding = gamma(2 * (len(g) + self.axes.shape[-1])) * (np.abs(g) @ self.abs_bound)
        return float(g @ self.center - _length(self._transpose_times(g)) - rounding)

    def distance(self, t: Array) -> Array:
        z = self._inverse @ (t - self.center) if self.axes.ndim == 2 else self._inverse * (t - self.center)
        return 1.01 * np.abs(t - self._point(z)) + gamma(self.axes.size // len(t)) * self.abs_bound

    def counterpart(self, g: Entries, first: int) -> Counterpart:
        if self.axes.ndim == 1:
            row, column, value = g.row, g.column, g.value * self.axes[g.row]
        else:
            entry, row = np.nonzero(self.axes[g.row])
            column, value = g.column[entry], g.value[entry] * self.axes[g.row[entry], row]
        used, row = renumbered(row)

        def locate(z: Array) -> Array:
            full = np.zeros(self.axes.shape[-1])
            full[used] = z[1:]
            return self._point(full)

        objective = np.append(g.column, first), np.append(g.value * self.center[g.row], -1.0)
        rows = Entries.joined((0, first, 1.0), (row + 1, column, value))
        return Counterpart(objective, rows, [("second_order", len(used) + 1)], 1, locate)

    def _point(self, z: Array) -> Array:
        return self.center + self._axes_times(z / max(_length(z) * (1 + gamma(len(z))), 1.0))

    def _axes_times(self, z: Array) -> Array:
        return self.axes @ z if self.axes.ndim == 2 else self.axes * z

    def _transpose_times(self, g: Array) -> Array:
        return g @ self.axes if self.axes.ndim == 2 else self.axes * g

    @cached_property
    def _inverse(self) -> Array:
        if self.axes.ndim == 1:
            return 1 / np.where(self.axes != 0, self.axes, np.inf)
        sizes = np.abs(self.axes).max(axis=1)
        sizes[sizes == 0] = 1.0
        return np.linalg.pinv(self.axes / sizes[:, None]) / sizes


def _length(z: Array) -> float:
    """BLAS takes care that the squares neither overflow nor underflow."""
    return float(dnrm2(z)) if len(z) else 0.0
