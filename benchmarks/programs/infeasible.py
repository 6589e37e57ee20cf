"""Matrix inequalities of control on either side of their limit: the time to refute one, and to solve its twin."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

import semiinf as si
from benchmarks import harness
from benchmarks.programs.traps import control

_STATES = 4, 8, 16, 30
#: From the plant, the storage matrix P, whether it is to be feasible, and ``bmat``: the matrices that must be ⪰ 0.
Inequalities = Callable[[Any, Any, bool, Any], list[Any]]


def _lyapunov(plant: Any, P: Any, feasible: bool, bmat: Any) -> list[Any]:
    A = plant[0] + (0.0 if feasible else 0.6) * (eye := np.eye(P.shape[0]))
    return [P - eye, -(A.T @ P + P @ A) - eye]


def _decay_rate(plant: Any, P: Any, feasible: bool, bmat: Any) -> list[Any]:
    A, rate = plant[0], 0.3 * (0.9 if feasible else 1.1)
    return [P - np.eye(len(A)), -(A.T @ P + P @ A) - 2 * rate * P]


def _gain(plant: Any, P: Any, feasible: bool, bmat: Any) -> list[Any]:
    A, b, c = plant
    gamma, border = np.abs(control.response(A, b, c)).max() * (1.1 if feasible else 0.9), -P @ b[:, None]
    return [P, bmat([[-(A.T @ P + P @ A) - np.outer(c, c), border], [border.T, np.array([[gamma**2]])]])]


def _plant(n: int) -> tuple[Any, Any, Any]:
    """Dense, with one input and one output, and its slowest pole at −0.3."""
    rng = np.random.default_rng(n)
    A = rng.normal(size=(n, n))
    return A - (control.abscissa(A) + 0.3) * np.eye(n), rng.normal(size=n), rng.normal(size=n)


def _ours(inequalities: Inequalities, n: int, feasible: bool, least_trace: bool) -> float:
    def build() -> Any:
        m, P = control.storage(n)
        m.first, m.second = map(si.MatrixInequality, inequalities(_plant(n), P, feasible, np.block))
        m.cost = pyo.Objective(expr=np.trace(P) if least_trace else 0)
        return m

    seconds, result = harness.best_of(build, si.solve)
    return seconds if result.status == ("optimal" if feasible else "infeasible") else np.nan


def _by_clarabel(inequalities: Inequalities, n: int) -> tuple[float, str]:
    import cvxpy as cp

    def build() -> Any:
        matrices = inequalities(_plant(n), cp.Variable((n, n), symmetric=True), False, cp.bmat)
        return cp.Problem(cp.Minimize(0), [each >> 0 for each in matrices])

    def status(problem: Any) -> str:
        problem.solve(solver="CLARABEL")
        return str(problem.status)

    try:
        return harness.best_of(build, status)
    except cp.SolverError:
        return np.nan, "failed"


def main() -> None:
    columns = "inequality", "states", "infeasible", "feasible", "share", "with least trace: share", "CVXPY", "it says"
    harness.header("Seconds for an infeasible matrix inequality, beside a feasible one and Clarabel", *columns)
    for name, inequalities in ("Lyapunov", _lyapunov), ("decay rate", _decay_rate), ("gain", _gain):
        for n in _STATES:
            ours = partial(_ours, inequalities, n)
            no, yes, share = ours(False, False), ours(True, False), ours(False, True) / ours(True, True)
            harness.row(name, n, no, yes, no / yes, share, *_by_clarabel(inequalities, n))
