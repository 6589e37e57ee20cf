"""``SolverFactory("semiinf")``: ``solve`` behind Pyomo's usual solver interface."""

from __future__ import annotations

import math
from typing import Any

from pyomo.common.collections import Bunch
from pyomo.opt import SolverFactory, SolverResults, SolverStatus, TerminationCondition

from semiinf.engine import Status
from semiinf.modeling.result import Result
from semiinf.modeling.solving import solve

_ENDINGS = {
    Status.OPTIMAL: (SolverStatus.ok, TerminationCondition.optimal),
    Status.INFEASIBLE: (SolverStatus.warning, TerminationCondition.infeasible),
    Status.UNBOUNDED: (SolverStatus.warning, TerminationCondition.unbounded),
    Status.TIME_LIMIT: (SolverStatus.aborted, TerminationCondition.maxTimeLimit),
    Status.ITERATION_LIMIT: (SolverStatus.aborted, TerminationCondition.maxIterations),
    Status.INTERRUPTED: (SolverStatus.aborted, TerminationCondition.userInterrupt),
    Status.STOPPED: (SolverStatus.aborted, TerminationCondition.userInterrupt),
    Status.STALLED: (SolverStatus.warning, TerminationCondition.minStepLength),
    Status.UNRELIABLE: (SolverStatus.warning, TerminationCondition.other),
    Status.NUMERICAL_ERROR: (SolverStatus.error, TerminationCondition.solverFailure),
}


@SolverFactory.register("semiinf", doc="Linear semi-infinite programs by cutting planes")
class Solver:
    """Takes the keywords of ``semiinf.solve``, and keeps its full answer as ``result``."""

    def __init__(self, options: dict[str, Any] | None = None) -> None:
        self.options = Bunch(**options or {})
        self.result: Result | None = None

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def license_is_valid(self) -> bool:
        return True

    def solve(
        self, model: Any, options: dict[str, Any] | None = None, timelimit: float | None = None, **keywords: Any
    ) -> Any:
        limit = {} if timelimit is None else {"time_limit": timelimit}
        result = self.result = solve(model, **{**self.options, **(options or {}), **limit, **keywords})
        results = SolverResults()
        results.solver.name = "semiinf"
        results.solver.status, results.solver.termination_condition = _ENDINGS[result.status]
        results.solver.message = " ".join([f"{result.status}, feasibility {result.feasibility}.", *result.warnings])
        reached = result.objective
        if reached is None:
            reached = result._outcome.problem.sign * math.inf
        results.problem.lower_bound, results.problem.upper_bound = sorted([result.bound, reached])
        return results

    def __enter__(self) -> Solver:
        return self

    def __exit__(self, *exception: object) -> None:
        pass
