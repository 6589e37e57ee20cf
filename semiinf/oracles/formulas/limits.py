"""Removable singularities: values at and near a zero of a divisor, where (1 − cos t) / t² has a finite limit."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from flint import arb

from semiinf import deadline
from semiinf.engine.contracts import Array
from semiinf.numerics.ball_precision import precision
from semiinf.numerics.rounding import UNIT_ROUNDOFF
from semiinf.oracles.formulas.balls import BALLS, evaluate_at
from semiinf.oracles.formulas.tape import Step, Tape, is_rounded, pruned
from semiinf.oracles.search.forms import Forms

#: A limit is taken in balls at two distances from the point, relative to the box.
_LIMIT_DISTANCES = (2.0**-700, 2.0**-900)
#: The limit exists if the values at those distances agree to this share.
_LIMIT_TOLERANCE = 1e-12
#: Bits for those values, enough to survive the cancellation at such distances.
_LIMIT_BITS = 6000
#: The distances for a tape that calls a user's function, which takes only doubles.
_OPAQUE_DISTANCES = (1e-7, 1e-10)
#: The agreement that is asked of such a tape.
_OPAQUE_TOLERANCE = 1e-5
#: A divisor is near a zero below this share of its median.
_NEAR_ZERO = 0.03
#: A quotient is near a pole above this multiple of its median.
_NEAR_POLE = 1e3
#: Only a divisor below this share of its median is tested for being pure rounding error.
_CANCELLED = 1e-9
#: A value in doubles is kept up to this relative error, and otherwise recomputed in balls.
_ACCURATE = 1e-11
#: A value with a larger relative error than this is replaced by a surrogate.
_USABLE = 1e-8
#: A value with a larger relative error than this has no digits to rely on.
_MEANINGFUL = 1e-3
#: The distances at which a surrogate is sought, relative to the box.
_DISTANCES = 4.0 ** np.arange(-22, -3)
#: The values on all sides of a singularity agree to this share, unless it is a pole or a jump.
_AGREEMENT = 0.03
#: An extrapolated violation at a removable singularity is worth a warning above this share of the terms.
_SIGNIFICANT_VIOLATION = 1e-6


def limit(tape: Tape, point: Array, box: Array) -> Array | None:
    """The values that are approached from every side within the box, if there are such."""
    near, nearer = _OPAQUE_DISTANCES if tape.opaque else _LIMIT_DISTANCES
    tolerance = _OPAQUE_TOLERANCE if tape.opaque else _LIMIT_TOLERANCE
    directions = _directions(point, box)
    seen = np.array([[_at_offset(tape, point, each, step) for step in (near, nearer)] for each in directions])
    seen = seen[np.isfinite(seen).all(axis=(1, 2))]
    if not len(seen):
        return None
    around = np.nan_to_num(np.abs(tape(np.clip(point + directions / 8, *box.T))), posinf=0.0).max(axis=0)
    agree = np.abs(seen - seen[0, 1]) <= tolerance * np.maximum(np.abs(seen[0, 1]), around)
    return np.where(np.abs(seen[0, 1]) > tolerance**2 * around, seen[0, 1], 0.0) if agree.all() else None


class Surrogate(NamedTuple):
    """The values and errors at a nearby index, which replace those within ``radius`` of ``centre``."""

    centre: Array
    radius: Array
    values: Array
    errors: Array
    #: The values, extrapolated linearly to the centre.
    extrapolated: Array


def caveat_at_a_limit(surrogates: list[Surrogate], forms: Forms, x: Array) -> str | None:
    """A warning if x seems to violate the constraint at a singularity that only a surrogate covers."""
    for each in surrogates:
        V, sizes = forms.weights(x, len(each.extrapolated))
        if forms.slack(each.extrapolated[None], V)[0] < -_SIGNIFICANT_VIOLATION * (np.abs(each.extrapolated) @ sizes):
            return (
                f"cannot be computed within {each.radius.max() / 2:.0e} of the index {each.centre.round(6).tolist()}, "
                "and seems violated there. Write its limit out with Expr_if."
            )
    return None


class Quotients:
    """The outputs that divide by a function of the index, which magnifies the rounding in their numerators.

    Ball arithmetic recovers the digits, but not for a user's function or a rounded constant, as in
    cos(πt/2) / (1 − t²) at 1. There the nearest index with usable values is a surrogate. That is safe, since its
    row is a true constraint too.
    """

    def __init__(self, tape: Tape) -> None:
        self._divisors, self._columns = _divisions(tape)
        self._tape, self._part = tape, tape.part(self._columns)
        self._medians: tuple[Array, ...] = ()
        self._known: dict[bytes, Array] = {}
        self.surrogates: list[Surrogate] = []
        self.has_limits = False

    def correct(self, points: Array, box: Array, table: Array, of_errors: bool = False) -> int | None:
        """Correct a table of values or errors in place. A row at a pole or a jump becomes NaN, and is returned."""
        if not self._columns:
            return None
        if not self._medians:  # the first points are a sample of the whole set
            some = points[:: len(points) // 64 + 1]
            self._medians = tuple(
                np.median(np.nan_to_num(np.abs(each(some)), posinf=0.0), axis=0)
                for each in (self._divisors, self._part)
            )
        divisors = self._divisors(points)
        # A finite set has no typical size of a divisor, so all its points count as near a zero.
        shares = np.abs(divisors) / np.maximum(self._medians[0], 1e-300) * (box[:, 0] < box[:, 1]).any()
        if not len(near := np.flatnonzero((shares <= _NEAR_ZERO).any(axis=1))):
            return None
        cancelled = self._divisor_cancelled(points[near], divisors[near], shares[near] <= _CANCELLED)
        if not (inaccurate := cancelled | self._inaccurate(points[near])).any():
            return None
        near, cancelled, best = (
            near[inaccurate],
            cancelled[inaccurate],
            self._most_accurate(points[near[inaccurate]], box),
        )
        table[near[:, None], self._columns] = best[int(of_errors)]
        meaningful = self._within(_MEANINGFUL, *best) & ~self._near_pole(best[0]).any(axis=1)
        for i in np.flatnonzero(cancelled | ~self._within(_USABLE, *best)):
            if (other := self._surrogate(points[k := int(near[i])], box)) is not None:
                table[k] = other.errors if of_errors else other.values
            elif not meaningful[i]:
                table[k, self._columns] = np.nan
                return k
        return None

    def _divisor_cancelled(self, points: Array, divisors: Array, tiny: Array) -> Array:
        """Where a divisor is only rounding error, as sin(π) is. The quotient's error misses that if it is 0 / ε."""
        if not tiny.any():
            return np.zeros(len(points), dtype=bool)
        errors = np.abs(self._divisors(points * (1 + 4 * UNIT_ROUNDOFF)) - divisors) + self._divisors.errors(points)
        return np.asarray((tiny & (divisors != 0) & (errors > _MEANINGFUL * np.abs(divisors))).any(axis=1))

    def _inaccurate(self, points: Array) -> Array:
        values, errors = self._in_doubles(points)
        # A large value with some correct digits is near a true pole, where more digits are of no use.
        near_pole = self._near_pole(values) & (errors < _MEANINGFUL * np.abs(values))
        return ~self._within(_USABLE if self._part.opaque else _ACCURATE, values, np.where(near_pole, 0.0, errors))

    def _near_pole(self, values: Array) -> Array:
        return np.asarray(np.abs(values) > _NEAR_POLE * self._medians[1])

    def _surrogate(self, point: Array, box: Array) -> Surrogate | None:
        """The surrogate at the nearest index with usable values. A pole or a jump has none."""
        for found in self.surrogates:
            if (np.abs(point - found.centre) <= found.radius).all():
                return found
        around = point + _DISTANCES[:, None, None] * _directions(point, box)
        around = np.where(box[:, 0] < box[:, 1], np.clip(around, *box.T), around)
        for k in range(len(around) - 1):
            if (usable := self._within(_USABLE, *self._most_accurate(around[k], box))).sum() >= 2:
                values, errors = self._most_accurate(places := np.vstack(around[k : k + 2, usable]), box)
                if not self._within(_AGREEMENT, values, np.abs(values - values[0])).all():
                    return None
                there = self._tape(places[:1])
                rows = np.vstack([there, self._tape.errors(places[:1]), there])
                rows[:, self._columns] = values[0], errors[0], (4 * values[0] - values[len(values) // 2]) / 3
                self.surrogates.append(Surrogate(point.copy(), 2 * np.abs(places[0] - point), *rows))
                self.has_limits = True
                return self.surrogates[-1]
        return None

    def _most_accurate(self, points: Array, box: Array) -> Array:
        """The best values to be had, and their errors."""
        if self._part.opaque:
            return self._in_doubles(points)
        for point in points:
            if (key := point.tobytes()) not in self._known:
                (values, radii), (moved, _) = (evaluate_at(each, point) for each in self._in_balls)
                errors = radii + np.nan_to_num(np.abs(moved - values))
                if not np.isfinite(values).all() and (found := limit(self._part, point, box)) is not None:
                    values, errors, self.has_limits = found, 0 * found, True
                self._known[key] = np.array([values, errors + 4 * UNIT_ROUNDOFF * np.abs(values)])
        return np.stack([self._known[point.tobytes()] for point in points], axis=1)

    @cached_property
    def _in_balls(self) -> list[Callable[[Any], list[Any]]]:
        """The quotients with their constants as they are, and with them perturbed."""
        return [self._part.bind(BALLS), self._part.bind({**BALLS, "constant": _perturbed})]

    def _in_doubles(self, points: Array) -> Array:
        return np.array([self._part(points), self._part.errors(points)])

    def _within(self, share: float, values: Array, errors: Array) -> Array:
        small = errors <= share * np.maximum(np.abs(values), self._medians[1])
        return np.asarray((np.isfinite(values) & small).all(axis=1))


def _perturbed(constant: float) -> Any:
    """A rounded constant, moved by about its rounding. Equal ones move alike, so that they still cancel."""
    share = 0.5 + abs(math.frexp(constant)[0]) * 2**20 % 1
    with precision(1):
        return arb(constant) + constant * UNIT_ROUNDOFF * share * is_rounded(constant)


def _divisions(tape: Tape) -> tuple[Tape, list[int]]:
    """The tape of the divisors, and the positions of the outputs that depend on them."""
    steps, divisors, divided = list(tape.steps), [], set[int]()
    for k, (name, arguments, _) in enumerate(tape.steps):
        second = steps[arguments[1]] if name in ("/", "**") else None
        if second and (second.name != "constant" if name == "/" else second.name == "constant" and second.value < 0):
            divisors.append(arguments[name == "/"])
        elif name == "tan":
            divisors.append(len(steps))
            steps.append(Step("cos", arguments))
        elif not divided or divided.isdisjoint(arguments):
            continue
        divided.add(k)
    return pruned(steps, divisors), [position for position, k in enumerate(tape.outputs) if k in divided]


def _directions(point: Array, box: Array) -> Array:
    """Four directions into the box. They are oblique, since the function may be undefined along a whole axis."""
    widths = np.diff(box)[:, 0]
    widths = np.where((widths > 0) & np.isfinite(widths), widths, np.maximum(np.abs(point), 1.0))
    directions = np.random.default_rng(0).uniform(0.5, 1, (4, len(point))) * widths
    directions *= (-1.0) ** (np.arange(4)[:, None] >> np.arange(len(point)) % 2)
    wide = box[:, 0] < box[:, 1]
    directions = np.where(wide & (point <= box[:, 0]), abs(directions), directions)
    return np.where(wide & (point >= box[:, 1]), -abs(directions), directions)


def _at_offset(tape: Tape, point: Array, direction: Array, step: float) -> Array:
    deadline.check()
    if tape.opaque:
        return tape((point + step * direction)[None])[0]
    with precision(1, _LIMIT_BITS):
        balls = tape.bind(BALLS)([arb(t) + arb(h) * step for t, h in zip(point, direction, strict=True)])
        return np.array([float(ball) if ball.is_finite() else np.nan for ball in balls])
