"""Rigorous lower bounds on a function of the index over a box.

Running it on balls gives a bound whose error shrinks only as fast as the box. That is too slow where
the function touches zero, so it is also expanded in a Taylor series at the centre, with the last
coefficient taken over the whole box as the remainder.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

from flint import arb, arb_series

from semiinf import deadline
from semiinf.oracles.convex import Arithmetic
from semiinf.oracles.formulas.balls import BALLS, SERIES, case_by_case, coefficients, lower_end, span
from semiinf.oracles.formulas.tape import Tape

#: The degree of the remainder term. In more than one dimension each degree costs more.
BOX_DEGREE = 3

Box = Sequence[tuple[float, float]]
#: Maps the coordinates of the index to a value, in the given arithmetic.
Function = Callable[[Sequence[Any], Arithmetic], Any]


def function_of(tape: Tape, combine: Callable[[list[Any], Arithmetic], Any]) -> Function:
    bound = {id(arithmetic): tape.bind(arithmetic) for arithmetic in (BALLS, SERIES)}
    return lambda index, arithmetic: combine(bound[id(arithmetic)](index), arithmetic)


def expansion(function: Function, start: Sequence[Any], direction: dict[int, Any], terms: int) -> list[Any]:
    """The Taylor coefficients along a direction, which is given by its nonzero entries."""
    deadline.check()
    index = [arb_series([t, direction[i]], prec=terms) if i in direction else t for i, t in enumerate(start)]
    return coefficients(function(index, SERIES), terms)


class Enclosure:
    """Use inside ``precision(terms)``."""

    terms, extra_bits = BOX_DEGREE + 1, 0

    def __init__(self, function: Function) -> None:
        self._function = function
        #: Indices at which a bound suggests that the function is negative.
        self.suspects: list[list[float]] = []

    def at(self, point: Sequence[float]) -> Any:
        return self._value([arb(value) for value in point])

    def holds_across_a_jump(self, box: Box) -> bool:
        """Whether it is non-negative on a tiny box, on whichever side of a jump each of its points lies."""
        return all(value >= 0 for value in case_by_case(lambda: self._value([span(*side) for side in box])))

    def parts(self, box: Box) -> int:
        """Into how many parts to split a box whose lower bound was negative."""
        return 2

    def lower_bound(self, box: Box) -> float:
        """A lower bound on the box, or minus infinity if the function may be undefined in it."""
        balls = [span(*side) for side in box]
        natural = lower_end(self._function(balls, BALLS))
        if natural >= 0 or all(lower == upper for lower, upper in box):
            return natural
        try:
            return max(natural, lower_end(self._taylor(box, balls, natural)))
        except (ArithmeticError, ValueError):
            return natural

    def _value(self, index: Sequence[Any]) -> Any:
        return self._function(index, BALLS)

    def _taylor(self, box: Box, balls: list[Any], known: float) -> Any:
        """A bound from the expansion in h, where t = centre + radius ∘ h and every |hᵢ| ≤ 1.

        It is NaN once it is clear that it will not beat the ``known`` one.
        """
        centre = [(arb(lower) + arb(upper)) / 2 for lower, upper in box]
        radius = [(arb(upper) - arb(lower)) / 2 for lower, upper in box]
        free_axes = [i for i, (lower, upper) in enumerate(box) if lower < upper]

        def along(*axes: int) -> list[Any]:
            return expansion(self._function, centre, {i: radius[i] for i in axes}, BOX_DEGREE)

        remainder = expansion(self._function, balls, {i: radius[i] * arb(0, 1) for i in free_axes}, BOX_DEGREE + 1)
        if not all(each.is_finite() for each in remainder):
            return arb(math.nan)
        lines = {i: along(i) for i in free_axes}
        bound = lines[free_axes[0]][0] - remainder[BOX_DEGREE].abs_upper()
        for line in lines.values():
            bound += _quadratic_lower_bound(line[1], line[2])
        for i, j in itertools.combinations(free_axes, 2):
            if bound < known:
                return arb(math.nan)
            bound -= (along(i, j)[2] - lines[i][2] - lines[j][2]).abs_upper()
        return bound


def _quadratic_lower_bound(slope: Any, curvature: Any) -> Any:
    """A lower bound on slope·h + curvature·h² for |h| ≤ 1."""
    slope, curvature = slope.abs_upper(), curvature.lower()
    if curvature > 0 and not slope >= 2 * curvature:
        return -slope * slope / (4 * curvature)
    return curvature - slope
