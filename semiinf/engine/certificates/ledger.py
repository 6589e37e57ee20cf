"""What has passed a check so far, and the status that follows from it."""

from __future__ import annotations

import math

from semiinf.engine.certificates import bounds
from semiinf.engine.certificates.bounds import Claim
from semiinf.engine.contracts import Array
from semiinf.engine.proposal import Proposal
from semiinf.engine.result import Optimality, Status
from semiinf.engine.state import State

#: A check may lose this share of the allowed gap by using the variables' bounds, or for a proof.
_SPARE = 0.25


def answer(state: State) -> Array | None:
    """The point that the run would return as feasible."""
    best = state.best
    if state.nearly is None or (best is not None and state.gap_at(best) <= state.gap_excused(best)):
        return best
    return state.nearly


class Ledger:
    def __init__(self, state: State) -> None:
        self.state = state
        #: The best bound that has passed, and the relaxation whose weights gave it.
        self.claim, self.evidence = bounds.no_claim(state.problem), state.relaxation
        #: Whether the answer was proved feasible.
        self.proved = False
        #: Whether the rule replaces the master, so that there is nothing to check its bounds against.
        self.trusting = False
        #: Whether a solver's bound has failed its check, or a checked one has passed a feasible point.
        self.withdrawn = self.contradicted = False
        #: Whether the noise that the oracles forgive is worth more than the gap.
        self.noisy = False
        self._unchecked: Proposal | None = None

    def offer(self, relaxation: Proposal) -> None:
        if relaxation.bound != bounds.no_claim(self.state.problem).bound:
            self._unchecked = relaxation
        # A search that is cut short has a weaker bound than the one before it.
        if relaxation.trusted and relaxation.status is Status.OPTIMAL:
            self.claim, self.evidence = Claim(relaxation.bound, Optimality.CHECKED), relaxation

    def check_bound(self, prove: bool = True) -> None:
        """Replace the solvers' bound by the best one that passes."""
        state, sign = self.state, self.state.problem.sign
        x = answer(state)
        spare = _SPARE * (state.finest_gap() if x is None else max(state.gap_allowed(x), 0.01 * state.gap_at(x)))
        if self.trusting and math.isfinite(state.bound):
            self.claim = Claim(state.bound, Optimality.CHECKED)
        if self._passes_best(self.claim):
            self.claim, self.contradicted = bounds.no_claim(state.problem), True
        if (relaxation := self._unchecked) is not None:
            if x is None and math.isfinite(relaxation.bound):
                spare = max(spare, _SPARE * state.options.gap * abs(relaxation.bound))
            self.noisy, prove = False, prove and state.options.proof_time != 0
            claim = bounds.check(state.problem, relaxation, spare, prove)
            if prove and x is not None and claim.optimality is Optimality.CHECKED and math.isfinite(claim.bound):
                left = state.gap_allowed(x) - sign * (state.problem.objective(x) - claim.bound)
                proof = (
                    bounds.centred(state.problem, relaxation, state.unit, left / 2, state.deadline)
                    if left > 0
                    else claim
                )
                claim = proof if sign * (claim.bound - proof.bound) <= left else claim
            if self._passes_best(claim) and claim.optimality is Optimality.PROVED:
                # The oracles forgive rounding noise, and a proof does not. That must not be worth much.
                assert state.best is not None
                self.noisy = sign * (claim.bound - state.problem.objective(state.best)) > state.gap_excused(state.best)
                claim = bounds.check(state.problem, relaxation, spare, prove=False)
            if self._passes_best(claim) and math.isfinite(claim.bound):
                self.contradicted = True
            elif sign * claim.bound >= sign * self.claim.bound - spare * (claim.optimality is Optimality.PROVED):
                self.claim, self.evidence = claim, relaxation
            self._unchecked = None
        self.withdrawn |= sign * state.bound > sign * self.claim.bound + 4 * spare
        state.bound = self.claim.bound

    def refutes_best(self) -> bool:
        """The master is infeasible although a point has passed. Find out which of the two is wrong."""
        state = self.state
        state.discard(state.relaxation.cuts)
        if state.best is not None:
            self.claim, self.contradicted = bounds.no_claim(state.problem), True
            state.bound = self.claim.bound
        return state.best is None

    def closed(self, excusing: bool) -> bool:
        """Whether the checked bound meets the answer."""
        state = self.state
        if (x := answer(state)) is None:
            return False
        allowed = state.gap_excused(x) if excusing else state.gap_allowed(x)
        if x is not state.best and any(state.worth(cut, x) > allowed for cut in state.found):
            return False
        return abs(state.gap_at(x)) <= allowed

    def grade(self, status: Status) -> Status:
        """The status of a run that can go no further."""
        if self.closed(excusing=True):
            return Status.OPTIMAL
        if answer(self.state) is not None:
            return Status.UNRELIABLE
        return Status.STALLED if status is Status.OPTIMAL else status

    def _passes_best(self, claim: Claim) -> bool:
        state = self.state
        if state.best is None:
            return False
        return state.problem.sign * (claim.bound - state.problem.objective(state.best)) > state.gap_allowed(state.best)
