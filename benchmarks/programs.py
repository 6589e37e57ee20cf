"""The semi-infinite test problems: semiinf beside PyROS and an LP on a grid of 10,000 points."""

from __future__ import annotations

import argparse
import importlib.util
import math
import statistics
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy.optimize import linprog

import semiinf as si
from benchmarks import harness
from benchmarks.problems import PROGRAMS, Program
from benchmarks.violation import grid, true_violation
from semiinf.engine import Array

_GRID_POINTS = 10_000
#: PyROS needs bounded variables.
_PYROS_BOX = 100.0
#: A peer has solved a problem if its objective is this close, relative to max(1, |value|).
_SOLVED = 1e-3
_TARGET_SPEED, _TARGET_VIOLATION = 20, 1e-8


@dataclass(frozen=True)
class Run:
    seconds: float
    status: str
    x: Array | None = None


def by_semiinf(program: Program) -> Run:
    models = [program.model() for _ in range(3)]  # a second solve of one model would start warm
    runs = [harness.timed(si.solve, model) for model in models]
    result = runs[-1][1]
    status = f"{result.status}, {result.feasibility}" if result.status == "optimal" else str(result.status)
    return Run(
        statistics.median(seconds for seconds, _ in runs), status, _point(models[-1], result.status == "optimal")
    )


def by_grid(program: Program) -> Run:
    def solve() -> Any:
        points = [grid(need.box, _GRID_POINTS) for need in program.requirements]
        pairs = list(zip(program.requirements, points, strict=True))
        A, b = np.vstack([need.a(t) for need, t in pairs]), np.concatenate([need.b(t) for need, t in pairs])
        return linprog(program.cost, -A, -b, bounds=program.bounds or (None, None))

    seconds, found = harness.timed(solve)
    return Run(seconds, {0: "optimal", 2: "infeasible", 3: "unbounded"}.get(found.status, "failed"), found.x)


def by_pyros(start: Callable[[], None], program: Program) -> Run:
    """One box holds the indices of all the constraints, as PyROS takes one uncertainty set."""
    from pyomo.contrib import pyros

    m = program.bare_model()
    for x in m.x.values():
        x.bounds = -_PYROS_BOX if x.lb is None else x.lb, _PYROS_BOX if x.ub is None else x.ub
        x.value = max(x.lb, 0)
    boxes = list(dict.fromkeys(tuple(need.box) for need in program.requirements))
    sides = {(k, i): side for k, box in enumerate(boxes) for i, side in enumerate(box)}
    m.t = pyo.Param(list(sides), initialize={key: sum(side) / 2 for key, side in sides.items()}, mutable=True)
    m.holds = pyo.ConstraintList()
    for need in program.requirements:
        index = [m.t[boxes.index(tuple(need.box)), i] for i in range(len(need.box))]
        m.holds.add(need.holds(list(m.x.values()), index))
    scip, uncertainty = pyo.SolverFactory("scip_direct"), pyros.BoxSet(list(sides.values()))
    start()
    seconds, found = harness.timed(
        pyo.SolverFactory("pyros").solve,
        *(m, list(m.x.values()), [], list(m.t.values()), uncertainty, scip, scip),
        objective_focus=pyros.ObjectiveType.worst_case,
        solve_master_globally=True,
        bypass_local_separation=True,
    )
    status = found.pyros_termination_condition.name.removeprefix("robust_")
    return Run(seconds, status, _point(m, status == "optimal"))


def _point(model: Any, exists: bool) -> Array | None:
    return np.array([x.value or 0.0 for x in model.x.values()]) if exists else None


def _error(program: Program, run: Run) -> float:
    if run.x is None:
        return 0.0 if run.status == program.status else math.inf
    return abs(float(np.dot(program.cost, run.x)) - program.value)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.programs", description=__doc__)
    parser.add_argument("names", nargs="*", help="default: all the regular problems")
    parser.add_argument("--limit", type=float, default=60.0, help="seconds for each run of PyROS")
    args = parser.parse_args()
    if unknown := set(args.names) - PROGRAMS.keys():
        parser.error(f"unknown problem {', '.join(unknown)}; choose from {', '.join(PROGRAMS)}")
    harness.begin()
    has_pyros = importlib.util.find_spec("pyscipopt") is not None
    columns = "problem", "solver", "status", "seconds", "objective error", "true violation"
    harness.header("Test problems" + ("" if has_pyros else " (PyROS is skipped: no PySCIPOpt)"), *columns)
    ratios, violations = [], {"semiinf": [0.0], "grid": [0.0], "PyROS": [0.0]}
    for name in args.names or [name for name, program in PROGRAMS.items() if program.regular]:
        program = PROGRAMS[name]
        runs: dict[str, Any] = {"semiinf": by_semiinf(program), "grid": by_grid(program)}
        if has_pyros:
            runs["PyROS"] = harness.bounded(args.limit, by_pyros, program)
        for solver, run in runs.items():
            if isinstance(run, str):
                harness.row(name, solver, run, "", "", "")
                continue
            error = _error(program, run)
            violations[solver] += [] if run.x is None else [true_violation(program, run.x)]
            harness.row(name, solver, run.status, run.seconds, error, "" if run.x is None else violations[solver][-1])
            if solver == "PyROS" and error < math.inf and error <= _SOLVED * max(1.0, abs(program.value)):
                ratios.append(run.seconds / runs["semiinf"].seconds)
    worst = ", ".join(f"{solver} {max(values):.1e}" for solver, values in violations.items() if len(values) > 1)
    met = harness.judged(max(violations["semiinf"]) <= _TARGET_VIOLATION)
    print(f"\nWorst true violation: {worst}; target {_TARGET_VIOLATION:g}: {met}")
    if ratios:
        mean = statistics.geometric_mean(ratios)
        print(
            f"{mean:.0f} times PyROS in geometric mean, on the {len(ratios)} problems that it solves; "
            f"target {_TARGET_SPEED}: {harness.judged(mean >= _TARGET_SPEED)}"
        )


if __name__ == "__main__":
    main()
