"""A strategy is a list of stages, each a relaxation with a query rule. The run moves on when one can do no more."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from semiinf.engine import fallbacks, scaling, separation
from semiinf.engine.contracts import Description
from semiinf.engine.cuts import Cut
from semiinf.engine.options import is_relaxation
from semiinf.engine.plugins import QueryRule, Relaxation
from semiinf.engine.problem import Problem
from semiinf.engine.relaxations.extended import Extended
from semiinf.engine.relaxations.interior import Interior
from semiinf.engine.relaxations.mixed_integer import MixedInteger
from semiinf.engine.relaxations.simplex import Simplex
from semiinf.engine.rules.fixed_integers import FixedIntegers
from semiinf.engine.rules.queries import Bracketing, InOut
from semiinf.engine.state import State

#: Cuts need about a round for each face of a polyhedral set. Up to this many rows that is the quicker way.
_FEW_FACES = 100
#: With integers each round is a search, so fewer are worth saving.
_FEW_WITH_INTEGERS = 50
#: From this many variables on, the simplex method is slow on dense rows.
_MANY_VARIABLES = 30


@dataclass(frozen=True)
class Stage:
    #: None for a rule that needs no relaxation.
    relaxation: Relaxation | None
    rule: QueryRule
    #: Why the run has come to it, for the log.
    reason: str
    #: Whether it takes over from a relaxation that suits the problem better, and so gets only a limited time.
    stopgap: bool = False


def begin(state: State) -> tuple[list[Cut], Iterator[Stage]]:
    """The first cuts and the stages of a run. This also finds the variables' units."""
    problem, relaxation, rule = state.problem, state.options.relaxation, state.options.query
    if relaxation is None and is_relaxation(rule):
        relaxation, rule = rule, None  # type: ignore[assignment]
    if relaxation is None and rule is not None and not getattr(rule, "needs_master", True):
        return [], iter([Stage(None, rule, "")])
    seeds, reason = separation.seed(problem, state.options.reuse_cuts), "as asked"
    if relaxation is None and rule is None:
        relaxation, rule, reason = _default(problem, seeds, state.describe())
    state.unit = scaling.units(problem, seeds)
    return seeds, _stages(state, copy.copy(relaxation), rule, f"method {type(relaxation or rule).__name__}: {reason}")


def _stages(state: State, relaxation: Any, rule: QueryRule | None, reason: str) -> Iterator[Stage]:
    problem = state.problem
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
    yield Stage(master(), rule, reason, stopgap)
    for each in fallbacks.RESCALINGS:
        yield Stage(master(each), rule, f"the master's precision ran out; going on with {each}", stopgap)


def _only_matrices(state: State) -> bool:
    """Whether every family is described in full, and some as a matrix inequality."""
    full = [each for each in state.describe().values() if not each.partial]
    return len(full) == len(state.problem.families) and any("semidefinite" in dict(each.cones) for each in full)


def _default(
    problem: Problem, seeds: Sequence[Cut], described: Mapping[int, Description]
) -> tuple[Relaxation | None, QueryRule | None, str]:
    """A relaxation or else a rule for the simplex method, and the reason for it."""
    kinds = {kind for each in described.values() for kind, size in each.cones if size > 1}
    if kinds & {"second_order", "semidefinite"}:
        return Interior(), None, "some constraints are cones"
    faces = sum(len(np.asarray(each.constant)) for each in described.values())
    if faces > (_FEW_WITH_INTEGERS if problem.integers.size else _FEW_FACES):
        return Interior(), None, "the index sets have many faces"
    if problem.integers.size:
        return None, InOut(), "the problem has integers and no cones"
    n, seeded = len(problem.cost), all(hasattr(family.oracle, "seed") for family in problem.families)
    # Seeds that outnumber the variables are a grid, on which the exchange method needs few solves.
    if seeded and n >= _MANY_VARIABLES and sum(np.count_nonzero(cut.a) for cut in seeds) >= 1.5 * n * n:
        return Interior(), None, "the rows are many and dense"
    return None, Bracketing(), "cuts suit a problem of this size and kind"
