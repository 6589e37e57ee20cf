"""The master's answer, in the problem's own units."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from semiinf.engine.contracts import Array
from semiinf.engine.problem import Problem
from semiinf.engine.result import Duals, Status
from semiinf.engine.separation import Cut

#: Relative size below which a Farkas sum counts as cancelled, as for an LP solver's own rays.
_CANCELLED = 1e-9
#: Coefficients this far below the rest of their rows are rounding noise, such as cos(pi / 2).
_NOISE = 1e-15


@dataclass(frozen=True)
class Relaxation:
    """The solution of the problem with only the cuts found so far."""

    status: Status
    bound: float
    #: The optimum. If the relaxation is unbounded, any of its points.
    x: Array = field(default_factory=lambda: np.zeros(0))
    #: If it is unbounded, a direction along which the objective improves without end.
    ray: Array | None = None
    cuts: tuple[Cut, ...] = ()
    #: Dual or Farkas weights on the cuts, and on the ordinary rows (negative at an upper bound).
    weights: Array = field(default_factory=lambda: np.zeros(0))
    row_weights: Array = field(default_factory=lambda: np.zeros(0))

    def weighted(self, family: int) -> list[tuple[Cut, float]]:
        pairs = zip(self.cuts, self.weights.tolist(), strict=False)
        return [(cut, weight) for cut, weight in pairs if weight > 0 and cut.family == family]

    def duals(self, family: int) -> Duals:
        pairs = self.weighted(family)
        return Duals(stack_points([cut for cut, _ in pairs]), np.array([weight for _, weight in pairs]))

    def combination(self, problem: Problem) -> tuple[Array, Array, float]:
        """The weighted sum of the original rows, the size of its terms, and its right side."""
        total, size, side = np.zeros(len(problem.cost)), np.zeros(len(problem.cost)), 0.0
        for k in np.flatnonzero(self.weights):
            cut, weight = self.cuts[k], self.weights[k]
            total[cut.columns] += weight * cut.a
            size[cut.columns] += weight * np.abs(cut.a)
            side += weight * cut.b
        if problem.rows is not None and self.row_weights.size:
            rows, y = problem.rows, self.row_weights
            total += rows.matrix.T @ y
            size += abs(rows.matrix.T) @ np.abs(y)
            side += y[y > 0] @ rows.lower[y > 0] + y[y < 0] @ rows.upper[y < 0]
        return total, size, side

    def refutes(self, problem: Problem) -> bool:
        """Whether the weights add the rows up to one that no x within the bounds meets."""
        total, size, side = self.combination(problem)
        best = np.where(total > 0, problem.upper, problem.lower)
        cancelled = np.abs(total) <= _CANCELLED * size + _NOISE * size.max()
        counted = np.isfinite(best) | ~cancelled
        return bool(total[counted] @ best[counted] < side)


def stack_points(cuts: list[Cut]) -> Array:
    """The points of some cuts as one array, of objects if their shapes differ."""
    if len({np.shape(cut.point) for cut in cuts}) <= 1:
        return np.array([cut.point for cut in cuts])
    return np.fromiter((cut.point for cut in cuts), dtype=object, count=len(cuts))
