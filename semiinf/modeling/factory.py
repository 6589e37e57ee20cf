"""``SolverFactory("semiinf")``: ``solve`` behind Pyomo's usual solver interface."""

from __future__ import annotations

import math
from ast import literal_eval
from pathlib import Path
from typing import Any

from pyomo.common.collections import Bunch
from pyomo.core import ConcreteModel
from pyomo.core.base.PyomoModel import ModelSolution
from pyomo.opt import SolutionStatus, SolverFactory, SolverResults, SolverStatus, TerminationCondition

from semiinf import __version__
from semiinf.engine import Status
from semiinf.engine.log import row_of
from semiinf.modeling.reporting.result import Result, load, multipliers, values
from semiinf.modeling.solving import solved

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
    Status.WORKER_FAILED: (SolverStatus.aborted, TerminationCondition.error),
}
#: Pyomo's keywords about the files and the process of an external solver, of which there are none.
_WITHOUT_EFFECT = {
    *("executable", "solver_io", "validate", "keepfiles", "symbolic_solver_labels", "report_timing", "suffixes"),
    *("io_options", "file_determinism", "solnfile", "save_results"),
}


@SolverFactory.register("semiinf", doc="Linear and convex semi-infinite programs")
class Solver:
    """Takes Pyomo's usual keywords and those of ``semiinf.solve``, and keeps its full answer as ``result``."""

    name = "semiinf"

    def __init__(self, options: dict[str, Any] | None = None, **keywords: Any) -> None:
        if unknown := keywords.keys() - _WITHOUT_EFFECT:
            raise TypeError(f"SolverFactory('semiinf') takes options={{...}}, and no keyword {min(unknown)!r}")
        self.options = Bunch(**options or {})
        self.result: Result | None = None

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def license_is_valid(self) -> bool:
        return True

    def warm_start_capable(self) -> bool:
        return True

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in __version__.split(".") if part.isdigit())

    def solve(
        self,
        model: Any,
        options: dict[str, Any] | None = None,
        timelimit: float | None = None,
        *,
        load_solutions: bool = True,
        logfile: str | None = None,
        options_string: str = "",
        **keywords: Any,
    ) -> Any:
        written = dict(each.split("=", 1) for each in options_string.split())
        limit = {} if timelimit is None else {"time_limit": timelimit}
        chosen = {**self.options, **written, **(options or {}), **limit, **keywords}
        chosen = {name: _number(each) if isinstance(each, str) else each for name, each in chosen.items()}
        if "warmstart" in chosen:
            chosen["warm_start"] = chosen.pop("warmstart")
        result = self.result = solved(model, **{name: chosen[name] for name in chosen.keys() - _WITHOUT_EFFECT})
        if logfile is not None:
            Path(logfile).write_text("\n".join([*map(row_of, result.history), repr(result), ""]), encoding="utf-8")
        results = _results(result)
        if load_solutions:
            load(model, result)
        elif result.objective is not None:
            _store(result, results)
        return results

    def __enter__(self) -> Solver:
        return self

    def __exit__(self, *exception: object) -> None:
        pass


def _number(text: str) -> Any:
    """Pyomo's options are often text."""
    try:
        return literal_eval(text)
    except (ValueError, SyntaxError):
        return text


def _results(result: Result) -> Any:
    results, sign = SolverResults(), result._outcome.problem.sign
    results.solver.name = "semiinf"
    results.solver.status, results.solver.termination_condition = _ENDINGS[result.status]
    summary = f"{result.status}, feasibility {result.feasibility}, optimality {result.optimality}."
    results.solver.message = " ".join([summary, *result.warnings])
    ends = result.bound, sign * math.inf if result.objective is None else result.objective
    results.problem.lower_bound, results.problem.upper_bound = ends if sign > 0 else ends[::-1]
    return results


def _store(result: Result, results: Any) -> None:
    """In the form that ``model.solutions.load_from(results)`` reads, which only ``store_to`` can start."""
    blank = ConcreteModel().solutions
    blank.solutions.append(ModelSolution())
    blank.store_to(results)
    solution = results.solution(0)
    solution.status = SolutionStatus.optimal if result.status is Status.OPTIMAL else SolutionStatus.feasible
    for variable, value in values(result):
        solution.variable[variable.name] = {"Value": value}
    for variable, weight in result.reduced_costs.items():
        solution.variable[variable.name]["Rc"] = weight
    for constraint, weight in multipliers(result).items():
        solution.constraint[constraint.name] = {"Dual": weight}
