"""A weighted sum of many sinusoids in one coordinate, as in a filter, in ball arithmetic.

The j-th derivative of w·cos(at + b) is w·aʲ·cos(at + b + jπ/2). So the Taylor series of the whole sum is a
fixed matrix times the sines and cosines at the centre, and no term needs a series of its own.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

from flint import arb, arb_mat, arb_poly, arb_series, ctx

from semiinf.oracles.formulas.balls import POLYNOMIALS, coefficients
from semiinf.oracles.formulas.tape import Tape

#: Fewer sinusoids are no slower one by one.
_MIN_SINUSOIDS = 8


def among(tape: Tape) -> list[bool]:
    """Which outputs to treat as sinusoids: the sines and cosines of affine functions, if there are many."""
    names, angles = _outer_and_inner(tape)
    found = [name in ("sin", "cos") and degree == 1 for name, degree in zip(names, angles.degrees, strict=True)]
    return found if sum(found) >= _MIN_SINUSOIDS else [False] * len(found)


def _outer_and_inner(tape: Tape) -> tuple[list[str], Tape]:
    """The last operation of each output, and the tape of its first argument, or of itself if it has none."""
    inner = [(tape.steps[k].arguments or (k,))[0] for k in tape.outputs]
    return [tape.steps[k].name for k in tape.outputs], Tape(tape.steps, inner)


class SinusoidSum:
    """The tape's outputs are the sinusoids. ``line`` gives the index's coordinates as polynomials in t."""

    def __init__(self, tape: Tape, weights: Sequence[Any], line: Sequence[Any]) -> None:
        self._tape, self._weights, self._line = tape, weights, line
        self._matrices: dict[int, tuple[Any, Any]] = {}

    def __call__(self, t: Any) -> Any:
        """The sum at a ball, or at a series of degree one. Use inside ``precision``."""
        if not isinstance(t, arb_series):
            return sum((w * cos for w, (_, cos) in zip(self._weights, self._sin_cos(t), strict=True)), arb(0))
        (centre, radius), terms = coefficients(t, 2), ctx.cap
        sines, cosines = (arb_mat(len(self._weights), 1, each) for each in zip(*self._sin_cos(centre), strict=True))
        even, odd = self._powers(terms)
        sums, series, scale = ((even * cosines).entries(), (odd * sines).entries()), [], arb(1)
        for j in range(terms):
            series.append(scale * sums[j % 2][j // 2])
            # The derivatives of a cosine are −sin, −cos, sin and cos.
            scale *= radius / (j + 1) * (1 if j % 2 else -1)
        return arb_series(series, prec=terms)

    def _sin_cos(self, t: Any) -> list[tuple[Any, Any]]:
        """The sine and cosine of each angle. A sine term counts as the cosine of its angle less π/2."""
        pairs = ((is_sine, *(a * t + b).sin_cos()) for is_sine, b, a in self._angles)
        return [(-cos, sin) if is_sine else (sin, cos) for is_sine, sin, cos in pairs]

    @cached_property
    def _angles(self) -> list[tuple[bool, Any, Any]]:
        names, inner = _outer_and_inner(self._tape)
        angles = [arb_poly([0]) + value for value in inner.part(range(len(names))).bind(POLYNOMIALS)(self._line)]
        return [(name == "sin", p[0], p[1]) for name, p in zip(names, angles, strict=True)]

    def _powers(self, terms: int) -> tuple[Any, Any]:
        """The rows w·aʲ for even j, and those for odd j."""
        if terms not in self._matrices:
            frequencies, rows = [a for _, _, a in self._angles], [list(self._weights)]
            while len(rows) < terms:
                rows.append([entry * a for entry, a in zip(rows[-1], frequencies, strict=True)])
            self._matrices[terms] = arb_mat(rows[::2]), arb_mat(rows[1::2])
        return self._matrices[terms]
