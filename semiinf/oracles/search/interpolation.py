"""Refines smooth local minima in one dimension by interpolating the sample, and confirms each by one evaluation.

Chebyshev points are evenly spaced in the angle θ of s = (1 − cos θ) / 2. Any function of s is even in θ
at both ends, so every minimum has a full window of neighbours.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from semiinf.engine.contracts import Array
from semiinf.oracles.search.descent import Function, at_angles
from semiinf.oracles.search.newton import negligible

#: Neighbours on each side of a minimum through which the polynomial passes.
_HALF_WIDTH = 7
#: Newton steps on that polynomial.
_STEPS = 4


def refine(function: Function, sampled: Array, minima: Array) -> tuple[Array, Array, Array]:
    """The best points near the minima, their values, and which have converged. The others are not moved."""
    last, (fit, change) = len(sampled) - 1, _model()
    found = np.rint(np.arccos(1 - 2 * minima[:, 0]) * last / np.pi).astype(int)
    window = (
        np.pad(sampled, _HALF_WIDTH, mode="reflect")[found[:, None] + np.arange(2 * _HALF_WIDTH + 1)]
        - sampled[found, None]
    )
    c, h, degrees = window @ fit, np.zeros((len(minima), 1)), np.arange(2 * _HALF_WIDTH + 1)
    slopes = c[:, 1:] * degrees[1:]
    curvatures = slopes[:, 1:] * degrees[1:-1]
    for _ in range(_STEPS):
        powers = np.vander(h[:, 0], len(degrees), increasing=True)
        slope, curvature = (slopes * powers[:, :-1]).sum(axis=1), (curvatures * powers[:, :-2]).sum(axis=1)
        step = -slope / np.maximum(np.maximum(curvature, np.abs(slope)), 1e-300)
        h = (h + step[:, None]).clip(-1, 1)
    s = at_angles((found[:, None] + h) * np.pi / last)
    values, noise = function(s)
    predicted = sampled[found] + (c * np.vander(h[:, 0], len(degrees), increasing=True)).sum(axis=1)
    error_estimates = np.max(
        [np.abs(values - predicted), np.abs(window @ change), -slope * step, values - sampled[found]], 0
    )
    converged = (curvature > 0) & (error_estimates <= negligible(values, noise))
    return np.where(converged[:, None], s, minima), values, converged


@cache
def _model() -> tuple[Array, Array]:
    """Maps from a window to its polynomial's coefficients, and to what its highest difference adds at half a step."""
    nodes = np.arange(-_HALF_WIDTH, _HALF_WIDTH + 1.0)
    fit = np.array([np.poly(others := nodes[nodes != node])[::-1] / np.prod(node - others) for node in nodes])
    return fit, fit[:, -1] * np.prod(0.5 - nodes[1:])
