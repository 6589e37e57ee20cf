"""What a proposal shows about the problem: its bound, or its verdict of infeasibility.

The ordinary rows, the variables' bounds and the cost always come from the problem, and never from a solver.
"""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy.sparse

from semiinf.engine import separation, tolerances
from semiinf.engine.backends.conic import solve_conic
from semiinf.engine.certificates.correction import is_dense
from semiinf.engine.certificates.duality import DualBound, dual_bound
from semiinf.engine.cones.program import Program, assemble
from semiinf.engine.contracts import Array, Description
from semiinf.engine.cuts import Cut, largest_entries
from semiinf.engine.farkas import refutation
from semiinf.engine.problem import Problem
from semiinf.engine.proposal import ConicPart, Proposal
from semiinf.engine.result import Optimality, Status

#: The most entries that are evaluated in ball arithmetic for a proof, at about a microsecond each.
_MOST_ENCLOSED = 25_000
_CENTRING_TIME = 0.2
#: Cuts with less than this share of the largest weight are left out of a proof.
_NEGLIGIBLE_WEIGHT = 1e-9
#: Cuts that are merged keep this share of their weight, with which a correction can still move their mean.
_BRACKET_SHARE = 1e-4


@dataclass(frozen=True)
class Claim:
    """A bound on the optimum, in the problem's own sense. It is infinite on the far side if infeasible."""

    bound: float
    optimality: Optimality = Optimality.NONE


class _Enclosure(NamedTuple):
    """The cuts that carry weight, as their oracles enclose them."""

    #: Their positions in the proposal.
    used: list[int]
    centres: list[Cut]
    radii: list[Cut]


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
    enclosure = _enclosure(problem, proposal) if prove else None
    proof = _proof(problem, proposal, enclosure, allowed)
    if proof.optimality is not Optimality.NONE and not problem.sign * (proposal.bound - proof.bound) > allowed:
        return proof
    proof = proof if proof.optimality is Optimality.PROVED else no_claim(problem)
    accurate = _with_accurate_cuts(problem, proposal, enclosure) if enclosure else proposal
    checked = _claim(problem, proposal, *_program(problem, accurate), allowed)
    if checked.optimality is Optimality.NONE and proposal.status is Status.INFEASIBLE and not proposal.conic:
        checked = _on_merged_points(problem, proposal)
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
    if proposal.conic or problem.integers.size or not (cuts and enclosing and _affordable(cuts)):
        return no_claim(problem)
    if problem.rows is not None and not is_dense(assemble(problem, cuts).G):
        return no_claim(problem)  # this solve would take longer than the whole run
    if _enclosed(problem, [cuts[int(proposal.weights.argmax())]]) is None:
        return no_claim(problem)
    inner = solve_conic(
        problem, cuts, {}, unit=unit, gap=0.0, absolute_gap=allowed, start=proposal, careful=True, deadline=deadline
    )
    return _proof(problem, inner, _enclosure(problem, inner) if inner.status is Status.OPTIMAL else None, allowed)


def within_radius(problem: Problem, proposal: Proposal, radius: float) -> float:
    """The bound that the weights give on the points whose entries are all within ``radius`` of zero."""
    boxed = replace(problem, lower=np.maximum(problem.lower, -radius), upper=np.minimum(problem.upper, radius))
    return _claim(boxed, proposal, *_program(boxed, proposal), math.inf).bound


def reduced_costs(problem: Problem, proposal: Proposal) -> Array:
    """What the weights leave of the cost, in the problem's own sense. It is zero towards a missing bound."""
    program, z = _program(problem, proposal)
    r = (program.cost - program.G.T @ z)[: len(problem.cost)]
    held = np.isfinite(np.where(r > 0, problem.lower, problem.upper))
    held[problem.integers] = True
    return problem.sign * r * held + 0.0


def _program(problem: Problem, proposal: Proposal, enclosure: _Enclosure | None = None) -> tuple[Program, Array]:
    """The problem's own rows and bounds with the proposal's cuts and descriptions, and its weights on them.

    An enclosure takes the place of the cuts.
    """
    conic = proposal.conic or ConicPart(None, np.zeros(0), np.zeros(0), len(proposal.cuts))
    used, cuts, radii = enclosure or (slice(conic.cuts), proposal.cuts[: conic.cuts], None)
    program = assemble(problem, cuts, conic.described, radii)
    return program, program.duals(proposal.weights[used], proposal.row_weights, conic.z)


def _with_accurate_cuts(problem: Problem, proposal: Proposal, enclosure: _Enclosure) -> Proposal:
    """A check allows for one rounding in a cut. That of a matrix inequality has more, but its enclosure's centre not.

    Other oracles relax a cut whose terms have cancelled, and that must not be undone.
    """
    cuts, families = list(proposal.cuts), {cut.family for cut in enclosure.centres}
    matrices = separation.matrix_families(problem, families)
    for i, centre in zip(enclosure.used, enclosure.centres, strict=True):
        cuts[i] = centre if centre.family in matrices else cuts[i]
    return replace(proposal, cuts=tuple(cuts))


def _affordable(cuts: Sequence[Cut]) -> bool:
    return sum(len(cut.a) for cut in cuts) <= _MOST_ENCLOSED


def _claim(problem: Problem, proposal: Proposal, program: Program, z: Array, allowed: float) -> Claim:
    if proposal.status is Status.INFEASIBLE:
        found = _refutation(problem, proposal, program, z)
        value = found.value
    else:
        found = dual_bound(program, np.append(proposal.x, proposal.conic.extra if proposal.conic else ()), z, allowed)
        value = found.value + problem.sign * problem.offset
        value = math.nextafter(value, -math.inf) if problem.offset else value
    if value == -math.inf:
        return no_claim(problem)
    proved = found.rigorous and program.certain[z != 0].all()
    return Claim(problem.sign * value, Optimality.PROVED if proved else Optimality.CHECKED)


def _refutation(problem: Problem, proposal: Proposal, program: Program, z: Array) -> DualBound:
    """Infinity if the Farkas weights hold, and else minus infinity."""
    earlier = proposal.conic and proposal.conic.refuted
    known = earlier is not None and program.has_the_constraints_of(earlier)
    # Weights on the boundary of their cones cannot be made a proof.
    if known and not program.cones.contains_ball(z, tolerances.CUT_ROUNDING * program.cones.envelope(z)):
        return DualBound(math.inf)
    found, terms = _contradiction(program, z)
    holds = found.value > tolerances.FARKAS * terms
    # With cones, solutions are often huge, and then leave a residual that is only rounding.
    if proposal.conic and not (holds and found.rigorous):
        return DualBound(math.inf if known or refutation.refute(program, z) is not None else -math.inf)
    # So they do with the cuts of a matrix inequality, whose terms also cancel by more than their stated rounding.
    families = range(len(problem.families))
    suspects = filter(proposal.weighted, families) if found.rigorous else families
    if holds and not proposal.conic and separation.matrix_families(problem, suspects):
        holds = _confirmed(problem, proposal)
    elif holds and not found.rigorous:
        holds = _excusable(problem, proposal, program, z)
    return DualBound(math.inf if holds else -math.inf, found.rigorous)


def _on_merged_points(problem: Problem, proposal: Proposal) -> Claim:
    """A contradiction may lie at a single point of an index set, which cuts only bracket. Their mean is far nearer."""
    cuts, weights = list(proposal.cuts), proposal.weights
    for k, family in enumerate(problem.families):
        own, merge, enclose = proposal.weighted(k), family.can.merge, family.can.enclose
        if merge and enclose and len(own) > 1 and all(cut.has_point for cut, _ in own):
            points, masses = merge((duals := proposal.duals(k)).points, duals.weights)
            if len(masses) < len(own) and (enclosed := enclose(points)):
                shares = [_BRACKET_SHARE if cut.family == k else 1.0 for cut in cuts]
                weights = np.append(weights * shares, masses * (1 - _BRACKET_SHARE))
                cuts += separation.adopt(problem, {k: enclosed[0]})
    if len(cuts) == len(proposal.cuts):
        return no_claim(problem)
    merged = replace(proposal, cuts=tuple(cuts), weights=weights)
    return _claim(problem, merged, *_program(problem, merged), 0.0)


def _excusable(problem: Problem, proposal: Proposal, program: Program, z: Array) -> bool:
    """Whether a residual may be put down to rounding in the data. Short numbers have none, and get the exact check."""
    problem = replace(problem, families=[each for k, each in enumerate(problem.families) if proposal.weighted(k)])
    if not refutation.is_affordable(*program.G.shape, has_matrix=False):
        return True
    if len(described := separation.describe(problem)) < len(problem.families):
        return True
    span = program.ordinary[0]
    matrices = [program.G[span][z[span] != 0], *(each.matrix for each in described.values())]
    mantissas = np.frexp(np.concatenate([scipy.sparse.find(each)[2] for each in matrices]))[0]
    if (np.ldexp(mantissas, tolerances.SHORT_BITS) % 1).any():
        return True
    exact = {k: replace(each, rounding=0.0) for k, each in described.items()}
    return _is_infeasible(problem, (), exact) if exact else refutation.refute(program, z) is not None


def _is_infeasible(problem: Problem, cuts: Sequence[Cut], described: dict[int, Description]) -> bool:
    aimless, unit = replace(problem, cost=0 * problem.cost), np.ones(len(problem.cost))
    return solve_conic(aimless, cuts, described, unit=unit, careful=True).status is Status.INFEASIBLE


def _contradiction(program: Program, z: Array) -> tuple[DualBound, float]:
    """The bound that the weights give without a cost, which is positive if they refute the program, and its terms."""
    x = np.clip(np.zeros(len(program.cost)), program.lower, program.upper)
    terms = np.abs(z) @ (np.abs(program.h) + program.sizes @ np.abs(x))
    missed = -z @ (program.G @ x + program.h)
    return dual_bound(replace(program, cost=0 * program.cost), x, z, max(missed, 0.0)), terms


def _confirmed(problem: Problem, proposal: Proposal) -> bool:
    """Whether the problem is still infeasible with its described families whole.

    If it is too large to ask, the weights must hold for any cuts within the errors that their oracles give.
    """
    cuts, described, n = proposal.cuts, separation.describe(problem), len(problem.cost)
    if refutation.is_affordable(len(cuts) + sum(np.size(each.constant) for each in described.values()), n):
        return _is_infeasible(problem, cuts, described)
    used = np.flatnonzero(proposal.weights > 0).tolist()
    if (enclosed := separation.enclose(problem, [cuts[i] for i in used])) is None:
        return False
    found, _ = _contradiction(*_program(problem, proposal, _Enclosure(used, *enclosed)))
    return found.rigorous and found.value > 0


def _enclosure(problem: Problem, proposal: Proposal) -> _Enclosure | None:
    conic = proposal.conic
    cuts, weights = proposal.cuts[: conic and conic.cuts], proposal.weights[: conic and conic.cuts]
    described = conic.described.each.values() if conic and conic.described else ()
    if not len(weights) or any(each.rounding is None for each in described):
        return None
    shares = weights * largest_entries(cuts)
    negligible = _NEGLIGIBLE_WEIGHT * shares.max() if conic and not _affordable(cuts) else 0.0
    used = np.flatnonzero(shares > negligible if shares.any() else weights > 0).tolist()
    used.sort(key=lambda i: cuts[i].family)
    enclosed = _enclosed(problem, [cuts[i] for i in used])
    return enclosed and _Enclosure(used, *enclosed)


def _proof(problem: Problem, proposal: Proposal, enclosure: _Enclosure | None, allowed: float) -> Claim:
    if enclosure is None:
        return no_claim(problem)
    program, z = _program(problem, proposal, enclosure)
    claim = _claim(problem, proposal, program, z, allowed)
    # A mere check is better on all the cuts, as they limit the variables more. A large LP is not worth a second one.
    return claim if claim.optimality is Optimality.PROVED or not is_dense(program.G) else no_claim(problem)


def _enclosed(problem: Problem, cuts: list[Cut]) -> tuple[list[Cut], list[Cut]] | None:
    return separation.enclose(problem, cuts) if _affordable(cuts) else None
