"""Warnings about irregular problems, on which small violations say little about the objective."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from semiinf.engine.contracts import Array
from semiinf.engine.result import Feasibility, Status
from semiinf.engine.state import State

#: Growth of the variables during a run that suggests that they have no finite limit. Without a
#: feasible point there is no verdict to spoil, so less growth is worth a warning.
_RUNAWAY, _RUNAWAY_IF_INFEASIBLE = 1e6, 1e3
#: A tolerated violation that may be worth this share of the objective does not vouch for it.
_SENSITIVE = 1e-6
#: A row this much smaller than others of its family, or a sum this far from cancelling, stands out.
_STANDS_OUT = 1e-3


def doubts(state: State, x: Array, feasibility: Feasibility) -> Iterator[str]:
    """Reasons not to call the point optimal, although the tolerances may be met."""
    growth = _RUNAWAY_IF_INFEASIBLE if feasibility is Feasibility.NONE else _RUNAWAY
    ran_away = feasibility is not Feasibility.PROVED and _ran_away(state, x, growth)
    if ran_away or _overlooked_gain(state, x) > state.gap_allowed(x):
        yield (
            f"The variables grew to {np.abs(x).max():.1e} as their coefficients vanished. The optimum "
            "may not be attained, or the problem may be infeasible or have a duality gap."
        )
    if feasibility is not Feasibility.WITHIN_TOLERANCE:
        return
    allowed = _SENSITIVE * max(1.0, abs(state.problem.objective(x)))
    for cut in state.found:
        violation = cut.violation(x)
        if state.worth(cut, x) > allowed or violation > _SENSITIVE * max(np.abs(cut.a).max(), cut.size(x)):
            yield (
                f"Constraint {state.problem.families[cut.family].name} is violated by only {violation:.1e}, "
                "but mending that may change the objective by far more."
            )
            return


def remarks(state: State, x: Array, status: Status, feasibility: Feasibility) -> Iterator[str]:
    families = state.problem.families
    if feasibility is Feasibility.WITHIN_TOLERANCE and state.best is None:
        yield "No strictly feasible point was found, so the objective is not a guaranteed bound."
    elif feasibility is Feasibility.NONE:
        yield "No feasible point was found. The variables hold the last point that was tried."
    if status is Status.STALLED:
        names = ", ".join(sorted({families[cut.family].name for cut in state.found}))
        yield f"The cuts of {names or 'the oracles'} no longer move the master's solution."
    elif status is Status.OPTIMAL and x is state.best and state.gap_at(x) > state.gap_allowed(x):
        yield f"The master's precision ran out at a gap of {state.gap_at(x):.1e}."
    for k, family in enumerate(families):
        sizes = {cut: np.abs(cut.a).max() for cut in state.relaxation.cuts if cut.family == k}
        usual = min(1.0, max(sizes.values(), default=0.0))
        if any(sizes[cut] < _STANDS_OUT * usual for cut, _ in state.relaxation.weighted(k)):
            yield (
                f"Constraint {family.name} binds where its coefficients nearly vanish. "
                "The dual optimum may not be attained, and small violations may matter."
            )


def _overlooked_gain(state: State, x: Array) -> float:
    """What the objective might gain from variables whose reduced cost HiGHS took for zero.

    Its tolerance is absolute, so it overlooks a variable all of whose coefficients are tiny.
    """
    problem, relaxation = state.problem, state.relaxation
    if relaxation.status is not Status.OPTIMAL or not relaxation.weights.size:
        return 0.0
    total, size, _ = relaxation.combination(problem)
    reduced = problem.sign * problem.cost - total
    room = np.where(reduced > 0, relaxation.x - problem.lower, problem.upper - relaxation.x)
    room[problem.integers] = 0.0
    uncancelled = np.abs(reduced) > _STANDS_OUT * (size + np.abs(problem.cost))
    return float((np.abs(reduced) * np.minimum(room, np.abs(x)))[uncancelled].sum())


def _ran_away(state: State, x: Array, growth: float) -> bool:
    """Whether the largest variable has grown far, and weighs less and less in the new cuts."""
    first = next(record.x for record in state.history if record.x is not None)
    j = int(np.abs(x).argmax())
    if abs(x[j]) <= growth * max(1.0, np.abs(first).max()):
        return False
    cuts = [cut for cut in state.relaxation.cuts if cut.a[cut.columns == j].any()]
    shares = [abs(cut.a[cut.columns == j][0]) / max(np.abs(cut.a).max(), abs(cut.b)) for cut in cuts]
    return bool(shares) and min(shares) < max(shares) / growth
