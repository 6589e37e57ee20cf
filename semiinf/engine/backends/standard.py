"""A cone program in the form and the scale that interior-point solvers want, and the way back."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import scipy.sparse

from semiinf.engine import scaling
from semiinf.engine.backends import elimination
from semiinf.engine.cones.product import Cones
from semiinf.engine.cones.program import Program, Solution
from semiinf.engine.contracts import Array
from semiinf.engine.farkas.refutation import refute
from semiinf.numerics.accurate import AccurateMatrix
from semiinf.numerics.rounding import power_of_two

#: In a diverging iterate, entries below this share of the largest have stayed bounded.
_BOUNDED_SHARE = 1e-7
#: Passes of equilibration. Few are needed, as it starts from the natural units.
_PASSES = 2


@dataclass(frozen=True)
class Accuracy:
    """The duality gap to aim at is the larger of ``absolute`` and ``relative`` times |objective + offset|."""

    relative: float
    absolute: float
    offset: float = 0.0

    def at(self, objective: float) -> float:
        return max(self.absolute, self.relative * abs(objective + self.offset))


class Standard:
    """Minimise c @ y with G @ y + h in the cones, where x = origin + step ∘ y.

    Fixed variables and wide bounds are gone, other bounds are rows, and the numbers are near one. With the origin at an
    earlier solution, h is a slack, so the solver's relative accuracy applies to what is left to find.
    """

    def __init__(self, program: Program, unit: Array, origin: Array) -> None:
        self._program, self._moving = program, np.flatnonzero(program.lower < program.upper)
        self._origin = np.clip(origin, program.lower, program.upper)
        #: The columns that the dense solver can eliminate come last, after so many that it keeps.
        self.plan, self.kept = elimination.plan(program, len(unit)), len(self._moving)
        if self.plan is not None:
            self._moving = np.append(np.setdiff1d(self._moving, self.plan.columns), self.plan.columns)
            self.kept -= len(self.plan.columns)
        moving, n, cones = self._moving, len(self._moving), program.cones
        G = program.G if np.array_equal(moving, np.arange(len(origin))) else program.G[:, moving]
        h = program.G @ self._origin + program.h
        if cones.second_order and self._origin.any():  # the residuals of a fit cancel
            h = AccurateMatrix(program.G).affine(self._origin, program.h)[0]

        unit = unit[moving[moving < len(unit)]]
        room = np.array([self._origin - program.lower, program.upper - self._origin])[:, moving[: len(unit)]]
        sides, bounded = np.nonzero(room < scaling.WIDE * unit)
        step = scaling.equilibrate(G, unit, _PASSES, cones)

        self.cones = Cones([*cones.runs, ("nonnegative", len(bounded))])
        if len(bounded):
            data, indices = np.append(G.data, 1.0 - 2 * sides), np.append(G.indices, bounded)
            starts = np.append(G.indptr, G.indptr[-1] + 1 + np.arange(len(bounded)))
            G = scipy.sparse.csr_array((data, indices, starts), shape=(self.cones.size, n))
            h = np.append(h, room[sides, bounded])
        sizes = scaling.row_sizes(G, step)
        factors = scaling.row_factors(np.where(sizes > 0, sizes, np.abs(h)), self.cones)
        constants = np.abs(h * factors)[sizes > 0]
        constants = constants[(constants > 0) & (constants < scaling.WIDE * max(1.0, constants.min(initial=np.inf)))]
        primal_scale = float(power_of_two(np.quantile(constants, 0.9))) if len(constants) else 1.0
        factors /= primal_scale
        # A row that is far from binding is shrunk, and one that holds no variable is left well inside.
        linear = self.cones.linear
        factors[linear] /= power_of_two(np.maximum(h[linear] * factors[linear], 1.0))
        self._step, self._factors = primal_scale * step, factors
        self.G, self.h = scaling.scaled(G, self._step, factors), h * factors
        self._constant_rows = linear[(sizes[linear] == 0) & (h[linear] >= 0)]
        self.h[self._constant_rows] = 1.0
        #: The way into the cones of the infinite constraints. Ordinary rows and bounds may leave no room.
        self.inward = self.cones.identity()
        self.inward[program.ordinary[0]] = self.inward[len(program.h) :] = 0.0
        cost = program.cost[moving] * self._step
        #: One unit of the scaled objective, in the program's units.
        self.objective_scale = float(power_of_two(np.abs(cost).max(initial=0.0)))
        self.c, self._base = cost / self.objective_scale, float(program.cost @ self._origin)
        #: The sets of rows that have had the check of infeasibility.
        self._tried: set[bytes] = set()

    def accuracy(self, wanted: Accuracy) -> Accuracy:
        return Accuracy(
            wanted.relative, wanted.absolute / self.objective_scale, (wanted.offset + self._base) / self.objective_scale
        )

    def scaled_duals(self, z: Array) -> Array:
        return np.append(z, np.zeros(len(self.h) - len(z))) / self._factors / self.objective_scale

    def infeasibility(self, z: Array) -> Solution | None:
        """The verdict that the program is infeasible, if Farkas weights are found near these scaled duals."""
        # Cones that play no part can keep the check from converging. The objective's squares and norms are such.
        matrices = z.copy()
        for cones in self.cones.second_order if self.cones.semidefinite else ():
            matrices[cones] = 0.0
        diverged = self.cones.truncated(z, _BOUNDED_SHARE * np.abs(z).max())
        for each in matrices, z, diverged:
            if (rows := (self.cones.envelope(each) > 0).tobytes()) in self._tried:
                continue
            self._tried.add(rows)
            given = (each * self._factors)[: len(self._program.h)]
            if (weights := refute(self._program, given)) is not None:
                return Solution(False, 0 * self.c, self.scaled_duals(weights), math.inf, refuted=self._program)
        return None

    def restored(self, found: Solution) -> Solution:
        z = found.z * self._factors * self.objective_scale
        z[self._constant_rows] = 0.0
        centre = None if found.centre is None else self._point(found.centre)
        bound = self._base + self.objective_scale * found.bound
        ray = None if found.ray is None else self._direction(found.ray)
        x, cost = self._point(found.x), self.objective_scale * found.margin_cost
        return Solution(found.solved, x, z[: len(self._program.h)], bound, centre, ray, cost, found.refuted)

    def _direction(self, y: Array) -> Array:
        """Zero the entries that stayed bounded, so that the rest is the ray."""
        ray, y = np.zeros(len(self._origin)), y / np.abs(y).max()
        ray[self._moving] = self._step * np.where(np.abs(y) > _BOUNDED_SHARE, y, 0.0)
        return ray

    def _point(self, y: Array) -> Array:
        x = self._origin.copy()
        x[self._moving] += self._step * y
        return np.clip(x, self._program.lower, self._program.upper)
