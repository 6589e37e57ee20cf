"""The master's rows as HiGHS holds them in one choice of coordinates, and the way back to the user's units."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse

from semiinf.engine import scaling, tolerances
from semiinf.engine.backends.highs import Bounds, LinearProgram
from semiinf.engine.contracts import Array
from semiinf.engine.cuts import Cut, stack
from semiinf.engine.problem import Problem
from semiinf.engine.relaxations.coordinates import Coordinates
from semiinf.engine.state import State
from semiinf.numerics.rounding import power_of_two

#: The largest entry of a scaled row and of the cost. HiGHS's tolerances are absolute and stop at
#: 1e-10, so larger numbers buy digits, until rounding inside the simplex method takes them back.
SIZE = 64.0
#: The most by which a row's right side may exceed its coefficients. HiGHS reads 1e20 as infinite.
_WIDEST_RATIO = 1e15
#: Costs are kept within this range if they fit, apart from those that are only rounding noise.
_COST_RANGE = 2.0**-10, 2.0**26
_NOISE = 1e-14
#: The most by which the terms in integers may exceed the size that a row is scaled to.
_INTEGER_RANGE = 2.0**16
#: The search overlooks smaller entries of a scaled row.
_VISIBLE = 1e-9
#: Smaller rows are not scaled any further, or the factor would overflow.
_TINIEST = 1e-300


class ScaledProgram:
    """Bounds that are very many units away are left out, as they would only send the first vertices there.

    Every claim is checked on the original rows and bounds, so nothing that is left out here, or
    that HiGHS drops, can go unnoticed.
    """

    @np.errstate(all="ignore")
    def __init__(self, problem: Problem, coordinates: Coordinates, state: State) -> None:
        self._problem, self.coordinates = problem, coordinates
        unit, origin, mixed = coordinates.unit, coordinates.origin, coordinates.mixed
        lower = np.where(problem.lower - origin < -scaling.WIDE * unit, -np.inf, problem.lower)
        upper = np.where(problem.upper - origin > scaling.WIDE * unit, np.inf, problem.upper)
        integer = problem.integers[np.maximum(-problem.lower, problem.upper)[problem.integers] < _WIDEST_RATIO]
        lower[integer], upper[integer] = problem.lower[integer], problem.upper[integer]
        columns = (lower - origin) / coordinates.step, (upper - origin) / coordinates.step
        columns[0][mixed], columns[1][mixed] = -np.inf, np.inf
        columns[0][columns[0] > _WIDEST_RATIO], columns[1][columns[1] < -_WIDEST_RATIO] = -np.inf, np.inf
        cost, self._cost_factor = _scaled_cost(problem, coordinates)
        self.lp = LinearProgram(cost, columns, state)
        self._factors, self._lengths, self._invisible = np.zeros(0), np.zeros(0), np.zeros(0, dtype=bool)
        if problem.rows is not None:
            self._add(scipy.sparse.csr_array(problem.rows.matrix, dtype=float), problem.rows.lower, problem.rows.upper)
        self._ordinary = len(self._factors)
        if len(bounded := mixed[np.isfinite(lower[mixed]) | np.isfinite(upper[mixed])]):
            self._add(scipy.sparse.csr_array(scipy.sparse.identity(len(unit)))[bounded], lower[bounded], upper[bounded])
        self.first_cut = len(self._factors)

    def add(self, cuts: Sequence[Cut]) -> None:
        if cuts:
            matrix, sides = stack(cuts, len(self.coordinates.unit))
            self._add(matrix, sides, np.full(len(cuts), np.inf))

    def delete(self, positions: Array) -> None:
        self.lp.delete_rows(positions + self.first_cut)
        self._factors = np.delete(self._factors, positions + self.first_cut)
        self._lengths = np.delete(self._lengths, positions + self.first_cut)

    def point(self, y: Array) -> Array:
        problem = self._problem
        x = np.clip(self.coordinates.point(y), problem.lower, problem.upper)
        x[problem.integers] = np.round(x[problem.integers])
        return x + 0.0  # turns -0.0 into 0.0

    def bound(self, value: float) -> float:
        return self._problem.sign * value / self._cost_factor + self._problem.objective(self.coordinates.origin)

    def objective_error(self, x: Array) -> float:
        """Roughly what the tolerances of HiGHS's search are worth in the objective, at its point x."""
        costs, integer = np.abs(self.lp.cost), self._problem.integers
        # An integer cannot be rescaled. If it is large, a slope that the search overlooks adds up.
        largest = np.abs(x[integer[costs[integer] < _COST_RANGE[0]]]).max(initial=0.0)
        continuous = np.delete(costs, integer).sum()
        return float(tolerances.MIP * costs.any() * (max(largest, 1.0) + continuous / SIZE) / self._cost_factor)

    @np.errstate(over="ignore")
    def weights(self, duals: Array) -> tuple[Array, Array]:
        """On the cuts and on the ordinary rows. A dual whose sign points to a missing side is noise."""
        lower, upper = self.lp.rows
        y = duals * self._factors / self._cost_factor
        # A weight that overflows is left out too, and the check then finds it missing.
        y[~(np.isfinite(np.where(duals > 0, lower, upper)) & np.isfinite(y))] = 0.0
        return y[self.first_cut :], y[: self._ordinary]

    @np.errstate(over="ignore")
    def missing_range(self, x: Array) -> Array:
        """How far each variable would have to move to meet the ordinary rows that HiGHS cannot see it in."""
        moves, rows = np.zeros(len(x)), self._problem.rows
        if rows is not None and (invisible := np.flatnonzero(self._invisible[: self._ordinary])).size:
            matrix = scipy.sparse.csr_array(rows.matrix, dtype=float)[invisible]
            misses = np.maximum(rows.lower[invisible] - matrix @ x, matrix @ x - rows.upper[invisible])
            row, column, value = scipy.sparse.find(matrix)
            np.maximum.at(moves, column, misses[row] / np.abs(value))
        return np.minimum(moves, scaling.LARGEST_UNIT)

    def fixing(self, columns: Array, x: Array) -> Bounds:
        lower, upper = (side.copy() for side in self.lp.columns)
        lower[columns] = upper[columns] = (x - self.coordinates.origin)[columns]
        return lower, upper

    def tightened(self, amounts: Array) -> Bounds:
        """The rows' bounds with the right side of each cut raised by an amount in its own units."""
        lower = self.lp.rows[0].copy()
        lower[self.first_cut :] += np.nan_to_num(amounts * self._factors[self.first_cut :])
        return lower, self.lp.rows[1]

    def deeper(self, rows: Bounds, depths: Array) -> Bounds:
        """Move each cut inwards, by a depth relative to its coefficients in the natural units."""
        lower = rows[0].copy()
        lower[self.first_cut :] += depths * self._lengths[self.first_cut :]
        return lower, rows[1]

    @np.errstate(all="ignore")
    def _add(self, matrix: Any, lower: Array, upper: Array) -> None:
        coordinates, integers = self.coordinates, self._problem.integers
        A = coordinates.rows(matrix)
        lower, upper = coordinates.sides(matrix, lower), coordinates.sides(matrix, upper)
        largest = scaling.row_sizes(A, np.ones(A.shape[1]))
        # Only a side that excludes the origin must stay finite for HiGHS.
        sizes = power_of_two(np.maximum(np.maximum(largest, np.maximum(lower, -upper) / _WIDEST_RATIO), _TINIEST))
        if integers.size:
            # Beside a large multiple of an integer, the tolerance must still see the row's other terms.
            others = scaling.row_sizes(A, ~np.isin(np.arange(A.shape[1]), integers))
            sizes = np.where(others > 100 * _NOISE * sizes, np.maximum(others, sizes / _INTEGER_RANGE), sizes)
            lower, upper = self._relax_invisible(A, others * SIZE < _VISIBLE * power_of_two(sizes), lower, upper)
            # HiGHS's search can crash on entries that are only rounding beside the rest of their row.
            A.data[np.abs(A.data) < _NOISE * largest.repeat(np.diff(A.indptr))] = 0.0
        # A row that overflows is left out.
        factors = np.where(np.isfinite(largest), SIZE * scaling.row_factors(sizes), np.nan)
        values = A.data * factors.repeat(np.diff(A.indptr))
        values[np.isnan(values)] = 0.0
        lower, upper, far = lower * factors, upper * factors, 1e3 * SIZE * _WIDEST_RATIO
        bounds = np.where(np.abs(lower) < far, lower, -np.inf), np.where(np.abs(upper) < far, upper, np.inf)
        self.lp.add_rows(A.indptr[:-1], A.indices, values, bounds)
        lengths = factors * power_of_two(largest) * (largest > 0) / coordinates.primal_scale
        self._factors, self._lengths = np.append(self._factors, factors), np.append(self._lengths, lengths)

    def _relax_invisible(self, scaled: Any, invisible: Array, lower: Array, upper: Array) -> Bounds:
        """Widen the rows in which the search sees no continuous variable, by all that those variables could add.

        HiGHS would take t ≥ 10¹⁸ z for z = 0, and cut off feasible points.
        """
        row, column, value = scipy.sparse.find(scaled)
        lost = invisible[row] & ~np.isin(column, self._problem.integers)
        row, ends = row[lost], np.array(self.lp.columns)[:, column[lost]] * value[lost]
        if not self._factors.size:
            self._invisible = np.bincount(row, minlength=len(lower)) > 0
        lower, upper = lower.copy(), upper.copy()
        np.subtract.at(lower, row, np.maximum(ends.max(axis=0), 0.0))
        np.subtract.at(upper, row, np.minimum(ends.min(axis=0), 0.0))
        return lower, upper


def _scaled_cost(problem: Problem, coordinates: Coordinates) -> tuple[Array, float]:
    """The cost that HiGHS minimises, and its ratio to the true one."""
    cost = coordinates.cost(problem.sign * problem.cost).clip(-1 / _TINIEST, 1 / _TINIEST)
    if not len(coordinates.integers):
        factor = coordinates.objective_scale * _cost_factor(cost)
        return np.nan_to_num(cost * factor, posinf=0, neginf=0), factor
    # A cost that only pushes its variable against a bound may be capped, and the bound stays valid.
    at_bound = coordinates.origin == np.where(cost > 0, problem.lower, problem.upper)
    at_bound[coordinates.mixed] = False
    factor = coordinates.objective_scale * _cost_factor(cost * (coordinates.unit / coordinates.step))
    factor = min(factor / coordinates.primal_scale, _COST_RANGE[1] / np.abs(cost[~at_bound]).max(initial=0.0))
    return np.nan_to_num(cost * factor).clip(-_COST_RANGE[1], _COST_RANGE[1]), float(factor)


def _cost_factor(cost: Array) -> float:
    """Bring the largest cost to SIZE, or higher if HiGHS would otherwise overlook the smallest."""
    if not cost.any():
        return 1.0
    sizes = np.abs(cost)[np.abs(cost) > _NOISE * np.abs(cost).max()]
    factor = max(SIZE / sizes.max(), min(_COST_RANGE[0] / sizes.min(), _COST_RANGE[1] / sizes.max()))
    return float(power_of_two(factor))
