"""Proposes who survives: the support of the x ≥ 0 with w = Mx − r ≥ 0 and x ∘ w = 0.

This is a linear complementarity problem. Block principal pivoting guesses the support, solves for it, and
moves every species with a wrong sign to the other side. That mostly ends in a few steps, but it can
wander where predation is strong. As DM is positive definite the problem is monotone, so an interior-point
method then finds a better guess in a number of steps that hardly depends on the matrix. Single pivots by
Murty's least-index rule, which cannot cycle, settle what is left.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack

from semiinf.diagstab.matrices.system import System, scaled
from semiinf.diagstab.methods.limits import Effort
from semiinf.diagstab.presolve.blocks import block_index
from semiinf.engine import Array
from semiinf.numerics.blas import times
from semiinf.oracles import gamma

#: Block pivots in a row that may fail to lower the number of wrong signs.
_PATIENCE = 3
#: The pivots that are tried before the interior-point method, which costs about as much as these.
_FIRST_PIVOTS = 20
#: The pivots after it, for each species.
_LAST_PIVOTS = 20
_INTERIOR_STEPS = 60
#: The fall in x·w after which the larger of x and w shows the side of nearly every species.
_GAP = 1e-12
#: The share of the way to the boundary that a step may go.
_STEP = 0.99


def survivors(M: Array, r: Array, log_d: Array, effort: Effort) -> Array | None:
    """A mask, or None if the effort is spent. 2^log_d must rescale each strongly connected block of M."""
    index, x = block_index(System((M,))), np.zeros(len(r))
    log_diagonal = np.log2(M.diagonal())
    left, right = (np.rint((sign * log_d - log_diagonal) / 2).astype(int) for sign in (1, -1))
    # A block feels only those before it. In the new units its diagonal is near 1, and D is near I.
    for block in np.unique(index):
        rows = np.flatnonzero(index == block)
        N = scaled(M[np.ix_(rows, rows)], left[rows], right[rows], np.ones(len(rows)))
        q = np.ldexp(r[rows] - times(M[rows], x), left[rows])
        y, settled = _pivot(N, q, q > 0, _FIRST_PIVOTS, effort, single=False)
        if not settled:
            y, settled = _pivot(N, q, _interior_point(N, q, effort), _LAST_PIVOTS * len(q), effort, single=True)
        if not settled and effort.spent():
            return None
        x[rows] = np.ldexp(np.maximum(y, 0), right[rows])
    return x != 0


def _pivot(N: Array, q: Array, support: Array, steps: int, effort: Effort, single: bool) -> tuple[Array, bool]:
    """The x with the fewest wrong signs, and whether it has none. ``single`` allows Murty's pivots."""
    best, fewest, patience, size = np.zeros(len(q)), len(q) + 1, _PATIENCE, np.abs(N)
    seen: set[bytes] = set()
    for _ in range(steps):
        x = np.zeros(len(q))
        if support.any():
            factors = lapack.dgetrf(N[np.ix_(support, support)], overwrite_a=True)[:2]
            for _ in range(2):  # the second pass is iterative refinement
                x[support] += lapack.dgetrs(*factors, (q - times(N, x))[support])[0]
        noise = gamma(1) * (np.abs(q) + times(size, np.abs(x)))
        wrong = np.flatnonzero(np.where(support, x, times(N, x) - q) < -noise)
        if len(wrong) < fewest:
            best, fewest, patience, seen = x, len(wrong), _PATIENCE, set()
        elif patience:
            patience -= 1
        elif single and support.tobytes() not in seen:  # only rounding can bring a support back
            seen.add(support.tobytes())
            wrong = wrong[:1]
        else:
            break
        if not fewest or effort.spent():
            break
        support[wrong] ^= True
    return best, not fewest


def _interior_point(N: Array, q: Array, effort: Effort) -> Array:
    """The support, as Mehrotra's predictor and corrector find it."""
    n, q = len(q), q / np.abs(q).max()
    x, w = np.ones(n), np.full(n, max(1.0, np.abs(N.sum(axis=1) - q).max()))
    enough = _GAP * (x @ w)
    for _ in range(_INTERIOR_STEPS):
        if not x @ w > enough or effort.spent():
            break
        factors = lapack.dgetrf(N + np.diag(w / x), overwrite_a=True)[:2]
        shortfall, target = q - times(N, x), np.zeros(n)
        for corrector in (False, True):
            dx = lapack.dgetrs(*factors, shortfall + target / x)[0]
            dw = (target - w * dx) / x - w
            step = _STEP / max(_STEP, (-dx / x).max(), (-dw / w).max())
            if not corrector:
                centring = ((x + step * dx) @ (w + step * dw) / (x @ w)) ** 3
                target = centring * (x @ w) / n - step * dx * dw
        x, w = x + step * dx, w + step * dw
    return x > w
