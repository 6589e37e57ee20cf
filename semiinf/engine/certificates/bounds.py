"""What a relaxation's answer is worth for the problem: its bound, or its verdict of infeasibility."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from semiinf.engine import separation
from semiinf.engine.backends.conic import Request, relax
from semiinf.engine.backends.standard import Accuracy
from semiinf.engine.certificates.duality import dual_bound
from semiinf.engine.cones.program import Program, assemble
from semiinf.engine.contracts import Array
from semiinf.engine.problem import Problem
from semiinf.engine.proposal import Proposal
from semiinf.engine.result import Optimality, Status
from semiinf.engine.separation import Cut
from semiinf.numerics.rounding import UNIT_ROUNDOFF

#: The most entries that are evaluated in ball arithmetic for a proof, at about a microsecond each.
_MOST_ENCLOSED = 25_000
_CENTRING_TIME = 0.2
#: Cuts with less than this share of the largest weight are left out of a proof.
_SLIGHT = 1e-9
#: Farkas weights must miss feasibility by this share of their terms, or it may be rounding in the data.
_REFUTED = 16 * UNIT_ROUNDOFF


@dataclass(frozen=True)
class Claim:
    """A bound on the optimum, in the problem's own sense. It is infinite on the far side if infeasible."""

    bound: float
    optimality: Optimality = Optimality.NONE


def no_claim(problem: Problem) -> Claim:
    return Claim(-problem.sign * math.inf)


def check(problem: Problem, relaxation: Proposal, allowed: float = 0.0, prove: bool = True) -> Claim:
    """The best claim that the weights support. A proof is preferred if it loses less than ``allowed``."""
    if relaxation.trusted:
        return Claim(relaxation.bound, Optimality.CHECKED)
    if relaxation.status is Status.INFEASIBLE and np.any(problem.lower > problem.upper):
        return Claim(relaxation.bound, Optimality.PROVED)
    if not (relaxation.weights.size or relaxation.row_weights.size or relaxation.status is Status.OPTIMAL):
        return no_claim(problem)
    proof = _proof(problem, relaxation, allowed) if prove else no_claim(problem)
    if proof.optimality is Optimality.PROVED and not problem.sign * (relaxation.bound - proof.bound) > allowed:
        return proof
    if relaxation.conic is None:
        program = assemble(problem, relaxation.cuts)
        x, z = relaxation.x, program.duals(relaxation.weights, relaxation.row_weights)
    else:
        program, x, z = relaxation.conic
    checked = _claim(problem, relaxation, program, x, z, allowed)
    return checked if problem.sign * (checked.bound - proof.bound) > allowed else proof


def centred(problem: Problem, relaxation: Proposal, unit: Array, allowed: float, deadline: float) -> Claim:
    """A proof where the vertex is degenerate. Its weights are then on the edge of their cone, where the least
    correction may push them out. An interior-point method gives weights that are all positive.
    """
    enclosing = all(hasattr(family.oracle, "enclose") for family in problem.families)
    if relaxation.conic or relaxation.trusted or not (relaxation.cuts and enclosing and _affordable(relaxation.cuts)):
        return no_claim(problem)
    if _enclosed(problem, [relaxation.cuts[int(relaxation.weights.argmax())]]) is None:
        return no_claim(problem)
    request = Request(relaxation.cuts, {}, Accuracy(0.0, allowed), relaxation.x, careful=True)
    answer = relax(problem, request, unit, min(time.perf_counter() + _CENTRING_TIME, deadline))
    return _proof(problem, answer.relaxation, allowed) if answer.solved else no_claim(problem)


def _affordable(cuts: Sequence[Cut]) -> bool:
    return sum(len(cut.a) for cut in cuts) <= _MOST_ENCLOSED


def _claim(problem: Problem, relaxation: Proposal, program: Program, x: Array, z: Array, allowed: float) -> Claim:
    if relaxation.status is Status.INFEASIBLE:
        x = np.clip(np.zeros(len(program.cost)), program.lower, program.upper)
        terms = np.abs(z) @ (np.abs(program.h) + program.sizes @ np.abs(x))
        missed = -z @ (program.G @ x + program.h)
        found = dual_bound(replace(program, cost=0 * program.cost), x, z, max(missed, 0.0))
        value = math.inf if found.value > _REFUTED * terms else -math.inf
    else:
        found = dual_bound(program, x, z, allowed)
        value = found.value + problem.sign * problem.offset
        value = math.nextafter(value, -math.inf) if problem.offset else value
    if value == -math.inf:
        return no_claim(problem)
    proved = found.rigorous and program.certain[z != 0].all()
    return Claim(problem.sign * value, Optimality.PROVED if proved else Optimality.CHECKED)


def _proof(problem: Problem, relaxation: Proposal, allowed: float) -> Claim:
    """The claim from the cuts that carry weight, as their oracles enclose them."""
    if relaxation.conic is None:
        cuts, weights = relaxation.cuts, relaxation.weights
    else:
        program, x, z = relaxation.conic
        count = program.ordinary[0].start
        cuts, weights = relaxation.cuts[:count], z[:count]
    if not len(cuts) or any(each.rounding is None for each in relaxation.described.values()):
        return no_claim(problem)
    shares = weights * np.array([np.abs(cut.a).max() for cut in cuts])
    slight = _SLIGHT * shares.max() if relaxation.conic and not _affordable(cuts) else 0.0
    used = sorted(np.flatnonzero(shares > slight if shares.any() else weights > 0), key=lambda i: cuts[i].family)
    if (enclosed := _enclosed(problem, [cuts[i] for i in used])) is None:
        return no_claim(problem)
    program = assemble(problem, enclosed[0], relaxation.described, enclosed[1])
    if relaxation.conic is None:
        x, z = relaxation.x, program.duals(weights[used], relaxation.row_weights)
    else:
        z = np.append(weights[used], z[count:])
    claim = _claim(problem, relaxation, program, x, z, allowed)
    return claim if claim.optimality is Optimality.PROVED else no_claim(problem)


def _enclosed(problem: Problem, cuts: list[Cut]) -> tuple[list[Cut], list[Cut]] | None:
    if not _affordable(cuts):
        return None
    rows, radii = {}, {}
    for k in dict.fromkeys(cut.family for cut in cuts):
        own, oracle = [cut for cut in cuts if cut.family == k], problem.families[k].oracle
        # A cut that came without a point has its own row for one.
        if not hasattr(oracle, "enclose") or any(np.shares_memory(cut.point, cut.a) for cut in own):
            return None
        if (answer := oracle.enclose(np.array([cut.point for cut in own]))) is None:
            return None
        rows[k], radii[k] = answer
    return separation.adopt(problem, rows), separation.adopt(problem, radii)
