"""How far the rows of a program let its variables move."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np
import scipy.linalg

from semiinf.engine import scaling, tolerances
from semiinf.engine.certificates.correction import is_affordable, is_dense, normal_solver
from semiinf.engine.cones.program import Program
from semiinf.engine.contracts import Array
from semiinf.numerics.rounding import gamma

#: The most steps of iterative refinement to get there.
_REFINEMENTS = 6
#: Passes of equilibration, after which little is left of the user's units.
_PASSES = 8


def implied_bounds(program: Program) -> tuple[Array, Array]:
    """The bounds of the variables, with infinite ones replaced by what a single ordinary row implies."""
    span, lower, upper = program.ordinary[0], program.lower, program.upper
    if span.start == span.stop or not (np.isfinite(lower) ^ np.isfinite(upper)).any():
        return lower, upper
    G, h = program.G, program.h[span]
    starts = G.indptr[span.start : span.stop + 1]
    own = starts[0] + np.flatnonzero(G.data[starts[0] : starts[-1]])
    row, column, a = starts.searchsorted(own, "right") - 1, G.indices[own], G.data[own]
    tighter = lower.copy(), upper.copy()
    # Each equality, which come first, counts once more with the opposite sign.
    for sign, count in (1.0, len(h)), (-1.0, np.count_nonzero(program.cones.zero < span.stop)):
        best = np.where(sign * a > 0, upper[column], lower[column])
        most = np.bincount(row, sign * a * best, len(h)) + sign * h
        most = most + gamma(np.bincount(row, minlength=len(h))) * (np.bincount(row, abs(a * best), len(h)) + abs(h))
        limit = best - most[row] / (sign * a)
        limit -= np.sign(sign * a) * gamma(2) * (np.abs(limit) + np.abs(best))
        usable = (row < count) & np.isfinite(limit)
        np.maximum.at(tighter[0], column[usable & (sign * a > 0)], limit[usable & (sign * a > 0)])
        np.minimum.at(tighter[1], column[usable & (sign * a < 0)], limit[usable & (sign * a < 0)])
    return np.where(np.isfinite(lower), lower, tighter[0]), np.where(np.isfinite(upper), upper, tighter[1])


class Sensitivity:
    """The moves d of the free variables that the rows allow.

    The rows are scaled to one size, and each may change by as much as a usual slack.
    ``terms`` is the size of the terms in each variable's residual.
    """

    def __init__(self, program: Program, free: Array, slack: Array, terms: Array) -> None:
        A = program.G[:, np.flatnonzero(free)]
        columns = scaling.equilibrate(A, np.ones(A.shape[1]), _PASSES, norm=np.add)
        self._free, self._rows = free, np.flatnonzero(sizes := scaling.row_sizes(A, columns, np.add))
        A, factors = A[self._rows], scaling.row_factors(sizes[self._rows])
        self._A = scaling.scaled(A, columns, factors)
        self._factors, self._columns = factors, columns
        counts = np.bincount(A.indices, minlength=A.shape[1])
        self._data_rounding = tolerances.USUAL_ROUNDING * gamma(counts) * terms[free] * columns
        # A row's constant is its size in the user's units. Those without one get it from the columns.
        constant = np.maximum(np.abs(program.h), np.abs(slack))[self._rows]
        moves = factors * np.maximum(np.abs(slack[self._rows]), tolerances.LEAST_ROOM * constant)
        self._room = np.median(moves[moves > 0]) * math.sqrt(len(moves)) if moves.any() else 0.0

    def gain(self, r: Array, error: Array, enough: float, step: Callable[[Array], Array] | None) -> float:
        """An estimate of the most that r·d can be. ``step`` gives weights on the rows that add up to a residual."""
        if not (r.any() or error.any()):
            return 0.0
        r, error = r * self._columns, error * self._columns
        if is_dense(self._A):
            return self._by_directions(r, error)
        targets = r, np.random.default_rng(0).choice([-1.0, 1.0], len(r)) * error
        if step is not None and (found := self._by_weights(targets, step)) <= enough:
            return found
        solve = normal_solver(self._A)
        # A residual that these weights do not explain lies in a direction that hardly changes the rows.
        if is_affordable(self._A) and self._weights_for(r, solve) is None:
            return self._by_directions(r, error)
        return float(self._room * sum(np.linalg.norm(solve(b)) for b in targets))

    def _by_weights(self, targets: Sequence[Array], step: Callable[[Array], Array]) -> float:
        """Any v with Aᵀv = b bounds the gain. The shortest does so best, but needs a factorisation of its own."""
        total, full = 0.0, np.zeros(len(self._free))

        def solve(b: Array) -> Array:
            full[self._free] = b / self._columns
            return step(full)[self._rows] / self._factors

        for b in targets:
            if (v := self._weights_for(b, solve)) is None:
                return math.inf
            total += float(np.linalg.norm(v))
        return float(self._room * total)

    def _weights_for(self, b: Array, solve: Callable[[Array], Array]) -> Array | None:
        """A v with Aᵀv = b, by iterative refinement."""
        v, left, transposed = np.zeros(len(self._rows)), b, self._A.T
        for _ in range(_REFINEMENTS):
            v += solve(left)
            if np.abs(left := b - transposed @ v).max() <= tolerances.UNEXPLAINED * np.abs(b).max():
                return v
        return None

    def _by_directions(self, r: Array, error: Array) -> float:
        values, V = directions(self._A.toarray())
        seen = values > tolerances.NULL_SPACE * values[0]
        if seen.any() and not seen.all() and values[seen][-1] < tolerances.SPECTRAL_GAP * values[0]:
            return math.inf
        hidden = np.linalg.norm((V @ r)[~seen])
        if hidden > np.linalg.norm(100 * error + self._data_rounding):
            return math.inf
        inverse = V[seen] / values[seen, None]
        return float(self._room * (np.linalg.norm(inverse @ r) + np.linalg.norm(inverse * error)))


def directions(A: Array) -> tuple[Array, Array]:
    """A singular value for each column of A, descending, and the right vectors as rows."""
    n = A.shape[1]
    R = scipy.linalg.qr(np.vstack([A, np.zeros((max(n - len(A), 0), n))]), mode="r", check_finite=False)[0][:n]
    _, values, V = scipy.linalg.svd(R, check_finite=False)
    return values, V
