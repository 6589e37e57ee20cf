"""The true violation of a point, found without any of semiinf's code."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize

from benchmarks.problems import Program, Span
from semiinf.engine import Array

_POINTS = 200_000
_POLISHED = 4


def grid(box: Sequence[Span], count: int) -> Array:
    axes = [np.linspace(*side, round(count ** (1 / len(box)))) for side in box]
    return np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(box))


def true_violation(program: Program, x: Array) -> float:
    """The worst on a fine grid, and after Nelder-Mead from the worst point of each quarter of it."""
    worst = 0.0
    for need in program.requirements:
        t = grid(need.box, _POINTS)
        slack = need.a(t) @ x - need.b(t)
        for part in np.array_split(np.arange(len(t)), _POLISHED):
            found = minimize(
                lambda s, need=need: (need.a(s[None]) @ x - need.b(s[None]))[0],
                t[part[slack[part].argmin()]],
                method="Nelder-Mead",
                bounds=need.box,
                options={"xatol": 1e-10, "fatol": 1e-14},
            )
            worst = max(worst, -slack.min(), -found.fun)
    return float(worst)
