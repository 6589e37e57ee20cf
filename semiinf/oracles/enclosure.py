"""Rigorous lower bounds on the slack of a constraint over a box.

Running the tape on balls gives a bound whose error shrinks only as fast as the box. That is too
slow where the slack touches zero, so the slack is also expanded in a Taylor series at the centre,
with the last coefficient taken over the whole box as the remainder.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import Any

from flint import arb, arb_series

from semiinf.engine.contracts import Array
from semiinf.oracles.balls import BALLS, SERIES
from semiinf.oracles.tape import Tape

#: Degree of the remainder term along a line, and in more dimensions, where each degree costs more.
LINE_DEGREE = 10
_BOX_DEGREE = 3

Box = Sequence[tuple[float, float]]


class Enclosure:
    """Use inside ``balls.precision(LINE_DEGREE + 1)``."""

    def __init__(self, tape: Tape, x: Array) -> None:
        self._on_balls, self._on_series = tape.bind(BALLS), tape.bind(SERIES)
        self._x = [(j, arb(value)) for j, value in enumerate([*x.tolist(), 1.0]) if value]

    def at(self, point: Sequence[float]) -> Any:
        return self._slack(self._on_balls([arb(value) for value in point]))

    def floor(self, box: Box) -> float:
        """A lower bound on the box, or minus infinity if the slack may be undefined in it."""
        balls = [arb(lower).union(arb(upper)) for lower, upper in box]
        plain = _lower(self._slack(self._on_balls(balls)))
        if plain >= 0 or all(lower == upper for lower, upper in box):
            return plain
        try:
            return max(plain, _lower(self._taylor(box, balls)))
        except (ArithmeticError, ValueError):
            return plain

    def _taylor(self, box: Box, balls: list[Any]) -> Any:
        """A bound from the expansion in h, where t = centre + radius ∘ h and every |hᵢ| ≤ 1."""
        centre = [(arb(lower) + arb(upper)) / 2 for lower, upper in box]
        radius = [(arb(upper) - arb(lower)) / 2 for lower, upper in box]
        moving = [i for i, (lower, upper) in enumerate(box) if lower < upper]
        degree = LINE_DEGREE if len(moving) == 1 else _BOX_DEGREE

        def along(*axes: int) -> Any:
            return self._series(centre, {i: radius[i] for i in axes}, degree)

        anywhere = {i: radius[i] if len(moving) == 1 else radius[i] * arb(0, 1) for i in moving}
        remainder = self._series(balls, anywhere, degree + 1)
        if not all(remainder[k].is_finite() for k in range(degree + 1)):
            return remainder[0] * math.nan
        lines = {i: along(i) for i in moving}
        bound = lines[moving[0]][0] - remainder[degree].abs_upper()
        for line in lines.values():
            # On [-1, 1], a term of higher degree is no larger than the same multiple of h².
            bound += _lowest(line[1], line[2] - sum(line[k].abs_upper() for k in range(3, degree)))
        for i, j in itertools.combinations(moving, 2):
            bound -= (along(i, j)[2] - lines[i][2] - lines[j][2]).abs_upper()
        return bound

    def _series(self, start: list[Any], direction: dict[int, Any], terms: int) -> Any:
        index = [arb_series([t, direction[i]], prec=terms) if i in direction else t for i, t in enumerate(start)]
        return self._slack(self._on_series(index)) + arb_series([], prec=terms)

    def _slack(self, outputs: list[Any]) -> Any:
        return sum((outputs[j] * value for j, value in self._x), arb(0))


def _lowest(slope: Any, curvature: Any) -> Any:
    """A lower bound on slope·h + curvature·h² for |h| ≤ 1."""
    slope, curvature = slope.abs_upper(), curvature.lower()
    if curvature > 0 and not slope >= 2 * curvature:
        return -slope * slope / (4 * curvature)
    return curvature - slope


def _lower(ball: Any) -> float:
    """A float that is non-negative only if the ball is, and otherwise near its lower end."""
    if not ball.is_finite():
        return -math.inf
    return float(ball.lower()) if ball >= 0 else min(float(ball.lower()), -math.ulp(0.0))
