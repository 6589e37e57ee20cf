"""Separation along a ray, with nothing but the oracles' ``separate``."""

from __future__ import annotations

import numpy as np

from semiinf.engine import separation
from semiinf.engine.contracts import Array, ModelError
from semiinf.engine.problem import Problem
from semiinf.engine.separation import Cut

#: How far to go, in multiples of the starting point's size. Beyond 1e15 the start is lost in rounding.
_DISTANCES = (1e3, 1e7, 1e11, 1e15)
#: Where to ask instead if an oracle overflows, as one for y ≥ exp(x) does.
_NEARER = (1.0, 10.0, 100.0)
#: A row must fall along the ray by this share of its terms to stop it.
_FALLING = 1e-13


def blocking_cuts(problem: Problem, start: Array, ray: Array, proof_time: float) -> tuple[Array, list[Cut]]:
    """Follow a ray from a feasible point. Return the last point tried, and cuts that stop the ray."""
    step = ray * max(1.0, np.abs(start).max()) / np.abs(ray).max()
    try:
        x, cuts = _first_block(problem, start, step, _DISTANCES)
    except (ModelError, OverflowError):
        x, cuts = _first_block(problem, start, step, _NEARER)
        if not cuts:
            raise
    return x, cuts or _falling(separation.certify(problem, x, proof_time)[1], ray)


def _first_block(problem: Problem, start: Array, step: Array, distances: tuple[float, ...]) -> tuple[Array, list[Cut]]:
    for distance in distances:
        x = start + distance * step
        if cuts := _falling(separation.separate(problem, x), step):
            break
    return x, cuts


def _falling(cuts: list[Cut], ray: Array) -> list[Cut]:
    return [cut for cut in cuts if cut.a @ ray[cut.columns] < -_FALLING * np.abs(cut.a) @ np.abs(ray[cut.columns])]
