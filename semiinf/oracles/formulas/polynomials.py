"""A rigorous lower bound on a polynomial over [−1, 1], by subdividing the polynomial itself.

While its coefficients cancel, it is split in ball arithmetic. Then they become doubles, and all the
pieces are split at once by one matrix product, with a running bound on the rounding.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from flint import arb, arb_poly

from semiinf import deadline
from semiinf.engine.contracts import Array
from semiinf.numerics.ball_precision import fewer_bits
from semiinf.numerics.rounding import UNDERFLOW, gamma

#: Doubles take over once the coefficients' sizes add up to less than this many times those of the first three.
_MOST_CANCELLATION = 300.0
#: The degree at which a polynomial in doubles is truncated.
_DEGREE = 47
#: The truncated terms may be this share of the whole. A piece with a larger tail is split again.
_TAIL = 2.0**-56
#: The parts into which each level of subdivision splits a piece.
_PARTS = 4
_OFFSETS = (2 * np.arange(_PARTS) + 1) / _PARTS - 1
#: Pieces with up to so many coefficients in all are split twice at once, as that costs less than bounding them.
_FEW_COEFFICIENTS = 500
_MOST_LEVELS = 24
_MOST_PIECES = 20_000


@dataclass(frozen=True)
class LocalPolynomial:
    """A polynomial on [−1, 1] in balls, with its coefficients as doubles. Terms below ``negligible`` are dropped."""

    p: Any
    c: Array
    negligible: float

    @staticmethod
    def of(p: Any, negligible: float) -> LocalPolynomial:
        balls = p.coeffs() or [arb(0)]
        c = np.array([float(ball) for ball in balls])
        keep = max(int((np.cumsum(np.abs(c[::-1])) > negligible).sum()), 1)
        if keep < len(c) - 4:
            # The tail is no larger than the sum of its coefficients, which the constant's radius takes on.
            tail = arb_poly(balls[keep:])(arb(0, 1))
            p, c = arb_poly([balls[0] + tail, *balls[1:keep]]), c[:keep]
        return LocalPolynomial(p, c, negligible)

    def part(self, centre: Any, radius: Any) -> LocalPolynomial:
        """The polynomial on a part of [−1, 1], in that part's own variable, with no more bits than it needs."""
        bits = math.log2(max(float(np.abs(self.c).sum()) / max(self.negligible, math.ulp(0.0)), 1.0)) + 40
        with fewer_bits(bits):
            return LocalPolynomial.of(self.p(arb_poly([centre, radius])), self.negligible)


def lower_bound(p: LocalPolynomial, remainder: float) -> tuple[float, float | None]:
    """A number that is non-negative only if p − remainder is, and a place where p seems to be negative."""
    pieces = _in_doubles(p)
    if not pieces:
        return -math.inf, None
    width = max(3, max(len(piece[0]) for piece in pieces))
    C = np.zeros((len(pieces), width))
    for row, (c, *_) in zip(C, pieces, strict=True):
        row[: len(c)] = c
    error, centre, radius = (np.array([piece[k] for piece in pieces]) for k in (1, 2, 3))
    error = error + remainder + UNDERFLOW
    for _ in range(_MOST_LEVELS):
        size = np.abs(C).sum(axis=1)
        # On [−1, 1], a term of higher degree is no larger than the same multiple of h².
        slope, curvature = np.abs(C[:, 1]), C[:, 2] - np.abs(C[:, 3:]).sum(axis=1)
        inside = slope < 2 * curvature
        decrease = np.where(inside, -slope * (slope / np.where(inside, 4 * curvature, 1.0)), curvature - slope)
        error = error + gamma(2 * width) * size
        bounds = C[:, 0] + decrease - 1.01 * error
        if not (unproved := ~(bounds >= 0)).any():
            return 0.0, None
        k = int(np.argmin(C[:, 0] + error))
        if C[k, 0] < -error[k]:
            return float(bounds.min()), float(centre[k])
        if (C[unproved, 0] <= 1.01 * error[unproved]).any() or unproved.sum() > _MOST_PIECES:
            break
        C, centre, radius, error = C[unproved], centre[unproved], radius[unproved], error[unproved]
        if len(C) * width <= _FEW_COEFFICIENTS:
            C, centre, radius, error = _split(C, centre, radius, error)
            error = error + gamma(2 * width) * np.abs(C).sum(axis=1)
        C, centre, radius, error = _split(C, centre, radius, error)
    return float(np.nan_to_num(bounds, nan=-math.inf).min()), None


def _split(C: Array, centre: Array, radius: Array, error: Array) -> tuple[Array, Array, Array, Array]:
    """The parts of each piece. Its error must already cover the rounding in this step."""
    parts = (C @ _shifts(C.shape[1])).reshape(-1, C.shape[1])
    centres = (centre[:, None] + radius[:, None] * _OFFSETS).ravel()
    return parts, centres, (radius / _PARTS).repeat(_PARTS), error.repeat(_PARTS)


def _in_doubles(p: LocalPolynomial) -> list[tuple[Array, float, float, float]]:
    """Pieces that cover [−1, 1]: their coefficients, their error, and their centre and radius."""
    pieces, waiting = [], [(p, 0.0, 1.0)]
    while waiting:
        deadline.check()
        p, centre, radius = waiting.pop()
        c = p.c
        size, tail = np.abs(c).sum(), np.abs(c[_DEGREE + 1 :]).sum()
        if (size <= _MOST_CANCELLATION * np.abs(c[:3]).sum() and tail <= _TAIL * size) or radius < 2.0**-12:
            # The radius of p(1) is the sum of the coefficients' radii, and so bounds their error on [−1, 1].
            error = 1.01 * (float(p.p(arb(1)).rad()) + tail) + gamma(2) * size
            if not math.isfinite(error):
                return []
            pieces.append((c[: _DEGREE + 1], error, centre, radius))
        else:
            waiting += [(p.part(side / 2, 0.5), centre + side * radius / 2, radius / 2) for side in (-1, 1)]
    return pieces


@cache
def _shifts(width: int) -> Array:
    """Row k holds the coefficients of hᵏ on each part of [−1, 1], in that part's own variable."""
    table = np.zeros((width, _PARTS, width))
    for part in range(_PARTS):
        offset = 2 * part + 1 - _PARTS
        for k in range(width):
            table[k, part, : k + 1] = [math.comb(k, j) * offset ** (k - j) / _PARTS**k for j in range(k + 1)]
    return table.reshape(width, -1)
