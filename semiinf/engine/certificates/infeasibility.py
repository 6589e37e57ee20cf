"""Whether Farkas weights hold. Unless they are a proof, rounding in the data must explain their residual."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy.sparse

from semiinf.engine import separation, tolerances
from semiinf.engine.backends.conic import solve_conic
from semiinf.engine.certificates import evidence
from semiinf.engine.certificates.duality import DualBound, dual_bound
from semiinf.engine.cones.program import Program
from semiinf.engine.contracts import Array, Description
from semiinf.engine.cuts import Cut
from semiinf.engine.farkas import refutation
from semiinf.engine.problem import Problem
from semiinf.engine.proposal import Proposal
from semiinf.engine.result import Status


def farkas_bound(problem: Problem, proposal: Proposal, program: Program, z: Array) -> DualBound:
    """Infinity if the Farkas weights hold, and else minus infinity."""
    earlier = proposal.conic and proposal.conic.refuted
    known = earlier is not None and program.has_the_constraints_of(earlier)
    # Weights on the boundary of their cones cannot be made a proof.
    if known and not program.cones.contains_ball(z, tolerances.CUT_ROUNDING * program.cones.envelope(z)):
        return DualBound(math.inf)
    found, terms = _contradiction(program, z)
    holds = found.value > tolerances.FARKAS * terms
    if proposal.conic:
        if holds and found.rigorous:
            return DualBound(math.inf, rigorous=True)
        # With cones, solutions are often huge, and then leave a residual that is only rounding.
        return DualBound(math.inf if known or refutation.refute(program, z) is not None else -math.inf)
    if not holds:
        return DualBound(-math.inf)
    # So they do with the cuts of a matrix inequality, whose terms also cancel by more than their stated rounding.
    families = range(len(problem.families))
    suspects = filter(proposal.weighted, families) if found.rigorous else families
    if separation.has_matrix(problem, suspects):
        holds = _confirmed(problem, proposal)
    elif not found.rigorous:
        holds = _excusable(problem, proposal, program, z)
    return DualBound(math.inf if holds else -math.inf, found.rigorous)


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
    found, _ = _contradiction(*evidence.weighted_program(problem, proposal, evidence.Enclosure(used, *enclosed)))
    return found.rigorous and found.value > 0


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
