"""Where to truncate an unbounded side, and how finely to sample it, whatever the unit of the index.

A function looks like a power law at distances far below its own length scale. That scale is taken from the first
distance at which a graph of log |f| against log t starts to curve.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable

import numpy as np

from semiinf.engine.contracts import Array
from semiinf.oracles.search.chart import Chart

#: The distances from the finite end at which the functions are tried.
_DISTANCES = 2.0 ** np.arange(-100, 161)
#: In one dimension, the search runs between these multiples of the length scale.
_ON_A_LINE = (1e-12, 1e18)
#: The same in several dimensions, where the sample has fewer points for each axis.
_ELSEWHERE = (1.0, 1e12)
#: Values of this size may overflow when they are multiplied by x.
_OVERFLOWING = 1e150
#: A function leaves its power law where the second difference of its logarithm exceeds this.
_CURVATURE = 0.02


def charts(values: Callable[[Array], Array], box: Array) -> tuple[Chart, Chart]:
    """The chart to search, and a shorter one for the first cuts."""
    if (chart := Chart(box)).bounded:
        return chart, chart
    lower, upper = box.T
    origin = np.where(np.isfinite(lower), lower, np.where(np.isfinite(upper), upper, 0.0))
    unbounded = np.isinf(lower) | np.isinf(upper)
    choices = [[-1.0] * bool(np.isinf(a)) + [1.0] * bool(np.isinf(b)) or [0.0] for a, b in box]
    directions = np.array(list(itertools.islice(itertools.product(*choices), 16)))
    base = np.where(unbounded, origin, origin + 0.618 * np.where(unbounded, 0.0, np.nan_to_num(upper) - origin))
    points = base + directions[:, None] * _DISTANCES[:, None]
    with np.errstate(all="ignore"):
        table = np.abs(values(points.reshape(-1, len(box)))).reshape(len(directions), len(_DISTANCES), -1)
        curvatures = np.nan_to_num(np.diff(np.log(table), 2, axis=1), posinf=0.0, neginf=0.0)
    # Rounding noise has curvature too. So ask for one that keeps its sign and grows over three distances in a row.
    steady = (curvatures[:, :-2] / _CURVATURE * np.sign(curvatures[:, 2:]) > 1) & (
        np.abs(np.diff(np.abs(curvatures), 2, axis=1)) < 4 * abs(curvatures[:, 2:])
    )
    steady &= (np.abs(curvatures[:, 1:-1]) > np.abs(curvatures[:, :-2])) & (curvatures[:, 1:-1] * curvatures[:, 2:] > 0)
    steady[:, 1:] &= np.abs(curvatures[:, :-3]) < _CURVATURE
    steady[:, 1:] &= np.abs(curvatures[:, :-3]) > _CURVATURE / 16
    found = np.flatnonzero(steady.any(axis=(0, 2)))
    length = 32 * _DISTANCES[found[0]] if len(found) else 1.0
    length = 1.0 if 1 / 64 <= length <= 64 else float(length)
    near, far = _ON_A_LINE if chart.dimension == 1 else _ELSEWHERE
    failing = ~(table < _OVERFLOWING).all(axis=(0, 2)) & (length < _DISTANCES)
    radius = min(far * max(length, 1.0), _DISTANCES[failing.argmax()] / 2 if failing.any() else np.inf)
    radius, shift = max(radius, 10 * length), np.abs(origin[unbounded]).max()
    near = min(max(near * length, 1e-9 * shift), length)
    return Chart(box, radius, near), Chart(box, 10 * length, length)
