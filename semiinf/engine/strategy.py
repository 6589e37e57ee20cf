"""The default query rule, from the problem's structure."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from semiinf.engine.contracts import Description
from semiinf.engine.plugins import QueryRule
from semiinf.engine.problem import Problem
from semiinf.engine.relaxations.interior import Interior
from semiinf.engine.rules.queries import Bracketing, InOut
from semiinf.engine.separation import Cut

#: Cuts need about a round for each face of a polyhedral set. Up to this many rows that is the quicker way.
_FEW_FACES = 100
#: With integers each round is a search, so fewer are worth saving.
_FEW_WITH_INTEGERS = 50
#: From this many variables on, the simplex method is slow on dense rows.
_MANY_VARIABLES = 30


def choose(problem: Problem, seeds: Sequence[Cut], described: Mapping[int, Description]) -> tuple[QueryRule, str]:
    """The rule, and the reason for it."""
    kinds = {kind for each in described.values() for kind, size in each.cones if size > 1}
    if kinds & {"second_order", "semidefinite"}:
        return Interior(), "some constraints are cones"
    faces = sum(len(np.asarray(each.constant)) for each in described.values())
    if faces > (_FEW_WITH_INTEGERS if problem.integers.size else _FEW_FACES):
        return Interior(), "the index sets have many faces"
    if problem.integers.size:
        return InOut(), "the problem has integers and no cones"
    n, seeded = len(problem.cost), all(hasattr(family.oracle, "seed") for family in problem.families)
    # Seeds that outnumber the variables are a grid, on which the exchange method needs few solves.
    if seeded and n >= _MANY_VARIABLES and sum(np.count_nonzero(cut.a) for cut in seeds) >= 1.5 * n * n:
        return Interior(), "the rows are many and dense"
    return Bracketing(), "cuts suit a problem of this size and kind"
