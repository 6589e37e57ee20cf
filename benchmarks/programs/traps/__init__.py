"""Seeded families of small programs that invite a false answer. Each case has an independent one."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from benchmarks.programs.traps import cancellation, control, index_sets, integers, quadratics, scaling, stated
from benchmarks.programs.traps.case import Case, Random

KINDS: dict[str, Callable[[Random], Case]] = {
    each.__name__: each
    for each in (
        *scaling.FAMILIES,
        *quadratics.FAMILIES,
        *cancellation.FAMILIES,
        *integers.FAMILIES,
        *index_sets.FAMILIES,
        *control.FAMILIES,
        *stated.FAMILIES,
        *index_sets.PROGRAMS,
        control.repeated_poles,
    )
}


def seeded(kind: str, seed: int) -> Case:
    return KINDS[kind](np.random.default_rng([seed, list(KINDS).index(kind)]))
