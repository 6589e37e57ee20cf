"""The master's persistent HiGHS instance. Nothing else in the engine knows HiGHS."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
import scipy.sparse

from semiinf.engine import fallbacks, tolerances
from semiinf.engine.backends import background
from semiinf.engine.contracts import Array, ModelError
from semiinf.engine.result import Status
from semiinf.engine.state import State
from semiinf.numerics.highs_threads import scheduler_for

_OPTIONS: dict[str, Any] = {
    "output_flag": False,
    # The tightest values that HiGHS accepts.
    "primal_feasibility_tolerance": 1e-10,
    "dual_feasibility_tolerance": 1e-10,
    "small_matrix_value": 1e-12,
    # Presolve would discard the basis and the rays. The master scales its own rows and columns,
    # because HiGHS fixes its scaling at the first solve, when most rows are still to come.
    "presolve": "off",
    "simplex_scale_strategy": 0,
}
#: HiGHS's own scaling and default tolerances.
_DEFAULTS: dict[str, Any] = {
    "primal_feasibility_tolerance": 1e-7,
    "dual_feasibility_tolerance": 1e-7,
    "simplex_scale_strategy": 2,
}
#: The search keeps HiGHS's default tolerances, as tighter ones make it cut off feasible points.
_SEARCH: dict[str, Any] = {"output_flag": False, "small_matrix_value": 1e-12, "mip_rel_gap": 0.0, "mip_abs_gap": 0.0}
# The master is searched again after each round of cuts, so work that pays off only in a long search is left out.
_SEARCH |= {"mip_allow_cut_separation_at_nodes": False, "mip_allow_restart": False}
# This heuristic has crashed on free variables without presolve.
_SEARCH |= {"mip_heuristic_run_feasibility_jump": False}
#: Without these heuristics. They solve smaller MIPs for good points, which lazy constraints would mostly cut off.
_LAZY: dict[str, Any] = {f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost")}
#: Seconds after which the simplex method returns and is resumed, so that Python can see Ctrl-C.
_SLICE = 0.5
_STATUSES = {
    highspy.HighsModelStatus.kOptimal: Status.OPTIMAL,
    highspy.HighsModelStatus.kInfeasible: Status.INFEASIBLE,
    highspy.HighsModelStatus.kUnbounded: Status.UNBOUNDED,
    highspy.HighsModelStatus.kUnboundedOrInfeasible: Status.UNBOUNDED,
    highspy.HighsModelStatus.kTimeLimit: Status.TIME_LIMIT,
    highspy.HighsModelStatus.kInterrupt: Status.TIME_LIMIT,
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


_TOO_LATE = Solution(Status.TIME_LIMIT, np.zeros(0), np.zeros(0), np.zeros(0), -math.inf)


class LinearProgram:
    """Minimise ``cost @ x`` over rows that come and go, each time from the previous basis."""

    def __init__(self, cost: Array, columns: Bounds, state: State) -> None:
        """It obeys the state's deadline, and adds to its pivots."""
        self._highs: Any = highspy.Highs()  # its type stubs lack methods that it has
        self._state, self._extended = state, -math.inf
        self._all = np.arange(len(cost), dtype=np.int32)
        self.cost, self.columns = cost, columns
        self.rows: Bounds = np.zeros(0), np.zeros(0)
        #: The solutions that searches over integers have met. Whoever takes them clears the list.
        self.met: list[Array] = []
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

    def set_columns(self, columns: Bounds) -> None:
        self._load(self.cost, columns, self.rows)

    def reduced_costs(self) -> Array:
        """Those of the latest solve, positive at a lower bound."""
        return np.array(self._highs.getSolution().col_dual)

    def solve(self) -> Solution:
        if time.perf_counter() >= self._deadline:
            return _TOO_LATE
        pivots, seconds = self._pivot_limit(), _SLICE
        while True:
            self._highs.setOptionValue("simplex_iteration_limit", max(pivots, 0))
            remaining = max(self._deadline - time.perf_counter(), 0.0)
            # HiGHS's clock runs on from one solve to the next.
            self._highs.setOptionValue("time_limit", self._highs.getRunTime() + min(remaining, seconds))
            with scheduler_for(self._highs):
                self._highs.run()
            info = self._highs.getInfo()
            self._state.pivots += (used := max(info.simplex_iteration_count, 0))
            pivots -= used
            status = _STATUSES.get(self._highs.getModelStatus(), Status.NUMERICAL_ERROR)
            if status is not Status.TIME_LIMIT or remaining <= seconds:
                break
            if info.simplex_iteration_count <= 0:  # the slice went on setting up
                seconds *= 2
        solution = self._highs.getSolution()
        x = np.array(solution.col_value)
        if status is Status.OPTIMAL and not np.isfinite(x).all():
            status = Status.NUMERICAL_ERROR
        duals, activity = np.array(solution.row_dual), np.array(solution.row_value)
        return Solution(status, x, duals, activity, info.objective_function_value)

    def attempts(self) -> Iterator[Solution]:
        """Solve, and for as long as the caller rejects the answer, solve again with the next attempt's settings."""
        for attempt in fallbacks.SIMPLEX_ATTEMPTS:
            if not attempt.warm:
                self._highs.clearSolver()
            if attempt.defaults:
                self._highs.passModel(self._highs.getLp())
                self._configure(_DEFAULTS)
            try:
                solution = self.solve()
            finally:
                self._configure({name: _OPTIONS[name] for name in _DEFAULTS if attempt.defaults})
            yield solution

    def search(self, integers: Array, presolve: bool = True, tolerance: float = tolerances.MIP) -> Solution:
        """Solve with integers, on a copy. At a limit or Ctrl-C, x is the incumbent if there is one."""
        if time.perf_counter() >= self._deadline:
            return _TOO_LATE
        mip: Any = highspy.Highs()
        stop, nothing = threading.Event(), np.zeros(0)
        seen = {"x": nothing, "bound": -math.inf}

        def watch(event: Any) -> None:
            seen["bound"] = event.data_out.mip_dual_bound
            if stop.is_set():
                event.interrupt()

        def keep(event: Any) -> None:
            seen["x"] = np.array(event.data_out.mip_solution)

        def collect(event: Any) -> None:
            self.met.append(np.array(event.data_out.mip_solution))

        seconds = max(self._deadline - time.perf_counter(), 0.0)
        choices = {
            "time_limit": seconds,
            "mip_feasibility_tolerance": tolerance,
            "presolve": "on" if presolve else "off",
        }
        lazy = not all(family.can.describe for family in self._state.problem.families)
        for name, value in (_SEARCH | choices | (_LAZY if lazy else {})).items():
            mip.setOptionValue(name, value)
        mip.passModel(self._highs.getLp())
        kinds = np.full(len(integers), int(highspy.HighsVarType.kInteger), dtype=np.uint8)
        mip.changeColsIntegrality(len(integers), integers.astype(np.int32), kinds)
        mip.cbMipInterrupt.subscribe(watch)
        mip.cbMipImprovingSolution.subscribe(keep)
        mip.cbMipSolution.subscribe(collect)
        try:
            status = Status.TIME_LIMIT
            if background.run_until(self._deadline, mip.run, stop):
                status, info = _STATUSES.get(mip.getModelStatus(), Status.NUMERICAL_ERROR), mip.getInfo()
                self._state.pivots += max(info.simplex_iteration_count, 0)
                seen["bound"] = info.mip_dual_bound
                if info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible:
                    seen["x"] = np.array(mip.getSolution().col_value)
        except KeyboardInterrupt:
            status = Status.INTERRUPTED
        return Solution(status, np.asarray(seen["x"]), nothing, nothing, float(seen["bound"]))  # type: ignore[arg-type]

    def matrix(self, first: int = 0) -> Any:
        """The rows from this position on, as a sparse matrix."""
        wanted = np.arange(first, len(self.rows[0]), dtype=np.int32)
        count = self._highs.getRows(len(wanted), wanted)[-1]
        _, starts, columns, values = self._highs.getRowsEntries(len(wanted), wanted)
        entries = values[:count], columns[:count], np.append(starts[: len(wanted)], count)
        return scipy.sparse.csr_array(entries, shape=(len(wanted), len(self.cost)))

    def farkas(self) -> Iterator[Array]:
        """Row weights, signed as duals, that may show the program infeasible."""
        if self._highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
            with scheduler_for(self._highs):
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

    @contextmanager
    def overtime(self) -> Iterator[None]:
        """Allow one slice beyond the deadline, to finish what was found before it."""
        self._extended = time.perf_counter() + _SLICE / 2
        try:
            yield
        finally:
            self._extended = -math.inf

    @property
    def _deadline(self) -> float:
        return max(self._state.deadline, self._extended)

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

    def _configure(self, options: dict[str, Any]) -> None:
        for name, value in options.items():
            self._highs.setOptionValue(name, value)

    @staticmethod
    def _require(status: highspy.HighsStatus, what: str) -> None:
        if status == highspy.HighsStatus.kError:
            raise ModelError(f"HiGHS refused {what}. It takes no number of size 1e20: rescale the model")
