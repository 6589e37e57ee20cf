"""The plug-ins of the loop, and what they exchange with it. No plug-in sees the LP solver."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    from semiinf.engine.result import Status
    from semiinf.engine.state import State

Array: TypeAlias = NDArray[Any]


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


@dataclass(frozen=True)
class Query:
    """The point to separate next, and what the rule learnt while choosing it."""

    x: Array
    #: Valid cuts of the rule's own, by the position of their family in the problem.
    cuts: dict[int, Cuts] = field(default_factory=dict)
    #: A bound on the optimum.
    bound: float | None = None


class QueryRule(Protocol):
    """Picks the point that the oracles are asked about.

    A rule that never reads ``state.relaxation`` and supplies its own bounds may set the attribute
    ``needs_master = False``, and the loop then solves no LP.
    """

    def query(self, state: State) -> Query: ...


class StoppingRule(Protocol):
    def check(self, state: State) -> Status | None:
        """Return the status to end with, or None to go on. Called after every round."""
