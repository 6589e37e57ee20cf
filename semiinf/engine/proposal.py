"""The solution of a finite relaxation, in the problem's own units."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from semiinf.engine.cones.program import Program, assemble
from semiinf.engine.contracts import Array, Description
from semiinf.engine.problem import Problem
from semiinf.engine.result import Duals, Status
from semiinf.engine.separation import Cut


@dataclass(frozen=True)
class Proposal:
    """The solution of the problem with only the cuts found so far, on its solver's word."""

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
    #: From an interior-point solver: its program, point and duals, and the descriptions in it. The
    #: cuts are then the program's, followed by those that the descriptions' duals stand for.
    conic: tuple[Program, Array, Array] | None = None
    described: Mapping[int, Description] = field(default_factory=dict)
    #: Whether the bound needs no further check, as after a search over integers.
    trusted: bool = False

    def weighted(self, family: int) -> list[tuple[Cut, float]]:
        return [(self.cuts[i], self.weights[i]) for i in self._support.get(family, ())]

    def duals(self, family: int) -> Duals:
        pairs = self.weighted(family)
        return Duals(stack_points([cut for cut, _ in pairs]), np.array([weight for _, weight in pairs]))

    def family_weight(self, family: int) -> float:
        return self._family_weights.get(family, 0.0)

    def reduced_costs(self, problem: Problem) -> Array:
        """What the weights leave of the cost, in the problem's own sense. It is zero towards a missing bound."""
        n = len(problem.cost)
        if self.conic is None:
            program = assemble(problem, self.cuts)
            z = (
                program.duals(self.weights, self.row_weights)
                if len(self.weights) + len(self.row_weights)
                else 0 * program.h
            )
        else:
            program, _, z = self.conic
        r = (program.cost - program.G.T @ z)[:n]
        held = np.isfinite(np.where(r > 0, problem.lower, problem.upper))
        held[problem.integers] = True
        return problem.sign * r * held + 0.0

    def data_size(self, problem: Problem) -> float:
        """The size of the constants that add up to the bound, which sets the size of its rounding."""
        size = abs(problem.offset) + sum(self.weights[i] * abs(self.cuts[i].b) for i in np.flatnonzero(self.weights))
        if problem.rows is not None and self.row_weights.size:
            y = self.row_weights
            size += y[y > 0] @ np.abs(problem.rows.lower[y > 0]) - y[y < 0] @ np.abs(problem.rows.upper[y < 0])
        return float(size)

    @cached_property
    def _family_weights(self) -> dict[int, float]:
        return {family: float(self.weights[own].sum()) for family, own in self._support.items()}

    @cached_property
    def _support(self) -> dict[int, list[int]]:
        support: dict[int, list[int]] = {}
        for i in np.flatnonzero(self.weights > 0).tolist():
            support.setdefault(self.cuts[i].family, []).append(i)
        return support


def stack_points(cuts: list[Cut]) -> Array:
    """The points of some cuts as one array, of objects if their shapes differ."""
    if len({np.shape(cut.point) for cut in cuts}) <= 1:
        return np.array([cut.point for cut in cuts])
    return np.fromiter((cut.point for cut in cuts), dtype=object, count=len(cuts))
