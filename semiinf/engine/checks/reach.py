"""How far the rows of a program let its variables move."""

from __future__ import annotations

import math

import numpy as np
import scipy.linalg

from semiinf.engine.checks.correction import is_dense, normal_solver
from semiinf.engine.cones.program import Program
from semiinf.engine.contracts import Array
from semiinf.numerics.rounding import gamma

#: Singular values below this share of the largest are rounding. Such directions change no row, as
#: with a repeated column, if the others are above the second share. Otherwise the basis is too ill
#: conditioned to tell.
_NULL, _SOUND = 1e-14, 1e-6
#: Rows that are all tight are still taken to allow this much movement, relative to their constants.
_LEAST_ROOM = 1e-6
_SHORT = 30


def implied_bounds(program: Program) -> tuple[Array, Array]:
    """The bounds of the variables, with infinite ones replaced by what a single ordinary row implies."""
    span, lower, upper = program.ordinary[0], program.lower, program.upper
    if span.start == span.stop or not (np.isfinite(lower) ^ np.isfinite(upper)).any():
        return lower, upper
    A, h = program.G[span].tocoo(), program.h[span]
    row, column, a = A.row[A.data != 0], A.col[A.data != 0], A.data[A.data != 0]
    tighter = lower.copy(), upper.copy()
    # Each equality, which come first, counts once more with the opposite sign.
    for sign, count in (1.0, len(h)), (-1.0, np.isin(program.cones.zero, np.arange(span.start, span.stop)).sum()):
        best = np.where(sign * a > 0, upper[column], lower[column])
        most = np.bincount(row, sign * a * best, len(h)) + sign * h
        most = most + gamma(np.bincount(row, minlength=len(h))) * (np.bincount(row, abs(a * best), len(h)) + abs(h))
        limit = best - most[row] / (sign * a)
        limit -= np.sign(sign * a) * gamma(2) * (np.abs(limit) + np.abs(best))
        usable = (row < count) & np.isfinite(limit)
        np.maximum.at(tighter[0], column[usable & (sign * a > 0)], limit[usable & (sign * a > 0)])
        np.minimum.at(tighter[1], column[usable & (sign * a < 0)], limit[usable & (sign * a < 0)])
    return np.where(np.isfinite(lower), lower, tighter[0]), np.where(np.isfinite(upper), upper, tighter[1])


def gain(program: Program, opened: Array, r: Array, error: Array, slack: Array, enough: float) -> float:
    """An estimate of the most that r·d can be, over moves d of the open variables that the rows allow.

    The rows are scaled to one size, and each may change by as much as a usual slack.
    """
    if not (r.any() or error.any()):
        return 0.0
    A = program.G[:, np.flatnonzero(opened)]
    sizes = abs(A)
    rows = np.flatnonzero(sizes @ np.ones(A.shape[1]))
    A, sizes = A[rows], sizes[rows]
    # A row's constant is its size in the user's units. Those without one get it from the columns.
    constant = np.maximum(np.abs(program.h), np.abs(slack))[rows]
    columns = np.ones(A.shape[1])
    for _ in range(8):
        factors = 1 / np.maximum(sizes @ columns, 1e-300)
        columns = np.where((lengths := sizes.T @ factors) > 0, 1 / lengths, 1.0)
    A = A.multiply(columns).multiply(factors[:, None])
    moves = factors * np.maximum(np.abs(slack[rows]), _LEAST_ROOM * constant)
    room = np.median(moves[moves > 0]) * math.sqrt(len(rows)) if moves.any() else 0.0
    r, error = r * columns, error * columns
    if not is_dense(A):
        # Fewer rows allow no less, and long ones make the factorisation slow. So they are left out at first.
        A, signs = A.tocsr(), np.random.default_rng(0).choice([-1.0, 1.0], len(r))
        for part in A[np.flatnonzero(np.diff(A.indptr) <= _SHORT)], A:
            solve = normal_solver(part)
            moved = [solve(each) for each in (r, signs * error)]
            unexplained = max(
                np.abs(part.T @ v - each).max() / (np.abs(each).max() or 1.0)
                for v, each in zip(moved, (r, signs * error), strict=True)
            )
            if (found := room * sum(map(np.linalg.norm, moved))) <= enough and unexplained < 1e-6:
                break
        return float(found)
    values, V = directions(A.toarray())
    seen = values > _NULL * values[0]
    if not seen.all() and values[seen][-1] < _SOUND * values[0]:
        return math.inf
    hidden = np.linalg.norm((V @ r)[~seen])
    if hidden > np.linalg.norm(error) * 100:
        return math.inf
    inverse = V[seen] / values[seen, None]
    return float(room * (np.linalg.norm(inverse @ r) + np.linalg.norm(inverse * error)))


def directions(A: Array) -> tuple[Array, Array]:
    """A singular value for each column of A, descending, and the right vectors as rows."""
    n = A.shape[1]
    R = scipy.linalg.qr(np.vstack([A, np.zeros((max(n - len(A), 0), n))]), mode="r", check_finite=False)[0][:n]
    _, values, V = scipy.linalg.svd(R, check_finite=False)
    return values, V
