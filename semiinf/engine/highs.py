"""The one live HiGHS instance. Everything that is particular to HiGHS is in this file."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np

from semiinf.engine.contracts import Array, ModelError
from semiinf.engine.result import Status

_OPTIONS: dict[str, Any] = {
    "output_flag": False,
    # The tightest values that HiGHS accepts.
    "primal_feasibility_tolerance": 1e-10,
    "dual_feasibility_tolerance": 1e-10,
    "small_matrix_value": 1e-12,
    "mip_feasibility_tolerance": 1e-9,
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 0.0,
    # Presolve would discard the basis and the rays. The master scales its own rows and columns,
    # because HiGHS fixes its scaling at the first solve, when most rows are still to come.
    "presolve": "off",
    "simplex_scale_strategy": 0,
}
#: The last resort for a solve that fails: HiGHS's own scaling and default tolerances.
_RELAXED: dict[str, Any] = {
    "primal_feasibility_tolerance": 1e-7,
    "dual_feasibility_tolerance": 1e-7,
    "mip_feasibility_tolerance": 1e-6,
    "simplex_scale_strategy": 2,
}
_STATUSES = {
    highspy.HighsModelStatus.kOptimal: Status.OPTIMAL,
    highspy.HighsModelStatus.kInfeasible: Status.INFEASIBLE,
    highspy.HighsModelStatus.kUnbounded: Status.UNBOUNDED,
    highspy.HighsModelStatus.kUnboundedOrInfeasible: Status.UNBOUNDED,
    highspy.HighsModelStatus.kTimeLimit: Status.TIME_LIMIT,
}
#: A solve that needs more pivots than this for each row and column is cycling.
_PIVOTS_PER_LINE = 100

Bounds = tuple[Array, Array]


@dataclass(frozen=True)
class Solution:
    status: Status
    x: Array
    #: Row duals, positive at a lower bound.
    duals: Array
    activity: Array
    bound: float


class LinearProgram:
    """Minimise ``cost @ x`` over rows that come and go, each time from the previous basis."""

    def __init__(self, cost: Array, columns: Bounds, deadline: float) -> None:
        self._highs: Any = highspy.Highs()  # its type stubs lack methods that it has
        self._deadline = deadline
        self._all = np.arange(len(cost), dtype=np.int32)
        self.cost, self.columns = cost, columns
        self.rows: Bounds = np.zeros(0), np.zeros(0)
        self.pivots = 0
        self._configure(_OPTIONS)
        self._require(self._highs.addVars(len(cost), *columns), "the bounds of the variables")
        self._require(self._highs.changeColsCost(len(cost), self._all, cost), "the objective")

    def add_rows(self, starts: Array, columns: Array, values: Array, bounds: Bounds) -> None:
        status = self._highs.addRows(
            len(starts), *bounds, len(values), starts.astype(np.int32), columns.astype(np.int32), values
        )
        self._require(status, "a constraint")
        self.rows = np.concatenate([self.rows[0], bounds[0]]), np.concatenate([self.rows[1], bounds[1]])

    def delete_rows(self, ascending: Array) -> None:
        self._require(self._highs.deleteRows(len(ascending), ascending.astype(np.int32)), "a deletion")
        self.rows = np.delete(self.rows[0], ascending), np.delete(self.rows[1], ascending)

    def solve(self) -> Solution:
        self._highs.setOptionValue("simplex_iteration_limit", self._pivot_limit())
        remaining = self._deadline - time.perf_counter()
        # HiGHS's clock runs on from one solve to the next.
        self._highs.setOptionValue("time_limit", self._highs.getRunTime() + max(remaining, 0.0))
        self._highs.run()
        info, solution = self._highs.getInfo(), self._highs.getSolution()
        self.pivots += max(info.simplex_iteration_count, 0)
        status = _STATUSES.get(self._highs.getModelStatus(), Status.NUMERICAL_ERROR)
        x = np.array(solution.col_value)
        if status is Status.OPTIMAL and not np.isfinite(x).all():
            status = Status.NUMERICAL_ERROR
        duals, activity = np.array(solution.row_dual), np.array(solution.row_value)
        return Solution(status, x, duals, activity, info.objective_function_value)

    def attempts(self, solve: Callable[[], Solution]) -> Iterator[Solution]:
        """Solve, and for as long as the caller rejects the answer, solve again more drastically."""
        yield solve()
        self._highs.clearSolver()
        yield solve()
        self._highs.passModel(self._highs.getLp())
        self._configure(_RELAXED)
        try:
            solution = solve()
        finally:
            self._configure({name: _OPTIONS[name] for name in _RELAXED})
        yield solution

    def solve_integer(self, integers: Array) -> Solution:
        with self.altered():
            self._mark(integers, highspy.HighsVarType.kInteger)
            self._highs.setOptionValue("presolve", "choose")
            try:
                solution = self.solve()
                bound = self._highs.getInfo().mip_dual_bound
            finally:
                self._highs.setOptionValue("presolve", _OPTIONS["presolve"])
                self._mark(integers, highspy.HighsVarType.kContinuous)
        return Solution(solution.status, solution.x, solution.duals, solution.activity, bound)

    def farkas(self) -> Iterator[Array]:
        """Row weights, signed as duals, that may show the program infeasible."""
        if self._highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
            _, exists, ray = self._highs.getDualRay()
            if exists:
                yield np.asarray(ray)
        # HiGHS has no ray for an empty row, and often gives up on its own with free variables.
        # The duals of the least total violation serve as well.
        n, m = len(self.cost), len(self.rows[0])
        each, signs = np.arange(2 * m, dtype=np.int32), np.repeat([1.0, -1.0], m)
        with self.altered(cost=np.zeros(n)):
            self._highs.addCols(2 * m, abs(signs), 0 * signs, np.full(2 * m, np.inf), 2 * m, each, each % m, signs)
            try:
                least = self.solve()
            finally:
                self._highs.deleteCols(2 * m, n + each)
        if least.status is Status.OPTIMAL and least.bound > _OPTIONS["primal_feasibility_tolerance"]:
            yield least.duals

    @contextmanager
    def altered(
        self, cost: Array | None = None, columns: Bounds | None = None, rows: Bounds | None = None
    ) -> Iterator[None]:
        """Work on a variant of the program, then put back the data and the basis."""
        basis = self._highs.getBasis()
        before = self.cost, self.columns, self.rows
        self._load(self.cost if cost is None else cost, columns or self.columns, rows or self.rows)
        try:
            yield
        finally:
            self._load(*before)
            if basis.valid:
                self._highs.setBasis(basis)

    def _pivot_limit(self) -> int:
        return min(_PIVOTS_PER_LINE * (len(self.cost) + len(self.rows[0]) + 10), 2**31 - 1)

    def _load(self, cost: Array, columns: Bounds, rows: Bounds) -> None:
        if cost is not self.cost:
            self._highs.changeColsCost(len(cost), self._all, cost)
        if columns is not self.columns:
            self._highs.changeColsBounds(len(cost), self._all, *columns)
        if rows is not self.rows:
            count = len(rows[0])
            self._highs.changeRowsBounds(count, np.arange(count, dtype=np.int32), *rows)
        self.cost, self.columns, self.rows = cost, columns, rows

    def _mark(self, columns: Array, kind: highspy.HighsVarType) -> None:
        kinds = np.full(len(columns), int(kind), dtype=np.uint8)
        self._highs.changeColsIntegrality(len(columns), columns.astype(np.int32), kinds)

    def _configure(self, options: dict[str, Any]) -> None:
        for name, value in options.items():
            self._highs.setOptionValue(name, value)

    @staticmethod
    def _require(status: highspy.HighsStatus, what: str) -> None:
        if status == highspy.HighsStatus.kError:
            raise ModelError(f"HiGHS refused {what}. It takes no number of size 1e20: rescale the model")
