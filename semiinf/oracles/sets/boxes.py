"""Boxes, budget sets and lists of points."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from semiinf.engine.contracts import Array
from semiinf.numerics.rounding import UNDERFLOW, gamma
from semiinf.oracles.sets.region import Counterpart, Entries, Region, renumbered

#: A side of a box is asymmetric if the size of one end is below this share of the other's.
_ASYMMETRY = 1e-3


@dataclass(frozen=True)
class BoxRegion(Region):
    lower: Array
    upper: Array
    stackable = True

    @property
    def abs_bound(self) -> Array:
        return np.maximum(np.abs(self.lower), np.abs(self.upper))

    def minimiser(self, g: Array) -> Array:
        return np.where(g > 0, self.lower, self.upper)

    def distance(self, t: Array) -> Array:
        return 2 * np.abs(t - np.clip(t, self.lower, self.upper))

    def counterpart(self, g: Entries, first: int) -> Counterpart:
        """min gᵢtᵢ is gᵢ·centreᵢ − radiusᵢ·yᵢ, for the least yᵢ ≥ ±gᵢ.

        Where one end is far nearer to zero than the other, those two terms would cancel. It is then gᵢ·end −
        widthᵢ·yᵢ, with yᵢ ≥ 0 and one of ±gᵢ. A gᵢ of one term is divided by its size, so that all the
        constraints in which it is a multiple of xⱼ have the same yᵢ, and can share it.
        """
        lower, upper = self.lower, self.upper
        low, high = np.abs(lower) < _ASYMMETRY * np.abs(upper), np.abs(upper) < _ASYMMETRY * np.abs(lower)
        anchor = np.where(low, lower, np.where(high, upper, lower / 2 + upper / 2))
        radius = np.where(low | high, upper - lower, upper / 2 - lower / 2)
        moving = Entries(*(part[(lower < upper)[g.row]] for part in g))
        used, row = renumbered(moving.row)
        k, each = len(used), np.arange(len(used))
        size = np.where(np.bincount(row) == 1, np.bincount(row, np.abs(moving.value), k), 1.0)
        values, down, up = moving.value / size[row], ~low[moving.row], ~high[moving.row]
        rows = Entries.joined(
            (row[down], moving.column[down], -values[down]),
            (row[up] + k, moving.column[up], values[up]),
            (np.arange(2 * k), first + np.tile(each, 2), 1.0),
        )

        def locate(z: Array) -> Array:
            t = lower / 2 + upper / 2
            share = z[k:] / np.maximum(z[:k] + z[k:], 1e-300)
            t[used] = lower[used] * (1 - share) + upper[used] * share
            return np.clip(t, lower, upper)

        objective = np.append(g.column, first + each), np.append(g.value * anchor[g.row], -radius[used] * size)
        return Counterpart(objective, rows, [("nonnegative", 2 * k)], k, locate)


@dataclass(frozen=True)
class BudgetRegion(Region):
    """The points center + deviation ∘ z with ‖z‖∞ ≤ 1 and ‖z‖₁ ≤ budget."""

    center: Array
    deviation: Array
    budget: float
    stackable = True

    @property
    def abs_bound(self) -> Array:
        return np.abs(self.center) + self.deviation

    def minimiser(self, g: Array) -> Array:
        """The budget goes to the coordinates that do the most harm."""
        rank = (-np.abs(g) * self.deviation).argsort().argsort()
        return self.center - np.sign(g) * np.minimum(np.maximum(self.budget - rank, 0.0), 1.0) * self.deviation

    def distance(self, t: Array) -> Array:
        near = self._point((t - self.center) / np.where(self.deviation > 0, self.deviation, np.inf))
        return 1.01 * np.abs(t - near) + gamma(0) * self.abs_bound

    def counterpart(self, g: Entries, first: int) -> Counterpart:
        """The loss is the least budget·q + Σpᵢ with p, q ≥ 0 and pᵢ + q ≥ |gᵢ|·deviationᵢ."""
        used, row = renumbered(g.row)
        k, each, scaled = len(used), np.arange(len(used)), g.value * self.deviation[g.row]
        rows = Entries.joined(
            (row, g.column, scaled),
            (row + k, g.column, -scaled),
            (np.arange(3 * k), first + np.tile(each, 3), 1.0),
            (np.append(np.arange(2 * k), 3 * k), first + k, 1.0),
        )

        def locate(z: Array) -> Array:
            moves = np.zeros(len(self.center))
            moves[used] = z[:k] - z[k : 2 * k]
            return self._point(moves)

        objective = Entries.joined(
            (0, g.column, g.value * self.center[g.row]), (0, first + each, -1.0), (0, first + k, -min(self.budget, k))
        )
        return Counterpart(objective[1:], rows, [("nonnegative", 3 * k + 1)], k + 1, locate)

    def _point(self, z: Array) -> Array:
        z = np.clip(z, -1, 1)
        spent = np.abs(z).sum(axis=-1, keepdims=True) * (1 + gamma(z.shape[-1]))
        return self.center + self.deviation * (z * (self.budget / np.maximum(spent, self.budget + UNDERFLOW)))


@dataclass(frozen=True)
class FiniteRegion(Region):
    points: Array
    convex = False

    @property
    def abs_bound(self) -> Array:
        return np.abs(self.points).max(axis=0)

    def minimiser(self, g: Array) -> Array:
        return self.points[np.argmin(self.points @ g)]

    def distance(self, t: Array) -> Array:
        return np.full(len(t), 0.0 if (self.points == t).all(axis=1).any() else np.inf)
