"""Turns the final state of a run into its result, with warnings about what was seen."""

from __future__ import annotations

from dataclasses import dataclass

from semiinf.engine import diagnosis
from semiinf.engine.contracts import Array
from semiinf.engine.problem import Memory, Problem
from semiinf.engine.relaxation import Relaxation, stack_points
from semiinf.engine.result import Duals, Feasibility, Status, Summary
from semiinf.engine.state import State


@dataclass(frozen=True, repr=False)
class Outcome(Summary):
    """The result of ``run``."""

    problem: Problem
    #: The best feasible point. Failing that, the last point separated, if the problem may have any.
    x: Array | None
    #: The master's last solution, with its cuts, its weights and, if unbounded, its ray.
    relaxation: Relaxation

    def duals(self, family: int) -> Duals:
        """The weights on a family's points, merged into atoms if its oracle can do that."""
        duals, oracle = self.relaxation.duals(family), self.problem.families[family].oracle
        if len(duals.weights) and hasattr(oracle, "merge"):
            return Duals(*oracle.merge(duals.points, duals.weights))
        return duals

    def memory(self, family: int) -> Memory:
        cuts = [cut for cut in self.relaxation.cuts if cut.family == family]
        queries = {id(cut.query): cut.query for cut in cuts if cut.query is not None}
        return Memory(stack_points(cuts) if cuts else None, list(queries.values()))


def answer(state: State) -> Array | None:
    """The point that the run would return as feasible."""
    best = state.best
    if state.nearly is None or (best is not None and state.gap_at(best) <= state.gap_allowed(best)):
        return best
    return state.nearly


def conclude(state: State, status: Status, proved: bool) -> Outcome:
    problem = state.problem
    x = None if status is Status.INFEASIBLE else answer(state)
    objective = None if x is None else problem.objective(x)
    violation: float | None = 0.0
    if x is None:
        feasibility, violation = Feasibility.NONE, None
        tried = [record for record in state.history if record.x is not None]
        if tried and status is not Status.INFEASIBLE:
            x, violation = tried[-1].x, tried[-1].violation
    elif x is state.best:
        feasibility = Feasibility.PROVED if proved else Feasibility.SEARCHED
    else:
        feasibility = Feasibility.WITHIN_TOLERANCE
        violation = max([0.0] + [cut.violation(x) for cut in state.found])

    warnings: list[str] = []
    if status is Status.UNBOUNDED:
        objective = state.bound
    elif x is not None:
        doubts = list(diagnosis.doubts(state, x, feasibility))
        warnings = doubts + list(diagnosis.remarks(state, x, status, feasibility))
        if doubts and status is Status.OPTIMAL:
            status = Status.UNRELIABLE
    if status is Status.NUMERICAL_ERROR:
        warnings.append("HiGHS could not solve the master, even from a cold start. Try rescaling the model.")
    bound = state.bound
    if objective is not None and problem.sign * (bound - objective) > 0:
        bound = objective  # the LP's rounding must not put the bound past a feasible point
    history = tuple(state.history)
    return Outcome(
        status, feasibility, objective, bound, violation, tuple(warnings), history, problem, x, state.relaxation
    )
