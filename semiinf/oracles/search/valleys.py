"""Follows narrow and curved valleys to their minima, by Newton's method with a line search.

Differences are taken along the columns of a basis B, which each step turns and scales so that the Hessian is a
multiple of the identity in it. So they are short across a valley and long along it, whatever the units. As in
implicit filtering they start wide, which smooths over kinks and noise, and narrow whenever a step stalls. The
function is mirrored at the bounds, so that a minimum there is a smooth one.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from semiinf.engine.contracts import Array
from semiinf.oracles.search.descent import CONVERGED, Function

#: The multiples of Newton's step that are tried, all at once.
_LENGTHS = np.concatenate([8.0 ** np.arange(-8, -1), 2.0 ** np.arange(-3, 3.5, 0.5), 4.0 ** np.arange(2, 9)])
_MOST_STEPS = 600
#: The rate of progress of each start is measured over this many steps.
_RATE_WINDOW = 40
#: A step has stalled if it gains less than this share of the value.
_STALLED = 1e-6
#: The length of the first differences.
_FIRST_LENGTH = 1e-6
#: Later ones are sized so that a second difference is a multiple of the rounding, which starts at this.
_WIDEST = 1e12
#: The factor by which that multiple falls after a step that has stalled.
_NARROWING = 30.0
#: A start has converged once the multiple is below this.
_NARROWEST = 1e4
#: The most by which one step stretches or shrinks a column of B.
_STRETCH = 100.0
#: The function is reflected at this distance outside the bounds.
_MARGIN = 1e-3
#: About the most numbers in the stencils of one step.
_ENTRIES = 2**22


def minimise(function: Function, starts: Array, lower: Array, upper: Array) -> tuple[Array, Array, Array]:
    """The best points, their values, and which have converged as far as the sign of their value requires."""

    def mirrored(z: Array) -> tuple[Array, Array]:
        values, noise = function(_reflected(z.reshape(-1, len(lower)), lower, upper))
        return values.reshape(z.shape[:-1]), noise.reshape(z.shape[:-1])

    count, starts = _ENTRIES // _stencil(len(lower))[0].size + 1, _reflection_preimage(starts, lower, upper)
    groups = [_newton(mirrored, starts[k : k + count]) for k in range(0, len(starts), count)]
    z, values, converged = (np.concatenate(each) for each in zip(*groups, strict=True))
    return _reflected(z, lower, upper), values, converged


def _newton(function: Function, z: Array) -> tuple[Array, Array, Array]:
    count, d = z.shape
    values, noise = function(z)
    B, width = _FIRST_LENGTH * np.eye(d) * (1 + np.abs(z))[:, None], np.full(count, _WIDEST)
    live, before = np.arange(count), np.full(count, np.inf)
    for iteration in range(_MOST_STEPS):
        if iteration % _RATE_WINDOW == 0:
            # A start is given up if at its rate it cannot reach zero in the steps left. The lowest start goes on
            # until it makes almost no progress.
            required_gain = np.where(
                values == values.min(),
                0.1 * CONVERGED * np.abs(values),
                values * _RATE_WINDOW / (_MOST_STEPS - iteration),
            )
            width[before - values < required_gain], before = 0.0, values.copy()
        here, max_step = z[live, None], 1 + np.abs(z[live]).max(axis=1, keepdims=True)
        around = here + _stencil(d)[0] @ B[live].swapaxes(1, 2)
        beside, beside_noise = function(around)
        B[live], step = _updated_basis(B[live], beside - values[live, None], (width * noise)[live, None], max_step)
        along = here + _LENGTHS[:, None] * step[:, None]
        there, there_noise = function(along)

        trial = np.concatenate([there, beside], axis=1)
        gain = values[live] - trial.min(axis=1)
        stalled = gain <= np.maximum(_STALLED * np.abs(values[live]), noise[live])
        moved, best = live[gain > 0], (np.flatnonzero(gain > 0), trial.argmin(axis=1)[gain > 0])
        z[moved], values[moved] = np.concatenate([along, around], axis=1)[best], trial[best]
        noise[moved] = np.concatenate([there_noise, beside_noise], axis=1)[best]
        width[live[stalled]] /= _NARROWING
        falling = live[~stalled & (width[live] >= _NARROWEST)]
        if not len(live := live[width[live] >= _NARROWEST]):
            break
    return z, values, ~np.isin(np.arange(count), falling)


def _updated_basis(B: Array, differences: Array, target: Array, max_step: Array) -> tuple[Array, Array]:
    """The next basis and Newton's step, from the differences on the stencil. Neither exceeds ``max_step``."""
    count, d = B.shape[:2]
    _, i, j = _stencil(d)
    with np.errstate(all="ignore"):
        ahead, behind = np.split(np.nan_to_num(differences / target).clip(-1e100, 1e100), 2, axis=1)
    second, H = ahead + behind, np.zeros((count, d, d))
    H[:, range(d), range(d)] = second[:, :d]
    H[:, j, i] = (second[:, d:] - second[:, i] - second[:, j]) / 2
    curvatures, V = np.linalg.eigh(H)
    B, slopes = B @ V, np.einsum("kij,ki->kj", V, (ahead - behind)[:, :d] / 2)
    lengths, curvatures = np.abs(B).max(axis=1) + 1e-300, np.abs(curvatures) + 1e-100
    step = np.einsum("kij,kj->ki", B, -slopes / np.maximum(curvatures, np.abs(slopes) * lengths / max_step))
    stretch = np.minimum((curvatures**-0.5).clip(1 / _STRETCH, _STRETCH), 0.1 * max_step / lengths)
    return B * stretch[:, None], step


@cache
def _stencil(d: int) -> tuple[Array, Array, Array]:
    """The axes, the sums of pairs i < j of them, and their negatives. In very many dimensions only near ones pair."""
    i, j = np.triu_indices(d, 1)
    near, axes = j - i <= _ENTRIES // (2 * d * d), np.eye(d)
    half = np.vstack([axes, axes[i[near]] + axes[j[near]]])
    return np.vstack([half, -half]), i[near], j[near]


def _reflected(z: Array, lower: Array, upper: Array) -> Array:
    """Points within the bounds. The map is the identity, except for parabolas that join it to its mirror images."""
    for end, sign in ((lower, 1), (upper, -1)):
        depth = np.abs(sign * (z - end) + _MARGIN)
        z = np.where(
            sign * (z - end) > _MARGIN,
            z,
            end + sign * np.where(depth < 2 * _MARGIN, depth**2 / (4 * _MARGIN), depth - _MARGIN),
        )
    return z.clip(lower, upper)


def _reflection_preimage(z: Array, lower: Array, upper: Array) -> Array:
    for end, sign in ((lower, 1), (upper, -1)):
        z = np.where(sign * (z - end) > _MARGIN, z, end + sign * (2 * np.sqrt(_MARGIN * np.abs(z - end)) - _MARGIN))
    return z
