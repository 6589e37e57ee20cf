"""A norm or a matrix inequality with an index, described as one cone for each point found so far."""

from __future__ import annotations

import numpy as np

from semiinf.engine.contracts import Array, Cuts, Description
from semiinf.oracles import convex
from semiinf.oracles.search.forms import Forms


def described(forms: Forms, values: Array, points: Array) -> Description | None:
    """``values`` are the functions' at the points."""
    if forms.f is None or (shape := convex.cone(forms.f)) is None or not len(points):
        return None
    (kind, size), chosen, weight = shape
    every = forms.coefficients(values)
    blocks = every[:, chosen]
    if weight is not None:
        blocks[:, 1:] *= np.maximum(every[:, weight, -1], 0.0)[:, None, None]

    def cuts(z: Array) -> tuple[Cuts, Array]:
        z = z.reshape(len(points), -1)
        weights = z[:, 0] if kind == "second_order" else z[:, :: size + 1].sum(axis=1)
        keep = weights > 1e-9 * weights.max()
        rows = np.einsum("mp,mpj->mj", z[keep] / weights[keep, None], blocks[keep])
        return Cuts(rows[:, :-1], -rows[:, -1], points[keep]), weights[keep]

    matrix = blocks.reshape(-1, blocks.shape[2])
    return Description(matrix[:, :-1], matrix[:, -1], [(kind, size)] * len(points), cuts, partial=True)
