"""A tape as the functions of a table, computed in balls where doubles fail.

That is at a finite limit, as of sin(t) / t at zero, and wherever terms cancel, as in 1 − cos(t) near
zero. What is then left of the error is the rounding in the formula's constants, such as π.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from flint import arb

from semiinf.engine.contracts import Array
from semiinf.numerics.rounding import UNIT_ROUNDOFF
from semiinf.oracles.formulas.balls import BALLS, precision
from semiinf.oracles.formulas.tape import Tape, is_rounded

#: Two distances at which a limit is taken, relative to the box, and how well the values must agree:
#: in balls of many bits, and in doubles for a tape that calls a user's function.
_IN_BALLS, _IN_DOUBLES = (2.0**-700, 2.0**-900, 1e-12), (1e-7, 1e-10, 1e-5)
_LIMIT_BITS, _BITS = 6000, 400
#: A formula is delicate if it loses this share of a value near an end or near zero, or far out.
#: Its values with a larger relative error than the second are then computed in balls.
_DELICATE, _INACCURATE = 1e-8, 1e-12
#: Longer formulas would be too slow in balls.
_MOST_STEPS = 300


#: The series of the latest proof on a line, by the function. The other side of a range uses them again.
Expansions = dict[Any, dict[Any, Any]]


class Formulas:
    def __init__(self, tape: Tape, expansions: Expansions | None = None) -> None:
        self.tape, self.expansions = tape, {} if expansions is None else expansions
        self._limits: dict[bytes, Array] = {}
        self._delicate: bool | None = None

    @property
    def has_limits(self) -> bool:
        return bool(self._limits)

    def raw(self, points: Array) -> Array:
        return self.tape(points)

    def mended(self, points: Array, values: Array, box: Array) -> Array:
        if self._delicate is None:
            self._delicate = False
            self._delicate = self._is_delicate(box)
        if self._delicate:
            # An infinity on the way can end in a finite value that is wrong, as in (1 + t) ** (1 / t).
            for k in np.flatnonzero(self._cancelled(points, values) | (points == 0).any(axis=1)):
                values[k] = self._in_balls(self._exact, points[k])[0]
        for k in np.flatnonzero(~np.isfinite(values.sum(axis=1))):
            if (key := points[k].tobytes()) not in self._limits:
                if (limit := self._limit(points[k], box)) is None:
                    return values
                self._limits[key] = limit
            values[k] = np.where(np.isfinite(values[k]), values[k], self._limits[key])
        return values

    def errors(self, points: Array, usual: Array, box: Array) -> Array:
        errors = self.tape.errors(points)
        if self._delicate:
            for k in np.flatnonzero(self._cancelled(points, self.raw(points), errors)):
                values, radii = self._in_balls(self._blurred, points[k])
                errors[k] = np.fmin(errors[k], 4 * (radii + UNIT_ROUNDOFF * np.abs(values)))
        return errors

    def _is_delicate(self, box: Array) -> bool:
        steps = self.tape.steps
        if self.tape.opaque or len(steps) > _MOST_STEPS or not any(step.name == "+" for step in steps):
            return False
        lower, upper = box.T
        widths = np.where((upper > lower) & np.isfinite(upper - lower), upper - lower, 1.0)
        anchors = [each for each in (lower, upper, np.clip(0.0, lower, upper)) if np.isfinite(each).all()]
        shares = np.array([1e-3, 1e-6, 1e-12, 1e6, 1e12])[:, None, None] * np.array([-0.77, 0.77])[:, None]
        probes = np.array([each + shares * widths for each in anchors]).transpose(1, 0, 2, 3).reshape(5, -1, len(box))
        inside = ((lower <= probes) & (probes <= upper)).all(axis=2)
        if not inside.any():
            return False
        values, errors = np.abs(self.raw(probes[inside])), self.tape.errors(probes[inside])
        # Very near a simple zero, a large relative error does no harm.
        nearest = np.nonzero(inside)[0] == 2
        values[nearest] = np.maximum(values[nearest], np.nan_to_num(values[~nearest]).max(axis=0, initial=0.0))
        return bool((errors > _DELICATE * values).any())

    def _cancelled(self, points: Array, values: Array, errors: Array | None = None) -> Array:
        errors = self.tape.errors(points) if errors is None else errors
        return np.asarray((errors > _INACCURATE * np.abs(values)).any(axis=1))

    def _limit(self, point: Array, box: Array) -> Array | None:
        """The values that are approached from every side within the box, if there are such."""
        near, nearer, tolerance = _IN_DOUBLES if self.tape.opaque else _IN_BALLS
        widths = np.diff(box)[:, 0]
        widths = np.where((widths > 0) & np.isfinite(widths), widths, np.maximum(np.abs(point), 1.0))
        # Slanted directions, since the function may be undefined along a whole axis.
        directions = np.random.default_rng(0).uniform(0.5, 1, (4, len(point))) * widths
        directions *= (-1.0) ** (np.arange(4)[:, None] >> np.arange(len(point)) % 2)
        wide = box[:, 0] < box[:, 1]
        directions = np.where(wide & (point <= box[:, 0]), abs(directions), directions)
        directions = np.where(wide & (point >= box[:, 1]), -abs(directions), directions)
        seen = np.array([[self._beside(point, each, step) for step in (near, nearer)] for each in directions])
        seen = seen[np.isfinite(seen).all(axis=(1, 2))]
        if not len(seen):
            return None
        around = np.nan_to_num(np.abs(self.raw(np.clip(point + directions / 8, *box.T))), posinf=0.0).max(axis=0)
        agree = np.abs(seen - seen[0, 1]) <= tolerance * np.maximum(np.abs(seen[0, 1]), around)
        return np.where(np.abs(seen[0, 1]) > tolerance**2 * around, seen[0, 1], 0.0) if agree.all() else None

    def _beside(self, point: Array, direction: Array, step: float) -> Array:
        if self.tape.opaque:
            return self.raw((point + step * direction)[None])[0]
        with precision(1, _LIMIT_BITS):
            balls = self._exact([arb(t) + arb(h) * step for t, h in zip(point, direction, strict=True)])
            return np.array([float(ball) if ball.is_finite() else np.nan for ball in balls])

    @staticmethod
    def _in_balls(evaluate: Callable[[Any], list[Any]], point: Array) -> Array:
        """The values and their radii."""
        with precision(1, _BITS):
            balls = evaluate([arb(value) for value in point.tolist()])
            return np.array(
                [(float(ball), float(ball.rad())) if ball.is_finite() else (np.nan,) * 2 for ball in balls]
            ).T

    @cached_property
    def _exact(self) -> Callable[[Any], list[Any]]:
        return self.tape.bind(BALLS)

    @cached_property
    def _blurred(self) -> Callable[[Any], list[Any]]:
        return self.tape.bind({**BALLS, "constant": lambda c: arb(c, UNIT_ROUNDOFF * abs(c) * is_rounded(c))})
