"""Kelley's method as the first stage of a run, and the tests that end such a stage.

On a polyhedral family, or where few cuts bind, asking about the master's optimum takes the fewest calls. It is
slow on others, which shows within some rounds.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from semiinf.engine import tolerances
from semiinf.engine.contracts import Array
from semiinf.engine.plugins import Query
from semiinf.engine.proposal import Proposal
from semiinf.engine.result import Status
from semiinf.engine.state import State

#: The method tails off if so many rounds do not bring the violation down by the following factor.
_WINDOW = 15
_FALL = 0.1
#: The most points just inside the cuts that are tried for one optimum.
_TRIES = 6
#: The share of the allowed gap that is spent on staying inside the cuts.
_INSIDE = 0.3
#: The most room that such a point needs in a cut, as a share of its terms.
_DEEPEST = 1e-8
#: For a feasible point before the end, the cuts move inwards by this multiple of the latest violation.
_AMPLE = 4.0
#: Cutting the LP before a search over integers stops at violations below this share of a cut's terms.
_ROUGH = 1e-4
#: It also stops when a round raises the bound by less than this share of what all rounds have.
_SMALL_GAIN = 0.03


class Kelley:
    """``Vertex``, with a last step. An optimum lies on its cuts, and so rounding alone may leave it infeasible.

    Once only such violations are left, the master is solved again with the cuts moved inwards by a sliver of the gap.
    """

    def __init__(self, inside: Callable[[Array, float], Array | None], patience: float = 10) -> None:
        """``inside`` is the master's. After ``patience`` solves a feasible point is sought, in case of a limit."""
        self._inside, self._solves, self._tries, self._patience = inside, 0, 0, patience
        self._asked: Proposal | None = None

    def query(self, state: State) -> Query:
        self._asked, self._tries = state.relaxation, 0
        self._solves += 1
        # Only the master's own array could end the run within the tolerance.
        return Query(state.relaxation.x.copy())

    def follow_up(self, state: State) -> Query | None:
        proposal, self._asked = self._asked, None
        if proposal is None or proposal.status is not Status.OPTIMAL or not state.found:
            return None
        out, allowed = proposal.x, state.gap_allowed(proposal.x)
        if self._tries or (state.tolerable(out, state.found) and state.weighted_violation(out) <= allowed):
            self._tries += 1
            if self._tries > _TRIES or (x := self._just_inside(state, proposal, _INSIDE * allowed)) is None:
                return Query(out)
            self._asked = proposal
            return Query(x)
        if state.best is None and self._solves >= self._patience:
            self._patience *= 3
            violation = max(cut.violation(out) / (cut.size(out) or 1.0) for cut in state.found)
            return None if (x := self._inside(out, _AMPLE * violation)) is None else Query(x)
        return None

    def _just_inside(self, state: State, optimum: Proposal, cost: float) -> Array | None:
        """A point that is worse than the optimum by about ``cost``."""
        out, problem = optimum.x, state.problem
        share = min(optimum.margin_for(cost), _DEEPEST)
        while share > tolerances.CUT_ROUNDING and (x := self._inside(out, share)) is not None:
            if (loss := problem.sign * float(problem.cost @ (x - out))) <= 2 * cost:
                return x
            share *= cost / loss  # at a degenerate vertex, the weights understate the price
        return None


class TailingOff:
    def check(self, state: State) -> Status | None:
        violations = [each.violation or np.inf for each in state.history[state.restarted :]]
        earlier, recent = violations[:-_WINDOW], violations[-_WINDOW:]
        return Status.STALLED if earlier and not min(recent) < _FALL * min(earlier) else None


class NoLongerCut(TailingOff):
    """Whether more cuts on the LP without integers would do little for the search."""

    def check(self, state: State) -> Status | None:
        relaxation = state.relaxation
        boxed = relaxation.status is Status.UNBOUNDED and relaxation.ray is None
        cut_off = any(cut.violation(relaxation.x) > _ROUGH * cut.size(relaxation.x) for cut in state.found)
        return super().check(state) if boxed or (cut_off and not _bound_tails_off(state)) else Status.STALLED


def _bound_tails_off(state: State) -> bool:
    """It counts only if all variables are integers. Cuts that build up a value function gain by fits and starts."""
    bounds = [each.bound for each in state.history if np.isfinite(each.bound)]
    pure = len(state.problem.integers) == len(state.problem.cost)
    return pure and len(bounds) > 2 and abs(bounds[-1] - bounds[-2]) < _SMALL_GAIN * abs(bounds[-1] - bounds[0])
