"""Refines smooth local minima by Newton's method, with far fewer evaluations than the pattern search needs."""

from __future__ import annotations

from functools import cache

import numpy as np

from semiinf.engine.contracts import Array
from semiinf.oracles.search.descent import CONVERGED, Function, lattice

_MOST_STEPS = 12
#: A minimum is given up as not smooth after this many steps that gained less than half of what was predicted.
_MOST_MISSES = 3
#: The stencil shrinks by at most this factor in a step.
_SHRINK = 1 / 8
#: It stays above this share of its first radius, so that rounding does not swamp the differences.
_SMALLEST = 1e-3


def polish(function: Function, starts: Array, radius: Array) -> tuple[Array, Array, Array]:
    """The best points, their values, and which have converged. The others may be at kinks."""
    count, d = starts.shape
    stencil, fit = _model(d)
    best, values, converged = starts.copy(), np.full(count, np.inf), np.zeros(count, dtype=bool)
    s, h, trust = starts.copy(), np.minimum(radius / 2, 0.25), radius.copy()
    predicted, predicted_gain, misses = np.full(count, np.nan), np.zeros(count), np.zeros(count, dtype=int)
    live = np.arange(count)
    for _ in range(_MOST_STEPS):
        width = h[live, None]
        centre = np.clip(s[live], width, 1 - width)
        trial = np.concatenate([centre[:, None] + width[:, None] * stencil, s[live, None]], axis=1).clip(0, 1)
        value, noise = (v.reshape(len(live), -1) for v in function(trial.reshape(-1, d)))
        here, each, lowest = value[:, -1], np.arange(len(live)), value.argmin(axis=1)
        better = value[each, lowest] < values[live]
        best[live[better]], values[live[better]] = trial[each, lowest][better], value[each, lowest][better]

        tolerance = negligible(here, noise.max(axis=1))
        missed = here - predicted[live] > np.maximum(0.5 * predicted_gain[live], tolerance)
        misses[live] += missed
        trust[live] *= np.where(missed, 0.25, 2.0)
        model = value[:, :-1] @ fit
        H = model[:, d:].reshape(-1, d, d) / width[:, None] ** 2
        g = model[:, :d] / width + np.einsum("kij,kj->ki", H, s[live] - centre)
        step = (s[live] + _step(g, H, s[live], trust[live, None])).clip(0, 1) - s[live]
        gain = -np.einsum("ki,ki->k", step, g + 0.5 * np.einsum("kij,kj->ki", H, step))

        confirmed = np.abs(here - predicted[live]) <= np.maximum(tolerance, 0.1 * predicted_gain[live])
        converged[live] = confirmed & (gain <= tolerance) & (here <= values[live] + tolerance)
        s[live], predicted[live], predicted_gain[live] = s[live] + step, here - gain, np.maximum(gain, 0.0)
        h[live] = np.maximum(np.clip(np.abs(step).max(axis=1), _SHRINK * h[live], h[live]), _SMALLEST * radius[live])
        live = live[~converged[live] & (misses[live] < _MOST_MISSES)]
        if not live.size:
            break
    return best, values, converged


def negligible(values: Array, noise: Array) -> Array:
    """The error of a local model, or the decrease that it predicts, below which a minimum has converged."""
    return np.maximum(0.1 * CONVERGED * np.abs(values), 2 * noise)


def _step(g: Array, H: Array, s: Array, trust: Array) -> Array:
    """Newton's step along the faces that hold s, limited to ``trust`` along each axis of curvature."""
    free = ~(((s <= 0) & (g > 0)) | ((s >= 1) & (g < 0)))
    if g.shape[1] == 1:
        return free * -g / np.maximum(np.maximum(H[:, 0], np.abs(g) / trust), 1e-300)
    curvature, V = np.linalg.eigh(H * free[:, None] * free[:, :, None])
    slope = np.einsum("kij,ki->kj", V, g * free)
    return free * -np.einsum("kij,kj->ki", V, slope / np.maximum(np.maximum(curvature, np.abs(slope) / trust), 1e-300))


@cache
def _model(d: int) -> tuple[Array, Array]:
    """A stencil, and the map from its values to the gradient and the Hessian at its centre."""
    stencil = lattice(np.array([-1.0, 0.0, 1.0]), d)
    stencil = stencil[np.abs(stencil).sum(axis=1) <= 2]
    order = np.abs(stencil).sum(axis=1, keepdims=True)
    pairs = stencil[:, :, None] * stencil[:, None, :]
    straight = (pairs * (order == 1)[:, None] - 2 * (order == 0)[:, None]) * np.eye(d)
    mixed = pairs * (order == 2)[:, None] * (1 - np.eye(d)) / 4
    return stencil, np.c_[stencil * (order == 1) / 2, (straight + mixed).reshape(len(stencil), -1)]
