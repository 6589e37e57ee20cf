"""The bound that dual weights give on a cone program, whatever solver proposed them.

Take any z in the dual cones and any reference point x̂, and put s = G x̂ + h and r = c − Gᵀz. Every
feasible x has z·(G x + h) ≥ 0, so

    c·x ≥ c·x̂ − z·s + r·(x − x̂).

A variable whose bounds limit rⱼ(xⱼ − x̂ⱼ) absorbs its residual. The others are free: however small
rⱼ is, it may hide any gain. So z is corrected until their residuals are rounding, and then

- either exact weights are shown to lie near z, still inside the cones, which is a proof,
- or what is left of r is compared with how far the rows let x move, which is a check.

With c = 0, a positive bound shows that the program is infeasible.
"""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from semiinf.engine import tolerances
from semiinf.engine.certificates import sensitivity
from semiinf.engine.certificates.correction import DenseCorrection, corrector, suits_heavy_rows
from semiinf.engine.cones.program import Program, with_data
from semiinf.engine.contracts import Array
from semiinf.numerics.accurate import AccurateMatrix, dot
from semiinf.numerics.blas import threads_for
from semiinf.numerics.rounding import UNIT_ROUNDOFF, gamma

_PASSES = 6
#: A weight that a correction shrinks by this factor was noise, and becomes zero.
_VANISHED = 1e-6
#: Variables may absorb this many times a row's usual share of the duality gap.
_FAIR_SHARE = 30.0


@dataclass(frozen=True)
class DualBound:
    value: float
    #: Whether it holds with rounding included, given the errors that the program states for its rows.
    rigorous: bool = False


def dual_bound(program: Program, x: Array, z: Array, allowed: float) -> DualBound:
    """A lower bound on cost @ x. Bounds on variables are used where that loses less than ``allowed``."""
    with np.errstate(all="ignore"), threads_for(len(x)):
        try:
            bound = _Weights(program, x, z).bound(allowed)
        except (np.linalg.LinAlgError, RuntimeError):
            return DualBound(-math.inf)
    return bound if math.isfinite(bound.value) else DualBound(-math.inf)


class _Weights:
    def __init__(self, program: Program, x: Array, z: Array) -> None:
        self.program, self.z = program, program.cones.shifted_inside(z)
        self.lower, self.upper = sensitivity.implied_bounds(program)
        self.x = np.clip(x, program.lower, program.upper)
        transposed = program.G.T
        self._columns, self._sizes = AccurateMatrix(transposed), with_data(transposed, np.abs(transposed.data))
        self._errors = program.G_error.T
        self.slack, rounding = AccurateMatrix(program.G).affine(self.x, program.h)
        self.slack_error = program.G_error @ np.abs(self.x) + program.h_error + rounding
        self._objective, self._objective_error = dot(program.cost, self.x)
        self._measure()

    def bound(self, allowed: float) -> DualBound:
        weighted = int(np.count_nonzero(self.z * self.program.cones.identity()))
        usual = abs(float(self.z @ self.slack)) / max(weighted, 1)
        share, self._spare = max(allowed / (4 * len(self.x)), _FAIR_SHARE * usual), allowed / 4
        free = self._unabsorbed(share)
        if not free.any():
            return DualBound(self._value(free, 0 * self.z), self.program.cones.contains_ball(self.z, 0 * self.z))
        given, ideal = copy.copy(self), float(self.program.cost @ self.x - self.z @ self.slack)
        free, correction = self._correct(share)
        if correction is not None:
            radius = correction.radius(np.abs(self.r) + self.r_error)
            inside = radius is not None and self.program.cones.contains_ball(self.z, radius)
            if radius is not None and inside and math.isfinite(value := self._value(free, radius)):
                return DualBound(value, True)
        best = self._estimated(free, allowed, correction)
        # At the edge of a curved cone, a correction can do more harm than good.
        if best < ideal - allowed and (self.program.cones.second_order or self.program.cones.semidefinite):
            best = max(best, given._estimated(given._unabsorbed(share), allowed))
        return DualBound(best)

    def _unabsorbed(self, share: float) -> Array:
        """The residuals whose bounds would lose more than a share each, and more than can be spared together."""
        # A residual that is only rounding has no sign, so a bound on one side does not absorb it.
        losses = self._losses(self.r_error + 8 * UNIT_ROUNDOFF * self.size)
        least_first = np.sort(losses)
        return ~(losses <= least_first[np.cumsum(least_first) <= self._spare].max(initial=share))

    def _measure(self) -> None:
        """The residual of z, a bound on its error, and the size of its terms."""
        cost = self.program.cost
        self.r, rounding = self._columns.affine(-self.z, cost)
        self.size = np.abs(cost) + self._sizes @ self.program.cones.envelope(self.z)
        self.r_error = self._errors @ np.abs(self.z) + rounding

    def _correct(self, share: float) -> tuple[Array, Any]:
        """Cancel the residuals that the bounds cannot absorb cheaply. Return which, and the last correction."""
        cones = self.program.cones
        free, correction = np.zeros(len(self.x), dtype=bool), None
        heavy_only = suits_heavy_rows(self.program)
        for _ in range(_PASSES):
            new = ~free & self._unabsorbed(share)
            if new.any() or (correction is None and free.any()):
                free |= new
                correction = corrector(self.program, free, cones.envelope(self.z), self.size, heavy_only)
            elif self._relative_residual(free) <= 4 * UNIT_ROUNDOFF:
                break
            assert correction is not None
            z = self.z + correction.step(self.r)
            linear = np.concatenate([cones.zero, cones.linear])
            z[linear[np.abs(z[linear]) < _VANISHED * np.abs(self.z[linear])]] = 0.0
            z = cones.shifted_inside(z)
            vanished = ((z == 0) & (self.z != 0))[linear].any()
            before, earlier, self.z = self._relative_residual(free), self.z, z
            self._measure()
            stalled = self._relative_residual(free) > before / 2
            if (
                heavy_only and stalled and self._relative_residual(free) > 16 * UNIT_ROUNDOFF
            ):  # the heavy rows miss a direction
                self.z, correction, heavy_only = earlier, None, False
                self._measure()
                continue
            # A sparse factor is dear, so it is kept while it helps, although it moves weights that have vanished.
            if vanished and (
                isinstance(correction, DenseCorrection) or self._relative_residual(free) > tolerances.DUAL_RESIDUAL
            ):
                correction = None
            elif stalled and not (~free & self._unabsorbed(share)).any():
                break
        return free, correction

    def _relative_residual(self, free: Array) -> float:
        return float((np.abs(self.r) / np.maximum(self.size, 1e-300))[free].max(initial=0.0))

    def _losses(self, error: Array) -> Array:
        """The most that −rⱼ(xⱼ − x̂ⱼ) can be within the bounds."""
        down, up = self.r + error, error - self.r
        return np.maximum(
            np.where(down > 0, down * (self.x - self.lower), 0.0), np.where(up > 0, up * (self.upper - self.x), 0.0)
        )

    def _value(self, free: Array, radius: Array) -> float:
        """The bound for the worst weights within a radius of z, if they cancel the free variables' residuals."""
        cost, z = self.program.cost, self.z
        losses = self._losses(1.01 * (self.r_error + self._sizes @ radius + self._errors @ radius))[~free]
        error = (np.abs(z) + radius) @ self.slack_error + radius @ np.abs(self.slack) + np.maximum(losses, 0).sum()
        error += gamma(len(z)) * (np.abs(z) @ np.abs(self.slack)) + gamma(len(z) + len(cost)) * error
        error += self._objective_error
        objective, used = self._objective, z @ self.slack
        return float(objective - used - error - 4 * UNIT_ROUNDOFF * (abs(objective) + abs(used) + error))

    def _estimated(self, free: Array, allowed: float, correction: Any = None) -> float:
        free = free | np.isinf(self._losses(1.01 * self.r_error))
        most = tolerances.DUAL_RESIDUAL if self.program.cost.any() else tolerances.FARKAS_RESIDUAL
        if self._relative_residual(free) > most:
            return -math.inf
        residual = (np.abs(self.r) + self.r_error)[free]
        moves = sensitivity.Sensitivity(self.program, free, self.slack, self.size)
        gain = moves.gain(self.r[free], self.r_error[free], allowed, correction and correction.step)
        value, gain = self._value(free, 0 * self.z), max(gain, residual @ np.abs(self.x[free]))
        return value - gain if gain <= max(4 * allowed, tolerances.ESTIMATED_GAIN * abs(value)) else -math.inf
