"""A constraint's slack at a given x, as functions of the index that ball arithmetic can bound."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from flint import arb, arb_poly

from semiinf import deadline
from semiinf.engine.contracts import Array, Cuts
from semiinf.numerics.ball_precision import precision
from semiinf.numerics.rounding import UNIT_ROUNDOFF
from semiinf.oracles import convex
from semiinf.oracles.formulas import sinusoids
from semiinf.oracles.formulas.balls import BALLS, POLYNOMIALS
from semiinf.oracles.formulas.enclosure import Box, Enclosure, Function, function_of
from semiinf.oracles.formulas.functions import Formulas
from semiinf.oracles.formulas.lagrangian import LagrangianEnclosure
from semiinf.oracles.formulas.tape import Tape
from semiinf.oracles.formulas.univariate import UnivariateEnclosure
from semiinf.oracles.search.forms import Forms

#: Polynomials of a higher degree are treated as any other function.
_HIGHEST_DEGREE = 2000


def conditions(tape: Tape, forms: Forms, x: Array) -> list[Function]:
    """Functions that are all non-negative at an index only if the constraint holds there."""
    sums = [
        _summation(which, factor, np.append(x, 1.0)) for which, factor in zip(forms.which, forms.factor, strict=True)
    ]
    tests = [lambda S, _: S[0]] if forms.f is None else convex.conditions(forms.f)
    return [function_of(tape, lambda values, a, test=test: test([each(values) for each in sums], a)) for test in tests]  # type: ignore[misc]


def enclosures(
    formulas: Formulas, forms: Forms, x: Array, box: Box, where: Tape | None, size: float
) -> list[Enclosure]:
    """``size`` is about that of the constraint's terms."""
    tape, free_axes = formulas.tape, [i for i, (lower, upper) in enumerate(box) if lower < upper]
    if len(free_axes) == 1 and where is None and forms.f is None:
        return [_linear_on_a_line(formulas, forms, x, box, free_axes[0], size)]
    functions = conditions(tape, forms, x)
    if where is not None:
        return [LagrangianEnclosure(function, where) for function in functions]
    if len(free_axes) != 1:
        return [Enclosure(function) for function in functions]
    return [
        UnivariateEnclosure(function, free_axes[0], len(tape.steps), _size_of(function, box)) for function in functions
    ]


def enclosed_rows(tape: Tape, forms: Forms, points: Array) -> tuple[Cuts, Cuts] | None:
    """The rows of a linear constraint at some points, and rigorous radii."""
    if tape.opaque or forms.f is not None:
        return None
    with precision(1, 2 * min(len(tape.steps), 500)):
        evaluate = tape.bind(BALLS)
        balls = []
        for point in points.tolist():
            deadline.check()
            balls += evaluate([arb(value) for value in point])
        values = np.array([float(ball) for ball in balls]).reshape(len(points), -1)
        radii = np.array([float((ball - value).abs_upper()) for ball, value in zip(balls, values.flat, strict=True)])
    rows, errors = forms.rows(values, radii.reshape(values.shape), None)
    errors = 1.01 * (errors + UNIT_ROUNDOFF * np.abs(rows) * (np.abs(np.frexp(forms.factor[0])[0]) != 0.5))
    if not np.isfinite(errors).all():
        return None
    return Cuts(rows[:, :-1], -rows[:, -1]), Cuts(errors[:, :-1], errors[:, -1])


def _linear_on_a_line(
    formulas: Formulas, forms: Forms, x: Array, box: Box, axis: int, size: float
) -> UnivariateEnclosure:
    tape, which, factor, x = formulas.tape, forms.which[0], forms.factor[0], np.append(x, 1.0)
    degrees = np.array(tape.degrees)[which]
    used = factor * x != 0
    polynomial_terms, others = (
        np.flatnonzero(used & (degrees <= _HIGHEST_DEGREE)),
        np.flatnonzero(used & (degrees > _HIGHEST_DEGREE)),
    )

    def polynomial() -> Any:
        values = tape.part(which[polynomial_terms]).bind(POLYNOMIALS)(_along(box, axis))
        return arb_poly([0]) + _summation(
            np.arange(len(polynomial_terms)), factor[polynomial_terms], x[polynomial_terms]
        )(values)

    # The two sides of a range differ only in the sign of the non-polynomial terms, and so share their expansions.
    sign = -1 if len(others) and factor[others[0]] < 0 else 1
    part = tape.part(which[others])
    key = (tuple(box), tuple(part.steps), tuple(part.outputs), (sign * factor[others]).tobytes(), x[others].tobytes())
    if key not in formulas.expansions:
        formulas.expansions.clear()
        formulas.expansions[key] = _weighted_sum(part, sign * factor[others], x[others], box, axis), {}
    rest, known = formulas.expansions[key]
    enclosure = UnivariateEnclosure(rest, axis, len(part.steps), size, polynomial, sign, known)
    lower, upper = box[axis]
    # Monomials cancel by this many bits for each degree.
    bits = 3 + math.log2(1 + max(abs(lower), abs(upper)) / (upper - lower))
    enclosure.extra_bits = 22 + int(bits * degrees[polynomial_terms].max(initial=0.0))
    return enclosure


def _weighted_sum(tape: Tape, factor: Array, x: Array, box: Box, axis: int) -> Function:
    """The sum of the tape's outputs times factor·x, as a function of the coordinate ``axis``."""
    is_sinusoid = np.array(sinusoids.among(tape), dtype=bool)
    total = _summation(np.arange(len(x) - is_sinusoid.sum()), factor[~is_sinusoid], x[~is_sinusoid])
    others = function_of(tape.part(np.flatnonzero(~is_sinusoid).tolist()), lambda values, _: total(values))
    if not is_sinusoid.any():
        return others
    weights = _products(factor[is_sinusoid], x[is_sinusoid])
    sinusoid_sum = sinusoids.SinusoidSum(tape.part(np.flatnonzero(is_sinusoid).tolist()), weights, _along(box, axis))
    return lambda index, arithmetic: sinusoid_sum(index[axis]) + others(index, arithmetic)


def _along(box: Box, axis: int) -> list[Any]:
    return [arb_poly([0, 1]) if i == axis else arb(side[0]) for i, side in enumerate(box)]


def _summation(which: Array, factor: Array, x: Array) -> Callable[[Sequence[Any]], Any]:
    used = (factor != 0) & (x != 0)
    places, weights = which[used].tolist(), _products(factor[used], x[used])
    return lambda values: sum(map(operator.mul, map(values.__getitem__, places), weights), arb(0))


def _products(factor: Array, x: Array) -> list[Any]:
    with precision(1):  # the product of two doubles is exact in it
        return [arb(a) * arb(b) for a, b in zip(factor.tolist(), x.tolist(), strict=True)]


def _size_of(function: Function, box: Box) -> float:
    with precision(1):
        points = [[arb(lower + share * (upper - lower)) for lower, upper in box] for share in (0.13, 0.5, 0.81)]
        return float(np.nanmax([1e-300, *(abs(float(function(point, BALLS))) for point in points)]))
