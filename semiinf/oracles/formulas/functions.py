"""A tape as the functions of a table: with finite limits taken, as for sin(t) / t at zero."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from flint import arb

from semiinf.engine.contracts import Array
from semiinf.oracles.formulas.balls import BALLS, precision
from semiinf.oracles.formulas.tape import Tape

#: Two distances at which a limit is taken, relative to the box, and how well the values must agree:
#: in balls of many bits, and in doubles for a tape that calls a user's function.
_IN_BALLS, _IN_DOUBLES = (2.0**-200, 2.0**-300, 1e-12), (1e-7, 1e-10, 1e-5)
_BITS = 2000
#: Near a limit, values with a larger relative error than this are computed again in balls.
_INACCURATE = 1e-14


class Formulas:
    def __init__(self, tape: Tape) -> None:
        self.tape = tape
        #: Series of the latest proof, which the other side of a range can use again.
        self.expansions: dict[Any, dict[Any, Any]] = {}
        self._limits: dict[bytes, Array] = {}
        self._tried_zero = False

    def raw(self, points: Array) -> Array:
        return self.tape(points)

    def mended(self, points: Array, values: Array, box: Array) -> Array:
        if self._divides and not self._limits and not self._tried_zero:
            self._tried_zero = True  # zero is where limits usually are, and a sample may step over it
            self.mended(zero := np.clip(0.0, *box.T)[None], self.raw(zero), box)
        for k in np.flatnonzero(~np.isfinite(values.sum(axis=1))):
            if (key := points[k].tobytes()) not in self._limits:
                if (limit := self._limit(points[k], box)) is None:
                    return values
                self._limits[key] = limit
            values[k] = np.where(np.isfinite(values[k]), values[k], self._limits[key])
        if self._limits and not self.tape.opaque:
            for k in self._cancelled(points, values):
                accurate = self._in_balls([arb(value) for value in points[k]])
                values[k] = np.where(np.isfinite(accurate), accurate, values[k])
        return values

    def errors(self, points: Array, usual: Array, box: Array) -> Array:
        errors = self.tape.errors(points)
        if self._limits and not self.tape.opaque:
            errors = np.minimum(errors, _INACCURATE * usual)
        return errors

    @property
    def has_limits(self) -> bool:
        return bool(self._limits)

    @cached_property
    def _divides(self) -> bool:
        return any(step.name in ("/", "**", "log") for step in self.tape.steps)

    def _cancelled(self, points: Array, values: Array) -> Array:
        sizes = np.maximum(np.abs(values), np.abs(next(iter(self._limits.values()))))
        return np.flatnonzero(
            (self.tape.errors(points) > _INACCURATE * np.maximum(sizes, np.median(np.abs(values), axis=0))).any(axis=1)
        )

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
        seen = np.array([[self._beside(point, step * each) for step in (near, nearer)] for each in directions])
        seen = seen[np.isfinite(seen).all(axis=(1, 2))]
        if not len(seen):
            return None
        around = np.nan_to_num(np.abs(self.raw(np.clip(point + directions / 8, *box.T))), posinf=0.0).max(axis=0)
        agree = np.abs(seen - seen[0, 1]) <= tolerance * np.maximum(np.abs(seen[0, 1]), around)
        return seen[0, 1] if agree.all() else None

    def _beside(self, point: Array, step: Array) -> Array:
        if self.tape.opaque:
            return self.raw((point + step)[None])[0]
        with precision(1, _BITS):
            return self._in_balls([arb(t) + arb(h) for t, h in zip(point, step, strict=True)])

    def _in_balls(self, index: list[Any]) -> Array:
        with precision(1, _BITS):
            return np.array([float(ball) if ball.is_finite() else np.nan for ball in self._on_balls(index)])

    @cached_property
    def _on_balls(self) -> Callable[[Any], list[Any]]:
        return self.tape.bind(BALLS)
