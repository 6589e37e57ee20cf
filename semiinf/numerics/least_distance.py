"""The shortest vector in a polyhedron, by Lawson and Hanson's reduction to nonnegative least squares.

If u ≥ 0 minimises ‖Gᵀu‖² + (h·u − 1)², then d = Gᵀu / (1 − h·u) is the shortest vector with G d ≥ h.
"""

from __future__ import annotations

import numpy as np

from semiinf.numerics.rounding import Array

#: Each pass adds the constraints that the last one violated, or works at the scale that it found.
_PASSES = 50
#: A pass adds one constraint for each variable, and so many more.
_SPARE = 100
#: The reduction loses the square of the answer's length in accuracy, so a longer one is computed again.
_LONGEST = 100.0


def least_distance(G: Array, h: Array, lower: Array, upper: Array) -> Array | None:
    """The shortest d with G d ≥ h within the bounds, or None if the method fails."""
    from scipy.optimize import nnls  # loading it would slow the start of every run

    n, lengths = len(lower), np.linalg.norm(G, axis=1)
    used = (lengths > 0) & (h > -np.inf)
    G = np.vstack([G[used] / lengths[used, None], np.eye(n)[lower > -np.inf], -np.eye(n)[upper < np.inf]])
    h = np.concatenate([h[used] / lengths[used], lower[lower > -np.inf], -upper[upper < np.inf]])
    d, scale, working = np.zeros(n), h.max(initial=0.0), np.zeros(len(h), dtype=bool)
    for _ in range(_PASSES):
        violations, length = np.where(working, -np.inf, h - G @ d), float(np.linalg.norm(d))
        if not (violations > 0).any() and length <= _LONGEST * scale:
            return d
        working[np.argsort(-violations)[: n + _SPARE]], scale = True, max(scale, length)
        E, target = np.vstack([G[working].T, h[working] / scale]), np.append(np.zeros(n), 1.0)
        try:
            residual = E @ nnls(E, target, maxiter=10 * E.shape[1])[0] - target
        except (RuntimeError, ValueError, np.linalg.LinAlgError):
            return None
        if not residual[-1] < 0:
            return None
        d = -scale * residual[:-1] / residual[-1]
    return None
