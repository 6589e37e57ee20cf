"""The operations of a tape in ball arithmetic, on numbers and on power series (python-flint).

Every result encloses the true value. Where that cannot be promised, a ball is NaN, and a series
raises ``NotSmooth``. Constants stay balls even among series, which is faster.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import arb, arb_poly, arb_series, ctx, fmpz_poly

from semiinf import deadline
from semiinf.engine.contracts import Array
from semiinf.numerics.ball_precision import precision
from semiinf.oracles.convex import Arithmetic
from semiinf.oracles.formulas.tape import FIELD, FUNCTIONS, INVERSES

#: Extra bits for the value at a single point, so that digits remain after its terms cancel.
_CANCELLATION_BITS = 400
#: Rounding makes the ball around [0, h] extend slightly below zero. A ball that leaves a function's domain by no
#: more than this is clipped to it.
_DOMAIN_TOLERANCE = 1e-13
_ZERO, _ONE, _UNDECIDED, _NAN = arb(0), arb(1), arb(0.5, 0.5), arb("nan")
#: The outcomes that ``case_by_case`` gives to undecided comparisons, in their order.
_ASSUMED: ContextVar[Iterator[Any]] = ContextVar("assumed")
_MOST_ASSUMED = 3


class NotSmooth(ArithmeticError):
    """The function may have a kink, a jump or a singularity in the ball."""


def _value(p: Any) -> Any:
    return p[0] if isinstance(p, arb_series) else p


def _may_be_zero(ball: Any) -> bool:
    # A comparison of balls is true only if it is certain, so this is not the same as ball == 0.
    return not (ball > 0 or ball < 0)


def _monotone(function: Callable[[Any], Any], lowest: float, highest: float) -> Callable[[Any], Any]:
    """Extend a monotone function to balls that touch an end of its domain."""

    def on_ball(p: Any) -> Any:
        if not (p > lowest - _DOMAIN_TOLERANCE and p < highest + _DOMAIN_TOLERANCE):
            return _NAN
        ends = p.lower(), p.upper()
        low, high = (arb(lowest) if e < lowest else arb(highest) if e > highest else e for e in ends)
        return function(low).union(function(high))

    return on_ball


def _power(p: Any, q: Any) -> Any:
    if isinstance(q, arb) and q.is_exact() and q.is_integer():
        k = int(q.unique_fmpz())  # type: ignore[arg-type]
        if k < 0:
            return _divide(_ONE, _power(p, -q))
        if isinstance(p, arb_series):
            return _by_squaring(p, k) if _may_be_zero(p[0]) else p**k
        if p.is_exact():
            return p**k
        # From the ends, since a ball's own power is far too wide near zero.
        ends = (p.lower() ** k).union(p.upper() ** k)
        return ends.union(_ZERO) if k and k % 2 == 0 and _may_be_zero(p) else ends
    if _value(p) > 0:
        return (q * p.log()).exp()
    if isinstance(p, arb) and isinstance(q, arb):
        return _monotone(lambda e: e**q if e > 0 else _ZERO, 0, float("inf"))(p) if q > 0 else _NAN
    raise NotSmooth


def _by_squaring(p: Any, k: int) -> Any:
    if k < 2:
        return p if k else _ONE
    half = _by_squaring(p, k // 2)
    return half * half * p if k % 2 else half * half


def _divide(p: Any, q: Any) -> Any:
    if not isinstance(q, arb_series):
        return p / q
    if _may_be_zero(q[0]):
        raise NotSmooth
    return p * q.inv()


def _exp(p: Any) -> Any:
    # Flint's exponential of a wide ball is loose enough to include negative numbers, so take it at the ends.
    wide = isinstance(p, arb) and p.rad() > 0.125
    return p.lower().exp().union(p.upper().exp()) if wide else p.exp()


def _choose(condition: Any, p: Any, q: Any) -> Any:
    if condition != 0:
        return p
    return q if condition == 0 else p.union(q)


def _choose_smoothly(condition: Any, p: Any, q: Any) -> Any:
    if not (_value(condition) != 0 or (isinstance(condition, arb) and condition == 0)):
        raise NotSmooth
    return p if _value(condition) != 0 else q


def _less(p: Any, q: Any) -> Any:
    return _ONE if p < q else _ZERO if p >= q else next(_ASSUMED.get(iter(())), _UNDECIDED)


def case_by_case(evaluate: Callable[[], Any]) -> Iterator[Any]:
    """Its values with each way of deciding the first few comparisons that the balls leave open.

    A radius has only 30 bits, so one ball around both sides of a jump is too wide by a share of the jump.
    """
    for outcomes in itertools.product((_ZERO, _ONE), repeat=_MOST_ASSUMED):
        token = _ASSUMED.set(iter(outcomes))
        try:
            value = evaluate()
        finally:
            _ASSUMED.reset(token)
        yield value


def _decided(ball: Any) -> Any:
    if not ball.is_exact():
        raise NotSmooth
    return ball


def _strictly_less(p: Any, q: Any) -> Any:
    if _may_be_zero(_value(p) - _value(q)):
        raise NotSmooth
    return _less(_value(p), _value(q))


BALLS: Arithmetic = {
    **FIELD,
    **{name: getattr(arb, name) for name in FUNCTIONS + INVERSES if hasattr(arb, name)},
    "constant": arb,
    "**": _power,
    "exp": _exp,
    "abs": lambda p: p.abs_lower().union(p.abs_upper()),
    "log10": lambda p: p.log() / arb(10).log(),
    "sqrt": _monotone(arb.sqrt, 0, float("inf")),
    "asin": _monotone(arb.asin, -1, 1),
    "acos": _monotone(arb.acos, -1, 1),
    "acosh": _monotone(arb.acosh, 1, float("inf")),
    "<": _less,
    "<=": lambda p, q: _ONE - _less(q, p),
    "==": lambda p, q: _ONE if p == q else _ZERO if p != q else _UNDECIDED,
    "if": _choose,
    "min": arb.min,
    "max": arb.max,
}

_SERIES_ONLY: dict[str, Callable[..., Any]] = {
    **{name: getattr(arb_series, name) for name in FUNCTIONS + INVERSES if hasattr(arb_series, name)},
    "sinh": lambda p: (p.exp() - (-p).exp()) / 2,
    "cosh": lambda p: (p.exp() + (-p).exp()) / 2,
    "tanh": lambda p: 1 - _divide(arb(2), (2 * p).exp() + 1),
    "asinh": lambda p: (p + (p * p + 1).sqrt()).log(),
    "acosh": lambda p: (p + (p * p - 1).sqrt()).log(),
    "atanh": lambda p: ((1 + p).log() - (1 - p).log()) / 2,
    "log10": lambda p: p.log() / arb(10).log(),
    "abs": lambda p: _choose_smoothly(_strictly_less(p, _ZERO), -p, p),
    "floor": lambda p: _decided(p[0].floor()),
    "ceil": lambda p: _decided(p[0].ceil()),
}


def _on_series(name: str) -> Callable[[Any], Any]:
    return lambda p: (_SERIES_ONLY if isinstance(p, arb_series) else BALLS)[name](p)


SERIES: Arithmetic = {
    **FIELD,
    **{name: _on_series(name) for name in FUNCTIONS + INVERSES},
    "constant": arb,
    "/": _divide,
    "**": _power,
    "<": _strictly_less,
    "<=": _strictly_less,
    "==": lambda p, q: _strictly_less(p, q) * 0,
    "if": _choose_smoothly,
    "min": lambda p, q: _choose_smoothly(_strictly_less(p, q), p, q),
    "max": lambda p, q: _choose_smoothly(_strictly_less(p, q), q, p),
}


@dataclass(frozen=True)
class _Angle:
    """k·acos(u), whose cosine is a polynomial in u."""

    u: Any
    k: int = 1

    def cos(self) -> Any:
        return arb_poly(fmpz_poly.chebyshev_t(self.k))(self.u)


POLYNOMIALS: Arithmetic = {
    **FIELD,
    "constant": arb,
    "acos": _Angle,
    "cos": _Angle.cos,
    "*": lambda p, q: _Angle(q.u, abs(int(p.unique_fmpz()))) if isinstance(q, _Angle) else p * q,
    "/": lambda p, q: p * (1 / q),
    "**": lambda p, q: p ** int(q.unique_fmpz()),
}


def coefficients(value: Any, terms: int) -> list[Any]:
    """Of a series or a ball. A series that was cut short, as by another user of flint, has no known tail."""
    if not isinstance(value, arb_series):
        return [arb(value)] + [_ZERO] * (terms - 1)
    if getattr(value, "prec", ctx.cap) < terms:
        raise NotSmooth
    known = value.coeffs()[:terms]
    return known + [_ZERO] * (terms - len(known))


def evaluate_at(evaluate: Callable[[Sequence[Any]], list[Any]], point: Array) -> Array:
    """The values of a tape that is bound to balls, and their radii."""
    deadline.check()
    with precision(1, _CANCELLATION_BITS):
        balls = evaluate([arb(value) for value in point.tolist()])
        return np.array([(float(ball), float(ball.rad())) if ball.is_finite() else (np.nan,) * 2 for ball in balls]).T


def span(lower: float, upper: float) -> Any:
    return arb(lower).union(arb(upper))


def lower_end(ball: Any) -> float:
    """A float that is non-negative only if the ball is, and otherwise near its lower end."""
    if not ball.is_finite():
        return -math.inf
    return float(ball.lower()) if ball >= 0 else min(float(ball.lower()), -math.ulp(0.0))
