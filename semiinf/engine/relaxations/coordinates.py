"""The coordinates in which HiGHS sees the master: x = origin + primal_scale · unit ∘ (T y).

HiGHS's tolerances are absolute, it drops tiny entries, and it reads 1e20 as infinity. So the answer
is only as good as these coordinates. When a check fails, the master is mended by choosing others:

- ``unit`` brings every column to one size;
- T makes the rows nearly orthonormal, which undoes a badly conditioned basis such as monomials;
- ``origin`` and ``primal_scale`` magnify the surroundings of a point, which sharpens the primal tolerance;
- ``objective_scale`` magnifies the cost, which sharpens the dual tolerance.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from semiinf.engine import scaling
from semiinf.engine.certificates.sensitivity import directions
from semiinf.engine.cones.program import assemble, with_data
from semiinf.engine.contracts import Array
from semiinf.engine.problem import Problem
from semiinf.engine.proposal import Proposal
from semiinf.engine.separation import Cut
from semiinf.numerics.accurate import AccurateMatrix
from semiinf.numerics.rounding import power_of_two

#: Rows whose condition is worse than this get a change of basis.
ILL_CONDITIONED = 1e4
#: Directions weaker than this are rounding in the rows, and are not magnified any further.
_WEAKEST = 1e-14
#: The most variables for which a dense change of basis is affordable.
_MOST_MIXED = 600
#: Each mending in turn: where the units come from, and the exponents of the primal_scale and of the objective_scale.
_REMEDIES = (
    *(("same", 12, 8), ("weights", 0, 8), ("cuts", 12, 0), ("costs", 0, 0)),
    *(("weights", 12, 16), ("same", 24, 16), ("point", 0, 0), ("weights", 24, 8)),
)


@dataclass(frozen=True, eq=False)
class Coordinates:
    unit: Array
    origin: Array
    primal_scale: float = 1.0
    objective_scale: float = 1.0
    #: The columns that T mixes. It is the identity on the others.
    mixed: Array = field(default_factory=lambda: np.zeros(0, dtype=int))
    T: Array = field(default_factory=lambda: np.zeros((0, 0)))
    #: The integers, which are never magnified.
    whole: Array = field(default_factory=lambda: np.zeros(0, dtype=int))

    @cached_property
    def step(self) -> Array:
        step = self.primal_scale * self.unit
        step[self.whole] = 1.0
        return step

    def direction(self, y: Array) -> Array:
        y = y.copy()
        y[self.mixed] = self.T @ y[self.mixed]
        return self.step * y

    def point(self, y: Array) -> Array:
        return self.origin + self.direction(y)

    def rows(self, matrix: Any) -> Any:
        """The coefficients on y of rows in compressed form."""
        scaled = with_data(matrix, matrix.data * self.step[matrix.indices])
        if not len(self.mixed):
            return scaled
        if len(self.mixed) > 0.5 * len(self.unit):
            dense = scaled.toarray()
            dense[:, self.mixed] = dense[:, self.mixed] @ self.T
            return scipy.sparse.csr_array(dense)
        others = np.setdiff1d(np.arange(len(self.unit)), self.mixed)
        parts = scipy.sparse.hstack([scaled[:, others], scipy.sparse.csr_array(scaled[:, self.mixed] @ self.T)], "csr")
        return scipy.sparse.csr_array(parts[:, np.argsort(np.append(others, self.mixed))])

    def sides(self, matrix: Any, sides: Array) -> Array:
        """Right sides, less the rows' values at the origin, where most digits cancel."""
        if not self.origin.any():
            return sides
        return AccurateMatrix(matrix).affine(-self.origin, sides)[0]


def first_frame(problem: Problem, cuts: Sequence[Cut], unit: Array) -> Coordinates:
    """Only free variables are mixed at first, since a mixed variable's bounds become rows."""
    free = np.minimum(np.abs(problem.lower), np.abs(problem.upper)) > scaling.WIDE * unit
    free[problem.integers] = False
    mixed, T = _basis(problem, cuts, unit, free) if len(cuts) > free.sum() else (None, None)
    return Coordinates(unit, 0 * unit) if mixed is None or T is None else Coordinates(unit, 0 * unit, mixed=mixed, T=T)


def mended(
    problem: Problem, cuts: Sequence[Cut], frame: Coordinates, last: Proposal | None, turn: int
) -> Coordinates | None:
    """Another frame to try, or None if all have been. ``last`` is the latest optimum, if any."""
    if turn >= len(_REMEDIES):
        return None
    source, primal_scale, objective_scale = _REMEDIES[turn]
    with np.errstate(all="ignore"):
        unit = _units(problem, cuts, frame.unit, last, source)
    unit = power_of_two(np.clip(unit, 1 / scaling.LARGEST_UNIT, scaling.LARGEST_UNIT))
    unit[problem.integers] = 1.0
    movable = problem.lower < problem.upper
    movable[problem.integers] = False
    mixed, T = _basis(problem, cuts, unit, movable)
    origin = 0 * unit
    if last is None or problem.integers.size:
        primal_scale = 0
    elif primal_scale:
        origin = last.x
    plain = Coordinates(unit, origin, 2.0**-primal_scale, 2.0**objective_scale)
    return plain if mixed is None or T is None else replace(plain, mixed=mixed, T=T)


def condition(problem: Problem, cuts: Sequence[Cut], unit: Array) -> float:
    """The condition number of the cuts and the ordinary rows, each scaled to one size."""
    values = _spectrum(problem, cuts, unit, problem.lower < problem.upper)[1]
    return float(values[0] / max(values[-1], 1e-17 * values[0])) if len(values) else 1.0


def _units(problem: Problem, cuts: Sequence[Cut], unit: Array, last: Proposal | None, source: str) -> Array:
    cost = np.abs(problem.cost)
    if source == "same":
        return unit
    if source == "costs" and cost.any():
        return np.where(cost > 0, (cost * unit)[cost > 0].min() / np.where(cost > 0, cost, 1.0), unit)
    if last is None or source == "cuts":
        return scaling.units(problem, cuts)
    if source == "point":
        return np.where(last.x != 0, np.abs(last.x), unit)
    # Each column's dual terms get one size, so that the dual tolerance is relative to each of them.
    program = assemble(problem, last.cuts)
    z = np.abs(program.duals(last.weights, last.row_weights))
    size = cost + program.sizes.T @ z
    total = size @ np.abs(last.x) + z @ np.abs(program.h)
    return np.where((size > 0) & (total > 0), total / np.where(size > 0, size, 1.0), unit)


def _basis(problem: Problem, cuts: Sequence[Cut], unit: Array, chosen: Array) -> tuple[Array | None, Array | None]:
    mixed, values, V = _spectrum(problem, cuts, unit, chosen)
    if not len(values):
        return None, None
    values = values / values[0]
    # A direction that changes no row, as with a repeated column, is no sign of bad conditioning.
    seen = values > _WEAKEST
    if values[seen][-1] * ILL_CONDITIONED > 1:
        return None, None
    return mixed, V.T / np.maximum(values, _WEAKEST)


def _spectrum(problem: Problem, cuts: Sequence[Cut], unit: Array, chosen: Array) -> tuple[Array, Array, Array]:
    """The singular values and vectors of the rows, on those of the chosen columns that they hold."""
    nothing = np.zeros(0, dtype=int), np.zeros(0), np.zeros((0, 0))
    if not 1 < chosen.sum() <= _MOST_MIXED:
        return nothing
    A = assemble(problem, cuts).G[:, np.flatnonzero(chosen)].toarray() * unit[chosen]
    held, lengths = A.any(axis=0), np.abs(A).max(axis=1, initial=0.0)
    if held.sum() < 2:
        return nothing
    return np.flatnonzero(chosen)[held], *directions(A[lengths > 0][:, held] / lengths[lengths > 0, None])
