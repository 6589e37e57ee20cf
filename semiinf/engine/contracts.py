"""Oracles, and what they exchange with the loop. The other plug-ins are in ``plugins.py``."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from semiinf.numerics.rounding import Array as Array

CONES = ("zero", "nonnegative", "second_order", "semidefinite")


class ModelError(ValueError):
    """The problem cannot be solved as written. The message names the constraint and the cause."""


class Cuts:
    """The rows ``a @ x >= b``. ``Cuts()`` has none.

    One row may be given as a vector, and one number serves as b for all rows. ``points`` holds
    the index of each row along its first axis, and comes back with the dual weights.
    """

    __slots__ = ("a", "b", "points")

    def __init__(self, a: ArrayLike = (), b: ArrayLike = (), points: ArrayLike | None = None) -> None:
        self.a: Array = np.asarray(a, dtype=float)
        self.b: Array = np.asarray(b, dtype=float)
        self.points: Array | None = None if points is None else np.asarray(points)
        if self.a.ndim == 1:
            self.a = self.a[None] if self.a.size else self.a.reshape(0, 0)
            if self.points is not None and self.points.shape[:1] != self.a.shape[:1]:
                self.points = self.points[None]
        if self.b.ndim == 0:
            self.b = np.full(self.a.shape[:1], self.b)

    def __len__(self) -> int:
        return len(self.a)

    def __repr__(self) -> str:
        return f"Cuts(a={self.a!r}, b={self.b!r}, points={self.points!r})"


@dataclass(frozen=True, eq=False)
class Description:
    """A family in finite form: ``matrix @ (x, y) + constant`` lies in the cones, for some y.

    The matrix is dense or sparse, and its columns beyond those of x belong to extra variables y.
    ``cones`` lists a pair (kind, size) for each run of rows. A "second_order" run is (s, v) with
    ‖v‖₂ ≤ s. A "semidefinite" one of size n has n² rows, which hold a symmetric matrix in full.
    """

    matrix: Any
    constant: ArrayLike
    cones: Sequence[tuple[str, int]]
    #: Turns dual weights on the rows into cuts with points, and their weights. Without it, the
    #: weighted sum of the rows is the one cut.
    cuts: Callable[[Array], tuple[Cuts, Array]] | None = None
    #: A rigorous bound on the relative error of each stored entry. A bound is proved only with one.
    rounding: float | None = None
    #: Whether it holds only part of the family. It must then imply every cut returned so far.
    partial: bool = False


class Oracle(Protocol):
    """An infinite family of constraints. ``separate`` is the only method that it must have."""

    def separate(self, x: Array) -> Cuts:
        """Return constraints that x violates, the worst included, or no rows if x is feasible."""


class SeedingOracle(Oracle, Protocol):
    def seed(self, points: Array | None) -> Cuts:
        """Return valid cuts to start from. ``points`` are those of the previous solve, if any."""


class CertifyingOracle(Oracle, Protocol):
    def certify(self, x: Array, seconds: float) -> bool | Cuts:
        """Return True if x is proved feasible, cuts if it is found not to be, or else False."""


class MergingOracle(Oracle, Protocol):
    def merge(self, points: Array, weights: Array) -> tuple[Array, Array]:
        """Return the same dual solution on fewer points."""


class DescribingOracle(Oracle, Protocol):
    def describe(self) -> Description | None:
        """Return the family as cones. This is called before each interior-point solve."""


class SurroundingOracle(Oracle, Protocol):
    def surround(self, points: Array, weights: Array) -> Cuts:
        """Return valid cuts near where this dual solution suggests that the family binds."""


class EnclosingOracle(Oracle, Protocol):
    def enclose(self, points: Array) -> tuple[Cuts, Cuts] | None:
        """Return the rows at these points, and radii within which each holds a valid cut for certain."""


class SearchingOracle(Oracle, Protocol):
    #: Whether its index set is unbounded, so that its cuts suggest no unit for the variables.
    unbounded_index: bool

    def caveat(self, x: Array) -> str | None:
        """Return why x may be infeasible although it has passed. The words follow the constraint's name."""
