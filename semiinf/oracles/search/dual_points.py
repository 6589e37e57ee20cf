"""The index points that carry dual weight.

An LP can hold a constraint only at finitely many points, so it brackets each point of tangency with a few nearby
ones. Their weighted mean is far nearer to the point of tangency than they are.
"""

from __future__ import annotations

import numpy as np

from semiinf.engine.contracts import Array
from semiinf.oracles.search.forms import Forms
from semiinf.oracles.search.table import Table

#: Only points this close on the unit cube may be merged into one atom.
_ATOM_WIDTH = 0.02
#: They are merged if the row at their mean is the mean of their rows, to this share.
_SAME_ROW = 1e-4
#: New cuts around a point of tangency lie at this share of the spread of the points that bracket it.
_BRACKET_SHRINK = 0.25
#: A bracket that is narrower than this on the unit cube is left as it is.
_MIN_BRACKET = 1e-8
#: So is a bracket with less than this share of the dual weight.
_NEGLIGIBLE_WEIGHT = 1e-6
#: From this many local minima on, only some brackets get new cuts, to keep the LP small.
_MANY_MINIMA = 30
#: Those are the brackets whose violation is at least this share of the worst.
_SMALL_VIOLATION = 0.01
#: They are also those with less than this share of the median weight, whose points move most between rounds.
_SMALL_WEIGHT = 0.3


def merged(table: Table, forms: Forms, points: Array, weights: Array) -> tuple[Array, Array]:
    """One atom for each bracket, with the sum of its weights."""
    atoms, masses = points[:0], np.zeros(0)
    for k in np.argsort(-weights):
        near = np.abs(table.chart.cube(atoms) - table.chart.cube(points[[k]])).max(axis=1, initial=0.0)
        for i in np.argsort(near)[: np.count_nonzero(near <= _ATOM_WIDTH)][:3]:
            if (
                mean := _joint(table, forms, np.array([atoms[i], points[k]]), weights[k] / (masses[i] + weights[k]))
            ) is not None:
                atoms[i], masses[i] = mean, masses[i] + weights[k]
                break
        else:
            atoms, masses = np.vstack([atoms, points[k]]), np.append(masses, weights[k])
    order = np.lexsort(atoms.T[::-1])
    return atoms[order], masses[order]


def around_tangencies(s: Array, weights: Array, minima: Array, violations: Array) -> Array:
    """Points for new cuts, close around each bracket's mean. Cuts at the local minima alone only halve a bracket.

    All points are on the unit cube. Each of s belongs to the nearest of the slack's minima, which come worst first.
    """
    nearest = np.linalg.norm(s[:, None] - minima, axis=2).argmin(axis=1)
    masses = np.bincount(nearest, weights, len(minima))
    wanted = masses > _NEGLIGIBLE_WEIGHT * weights.sum()
    if s.shape[1] == 1 and len(masses) >= _MANY_MINIMA:
        wanted &= (violations >= _SMALL_VIOLATION * violations[0]) | (masses < _SMALL_WEIGHT * np.median(masses))
    # A row for each bracket, with the shares of its weight that the points have.
    shares = (nearest == np.flatnonzero(wanted)[:, None]) * weights / masses[wanted, None]
    means = shares @ s
    offsets = s - means[:, None]
    variances, axes = np.linalg.eigh((shares[:, :, None] * offsets).swapaxes(1, 2) @ offsets)
    steps, wide = (
        _BRACKET_SHRINK * np.sqrt(np.abs(variances))[:, :, None] * axes.swapaxes(1, 2),
        variances > _MIN_BRACKET**2,
    )
    around = means[:, None] + np.concatenate([0 * steps[:, :1], steps, -steps], axis=1)
    return around[np.concatenate([wide.any(axis=1, keepdims=True), wide, wide], axis=1)]


def _joint(table: Table, forms: Forms, pair: Array, share: float) -> Array | None:
    """The weighted mean of two points, if its row can replace theirs."""
    mean = pair[0] + share * (pair[1] - pair[0])
    if table.projection is not None and not len(mean := table.to_index_set(table.chart.cube(mean[None]))[0].ravel()):
        return None
    rows = forms.coefficients(table.at(np.vstack([pair, mean])))
    miss = np.abs((1 - share) * rows[0] + share * rows[1] - rows[2]).max()
    return mean if miss <= _SAME_ROW * np.abs(rows).max() else None
