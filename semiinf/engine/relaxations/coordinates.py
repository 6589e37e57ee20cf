"""The coordinates in which HiGHS sees the master: x = origin + primal_scale · unit ∘ (T y).

HiGHS's tolerances are absolute, it drops tiny entries, and it reads 1e20 as infinity. So the answer
is only as good as these coordinates. When a check fails, a ``Rescaling`` chooses others:

- ``unit`` brings every column to one size;
- T makes the rows nearly orthonormal, which undoes a badly conditioned basis such as monomials;
- ``origin`` and ``primal_scale`` enlarge the neighbourhood of a point, which sharpens the primal tolerance;
- ``objective_scale`` multiplies the cost, which sharpens the dual tolerance.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from semiinf.engine import scaling, tolerances
from semiinf.engine.certificates.sensitivity import directions
from semiinf.engine.cones.program import assemble
from semiinf.engine.contracts import Array
from semiinf.engine.cuts import Cut
from semiinf.engine.fallbacks import Rescaling
from semiinf.engine.problem import Problem
from semiinf.engine.proposal import Proposal
from semiinf.numerics.accurate import AccurateMatrix

#: Rows whose condition is worse than this get a change of basis.
_ILL_CONDITIONED = 1e4
#: The most variables for which a dense change of basis is affordable.
_MOST_FOR_BASIS = 600


@dataclass(frozen=True, eq=False)
class Coordinates:
    unit: Array
    origin: Array
    primal_scale: float = 1.0
    objective_scale: float = 1.0
    #: The columns that T mixes. It is the identity on the others.
    mixed: Array = field(default_factory=lambda: np.zeros(0, dtype=int))
    T: Array = field(default_factory=lambda: np.zeros((0, 0)))
    #: The integers, whose scale stays one.
    integers: Array = field(default_factory=lambda: np.zeros(0, dtype=int))

    @cached_property
    def step(self) -> Array:
        step = self.primal_scale * self.unit
        step[self.integers] = 1.0
        return step

    def direction(self, y: Array) -> Array:
        y = y.copy()
        y[self.mixed] = self.T @ y[self.mixed]
        return self.step * y

    def point(self, y: Array) -> Array:
        return self.origin + self.direction(y)

    def cost(self, c: Array) -> Array:
        c = c * self.step
        c[self.mixed] = c[self.mixed] @ self.T
        return c

    def rows(self, matrix: Any) -> Any:
        """The coefficients on y of rows in compressed form."""
        scaled = scaling.scaled(matrix, self.step)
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


def choose(
    problem: Problem, cuts: Sequence[Cut], unit: Array, rescaling: Rescaling | None, last: Proposal | None
) -> Coordinates:
    """``last`` is the latest optimum, if any. At first only free variables are mixed, as bounds become rows."""
    if rescaling is None:
        unit = scaling.even_units(problem, unit)
        scaled = Coordinates(unit, 0 * unit)
        chosen = np.minimum(abs(problem.lower), abs(problem.upper)) > scaling.WIDE * unit
        chosen[problem.integers] = False
        chosen &= len(cuts) > chosen.sum()
    else:
        unit, chosen = scaling.units_from(rescaling.units, problem, cuts, unit, last), problem.lower < problem.upper
        chosen[problem.integers] = False
        scaled = Coordinates(unit, 0 * unit, objective_scale=2.0**rescaling.objective)
        if rescaling.primal and last is not None and not problem.integers.size:
            scaled = replace(scaled, origin=last.x, primal_scale=2.0**-rescaling.primal)
    mixed, values, V = _spectrum(problem, cuts, unit, chosen)
    # A direction that changes no row, as with a repeated column, is no sign of bad conditioning.
    if not len(values) or values[values > tolerances.NULL_SPACE * values[0]][-1] * _ILL_CONDITIONED > values[0]:
        return scaled
    return replace(scaled, mixed=mixed, T=V.T / np.maximum(values / values[0], tolerances.NULL_SPACE))


def condition(problem: Problem, cuts: Sequence[Cut], unit: Array) -> float:
    """The condition number of the cuts and the ordinary rows, each scaled to one size."""
    values = _spectrum(problem, cuts, unit, problem.lower < problem.upper)[1]
    return float(values[0] / max(values[-1], 1e-17 * values[0])) if len(values) else 1.0


def _spectrum(problem: Problem, cuts: Sequence[Cut], unit: Array, chosen: Array) -> tuple[Array, Array, Array]:
    """The singular values and vectors of the rows, on those of the chosen columns that they hold."""
    nothing = np.zeros(0, dtype=int), np.zeros(0), np.zeros((0, 0))
    if not (unit.size and 1 < chosen.sum() <= _MOST_FOR_BASIS):
        return nothing
    G = assemble(problem, cuts).G
    A = (G if chosen.all() else G[:, np.flatnonzero(chosen)]).toarray() * unit[chosen]
    used, lengths = A.any(axis=0), np.abs(A).max(axis=1, initial=0.0)
    if used.sum() < 2:
        return nothing
    return np.flatnonzero(chosen)[used], *directions(A[lengths > 0][:, used] / lengths[lengths > 0, None])
