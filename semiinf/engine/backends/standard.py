"""A cone program in the form and the scale that interior-point solvers want, and the way back."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse

from semiinf.engine.backends import elimination
from semiinf.engine.cones import farkas
from semiinf.engine.cones.product import Cones
from semiinf.engine.cones.program import Program, Solution, row_maxima, with_data
from semiinf.engine.contracts import Array
from semiinf.engine.scaling import WIDE
from semiinf.numerics.accurate import AccurateMatrix
from semiinf.numerics.rounding import power_of_two

#: In a diverging iterate, entries below this share of the largest have stayed bounded.
_BOUNDED_SHARE = 1e-7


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
        moving, n = self._moving, len(self._moving)
        G = program.G if np.array_equal(moving, np.arange(len(origin))) else program.G[:, moving]
        room = np.append((self._origin - program.lower)[moving], (program.upper - self._origin)[moving])
        step = np.append(unit, np.zeros(len(origin) - len(unit)))[moving]
        ends = np.flatnonzero(room < WIDE * np.tile(step, 2))
        self.cones = Cones([*program.cones.runs, ("nonnegative", len(ends))])
        if len(ends):
            data, indices = np.append(G.data, np.where(ends < n, 1.0, -1.0)), np.append(G.indices, ends % n)
            starts = np.append(G.indptr, G.indptr[-1] + 1 + np.arange(len(ends)))
            G = scipy.sparse.csr_array((data, indices, starts), shape=(self.cones.size, n))
        slack = program.G @ self._origin + program.h
        if self.cones.second_order and self._origin.any():  # the residuals of a fit cancel
            slack = AccurateMatrix(program.G).affine(self._origin, program.h)[0]
        h = np.append(slack, room[ends])

        sizes, counts = np.abs(G.data), np.diff(G.indptr)
        # At an earlier solution, a matrix's own diagonal is the best guide to the size of its rows.
        guide = np.zeros(len(h))
        for rows in self.cones.semidefinite if origin.any() else ():
            guide[rows] = np.abs(h[rows])
        own = counts[: len(program.h)].sum()
        if not step.all():
            step = np.where(step > 0, step, self._extra_units(G, step))
        for _ in range(2):
            lengths = row_maxima(G, sizes * step[G.indices])
            factors = self.cones.balance(np.where(lengths > 0, np.maximum(lengths, guide), np.abs(h)))
            seen = sizes * np.repeat(factors * (lengths > 0), counts)
            largest = _column_maxima(G.indices[:own], seen[:own], n)
            step = np.where(largest > 0, 1 / power_of_two(largest), np.where(step > 0, step, 1.0))
        lengths = row_maxima(G, sizes * step[G.indices])
        factors = self.cones.balance(np.where(lengths > 0, np.maximum(lengths, guide), np.abs(h)))
        constants = np.abs(h * factors)[lengths > 0]
        constants = constants[(constants > 0) & (constants < WIDE * max(1.0, constants.min(initial=np.inf)))]
        primal_scale = float(power_of_two(np.quantile(constants, 0.9))) if len(constants) else 1.0
        factors /= primal_scale
        # A row that is far from binding is shrunk, and one that holds no variable is left well inside.
        linear = self.cones.linear
        factors[linear] /= power_of_two(np.maximum(h[linear] * factors[linear], 1.0))
        self.h = h * factors
        self._constant_rows = linear[(lengths[linear] == 0) & (h[linear] >= 0)]
        self.h[self._constant_rows] = 1.0
        #: The way into the cones of the infinite constraints. Ordinary rows and bounds may leave no room.
        self.inward = self.cones.identity()
        self.inward[program.ordinary[0]] = self.inward[len(program.h) :] = 0.0
        self._step, self._factors = primal_scale * step, factors
        self.G = with_data(G, G.data * self._step[G.indices] * np.repeat(factors, counts))
        cost = program.cost[moving] * self._step
        #: One unit of the scaled objective, in the program's units.
        self.objective_scale = float(power_of_two(np.abs(cost).max(initial=0.0)))
        self.c, self._base = cost / self.objective_scale, float(program.cost @ self._origin)

    def accuracy(self, wanted: Accuracy) -> Accuracy:
        return Accuracy(
            wanted.relative, wanted.absolute / self.objective_scale, (wanted.offset + self._base) / self.objective_scale
        )

    def scaled_duals(self, z: Array) -> Array:
        return np.append(z, np.zeros(len(self.h) - len(z))) / self._factors / self.objective_scale

    def infeasibility(self, z: Array) -> Solution | None:
        """The verdict that the program is infeasible, if Farkas weights are found near these scaled duals."""
        diverged = self.cones.truncated(z, _BOUNDED_SHARE * np.abs(z).max())
        for each in (z,) if np.array_equal(z, diverged) else (z, diverged):
            given = (each * self._factors)[: len(self._program.h)]
            if (weights := farkas.refined(self._program, given)) is not None:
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

    def _extra_units(self, G: Any, step: Array) -> Array:
        """The size of each extra variable, from the rows that push it up, or zero if none does.

        The row that pays for it may have other terms far smaller, as for a set whose centre is near zero.
        """
        lengths, counts = row_maxima(G, np.abs(G.data) * step[G.indices]), np.diff(G.indptr)
        lengths[self.cones.zero] = 0.0
        curved = np.zeros(len(lengths))
        for rows in self.cones.second_order:
            lengths[rows[:, 0]], curved[rows] = lengths[rows].max(axis=1), 1.0
        # A cone's variable counts the paying row too: if it were smaller, its dual residual would not be driven down.
        in_cone = _column_maxima(G.indices, np.repeat(curved, counts), len(step)) > 0
        up = ((G.data > 0) | (in_cone[G.indices] & (G.data < 0))) & (step == 0)[G.indices]
        sizes = _column_maxima(G.indices[up], np.repeat(lengths, counts)[up] / np.abs(G.data[up]), len(step))
        return np.where(sizes > 0, power_of_two(sizes), 0.0)

    def _direction(self, y: Array) -> Array:
        """Zero the entries that stayed bounded, so that the rest is the ray."""
        ray, y = np.zeros(len(self._origin)), y / np.abs(y).max()
        ray[self._moving] = self._step * np.where(np.abs(y) > _BOUNDED_SHARE, y, 0.0)
        return ray

    def _point(self, y: Array) -> Array:
        x = self._origin.copy()
        x[self._moving] += self._step * y
        return np.clip(x, self._program.lower, self._program.upper)


def _column_maxima(columns: Array, values: Array, n: int) -> Array:
    largest = np.zeros(n)
    np.maximum.at(largest, columns, values)
    return largest
