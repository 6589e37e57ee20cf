"""The points center + axes @ z with ‖z‖₂ ≤ 1. The least g·t is g·center − ‖axesᵀg‖₂."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg.blas import dnrm2

from semiinf.engine.contracts import Array
from semiinf.numerics.rounding import dots, gamma, power_of_two
from semiinf.oracles.sets.region import Counterpart, Entries, Region, renumbered


@dataclass(frozen=True)
class EllipsoidRegion(Region):
    center: Array
    #: A matrix, or a vector for a diagonal one.
    axes: Array

    @property
    def stackable(self) -> bool:  # type: ignore[override]
        return self._is_diagonal

    @cached_property
    def abs_bound(self) -> Array:
        return np.abs(self.center) + (np.abs(self.axes) if self._is_diagonal else np.abs(self.axes).sum(axis=1))

    def minimiser(self, g: Array) -> Array:
        length = _length(z := self._transpose_times(g))
        return self.center - self._axes_times(z / (length + (length == 0)))

    def lower_bound(self, g: Array) -> Any:
        rounding = gamma(2 * (g.shape[-1] + self.axes.shape[-1])) * dots(np.abs(g), self.abs_bound)
        return dots(g, self.center) - np.reshape(_length(self._transpose_times(g)), g.shape[:-1]) - rounding

    def distance(self, t: Array) -> Array:
        z = self._inverse * (t - self.center) if self._is_diagonal else self._inverse @ (t - self.center)
        return 1.01 * np.abs(t - self._point(z)) + gamma(self.axes.size // t.size) * self.abs_bound

    def counterpart(self, g: Entries, first: int) -> Counterpart:
        if self._is_diagonal:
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
        return self.center + self._axes_times(z / np.maximum(_length(z) * (1 + gamma(z.shape[-1])), 1.0))

    def _axes_times(self, z: Array) -> Array:
        return self.axes * z if self._is_diagonal else self.axes @ z

    def _transpose_times(self, g: Array) -> Array:
        return self.axes * g if self._is_diagonal else g @ self.axes

    @property
    def _is_diagonal(self) -> bool:
        return self.axes.ndim == self.center.ndim

    @cached_property
    def _inverse(self) -> Array:
        if self._is_diagonal:
            return 1 / np.where(self.axes != 0, self.axes, np.inf)
        sizes = np.abs(self.axes).max(axis=1)
        sizes[sizes == 0] = 1.0
        return np.linalg.pinv(self.axes / sizes[:, None]) / sizes


def _length(z: Array) -> Any:
    """That of a vector, or a column with that of each row. The squares neither overflow nor underflow."""
    if z.ndim == 1:
        return float(dnrm2(z)) if len(z) else 0.0
    scale = power_of_two(np.abs(z).max(axis=1, keepdims=True, initial=0.0))
    return scale * np.sqrt(dots(z := z / scale, z))[:, None]
