"""The methods "auto" and "cutting-plane": reduce the question to irreducible blocks, and decide each."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from semiinf.diagstab.matrices.scaling import Scaling
from semiinf.diagstab.matrices.system import DENSE_LIMIT, System
from semiinf.diagstab.methods.bracket import bracket
from semiinf.diagstab.methods.limits import Effort
from semiinf.diagstab.methods.lyapunov import all_definite, operators
from semiinf.diagstab.methods.maximise import LARGE, search
from semiinf.diagstab.methods.sweeps import by_sweeps
from semiinf.diagstab.methods.wide_range import in_range
from semiinf.diagstab.presolve import blocks
from semiinf.diagstab.presolve.balance import balance
from semiinf.diagstab.presolve.dominance import by_dominance
from semiinf.diagstab.presolve.minors import by_row_sums, small_witness
from semiinf.diagstab.presolve.neighbourhoods import neighbourhoods
from semiinf.diagstab.proofs.blocks import diagonal_part
from semiinf.diagstab.proofs.judge import Judge
from semiinf.diagstab.result import Blocks, Rescaling, Wide
from semiinf.diagstab.vocabulary import Verdict
from semiinf.engine import Array
from semiinf.numerics.blas import threads_for

#: Balanced entries of this size would overflow in Newton's products.
_OVERFLOWING = 1e150


def decide(system: System, effort: Effort, auto: bool = True) -> Rescaling:
    """Without ``auto`` there are no shortcuts to yes, and the LP takes the place of Newton's method."""
    if verdict := small_witness(system) or (auto and by_dominance(system)):
        return verdict
    index = blocks.block_index(system)
    if system.n > 1 and not index.any():
        return _decide_irreducible(system, effort, auto)

    inner = (auto and by_dominance(diagonal_part(system, index))) or _decide_each(system, index, effort, auto)
    if inner.d is None:
        return inner
    whole = partial(Judge(system).yes, reason=inner.reason, exact=inner.borderline)
    if verdict := whole(inner.d) or whole(blocks.join(system, index, inner.d)):
        return verdict
    reason = "every strongly connected block is rescalable, but no d for the whole was found that fits in doubles"
    return replace(inner, reason=reason, d=None, blocks=Blocks(index, inner.d))


def undecided(system: System, reason: str) -> Rescaling:
    return Rescaling(Verdict.UNDECIDED, reason, bracket=bracket(system))


def too_large(system: System) -> str | None:
    if not system.sparse or system.n <= DENSE_LIMIT:
        return None
    return f"{system.n} rows are too many for dense memory (the limit is {DENSE_LIMIT})"


def _decide_each(system: System, index: Array, effort: Effort, auto: bool) -> Rescaling:
    """The verdict on the block diagonal part. Small blocks go first, as any one can refute."""
    d, borderline, left_open = np.ones(system.n), False, None
    powers = np.zeros(system.n, dtype=int)
    for rows in sorted(blocks.block_rows(index), key=len):
        block = system.part(rows)
        verdict = (auto and by_dominance(block)) or _decide_irreducible(block, effort, auto)
        if verdict.witness:
            return replace(verdict, witness=verdict.witness.within(rows))
        borderline |= verdict.borderline
        if verdict.d is not None:
            d[rows] = verdict.d
        elif verdict.wide:
            d[rows], powers[rows] = verdict.wide.d, verdict.wide.powers
        elif verdict.bracket:
            left_open = replace(verdict, bracket=replace(verdict.bracket, rows=rows))
            if effort.spent():
                break
    reason = "every strongly connected block is rescalable"
    yes = Rescaling(Verdict.RESCALABLE, reason, d=d, borderline=borderline)
    return left_open or (replace(yes, d=None, wide=Wide(index, d, powers)) if powers.any() else yes)


def _decide_irreducible(system: System, effort: Effort, auto: bool) -> Rescaling:
    if reason := effort.spent():
        return undecided(system, reason)
    if auto and system.sparse and (verdict := _by_ones(system)):
        return verdict
    with threads_for(system.n):
        return in_range(system, balance(system), partial(_decide_scaled, effort=effort, auto=auto), effort)


def _decide_scaled(system: System, scaling: Scaling, effort: Effort, auto: bool) -> Rescaling:
    balanced = scaling.apply(system)
    if not all(abs(M).max() < _OVERFLOWING for M in balanced.matrices):
        return undecided(system, "the entries span too wide a range, even after balancing")
    judge = Judge(system, scaling)
    if auto and (verdict := _by_balancing(judge, balanced)):
        return verdict
    # Sweeps are no rounds of the loop, so they would leave a callback or a log with nothing to see.
    small = not system.sparse and system.n < LARGE
    if auto and small and not effort.watched and (verdict := by_sweeps(judge, balanced, effort)):
        return verdict
    if auto and system.sparse:
        for rows in neighbourhoods(balanced):
            verdict = decide(system.part(rows).dense(), effort)
            if verdict.witness:
                return replace(verdict, witness=verdict.witness.within(rows), reason="a few neighbouring rows fail")
            if reason := effort.spent():
                return undecided(system, reason)
    if reason := too_large(system):
        return undecided(system, f"no sparse test settles a strongly connected block, and its {reason}")
    if reason := effort.spent():
        return undecided(system, reason)
    return search(system.dense(), scaling, balanced.dense(), auto, effort)


def _by_ones(system: System) -> Rescaling | None:
    return by_row_sums(system) or Judge(system).yes(np.ones(system.n), "D = I works")


def _by_balancing(judge: Judge, balanced: System) -> Rescaling | None:
    ones = np.ones(balanced.n)
    likely = balanced.sparse or all_definite(operators(balanced), ones)
    return judge.yes(ones, "found by balancing rows against columns") if likely else None
