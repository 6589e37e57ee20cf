"""The problems and rules of the comparison, and one run of a rule on a problem."""

from __future__ import annotations

import copy
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import pyomo.environ as pyo

import semiinf as si
from benchmarks import study
from benchmarks.harness import timed
from benchmarks.problems import PROGRAMS
from benchmarks.programs import functions, works
from models import custom_oracle

#: "default" leaves the choice to the solver.
RULES = "default", "Vertex", "InOut", "Level"
_BY_NAME = *RULES, "Interior", "BranchAndCut"

#: Polyhedral families, nonsmooth functions and curved families, each small enough to take about a second.
PROBLEMS: dict[str, Callable[[], Any]] = {
    "cutting_stock": lambda: works.cutting_stock(30).model(),
    "tour": lambda: works.tour(60).model(),
    "integer_tour": lambda: works.tour(40, integer=True).model(),
    "benders": lambda: works.benders(20).model(),
    "copositive": lambda: works.copositive(10).model(),
    "transport": lambda: works.transport(10, marginals=4).model(),
    "cut_bound": lambda: functions.cut_bound(15).model(),
    "assignment_dual": lambda: functions.assignment_dual(10, jobs=100).model(),
    "median_dual": lambda: functions.median_dual(25, medians=3).model(),
    "largest_quadratic": lambda: functions.largest_quadratic(10).model(),
    "norm_ball": lambda: custom_oracle.build(tuple(range(1, 7))),
    **{name: PROGRAMS[name].model for name in ("tan8", "cheb_exp5", "powell3")},
}


@dataclass(frozen=True)
class Trial:
    problem: str
    rule: str
    status: str
    objective: float | None = None
    bound: float | None = None
    #: Of the oracles' exact methods and of their heuristics together.
    calls: int = 0
    rounds: int = 0
    seconds: float = 0.0
    oracle_seconds: float = 0.0

    @property
    def finished(self) -> bool:
        return self.status in ("optimal", "infeasible", "unbounded")


def new_rule(name: str) -> Any:
    """A rule that no run has used, or None for the default."""
    if name in _BY_NAME:
        return None if name == "default" else getattr(si, name)()
    rule = study.load(name, _BY_NAME)
    if isinstance(rule, type):
        raise TypeError("the class needs arguments; name an instance, or a function that makes one")
    if not callable(getattr(rule, "query", None)):
        raise TypeError(
            f"a query rule has a method query(state), and this {type(rule).__name__} has none. "
            "For a rule for α, use python -m benchmarks.alpha"
        )
    return copy.deepcopy(rule)


def try_rule(name: str) -> None:
    """Raise an error unless the rule gets through a few rounds of a small problem."""
    rule, model = new_rule(name), custom_oracle.build()
    model.x.setlb(-2)
    model.x.setub(2)
    try:
        si.solve(model, query=rule, iteration_limit=3)
    except Exception as error:
        raise TypeError(f"query(state) must return an si.Query, but a first run ends in {error!r}") from None


def new_model(name: str) -> Any:
    model = PROBLEMS[name]() if name in PROBLEMS else study.load(name, list(PROBLEMS))
    if not isinstance(model, pyo.Block):
        raise TypeError(
            f"a problem is a Pyomo model, or a function without arguments that builds one, not a {type(model).__name__}"
        )
    return model


def try_problem(name: str) -> None:
    """Raise an error unless it is a model that the solver can read."""
    si.solve(new_model(name), time_limit=0, warm_start=False)


def run(problem: str, rule: str, gap: float, time_limit: float) -> Trial:
    _warm_up()
    model, query = new_model(problem), new_rule(rule)
    seconds, result = timed(si.solve, model, query=query, gap=gap, time_limit=time_limit, warm_start=False)
    if result.status == "interrupted":
        raise KeyboardInterrupt
    efforts = result.effort.values()
    calls, in_oracles = sum(e.calls + e.heuristic_calls for e in efforts), sum(e.seconds for e in efforts)
    return Trial(
        problem, rule, result.status, result.objective, result.bound, calls, result.iterations, seconds, in_oracles
    )


@cache
def _warm_up() -> None:
    """Imports are not a rule's time."""
    si.solve(PROGRAMS["tan3"].model())
