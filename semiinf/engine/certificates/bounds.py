"""What a proposal shows about the problem: its bound, or its verdict of infeasibility."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, replace

import numpy as np

from semiinf.engine.backends.conic import solve_conic
from semiinf.engine.certificates import evidence
from semiinf.engine.certificates.correction import is_dense
from semiinf.engine.certificates.duality import dual_bound
from semiinf.engine.certificates.infeasibility import farkas_bound
from semiinf.engine.cones.program import Program, assemble
from semiinf.engine.contracts import Array
from semiinf.engine.problem import Problem
from semiinf.engine.proposal import Proposal
from semiinf.engine.result import Optimality, Status

_CENTRING_TIME = 0.2


@dataclass(frozen=True)
class Claim:
    """A bound on the optimum, in the problem's own sense. It is infinite on the far side if infeasible."""

    bound: float
    optimality: Optimality = Optimality.NONE


def no_claim(problem: Problem) -> Claim:
    return Claim(-problem.sign * math.inf)


def check(problem: Problem, proposal: Proposal, allowed: float = 0.0, prove: bool = True) -> Claim:
    """The best claim that the weights support. A proof is preferred if it loses less than ``allowed``."""
    if is_trusted(problem, proposal):
        return Claim(proposal.bound, Optimality.CHECKED)
    if proposal.status is Status.INFEASIBLE and np.any(problem.lower > problem.upper):
        return Claim(problem.sign * math.inf, Optimality.PROVED)
    if not (proposal.weights.size or proposal.row_weights.size or proposal.conic or proposal.status is Status.OPTIMAL):
        return no_claim(problem)
    proof = _proof(problem, proposal, allowed) if prove else no_claim(problem)
    if proof.optimality is not Optimality.NONE and not problem.sign * (proposal.bound - proof.bound) > allowed:
        return proof
    proof = proof if proof.optimality is Optimality.PROVED else no_claim(problem)
    checked = _checked(problem, proposal, allowed)
    unrefuted = checked.optimality is Optimality.NONE and proposal.status is Status.INFEASIBLE and not proposal.conic
    if unrefuted and (merged := evidence.with_merged_cuts(problem, proposal)):
        checked = _checked(problem, merged, allowed)
    return checked if problem.sign * (checked.bound - proof.bound) > allowed else proof


def is_trusted(problem: Problem, proposal: Proposal) -> bool:
    """Only a search over integers is taken at its word. Without them, a bound must come with its weights."""
    return proposal.trusted and problem.integers.size > 0


def centred(problem: Problem, proposal: Proposal, unit: Array, allowed: float, deadline: float) -> Claim:
    """A proof where the vertex is degenerate. Its weights are then on the edge of their cone, where the least
    correction may push them out. An interior-point method gives weights that are all positive.
    """
    cuts, deadline = proposal.cuts, min(time.perf_counter() + _CENTRING_TIME, deadline)
    enclosing = all(family.can.enclose for family in problem.families)
    if proposal.conic or problem.integers.size or not (cuts and enclosing and evidence.is_enclosable(cuts)):
        return no_claim(problem)
    if problem.rows is not None and not is_dense(assemble(problem, cuts).G):
        return no_claim(problem)  # this solve would take longer than the whole run
    if evidence.enclosed_cuts(problem, [cuts[int(proposal.weights.argmax())]]) is None:
        return no_claim(problem)
    inner = solve_conic(
        problem, cuts, {}, unit=unit, gap=0.0, absolute_gap=allowed, start=proposal, careful=True, deadline=deadline
    )
    return _proof(problem, inner, allowed) if inner.status is Status.OPTIMAL else no_claim(problem)


def within_radius(problem: Problem, proposal: Proposal, radius: float) -> float:
    """The bound that the weights give on the points whose entries are all within ``radius`` of zero."""
    boxed = replace(problem, lower=np.maximum(problem.lower, -radius), upper=np.minimum(problem.upper, radius))
    return _checked(boxed, proposal, math.inf).bound


def reduced_costs(problem: Problem, proposal: Proposal) -> Array:
    """What the weights leave of the cost, in the problem's own sense. It is zero towards a missing bound."""
    program, z = evidence.weighted_program(problem, proposal)
    r = (program.cost - program.G.T @ z)[: len(problem.cost)]
    held = np.isfinite(np.where(r > 0, problem.lower, problem.upper))
    held[problem.integers] = True
    return problem.sign * r * held + 0.0


def _checked(problem: Problem, proposal: Proposal, allowed: float) -> Claim:
    program, z = evidence.weighted_program(problem, evidence.with_accurate_cuts(problem, proposal))
    return _claim(problem, proposal, program, z, allowed)


def _claim(problem: Problem, proposal: Proposal, program: Program, z: Array, allowed: float) -> Claim:
    if proposal.status is Status.INFEASIBLE:
        found = farkas_bound(problem, proposal, program, z)
        value = found.value
    else:
        found = dual_bound(program, np.append(proposal.x, proposal.conic.extra if proposal.conic else ()), z, allowed)
        value = found.value + problem.sign * problem.offset
        value = math.nextafter(value, -math.inf) if problem.offset else value
    if value == -math.inf:
        return no_claim(problem)
    proved = found.rigorous and program.certain[z != 0].all()
    return Claim(problem.sign * value, Optimality.PROVED if proved else Optimality.CHECKED)


def _proof(problem: Problem, proposal: Proposal, allowed: float) -> Claim:
    """The claim from the cuts that carry weight, as their oracles enclose them."""
    if (enclosure := evidence.enclosure_of(problem, proposal)) is None:
        return no_claim(problem)
    program, z = evidence.weighted_program(problem, proposal, enclosure)
    claim = _claim(problem, proposal, program, z, allowed)
    # A mere check is better on all the cuts, as they limit the variables more. A large LP is not worth a second one.
    return claim if claim.optimality is Optimality.PROVED or not is_dense(program.G) else no_claim(problem)
