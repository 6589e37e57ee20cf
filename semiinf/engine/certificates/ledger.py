"""The only place where a checked bound is kept, and the status that follows from it."""

from __future__ import annotations

import math

from semiinf.engine import tolerances
from semiinf.engine.certificates import bounds
from semiinf.engine.certificates.bounds import Claim
from semiinf.engine.proposal import Proposal
from semiinf.engine.result import Optimality, Status
from semiinf.engine.state import State


class Ledger:
    def __init__(self, state: State) -> None:
        self.state = state
        #: The best bound that has passed, and the relaxation whose weights gave it.
        self.claim, self.evidence = bounds.no_claim(state.problem), state.relaxation
        #: Whether the answer was proved feasible.
        self.proved = False
        #: Whether a solver's bound has failed its check, or a checked one has passed a feasible point.
        self.withdrawn = self.contradicted = False
        #: Whether the noise that the oracles forgive is worth more than the gap.
        self.noisy = False
        #: The latest proposal of the relaxation, and that of the rule.
        self._unchecked: dict[bool, Proposal] = {}

    def offer(self, proposal: Proposal, by_rule: bool = False) -> None:
        """Keep a proposal until a bound is needed. Checking each would take longer than solving it."""
        if proposal.bound != bounds.no_claim(self.state.problem).bound:
            self._unchecked[by_rule] = proposal
        # A later search that is cut short has a weaker bound, so this one is kept now.
        if bounds.is_trusted(self.state.problem, proposal) and proposal.status is Status.OPTIMAL:
            self.claim, self.evidence = Claim(proposal.bound, Optimality.CHECKED), proposal

    def trust(self, bound: float) -> None:
        """Take the bound of a rule that needs no master, and has promised to check its bounds itself."""
        if math.isfinite(bound) and self.state.problem.sign * (bound - self.claim.bound) > 0:
            self.claim = Claim(bound, Optimality.CHECKED)

    def check_bound(self, prove: bool = True) -> None:
        """Replace the solvers' bound by the best one that passes."""
        state, sign, x = self.state, self.state.problem.sign, self.state.answer
        loss = tolerances.CERTIFICATE_LOSS
        spare = loss * (state.finest_gap() if x is None else max(state.gap_allowed(x), 0.01 * state.gap_at(x)))
        if self._passes_best(self.claim):
            self.claim, self.contradicted = bounds.no_claim(state.problem), True
        while self._unchecked:
            proposal = self._unchecked.popitem()[1]
            if x is None and math.isfinite(proposal.bound):
                spare = max(spare, loss * state.options.gap * abs(proposal.bound))
            claim = self._claim(proposal, spare, prove and state.options.proof_time != 0)
            if self._passes_best(claim) and math.isfinite(claim.bound):
                self.contradicted = True
            elif sign * claim.bound >= sign * self.claim.bound - spare * (claim.optimality is Optimality.PROVED):
                self.claim, self.evidence = claim, proposal
        self.withdrawn |= sign * state.bound > sign * self.claim.bound + 4 * spare
        state.bound = self.claim.bound
        state.nonzero |= self.evidence is state.relaxation and state.excludes_zero()

    def confirms_infeasible(self) -> bool:
        """After ``check_bound``. If a point has passed the oracles all the same, find out which is wrong."""
        state = self.state
        state.discard(state.relaxation.cuts)
        if (claimed := state.problem.sign * self.claim.bound == math.inf) and state.best is not None:
            self.claim, self.contradicted = bounds.no_claim(state.problem), True
            state.bound = self.claim.bound
        return claimed and state.best is None

    def _claim(self, proposal: Proposal, spare: float, prove: bool) -> Claim:
        state, problem, x = self.state, self.state.problem, self.state.answer
        claim, self.noisy = bounds.check(problem, proposal, spare, prove), False
        if prove and x is not None and claim.optimality is Optimality.CHECKED and math.isfinite(claim.bound):
            left = state.gap_allowed(x) - problem.sign * (problem.objective(x) - claim.bound)
            proof = bounds.centred(problem, proposal, state.unit, left / 2, state.deadline) if left > 0 else claim
            claim = proof if problem.sign * (claim.bound - proof.bound) <= left else claim
        if state.best is not None and self._passes_best(claim) and claim.optimality is Optimality.PROVED:
            # The oracles forgive rounding noise, and a proof does not. That must not be worth much.
            self.noisy = problem.sign * (claim.bound - problem.objective(state.best)) > state.reduced_accuracy_gap(
                state.best
            )
            claim = bounds.check(problem, proposal, spare, prove=False)
        return claim

    def closed(self, reduced_accuracy: bool) -> bool:
        """Whether the checked bound meets the answer."""
        state = self.state
        if (x := state.answer) is None:
            return False
        allowed = state.reduced_accuracy_gap(x) if reduced_accuracy else state.gap_allowed(x)
        if x is not state.best and state.weighted_violation(x) > allowed:
            return False
        return abs(state.gap_at(x)) <= allowed

    def grade(self, status: Status) -> Status:
        """The status of a run that can go no further."""
        if self.closed(reduced_accuracy=True):
            return Status.OPTIMAL
        if self.state.answer is not None:
            return Status.UNRELIABLE
        return Status.STALLED if status is Status.OPTIMAL else status

    def _passes_best(self, claim: Claim) -> bool:
        state = self.state
        if state.best is None:
            return False
        return state.problem.sign * (claim.bound - state.problem.objective(state.best)) > state.gap_allowed(state.best)
