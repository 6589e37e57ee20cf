"""A strategy is a list of stages, each a relaxation with a query rule.

The run moves on when a stage can do no more, or when the stage's own test says that another would do better.
"""

from __future__ import annotations

import copy
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from semiinf.engine import fallbacks, scaling, separation
from semiinf.engine.cuts import Cut
from semiinf.engine.options import is_relaxation
from semiinf.engine.plugins import QueryRule, Relaxation, StoppingRule
from semiinf.engine.problem import Problem
from semiinf.engine.relaxations.extended import Extended
from semiinf.engine.relaxations.interior import Interior
from semiinf.engine.relaxations.mixed_integer import Continuous, MixedInteger
from semiinf.engine.relaxations.simplex import Simplex
from semiinf.engine.rules.fixed_integers import FixedIntegers
from semiinf.engine.rules.kelley import Kelley, NoLongerCut, TailingOff
from semiinf.engine.rules.level import Level
from semiinf.engine.rules.queries import Bracketing, InOut, Vertex
from semiinf.engine.state import State

#: Cuts need about a round for each face of a polyhedral set. Up to this many rows that is the quicker way.
_FEW_FACES = 100
#: With integers each round is a search, so fewer are worth saving.
_FEW_WITH_INTEGERS = 50
#: From this many variables on, the simplex method is slow on dense rows.
_MANY_VARIABLES = 30
#: If a family's rows differ by less than this share of their entries, the first basis is nearly right.
_SMALL_UNCERTAINTY = 0.1
#: A row with up to this many entries needs few cuts, even on a ball.
_SHORT = 30
#: The number of families that are looked at to judge these.
_SAMPLE = 12
#: A family that Kelley's method began on is often polyhedral, and queries nearer the master's optimum suit that.
_CAUTION_AFTER_KELLEY = 0.5


@dataclass(frozen=True)
class Stage:
    #: None for a rule that needs no relaxation. That of the stage before is kept as it is.
    relaxation: Relaxation | None
    rule: QueryRule
    #: Why the run has come to it, for the log.
    reason: str
    #: Whether it takes over from a relaxation that suits the problem better, and so gets only a limited time.
    stopgap: bool = False
    #: Ends the stage early.
    until: StoppingRule | None = None
    #: For the result, if the run ends in this stage.
    warnings: tuple[str, ...] = ()


def begin(state: State) -> tuple[list[Cut], Iterator[Stage]]:
    """The first cuts and the stages of a run. This also finds the variables' units."""
    problem, relaxation, rule = state.problem, state.options.relaxation, state.options.query
    if relaxation is None and is_relaxation(rule):
        relaxation, rule = rule, None  # type: ignore[assignment]
    if relaxation is None and rule is not None and not getattr(rule, "needs_master", True):
        return [], iter([Stage(None, rule, "")])
    seeds = separation.seed(problem, state.options.reuse_cuts)
    state.unit = scaling.units(problem, seeds)
    if relaxation is None and rule is None:
        return seeds, _default(state, seeds)
    return seeds, _stages(state, copy.copy(relaxation), rule, "as asked")


def _default(state: State, seeds: Sequence[Cut]) -> Iterator[Stage]:
    problem, integers = state.problem, state.problem.integers.size > 0
    abilities, after = [family.can for family in problem.families], ""
    master = MixedInteger() if integers else Simplex()

    def kelley(reason: str, rule: Kelley) -> Stage:
        nonlocal after
        after = "Kelley's method tails off, and "
        return Stage(master, rule, f"method Kelley: {reason}", until=TailingOff())

    if reason := _why_kelley(problem, seeds):
        yield kelley(reason, Kelley(master.inside, patience=math.inf))
    if reason := _why_interior(state, seeds):
        yield from _stages(state, Interior(), None, after + reason)
    elif not integers and any(can.nonsmooth for can in abilities):
        yield Stage(master, Level(), f"method Level: {after}each call gives a feasible point")
        yield from _stages(state, None, InOut(), "the level method can do no more", master)
    else:
        if integers and problem.families:
            yield Stage(Continuous(), Vertex(), "method Kelley: first the LP without integers", until=NoLongerCut())
        known = any(can.describe or can.surround for can in abilities)
        if problem.families and not (known or after):
            yield kelley("the families may be polyhedral", Kelley(master.inside))
        rule = InOut() if integers else Bracketing(_CAUTION_AFTER_KELLEY) if after else Bracketing()
        yield from _stages(state, None, rule, after + "cuts suit a problem of this size and kind", master)


def _stages(
    state: State, relaxation: Any, rule: QueryRule | None, reason: str, first: Simplex | None = None
) -> Iterator[Stage]:
    """The relaxation, if any, and then the master on HiGHS in one choice of coordinates after another."""
    problem, reason = state.problem, f"method {type(relaxation or rule).__name__}: {reason}"
    master, stopgap = MixedInteger if problem.integers.size else Simplex, False
    if relaxation is not None and problem.integers.size and not getattr(relaxation, "handles_integers", False):
        master, rule = Extended, rule or FixedIntegers(relaxation)
    elif relaxation is not None:
        yield Stage(relaxation, rule or (relaxation if hasattr(relaxation, "query") else InOut()), reason)
        # Cuts on a matrix inequality in many variables converge too slowly to improve on a feasible point.
        if state.best is not None and len(problem.cost) >= _MANY_VARIABLES and _only_matrices(state):
            return
        reason, stopgap = f"{type(relaxation).__name__} can do no more; going on with cuts", True
    rule = rule or InOut()
    asked = stopgap and state.options.relaxation is not None
    warnings = (f"{type(relaxation).__name__} could do no more, so HiGHS took over.",) if asked else ()
    yield (stage := Stage(first or master(), rule, reason, stopgap, warnings=warnings))
    for each in fallbacks.RESCALINGS:
        yield replace(stage, relaxation=master(each), reason=f"the master's precision ran out; going on with {each}")


def _only_matrices(state: State) -> bool:
    """Whether every family is described in full, and some as a matrix inequality."""
    full = [each for each in state.describe().values() if not each.partial]
    return len(full) == len(state.problem.families) and any("semidefinite" in dict(each.cones) for each in full)


def _why_interior(state: State, seeds: Sequence[Cut]) -> str | None:
    """Why an interior-point method suits the problem, if it does."""
    problem, described = state.problem, state.describe().values()
    if {kind for each in described for kind, size in each.cones if size > 1} & {"second_order", "semidefinite"}:
        return "some constraints are cones"
    faces = sum(len(np.asarray(each.constant)) for each in described)
    if faces > (_FEW_WITH_INTEGERS if problem.integers.size else _FEW_FACES):
        return "the index sets have many faces"
    n, seeded = len(problem.cost), all(family.can.seed for family in problem.families)
    # Seeds that outnumber the variables are a grid, on which the exchange method needs few solves.
    dense = seeded and n >= _MANY_VARIABLES and sum(np.count_nonzero(cut.a) for cut in seeds) >= 1.5 * n * n
    return "the rows are many and dense" if dense and not problem.integers.size else None


def _why_kelley(problem: Problem, seeds: Sequence[Cut]) -> str | None:
    """Why a few cuts are likely to settle a large problem of rows and small cones, if they are."""
    if len(problem.cost) < _MANY_VARIABLES or problem.integers.size or problem.squares.size:
        return None
    if any(family.can.surround for family in problem.families):
        return None
    count, rows = len(problem.families), defaultdict(list)
    step = count // _SAMPLE + 1
    for cut in seeds:
        if cut.family % step == 0:
            rows[cut.family].append(cut.a)

    def most(holds: Callable[[list[Any]], bool]) -> bool:
        return 2 * step * sum(map(holds, rows.values())) > count

    ordinary = 0 if problem.rows is None else len(problem.rows.lower)
    if most(lambda own: len(own) > 1 and _spread(own) <= _SMALL_UNCERTAINTY):
        reason = "the uncertainty is small"
    elif ordinary >= max(_MANY_VARIABLES, count / 4) and most(lambda own: len(own[0]) <= _SHORT):
        reason = "it is an LP with some short uncertain rows"
    else:
        return None
    return None if separation.has_matrix(problem, rows) else reason


def _spread(rows: Sequence[Any]) -> float:
    """The length of the vector of each entry's range, as a share of its size."""
    if len({len(row) for row in rows}) > 1:
        return np.inf
    return float(np.linalg.norm(np.ptp(rows, axis=0) / np.maximum(np.abs(rows).max(axis=0), 1e-300)))
