"""What is tried next when a solver fails, a check fails or a run stalls. Each list is taken in order.

One solve tries each of its solver's attempts. If that is not enough, ``strategy.py`` moves the run on: from the
relaxation that was chosen to the simplex method, and then through the rescalings.
"""

from __future__ import annotations

from typing import Literal, NamedTuple


class SimplexAttempt(NamedTuple):
    #: Whether it starts from the last basis.
    warm: bool
    #: Whether HiGHS uses its own scaling and its default tolerances.
    defaults: bool = False


SIMPLEX_ATTEMPTS = SimplexAttempt(warm=True), SimplexAttempt(warm=False), SimplexAttempt(warm=False, defaults=True)


class ConicAttempt(NamedTuple):
    solver: Literal["dense", "clarabel"]
    #: Whether Clarabel refines its linear systems, which takes a third of its time and is seldom needed.
    refine: bool = False
    #: Whether Clarabel stays a margin inside the cones. That fails if they have no interior.
    margin: bool = True


#: For a program whose normal equations are nearly full.
DENSE_ATTEMPTS = (ConicAttempt("dense"),)
#: For any other. The dense solver is skipped if the program is large.
SPARSE_ATTEMPTS = (
    ConicAttempt("clarabel"),
    ConicAttempt("clarabel", refine=True),
    ConicAttempt("clarabel", refine=True, margin=False),
    ConicAttempt("dense"),
)


class Rescaling(NamedTuple):
    """Other coordinates for the LP."""

    #: Where the variables' units come from: see ``scaling.units_from``.
    units: Literal["same", "weights", "cuts", "costs", "point"]
    #: The surroundings of the last optimum are magnified by 2 to this power, which sharpens the primal tolerance.
    primal: int = 0
    #: The objective is multiplied by 2 to this power, which sharpens the dual tolerance.
    objective: int = 0


RESCALINGS = (
    Rescaling("same", primal=12, objective=8),
    Rescaling("weights", objective=8),
    Rescaling("cuts", primal=12),
    Rescaling("costs"),
    Rescaling("weights", primal=12, objective=16),
    Rescaling("same", primal=24, objective=16),
    Rescaling("point"),
    Rescaling("weights", primal=24, objective=8),
)

#: Cuts that take over from another relaxation are given up if they make no progress in as long as that took,
#: or in this many seconds of the processor if that is more.
LEAST_PATIENCE = 0.5
#: Without descriptions, they solve the same LP as it did, only more accurately, and get this many times as long.
SAME_PROGRAM = 3
