"""Decides one dense irreducible block by maximising its margin until the sign is proved."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from semiinf.diagstab.matrices.scaling import Scaling
from semiinf.diagstab.matrices.system import System
from semiinf.diagstab.methods import boundary
from semiinf.diagstab.methods.bracket import bracket, quick_bracket
from semiinf.diagstab.methods.cutting_plane import NearBest
from semiinf.diagstab.methods.limits import Effort
from semiinf.diagstab.methods.lyapunov import Operator, all_definite, margin_problem, operators
from semiinf.diagstab.methods.newton.rule import Newton
from semiinf.diagstab.methods.newton.sign import NewtonForSign
from semiinf.diagstab.proofs.judge import Judge
from semiinf.diagstab.result import Rescaling
from semiinf.diagstab.vocabulary import Verdict
from semiinf.engine import Options, State, Status, run

#: From this order on the time goes into arithmetic, and below it into the number of calls.
LARGE = 100
#: Balanced entries above this cancel in the form by more than single precision can spare.
_MODERATE = 30.0
#: If the last x spans more than this factor, the balancing was far from the right scaling.
_UNEVEN = 1e3
_MOST_RESTARTS = 4
#: The balanced matrix has a unit diagonal, so a gap this small is rounding.
_RESOLUTION = 1e-15
#: The best bracket costs as much as a round. From this order on, and after so few rounds, that would
#: overrun a time limit by much.
_SLOW_BRACKET = 500
_FEW_ROUNDS = 6


@dataclass
class _Decided:
    """The stopping rule: the first positive definite point, or the first witness, once proved."""

    rule: Newton | NearBest
    maps: list[Operator]
    judge: Judge
    reason: str
    verdict: Rescaling | None = None
    state: State | None = None

    def check(self, state: State) -> Status | None:
        self.state, last = state, state.history[-1]
        if state.bound < 0:
            self.verdict = self.judge.no(self.rule.witness(state), self.reason)
        elif last.x is not None and (last.violation == 0 <= last.x[-1] or all_definite(self.maps, last.x[:-1])):
            self.verdict = self.judge.yes(last.x[:-1], self.reason)
        return Status.STOPPED if self.verdict else None


def search(system: System, scaling: Scaling, balanced: System, newton: bool, effort: Effort) -> Rescaling:
    reason = "found by Newton's method" if newton else "found by cutting planes"
    for restart in range(_MOST_RESTARTS + 1):
        judge = Judge(system, scaling)
        ended = _maximise(balanced, judge, _rule(balanced, newton, rough=not restart), reason, effort)
        if ended.verdict:
            return ended.verdict
        x, t = ended.rule.point[:-1], ended.rule.point[-1]
        if not restart and _hurried(system, effort):
            bounds = quick_bracket(system, judge.restored_d(x), balanced, x, t)
            break
        witness = None if ended.state is None else ended.rule.witness(ended.state)
        if not restart:
            bounds = bracket(system, judge.restored_d(x), witness and judge.restored_witness(witness))
        if effort.spent() or not newton or witness is None:
            break
        if verdict := judge.yes(x, reason, exact=True) or boundary.settle(judge, witness, reason, effort.exact):
            return verdict
        if x.max() < _UNEVEN * x.min():
            break
        scaling = scaling.centred_on(x)
        balanced = scaling.apply(system)
    cause = effort.spent() or "the margin is within rounding of zero, and no exact witness was found"
    return Rescaling(Verdict.UNDECIDED, cause, bracket=bounds)


def _rule(balanced: System, newton: bool, rough: bool) -> Newton | NearBest:
    if not newton:
        return NearBest(balanced.n)
    rough = rough and balanced.n >= LARGE and balanced.envelope().max() < _MODERATE
    return (NewtonForSign if rough else Newton)(operators(balanced), np.ones(balanced.n))


def _hurried(system: System, effort: Effort) -> bool:
    return effort.out_of_time() and system.n >= _SLOW_BRACKET and len(effort.history) <= _FEW_ROUNDS


def _maximise(balanced: System, judge: Judge, rule: Newton | NearBest, reason: str, effort: Effort) -> _Decided:
    """One run of the loop. Its stopping rule holds the verdict, or else the best candidates for one."""
    n, maps = balanced.n, operators(balanced)
    decided = _Decided(rule, maps, judge, reason)
    # Some xᵢ is at most 1, so the largest diagonal entry bounds the margin, and so the first master.
    ceiling = 1.0 if balanced.discrete else 2 * max(M.diagonal().max() for M in balanced.matrices)
    settings = effort.options(query=rule, stop=[decided, rule], gap=0.0, absolute_gap=_RESOLUTION, drop_after=3)
    outcome = run(margin_problem(maps, n, ceiling), Options(**settings))
    effort.note(outcome.status)
    return decided
