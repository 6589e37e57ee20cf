"""Warnings in words: why an answer is not verified, and the signs of an irregular problem."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from semiinf.engine import tolerances
from semiinf.engine.certificates import bounds
from semiinf.engine.certificates.ledger import Ledger
from semiinf.engine.contracts import Array
from semiinf.engine.cuts import largest_entries
from semiinf.engine.relaxations.coordinates import condition
from semiinf.engine.result import Feasibility, Status
from semiinf.engine.state import State

#: Without a feasible point, divergence cannot change the status, so this much growth is worth a warning.
_DIVERGENCE_IF_INFEASIBLE = 1e3
#: A condition number above this is named as the cause when precision runs out.
_ILL_CONDITIONED = 1e7
#: A row this much smaller than others of its family stands out.
_STANDS_OUT = 1e-3
#: An optimum that counts as zero gets a warning if its gap is above this.
_WORTH_A_WARNING = 1e-12

PRECISION_RAN_OUT = "The solver's precision ran out"
NOT_STRICTLY_FEASIBLE = "No strictly feasible point was found near the optimum."


def caveats(ledger: Ledger, x: Array, feasibility: Feasibility) -> Iterator[str]:
    """What the check of the bound cannot see: violations that hide from the oracles."""
    state = ledger.state
    if ledger.noisy and feasibility is not Feasibility.PROVED:
        yield "A constraint binds where its terms cancel, and their rounding is worth more than the gap."
    for family in state.problem.families if feasibility is Feasibility.SEARCHED else ():
        if family.can.caveat and (caveat := family.can.caveat(x[family.columns])):
            yield f"Constraint {family.name} {caveat}"
    growth = _DIVERGENCE_IF_INFEASIBLE if feasibility is Feasibility.NONE else tolerances.DIVERGENCE
    if feasibility is not Feasibility.PROVED and _diverged(state, x, growth):
        yield (
            f"The variables grew to {np.abs(x).max():.1e} as their coefficients vanished. The optimum "
            "may not be attained, or the problem may be infeasible or have a duality gap."
        )


def remarks(ledger: Ledger, x: Array, status: Status, feasibility: Feasibility) -> Iterator[str]:
    state = ledger.state
    if feasibility is Feasibility.WITHIN_TOLERANCE:
        amounts = [(cut.violation(x), state.problem.families[cut.family].name) for cut in state.found]
        yield tolerated(*max(amounts, default=(0.0, None))[::-1])
    elif feasibility is Feasibility.NONE:
        yield "No feasible point was found. The variables hold the last point that was tried."
    if status is Status.STALLED:
        names = ", ".join(sorted({state.problem.families[cut.family].name for cut in state.found}))
        yield f"The cuts of {names or 'the oracles'} no longer move the master's solution."
    elif status is Status.OPTIMAL:
        yield from reduced_accuracy(state.gap_usual(x), state.problem.objective(x), state.bound)
    if status is Status.UNRELIABLE and not ledger.closed(reduced_accuracy=True):
        yield _cause(ledger, x)
    if feasibility is Feasibility.PROVED and _diverged(state, x, tolerances.DIVERGENCE):
        yield f"The variables grew to {np.abs(x).max():.1e}. The optimum may be approached but not attained."
    if state.relaxation.conic is None:
        yield from _vanishing(state)


def tolerated(name: str | None, amount: float) -> str:
    """The warning that goes with ``within_tolerance``."""
    return (
        f"{NOT_STRICTLY_FEASIBLE} The point violates {name} by {amount:.3g}, so the objective is no guaranteed bound."
    )


def reduced_accuracy(usual: float, objective: float, bound: float) -> Iterator[str]:
    """The warning for an optimum whose gap is wider than was asked for, if it is."""
    gap, size = abs(objective - bound), min(abs(objective), abs(bound))
    if gap <= usual:
        return
    if gap < size:
        yield f"{PRECISION_RAN_OUT} at a gap of {gap:.1e}, which is {gap / size:.0e} of the objective."
    elif gap > _WORTH_A_WARNING:
        yield f"{PRECISION_RAN_OUT} at a gap of {gap:.1e}. The optimum is zero to within that rounding in the data."


def _cause(ledger: Ledger, x: Array) -> str:
    state = ledger.state
    gap = abs(state.gap_at(x))
    text = f"Precision ran out at a gap of {gap:.1e}." if gap < np.inf else "No bound passed its check."
    if ledger.contradicted:
        return f"{text} A bound passed a feasible point and was withdrawn: a cut or bound is inaccurate or invalid."
    if state.problem.integers.size:
        return (
            f"{text} The search over the integers is not accurate on costs, coefficients or integers "
            "of so wide a range. Use smaller penalties and big-M constants, or shift large integers towards zero."
        )
    if state.relaxation.conic and state.relaxation.conic.described and state.relaxation.status is Status.OPTIMAL:
        radius = 10 ** np.ceil(np.log10(2 * np.abs(x).max() or 1.0))
        bound = bounds.within_radius(state.problem, state.relaxation, radius)
        if 0 <= state.problem.sign * (state.problem.objective(x) - bound) < min(gap, _STANDS_OUT * abs(bound)):
            text += f" No point with all variables within ±{radius:.0e} does better than {bound:.10g}."
    elif (number := condition(state.problem, state.relaxation.cuts, state.unit)) > _ILL_CONDITIONED:
        return (
            f"{text} The basis is badly conditioned ({number:.0e}). Shift and scale the index to [-1, 1], "
            "or use orthogonal functions such as Chebyshev polynomials."
        )
    return f"{text} The optimum may not be attained, or there may be no strictly feasible point."


def _vanishing(state: State) -> Iterator[str]:
    relaxation = state.relaxation
    if not relaxation.weights.size:
        return
    owners, sizes = np.array([cut.family for cut in relaxation.cuts]), largest_entries(relaxation.cuts)
    np.maximum.at(usual := np.zeros(len(state.problem.families)), owners, sizes.clip(max=1.0))
    for k in np.unique(owners[(relaxation.weights > 0) & (sizes < _STANDS_OUT * usual[owners])]):
        yield (
            f"Constraint {state.problem.families[k].name} binds where its coefficients nearly vanish. "
            "The dual optimum may not be attained, and small violations may matter."
        )


def _diverged(state: State, x: Array, growth: float) -> bool:
    """Whether a variable has grown far beyond its unit, and weighs less and less in the new cuts."""
    tried = [record for record in state.history if record.x is not None]
    if not tried:
        return False
    if any(family.can.unbounded_index for family in state.problem.families):
        # On a half-line no unit is natural, so only growth after the bound has settled counts.
        tried = [
            each for each in tried if abs(each.bound - tried[-1].bound) <= _STANDS_OUT * abs(each.bound) < np.inf
        ] or tried
    first = np.asarray(tried[0].x)
    unit = state.unit if state.unit.size else np.ones(len(x))
    sizes = np.abs(x / unit)
    sizes[state.problem.epigraphs] = 0.0  # they only follow the others
    j = int(sizes.argmax())
    # An integer has the unit one, whatever its size.
    if j in state.problem.integers or abs(x[j] / unit[j]) <= growth * max(1.0, np.abs(first / unit).max()):
        return False
    cuts = [cut for cut in state.relaxation.cuts if cut.a[cut.columns == j].any()]
    scaled = [(np.abs(cut.a) * unit[cut.columns], cut) for cut in cuts]
    shares = [a[cut.columns == j][0] / max(a.max(), abs(cut.b)) for a, cut in scaled]
    # Without seeds the unit is a guess, so a share counts only beside those in the variable's other cuts.
    seeded = any(state.problem.families[cut.family].can.seed for cut in cuts)
    return bool(shares) and min(shares) < (1 / growth if seeded else _STANDS_OUT * max(shares))
