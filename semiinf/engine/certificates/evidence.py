"""The program on which a proposal's weights are checked, and better rows in place of its cuts.

The ordinary rows, the variables' bounds and the cost always come from the problem, and never from a solver.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from semiinf.engine import separation
from semiinf.engine.cones.program import Program, assemble
from semiinf.engine.contracts import Array
from semiinf.engine.cuts import Cut, largest_entries
from semiinf.engine.problem import Problem
from semiinf.engine.proposal import ConicPart, Proposal

#: The most entries that are evaluated in ball arithmetic for a proof, at about a microsecond each.
_MOST_ENCLOSED = 25_000
#: Cuts with less than this share of the largest weight are left out of a proof.
_NEGLIGIBLE_WEIGHT = 1e-9
#: Cuts that are merged keep this share of their weight, with which a correction can still move their mean.
_BRACKET_SHARE = 1e-4


class Enclosure(NamedTuple):
    """The cuts that carry weight, as their oracles enclose them."""

    #: Their positions in the proposal.
    used: list[int]
    centres: list[Cut]
    radii: list[Cut]


def weighted_program(problem: Problem, proposal: Proposal, enclosure: Enclosure | None = None) -> tuple[Program, Array]:
    """The problem's own rows and bounds with the proposal's cuts and descriptions, and its weights on them.

    An enclosure takes the place of the cuts.
    """
    conic = _conic_part(proposal)
    used, cuts, radii = enclosure or (slice(conic.cuts), proposal.cuts[: conic.cuts], None)
    program = assemble(problem, cuts, conic.described, radii)
    return program, program.duals(proposal.weights[used], proposal.row_weights, conic.z)


def enclosure_of(problem: Problem, proposal: Proposal) -> Enclosure | None:
    conic = _conic_part(proposal)
    cuts, weights = proposal.cuts[: conic.cuts], proposal.weights[: conic.cuts]
    described = conic.described.each.values() if conic.described else ()
    if not len(weights) or any(each.rounding is None for each in described):
        return None
    shares = weights * largest_entries(cuts)
    negligible = _NEGLIGIBLE_WEIGHT * shares.max() if proposal.conic and not is_enclosable(cuts) else 0.0
    used = np.flatnonzero(shares > negligible if shares.any() else weights > 0).tolist()
    used.sort(key=lambda i: cuts[i].family)
    enclosed = enclosed_cuts(problem, [cuts[i] for i in used])
    return enclosed and Enclosure(used, *enclosed)


def enclosed_cuts(problem: Problem, cuts: list[Cut]) -> tuple[list[Cut], list[Cut]] | None:
    return separation.enclose(problem, cuts) if is_enclosable(cuts) else None


def is_enclosable(cuts: Sequence[Cut]) -> bool:
    return sum(len(cut.a) for cut in cuts) <= _MOST_ENCLOSED


def with_accurate_cuts(problem: Problem, proposal: Proposal) -> Proposal:
    """A check allows for one rounding in a cut. Rough ones that carry weight give way to their enclosures' centres."""
    cuts, weighted = list(proposal.cuts), np.flatnonzero(proposal.weights[: _conic_part(proposal).cuts] > 0)
    rough = [i for i in weighted if problem.families[cuts[i].family].can.rough_cuts and cuts[i].has_point]
    if not (rough and (enclosed := separation.enclose(problem, [cuts[i] for i in rough]))):
        return proposal
    for i, centre in zip(rough, enclosed[0], strict=True):
        cuts[i] = centre
    return replace(proposal, cuts=tuple(cuts))


def with_merged_cuts(problem: Problem, proposal: Proposal) -> Proposal | None:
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
    return replace(proposal, cuts=tuple(cuts), weights=weights) if len(cuts) > len(proposal.cuts) else None


def _conic_part(proposal: Proposal) -> ConicPart:
    """Without one, no family is held whole, and all the cuts are rows."""
    return proposal.conic or ConicPart(None, np.zeros(0), np.zeros(0), len(proposal.cuts))
