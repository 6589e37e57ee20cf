"""Closes what is left of the gap by verdicts. It is all that a block too large for dense memory gets."""

from __future__ import annotations

import math

from semiinf.diagstab.methods.decide import decide
from semiinf.diagstab.methods.limits import Effort
from semiinf.diagstab.methods.repair.level import Bounds, at_level

_MOST_VERDICTS = 60
#: After each yes, the next level lies this many times further below the upper bound.
_GROWTH = 8
#: Beside levels that are undecided, a gap below this share of theirs is not worth narrowing.
_WORTHWHILE = 0.25
#: Nor is one below this share of the level, as rounding is then what leaves them undecided.
_FINE = 1e-8


def by_bisection(bounds: Bounds, effort: Effort, near: bool) -> None:
    """``near`` says that the upper bound is likely to be right already."""
    step, refuted = 0.9 * bounds.allowed if near else math.inf, bounds.lower
    unknown: list[float] = []
    for _ in range(_MOST_VERDICTS):
        unknown = [level for level in unknown if refuted < level < bounds.upper]
        low, high = refuted, bounds.upper
        if unknown:
            low, high = max((low, min(unknown)), (max(unknown), high), key=lambda ends: ends[1] - ends[0])
            if high - low < _WORTHWHILE * (max(unknown) - min(unknown)) or bounds.upper - refuted < _FINE * abs(high):
                return
        if not high - low > bounds.allowed or effort.spent():
            return
        level = max(high - step, low / 2 + high / 2)
        verdict = decide(at_level(bounds.system, level), effort)
        if verdict.witness:
            refuted = level
            bounds.offer_witness(verdict.witness)
            refuted = max(refuted, bounds.lower)
        elif verdict.d is None or not bounds.offer_d(verdict.d, level):
            unknown.append(level)
        step *= _GROWTH
