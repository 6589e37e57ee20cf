"""Follows narrow and curved valleys to their minima, by the BFGS method on many starts at once.

The inverse Hessian is kept as BBᵀ, and differences are taken along the columns of B. So they are short across a
valley and long along it, whatever the units. The variables are the angles θ of s = (1 − cos θ) / 2, which need no
bounds: a minimum on a face of the cube is a smooth one in them.
"""

from __future__ import annotations

import numpy as np

from semiinf.engine.contracts import Array
from semiinf.oracles.search.descent import SETTLED, Function, at_angles

#: The multiples of the quasi-Newton step that are tried, all at once.
_LENGTHS = np.concatenate([8.0 ** np.arange(-8, -1), 2.0 ** np.arange(-3, 3.5, 0.5), 4.0 ** np.arange(2, 9)])
#: Steps for each dimension, counting at least ten dimensions.
_STEPS = 60
#: A step has stalled if it gains less than this share of the value.
_STALLED = 1e-6
#: The length of the first differences, as an angle.
_FIRST_WIDTH = 1e-6
#: Later ones aim at a second difference of this many times the rounding.
_ABOVE_NOISE = 1e4
#: The most by which one step stretches or shrinks a column of B to that end.
_STRETCH = 30.0


def minimise(function: Function, starts: Array) -> tuple[Array, Array, Array]:
    """The best points, their values, and which have converged as far as the sign of their value requires."""
    count, d = starts.shape
    if not count:
        return starts, np.zeros(0), np.zeros(0, dtype=bool)

    def at(angles: Array) -> tuple[Array, Array]:
        values, noise = function(at_angles(angles.reshape(-1, d)))
        return values.reshape(angles.shape[:-1]), noise.reshape(angles.shape[:-1])

    theta, B = np.arccos(1 - 2 * starts), np.tile(_FIRST_WIDTH * np.eye(d), (count, 1, 1))
    values, noise = at(theta)
    # The last step and the gradient before it, both in the coordinates of B.
    steps, gradients = np.zeros((count, d)), np.zeros((count, d))
    live, stalls, most = np.arange(count), np.zeros(count, dtype=int), _STEPS * max(d, 10)
    for turn in range(most):
        if turn == most // 2:
            halfway = values.copy()
        here, level, columns = theta[live, None], values[live, None], B[live].swapaxes(1, 2)
        around = np.concatenate([here + columns, here - columns], axis=1)
        beside, beside_noise = at(around)
        with np.errstate(all="ignore"):
            ahead, behind = beside[:, :d] - level, beside[:, d:] - level
            aim = _ABOVE_NOISE * noise[live, None] + 1e-300
            B[live], g = _updated(B[live], steps[live], gradients[live], (ahead - behind) / 2, ahead + behind, aim)
            direction = np.nan_to_num(-g / aim, posinf=0.0, neginf=0.0)
            move = np.nan_to_num(np.einsum("kij,kj->ki", B[live], direction), posinf=0.0, neginf=0.0)
        shrink = 1 / np.maximum(np.abs(move).max(axis=1, keepdims=True), 1.0)
        along = here + _LENGTHS[:, None] * (move * shrink)[:, None]
        there, there_noise = at(along)

        each, trial = np.arange(len(live)), np.concatenate([there, beside], axis=1)
        best = trial.argmin(axis=1)
        gain = values[live] - trial[each, best]
        stalls[live] = np.where(gain > np.maximum(_STALLED * np.abs(values[live]), noise[live]), 0, stalls[live] + 1)
        lengths = np.append(_LENGTHS, np.zeros(2 * d))[best] * (gain > 0)
        steps[live], gradients[live] = lengths[:, None] * shrink * direction, g
        moved, chosen = live[gain > 0], (each[gain > 0], best[gain > 0])
        theta[moved], values[moved] = np.concatenate([along, around], axis=1)[chosen], trial[chosen]
        noise[moved] = np.concatenate([there_noise, beside_noise], axis=1)[chosen]
        # It takes about a step for each dimension to learn the direction of a valley.
        if not len(live := live[stalls[live] < d + 4]):
            return at_angles(theta), values, np.ones(count, dtype=bool)
    return at_angles(theta), values, (stalls >= d + 4) | (halfway - values <= SETTLED * np.abs(values))


def _updated(B: Array, step: Array, before: Array, g: Array, second: Array, aim: Array) -> tuple[Array, Array]:
    """The new B, and the gradient g in its coordinates, in which the Hessian is about ``aim`` times the identity.

    The columns are first scaled by their second differences. The BFGS update then multiplies B by I + step·vᵀ.
    """
    stretch = np.sqrt(aim / np.abs(second)).clip(1 / _STRETCH, _STRETCH)
    stretch = np.minimum(np.nan_to_num(stretch, nan=1.0), 0.1 / np.abs(B).max(axis=1))
    B, step, change, g = B * stretch[:, None], step / stretch, (g - before) * stretch / aim, g * stretch
    curvature, length = (step * change).sum(axis=1, keepdims=True), (step * step).sum(axis=1, keepdims=True)
    v = step / np.sqrt(curvature * length) - change / curvature
    v = np.where((curvature > 0) & np.isfinite(v).all(axis=1, keepdims=True), v, 0.0)
    return B + np.einsum("kij,kj->ki", B, step)[:, :, None] * v[:, None], g + v * (step * g).sum(axis=1, keepdims=True)
