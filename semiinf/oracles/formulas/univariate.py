"""Lower bounds on a function of one coordinate, where a few wide intervals of high degree are cheapest.

The cost of ball arithmetic in Python is in the number of operations and not in their size. So the
function is expanded once on each wide interval, and the polynomial is subdivided instead of it. The
terms that are polynomials already are added up once for the whole line, which also spares a
three-term recurrence the blow-up that it suffers on wide balls.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

from flint import arb, arb_poly

from semiinf.oracles.formulas import polynomials
from semiinf.oracles.formulas.balls import BALLS, lower_end, span
from semiinf.oracles.formulas.enclosure import Box, Enclosure, Function, expansion
from semiinf.oracles.formulas.polynomials import LocalPolynomial

#: The degree of the Taylor remainder for a short formula.
_LOW_DEGREE = 14
#: The degree for a long formula, whose expansions are so dear that each must cover a wide interval.
_HIGH_DEGREE = 60
#: A formula is long above this many steps.
_LONG_FORMULA = 60
#: Splitting aims at a remainder of this share of the function's size.
_TARGET_REMAINDER = 1e-14
_MOST_PARTS = 64
#: Terms of a polynomial below this share of the function's size are dropped into its radius.
_NEGLIGIBLE = 1e-26


class UnivariateEnclosure(Enclosure):
    """The function is ``polynomial()`` in the coordinate ``axis``, plus ``sign`` times ``rest``.

    ``known`` keeps the expansions of the rest, for another function that has the same.
    """

    def __init__(
        self,
        rest: Function,
        axis: int,
        steps: int,
        size: float,
        polynomial: Callable[[], Any] = arb_poly,
        sign: int = 1,
        known: dict[Any, Any] | None = None,
    ) -> None:
        super().__init__(rest)
        self._axis, self._size, self._sign, self._known = axis, size, sign, {} if known is None else known
        self._degree, self._make, self._polynomial = (
            _HIGH_DEGREE if steps > _LONG_FORMULA else _LOW_DEGREE,
            polynomial,
            None,
        )
        self._remainders: dict[tuple[float, float], float] = {}
        self._locals: dict[tuple[float, float], LocalPolynomial] = {}
        self._parent: tuple[float, float] | None = None
        self.terms = self._degree + 1

    def parts(self, box: Box) -> int:
        self._parent = box[self._axis]
        remainder = self._remainders.get(box[self._axis], math.inf)
        if self._degree == _LOW_DEGREE or not 0 < remainder < math.inf:
            return 2
        return max(math.ceil(min((remainder / _TARGET_REMAINDER / self._size) ** (1 / self._degree), _MOST_PARTS)), 2)

    def lower_bound(self, box: Box) -> float:
        lower, upper = side = box[self._axis]
        centre, radius = (arb(lower) + arb(upper)) / 2, (arb(upper) - arb(lower)) / 2
        own, balls = self._local(side, centre, radius), [span(*each) for each in box]
        rest = self._cached("ball", side, lambda: self._function(balls, BALLS)) * self._sign
        natural = lower_end(own.p(arb(0, 1)) + rest)
        if natural >= 0:
            return natural
        remainder = (
            self._inherited_remainder(side)
            if self._degree == _HIGH_DEGREE and len(self._remainders) < _MOST_PARTS
            else math.inf
        )
        if not remainder <= 10 * _TARGET_REMAINDER * self._size:
            remainder = self._remainders[side] = self._cached("remainder", side, lambda: self._remainder(balls, radius))
        if not remainder < self._size * (1e-3 if self._degree == _LOW_DEGREE else 1e3 * _TARGET_REMAINDER):
            return natural
        start = [centre if i == self._axis else ball for i, ball in enumerate(balls)]
        try:
            series = self._cached(
                "series", side, lambda: expansion(self._function, start, {self._axis: radius}, self._degree)
            )
        except (ArithmeticError, ValueError):
            return natural
        lower_bound, place = polynomials.lower_bound(
            LocalPolynomial.of(own.p + arb_poly(series) * self._sign, own.negligible), remainder
        )
        if place is not None:
            t = min(max(float(centre + radius * place), lower), upper)
            self.suspects.append([t if i == self._axis else each[0] for i, each in enumerate(box)])
        return max(natural, lower_bound)

    def _value(self, index: Sequence[Any]) -> Any:
        return self._global_polynomial()(index[self._axis]) + self._sign * super()._value(index)

    def _local(self, side: tuple[float, float], centre: Any, radius: Any) -> LocalPolynomial:
        """The polynomial on an interval. Deriving it from the parent interval's takes fewer terms and bits."""
        if (
            (parent := self._parent) is None
            or not (parent[0] <= side[0] and side[1] <= parent[1])
            or parent not in self._locals
        ):
            local = LocalPolynomial.of(self._global_polynomial()(arb_poly([centre, radius])), _NEGLIGIBLE * self._size)
        else:
            half = (arb(parent[1]) - arb(parent[0])) / 2
            local = self._locals[parent].part((centre - parent[0]) / half - 1, radius / half)
        self._locals[side] = local
        return local

    def _inherited_remainder(self, side: tuple[float, float]) -> float:
        """The remainder of a wider interval holds here too, and falls with a power of the width."""
        shares = (
            (1 + 1e-12) * (side[1] - side[0]) / (upper - lower) if lower <= side[0] and side[1] <= upper else math.inf
            for lower, upper in self._remainders
        )
        pairs = zip(shares, self._remainders.values(), strict=True)
        return min((size * max(share**self._degree, 1e-300) for share, size in pairs if share < 1), default=math.inf)

    def _remainder(self, balls: list[Any], radius: Any) -> float:
        try:
            series = expansion(self._function, balls, {self._axis: radius}, self._degree + 1)
        except (ArithmeticError, ValueError):
            return math.inf
        return 1.01 * float(series[-1].abs_upper()) if all(each.is_finite() for each in series) else math.inf

    def _global_polynomial(self) -> Any:
        if self._polynomial is None:
            self._polynomial = self._make()
        return self._polynomial

    def _cached(self, kind: str, side: tuple[float, float], compute: Callable[[], Any]) -> Any:
        if (kind, side) not in self._known:
            self._known[kind, side] = compute()
        return self._known[kind, side]
