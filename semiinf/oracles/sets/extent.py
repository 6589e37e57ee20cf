"""The extent of a bounded set along each axis, from two programs for each, and a box that holds it for certain."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from semiinf.engine.contracts import Array
from semiinf.numerics.rounding import UNDERFLOW
from semiinf.oracles.sets.rows import ConicRows


def extent(rows: ConicRows, solve: Callable[[Array], tuple[Array, Array]]) -> tuple[Array, Array]:
    """The ends that were attained and the certain ones, as columns. ``solve`` gives a minimiser and its weights.

    The weights give ±uⱼ ≥ f − r·|u|, so |u| ≤ c + R|u|. Then any w with c + Rw < w bounds |u|.
    """
    d = rows.dimension
    costs = [(np.arange(d) == j) * sign for j in range(d) for sign in (1.0, -1.0)]
    solved, f, R = [solve(g) for g in costs], np.empty((d, 2)), np.empty((d, 2, d))
    ends = np.array([u[k // 2] for k, (u, _) in enumerate(solved)]).reshape(d, 2)
    for (j, side), g, (_, y) in zip(np.ndindex(d, 2), costs, solved, strict=True):
        r, sizes = rows.residual(g, y)
        # Single faces have no weights, so those near the set take their part of the residual here.
        stated = np.where(r > 0, *rows.bounds)
        taken = np.abs(stated) <= 2 * np.abs(ends).max(axis=1)
        gain = r[taken] * stated[taken]
        f[j, side] = gain.sum() - y @ rows.b - rows.rounding * (np.abs(y) @ np.abs(rows.b) + np.abs(gain).sum())
        R[j, side] = np.abs(r) * ~taken + rows.rounding * sizes
    w = c = np.abs(f).max(axis=1)
    for _ in range(4):
        w = 2 * (c + (R @ w).max(axis=1)) + UNDERFLOW
    if not (1.01 * (c + (R @ w).max(axis=1)) < w).all():
        return ends, np.tile([-np.inf, np.inf], (d, 1))
    return ends, np.nextafter(f - 1.01 * R @ w, -np.inf) * [1, -1]
