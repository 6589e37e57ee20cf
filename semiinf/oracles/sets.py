"""Bounded sets over which a linear function is minimised exactly."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from semiinf.engine.contracts import Array, ModelError
from semiinf.oracles.definite import gamma

#: A remembered point this close to a set, relatively, still belongs to it.
_MEMBERSHIP = 1e-12


class Region(Protocol):
    @property
    def reach(self) -> Array:
        """A bound on the size of each coordinate."""

    def lowest(self, g: Array) -> Array:
        """A point t that minimises g·t."""

    def floor(self, g: Array) -> float:
        """A number below g·t for every point t, rounding errors included."""

    def contains(self, t: Array) -> bool: ...


class _ClosedForm:
    """A region whose minimiser comes from a formula, so that only rounding separates it from the floor."""

    reach: Any
    lowest: Any

    def floor(self, g: Array) -> float:
        return float(g @ self.lowest(g) - gamma(4 * len(g) + 8) * (np.abs(g) @ self.reach))


@dataclass(frozen=True)
class BoxRegion(_ClosedForm):
    lower: Array
    upper: Array

    @property
    def reach(self) -> Array:
        return np.maximum(np.abs(self.lower), np.abs(self.upper))

    def lowest(self, g: Array) -> Array:
        return np.where(g > 0, self.lower, self.upper)

    def contains(self, t: Array) -> bool:
        return bool(((self.lower <= t) & (t <= self.upper)).all())


@dataclass(frozen=True)
class FiniteRegion(_ClosedForm):
    points: Array

    @property
    def reach(self) -> Array:
        return np.abs(self.points).max(axis=0)

    def lowest(self, g: Array) -> Array:
        return self.points[np.argmin(self.points @ g)]

    def contains(self, t: Array) -> bool:
        return bool((self.points == t).all(axis=1).any())


@dataclass(frozen=True)
class EllipsoidRegion:
    """The points center + axes @ z with ‖z‖₂ ≤ 1."""

    center: Array
    axes: Array

    @property
    def reach(self) -> Array:
        return np.abs(self.center) + np.abs(self.axes).sum(axis=1)

    def lowest(self, g: Array) -> Array:
        z = g @ self.axes
        return self.center - self.axes @ (z / (np.linalg.norm(z) or 1.0))

    def floor(self, g: Array) -> float:
        rounding = gamma(2 * sum(self.axes.shape)) * (np.abs(g) @ self.reach)
        return float(g @ self.center - np.linalg.norm(g @ self.axes) - rounding)

    def contains(self, t: Array) -> bool:
        z = self._inverse @ (t - self.center)
        reached = np.abs(self.center + self.axes @ z - t) <= _MEMBERSHIP * self.reach
        return bool(reached.all() and z @ z <= 1 + _MEMBERSHIP)

    @cached_property
    def _inverse(self) -> Array:
        return np.linalg.pinv(self.axes)


@dataclass(frozen=True)
class BudgetRegion(_ClosedForm):
    """The points center + deviation ∘ z with ‖z‖∞ ≤ 1 and ‖z‖₁ ≤ budget."""

    center: Array
    deviation: Array
    budget: float

    @property
    def reach(self) -> Array:
        return np.abs(self.center) + self.deviation

    def lowest(self, g: Array) -> Array:
        z = np.zeros(len(g))
        z[np.argsort(-np.abs(g) * self.deviation)] = np.clip(self.budget - np.arange(len(g)), 0, 1)
        return self.center - np.sign(g) * z * self.deviation

    def contains(self, t: Array) -> bool:
        distance = np.abs(t - self.center)
        z = distance / np.where(self.deviation > 0, self.deviation, 1.0)
        inside = (distance <= self.deviation + _MEMBERSHIP * self.reach).all()
        return bool(inside and z.sum() <= self.budget * (1 + _MEMBERSHIP))


@dataclass(frozen=True)
class PolytopeRegion:
    """The points t with A @ t ≤ b."""

    A: Array
    b: Array

    @cached_property
    def reach(self) -> Array:
        """From 2d linear programs, doubled to be safe from their tolerances."""
        axes = np.eye(self.A.shape[1])
        return 2 * np.array([max(abs(self.lowest(sign * e) @ e) for sign in (1, -1)) for e in axes])

    def lowest(self, g: Array) -> Array:
        return self._solve(g)[0]

    def floor(self, g: Array) -> float:
        """By weak duality: g·t ≥ −y·b + (g + Aᵀy)·t for any y ≥ 0."""
        y = self._solve(g)[1]
        rounding = gamma(sum(self.A.shape) + 2)
        residual = np.abs(g + y @ self.A) + rounding * (np.abs(g) + y @ np.abs(self.A))
        return float(-y @ self.b - rounding * (y @ np.abs(self.b)) - residual @ self.reach)

    def contains(self, t: Array) -> bool:
        return bool((self.A @ t - self.b <= _MEMBERSHIP * (np.abs(self.A) @ np.abs(t))).all())

    def _solve(self, g: Array) -> tuple[Array, Array]:
        from scipy.optimize import linprog

        size = np.abs(g).max() or 1.0
        tight = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10, "presolve": False}
        found = linprog(g / size, A_ub=self.A, b_ub=self.b, bounds=(None, None), options=tight)
        if found.status != 0:
            cause = {2: "is empty", 3: "is unbounded; add bounds to it"}.get(found.status, "defeats the LP solver")
            raise ModelError(f"the index set, a polytope, {cause}")
        return found.x, np.maximum(-found.ineqlin.marginals, 0) * size


class ProductRegion:
    """Several regions side by side, for a constraint with more than one index."""

    def __init__(self, parts: Sequence[Region], dimensions: Sequence[int]) -> None:
        self.parts, self._splits = parts, np.cumsum(dimensions)[:-1]

    @property
    def reach(self) -> Array:
        return np.concatenate([part.reach for part in self.parts])

    def lowest(self, g: Array) -> Array:
        return np.concatenate([part.lowest(piece) for part, piece in self._pieces(g)])

    def floor(self, g: Array) -> float:
        floors = np.array([part.floor(piece) for part, piece in self._pieces(g)])
        return float(floors.sum() - gamma(len(floors)) * np.abs(floors).sum())

    def contains(self, t: Array) -> bool:
        return all(part.contains(piece) for part, piece in self._pieces(t))

    def _pieces(self, vector: Array) -> list[tuple[Region, Array]]:
        return list(zip(self.parts, np.split(vector, self._splits), strict=True))
