"""Small linear programs that are solved for many costs. SciPy's ``linprog`` would spend ten times as long on set-up."""

from __future__ import annotations

import threading
from typing import Any

import highspy
import numpy as np

from semiinf.numerics.highs_threads import scheduler_for
from semiinf.numerics.rounding import Array

_OPTIONS = {
    "output_flag": False,
    "primal_feasibility_tolerance": 1e-10,
    "dual_feasibility_tolerance": 1e-10,
    "small_matrix_value": 1e-12,
    "presolve": "off",
}
_CAUSES = {
    highspy.HighsModelStatus.kInfeasible: "infeasible",
    highspy.HighsModelStatus.kUnbounded: "unbounded",
}
#: One instance of HiGHS for each thread, and the program that it holds.
_held = threading.local()


class NoOptimumError(Exception):
    """Its argument is "infeasible", "unbounded" or "failed"."""


class SmallLP:
    """Minimise cost @ x with A @ x ≤ b, for A in compressed rows."""

    def __init__(self, A: Any, b: Array) -> None:
        self._A, self._b = A, b

    def solve(self, cost: Array) -> tuple[Array, Array]:
        """The optimum, and the weights y ≥ 0 with Aᵀy = −cost. Only a cold start is believed about failure."""
        warm = getattr(_held, "program", None) is self
        highs = _held.highs if warm else self._load()
        highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)
        with scheduler_for(highs):
            highs.run()
        if (status := highs.getModelStatus()) == highspy.HighsModelStatus.kOptimal:
            solution = highs.getSolution()
            return np.array(solution.col_value), np.maximum(-np.array(solution.row_dual), 0.0)
        _held.program = None
        if warm:
            return self.solve(cost)
        raise NoOptimumError(_CAUSES.get(status, "failed"))

    def _load(self) -> Any:
        if not hasattr(_held, "highs"):
            highs: Any = highspy.Highs()
            for option in _OPTIONS.items():
                highs.setOptionValue(*option)
            _held.highs = highs
        highs, A, (m, n), _held.program = _held.highs, self._A, self._A.shape, None
        highs.clearModel()
        highs.addVars(n, np.full(n, -np.inf), np.full(n, np.inf))
        starts, columns = A.indptr[:-1].astype(np.int32), A.indices.astype(np.int32)
        if highs.addRows(m, np.full(m, -np.inf), self._b, A.nnz, starts, columns, A.data) == highspy.HighsStatus.kError:
            raise NoOptimumError("failed")
        _held.program = self
        return highs
