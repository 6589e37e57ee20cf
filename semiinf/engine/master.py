"""The master problem: the ordinary constraints and the cuts so far, re-solved as cuts arrive."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy.sparse

from semiinf.engine import scaling
from semiinf.engine.contracts import Array
from semiinf.engine.highs import Bounds, LinearProgram, Solution
from semiinf.engine.pool import Pool
from semiinf.engine.problem import Problem, Rows
from semiinf.engine.relaxation import Relaxation
from semiinf.engine.result import Status
from semiinf.engine.separation import Cut

#: A scaled row with more room than this is slack. It is well above HiGHS's tolerance.
_SLACK = 1e-8
#: A ray of unit size must gain this much of the scaled cost, or it is rounding.
_DESCENT = 1e-10
#: Rays are sought this deep inside the cuts first. A ray on their boundary is usually cut off
#: again, while an interior one soon passes every oracle if the problem is unbounded.
_RAY_DEPTHS = (1e-2, 1e-5, 0.0)


class Master:
    def __init__(self, problem: Problem, seeds: Sequence[Cut], deadline: float) -> None:
        self._problem = problem
        self._unit = scaling.units(problem, seeds)
        cost = problem.sign * problem.cost * self._unit
        self._cost_factor = scaling.cost_factor(problem.cost, self._unit)
        bounds = problem.lower / self._unit, problem.upper / self._unit
        self._lp = LinearProgram(cost * self._cost_factor, bounds, deadline)
        self._row_factors = np.zeros(0) if problem.rows is None else self._add_ordinary(problem.rows)
        self._first_cut = len(self._row_factors)
        self._pool = Pool(self._unit)
        self._last: Relaxation | None = None
        self.add(seeds)

    @property
    def cuts(self) -> tuple[Cut, ...]:
        return tuple(row.cut for row in self._pool.rows)

    @property
    def pivots(self) -> int:
        return self._lp.pivots

    def add(self, cuts: Sequence[Cut]) -> int:
        """Add a batch of cuts, and return how many were new."""
        rows = self._pool.admit(cuts)
        if rows:
            self._lp.add_rows(
                np.cumsum([0] + [len(row.values) for row in rows[:-1]]),
                np.concatenate([row.cut.columns for row in rows]),
                np.concatenate([row.values for row in rows]),
                (np.array([row.side for row in rows]), np.full(len(rows), np.inf)),
            )
            last = self._last
            if last and (last.ray is not None or any(row.cut.violation(last.x) > 0 for row in rows)):
                self._last = None
        return len(rows)

    def drop_slack(self, rounds: int) -> None:
        # With integers, a cut that is slack at the optimum may be what rules out a better point.
        if not self._problem.integers.size and len(gone := self._pool.evict(rounds)):
            self._lp.delete_rows(gone + self._first_cut)

    def solve(self) -> Relaxation:
        """The relaxation's solution. It is reused for as long as no new cut removes it."""
        if self._last is None:
            self._last = self._solve_continuous()
            if self._problem.integers.size and self._last.status in (Status.OPTIMAL, Status.UNBOUNDED):
                self._last = self._solve_integer(self._last)
        return self._last

    def inner(self, depth: float, hold: bool) -> Array | None:
        """The optimum with each cut moved inwards by a relative depth. See ``State.inner``."""
        relaxation = self.solve()
        cost = None if relaxation.ray is None else np.zeros(len(self._unit))
        columns = self._holding_integers(relaxation.x) if hold else self._lp.columns
        shift = depth * max(1.0, np.abs(relaxation.x / self._unit).max())
        with self._lp.altered(cost, columns, self._deeper(self._lp.rows, shift, columns)):
            solution = self._lp.solve() if hold else self._lp.solve_integer(self._problem.integers)
        return self._point(solution) if solution.status is Status.OPTIMAL else None

    def _solve_continuous(self) -> Relaxation:
        if np.any(self._problem.lower > self._problem.upper):
            return self._without_point(Status.INFEASIBLE)
        for solution in self._lp.attempts(self._lp.solve):
            if solution.status is Status.OPTIMAL:
                self._pool.age((solution.activity - self._lp.rows[0])[self._first_cut :] > _SLACK)
                return self._optimal(solution)
            if solution.status is Status.TIME_LIMIT:
                return self._without_point(Status.TIME_LIMIT)
            answer = self._infeasible() if solution.status is Status.INFEASIBLE else self._unbounded()
            if answer is not None:
                return answer
        return self._without_point(Status.NUMERICAL_ERROR)

    def _solve_integer(self, continuous: Relaxation) -> Relaxation:
        integers = self._problem.integers
        with self._lp.altered(None if continuous.ray is None else np.zeros(len(self._unit))):
            for solution in self._lp.attempts(lambda: self._lp.solve_integer(integers)):
                if solution.status in (Status.OPTIMAL, Status.INFEASIBLE, Status.TIME_LIMIT):
                    break
            else:
                return self._without_point(Status.NUMERICAL_ERROR)
        if solution.status is Status.TIME_LIMIT:
            return replace(self._without_point(Status.TIME_LIMIT), bound=continuous.bound)
        if solution.status is Status.INFEASIBLE:
            return self._without_point(Status.INFEASIBLE)
        x = self._point(solution)
        if continuous.ray is not None:
            return replace(continuous, x=x)
        # With the integers held, the LP gives the other variables more accurately, and duals.
        with self._lp.altered(columns=self._holding_integers(x)):
            held = self._lp.solve()
        bound = self._bound(solution)
        if held.status is Status.OPTIMAL:
            return replace(self._optimal(held), bound=bound)
        return Relaxation(Status.OPTIMAL, bound, x, cuts=self.cuts)

    def _optimal(self, solution: Solution) -> Relaxation:
        relaxation = Relaxation(Status.OPTIMAL, self._bound(solution), self._point(solution))
        return self._with_weights(relaxation, solution.duals / self._cost_factor)

    def _infeasible(self) -> Relaxation | None:
        """The Farkas proof, or None if the original rows do not bear out HiGHS's claim."""
        lower, upper = self._lp.rows
        for ray in self._lp.farkas():
            weights = np.where(np.isfinite(np.where(ray > 0, lower, upper)), ray, 0.0)
            relaxation = self._with_weights(self._without_point(Status.INFEASIBLE), weights)
            if relaxation.refutes(self._problem):
                return relaxation
        return None

    def _unbounded(self) -> Relaxation | None:
        """A point and a ray. They come from bounded LPs, as HiGHS often has no ray of its own."""
        with self._lp.altered(np.zeros(len(self._unit))):
            start = self._lp.solve()
            if start.status is not Status.OPTIMAL:
                return self._infeasible()
        columns = _directions(self._lp.columns, 1.0)
        for depth in _RAY_DEPTHS:
            with self._lp.altered(
                columns=columns, rows=self._deeper(_directions(self._lp.rows, np.inf), depth, columns)
            ):
                ray = self._lp.solve()
            if ray.status is Status.OPTIMAL and ray.bound < -_DESCENT * scaling.SIZE:
                unbounded = self._without_point(Status.UNBOUNDED)
                return replace(unbounded, x=self._point(start), ray=ray.x * self._unit)
        return None

    def _without_point(self, status: Status) -> Relaxation:
        bound = math.inf if status is Status.INFEASIBLE else -math.inf
        return Relaxation(status, self._problem.sign * bound, cuts=self.cuts)

    def _with_weights(self, relaxation: Relaxation, duals: Array) -> Relaxation:
        factors = np.array([row.factor for row in self._pool.rows])
        weights = np.maximum(duals[self._first_cut :], 0.0) * factors
        row_weights = duals[: self._first_cut] * self._row_factors
        return replace(relaxation, cuts=self.cuts, weights=weights, row_weights=row_weights)

    def _bound(self, solution: Solution) -> float:
        return self._problem.sign * solution.bound / self._cost_factor + self._problem.offset

    def _point(self, solution: Solution) -> Array:
        x = np.clip(solution.x * self._unit, self._problem.lower, self._problem.upper)
        x[self._problem.integers] = np.round(x[self._problem.integers])
        return x + 0.0  # turns -0.0 into 0.0

    def _holding_integers(self, x: Array) -> Bounds:
        lower, upper = (side.copy() for side in self._lp.columns)
        lower[self._problem.integers] = upper[self._problem.integers] = x[self._problem.integers]
        return lower, upper

    def _deeper(self, rows: Bounds, depth: float, columns: Bounds) -> Bounds:
        """Move inwards every cut that holds a variable with room to move."""
        free = columns[0] < columns[1]
        movable = np.array([row.values[free[row.cut.columns]].any() for row in self._pool.rows])
        lower = rows[0].copy()
        lower[self._first_cut :] += depth * scaling.SIZE * movable
        return lower, rows[1]

    def _add_ordinary(self, rows: Rows) -> Array:
        matrix = scipy.sparse.csr_array(rows.matrix, dtype=float)
        values = matrix.data * self._unit[matrix.indices]
        row_of = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
        largest = np.zeros(matrix.shape[0])
        np.maximum.at(largest, row_of, np.abs(values))
        factors = scaling.row_factors(largest)
        bounds = rows.lower * factors, rows.upper * factors
        self._lp.add_rows(matrix.indptr[:-1], matrix.indices, values * factors[row_of], bounds)
        return factors


def _directions(bounds: Bounds, size: float) -> Bounds:
    """Bounds on a direction along which the given bounds are never reached."""
    return np.where(np.isfinite(bounds[0]), 0.0, -size), np.where(np.isfinite(bounds[1]), 0.0, size)
