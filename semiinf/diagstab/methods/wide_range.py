"""Blocks whose evidence may not fit in doubles.

In a food chain each link multiplies d by the same factor, so a few hundred links exhaust the range
of doubles. The block is then decided after an exact similarity that takes out the powers of two.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from semiinf.diagstab.matrices.scaling import Factors, Scaling
from semiinf.diagstab.matrices.system import System
from semiinf.diagstab.methods.bracket import bracket
from semiinf.diagstab.methods.limits import Effort
from semiinf.diagstab.proofs.judge import Judge
from semiinf.diagstab.proofs.no import proves_no
from semiinf.diagstab.proofs.similarity import similar
from semiinf.diagstab.result import Rescaling, Wide, Witness
from semiinf.diagstab.vocabulary import Verdict
from semiinf.engine import Array

#: The squares of numbers that span more powers of two than the first come close to underflow.
#: Beyond the second they do not fit in doubles at all.
_NARROW = 400
_WIDEST = 1020


def in_range(
    system: System, scaling: Scaling, decide: Callable[[System, Scaling], Rescaling], effort: Effort
) -> Rescaling:
    """The verdict of ``decide`` on an irreducible system, by way of a similarity if the scaling is wide."""
    p = powers_of(scaling)
    if np.ptp(p) <= _NARROW or (near := similar(system, p)) is None:
        verdict = decide(system, scaling)
        if verdict.verdict is Verdict.UNDECIDED and np.ptp(p) > _WIDEST and not effort.spent():
            return replace(verdict, reason="the scaling that balances it spans more than the range of doubles")
        return verdict
    r, c = scaling.r, scaling.c
    verdict = decide(near, replace(scaling, r=replace(r, power=r.power + p), c=replace(c, power=c.power - p)))
    if verdict.d is not None:
        d = Factors(verdict.d, -2 * p).to_doubles()
        wide = Wide(np.zeros(system.n, dtype=int), verdict.d, -2 * p)
        return Judge(system).yes(d, verdict.reason, verdict.borderline) or replace(verdict, d=None, wide=wide)
    reason = verdict.reason
    if verdict.witness:
        if proves_no(system, witness := stretched(verdict.witness, p), exact=True):
            return replace(verdict, witness=witness)
        reason = "the answer seems to be no, but its witness spans more than the range of doubles"
    return Rescaling(Verdict.UNDECIDED, reason, bracket=bracket(system))


def powers_of(scaling: Scaling) -> Array:
    """The p of the similarity under which the scaling's d is near e."""
    return (scaling.c.power - scaling.r.power) // 2


def stretched(witness: Witness, p: Array) -> Witness:
    """A witness for T⁻¹MT as a candidate for M. It may overflow."""
    own = p[witness.rows]
    return replace(witness, vectors=np.ldexp(witness.vectors, own[:, None] - (own.max() + own.min()) // 2))
