"""A tape as the functions of a table, computed in balls where doubles fail.

They fail at a removable singularity, as of sin(t) / t at zero, and wherever terms cancel, as in 1 − cos(t) near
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
from semiinf.oracles.formulas.balls import BALLS, evaluate_at
from semiinf.oracles.formulas.limits import Quotients, Surrogate, limit
from semiinf.oracles.formulas.tape import Tape, is_rounded
from semiinf.oracles.search.table import undefined_rows

#: A formula suffers from cancellation if its relative error exceeds this near an end, near zero or far out.
_CANCELLATION = 1e-8
#: The values of such a formula are recomputed in balls where their relative error exceeds this.
_INACCURATE = 1e-12
#: Longer formulas would be too slow in balls.
_MOST_STEPS = 300
_WITHOUT_POLES = {"constant", "index", "+", "neg", "*", "sin", "cos", "abs", "min", "max"}


#: A cache of the latest univariate proof's function and Taylor series, which the other side of a range reuses.
Expansions = dict[Any, tuple[Any, dict[Any, Any]]]


class Formulas:
    def __init__(self, tape: Tape, expansions: Expansions | None = None) -> None:
        self.tape, self.expansions = tape, {} if expansions is None else expansions
        self._limits: dict[bytes, Array] = {}
        self._cancels: bool | None = None

    @property
    def has_limits(self) -> bool:
        return bool(self._limits) or self._quotients.has_limits

    @property
    def surrogates(self) -> list[Surrogate]:
        return self._quotients.surrogates

    @cached_property
    def may_have_poles(self) -> Array:
        may_be_singular: list[bool] = []
        for name, arguments, _ in self.tape.steps:
            may_be_singular.append(name not in _WITHOUT_POLES or any(may_be_singular[i] for i in arguments))
        return np.array([may_be_singular[k] for k in self.tape.outputs], dtype=bool)

    def raw(self, points: Array) -> Array:
        return self.tape(points)

    def remove_singularities(self, points: Array, values: Array, box: Array) -> Array:
        if self._cancels is None:
            self._cancels = False
            self._cancels = self._detect_cancellation(box)
        if self._cancels:
            # An infinity on the way can end in a finite value that is wrong, as in (1 + t) ** (1 / t).
            for k in np.flatnonzero(self._cancelled(points, values) | (points == 0).any(axis=1)).tolist():
                values[k] = evaluate_at(self._exact, points[k])[0]
        singular_row = self._quotients.correct(points, box, values)
        for k in undefined_rows(values):
            if (key := points[k].tobytes()) not in self._limits:
                if k == singular_row or (found := limit(self.tape, points[k], box)) is None:
                    return values
                self._limits[key] = found
            values[k] = np.where(np.isfinite(values[k]), values[k], self._limits[key])
        return values

    def errors(self, points: Array, max_abs: Array, box: Array) -> Array:
        errors = self.tape.errors(points)
        if self._cancels:
            for k in np.flatnonzero(self._cancelled(points, self.raw(points), errors)):
                values, radii = evaluate_at(self._with_inexact_constants, points[k])
                errors[k] = np.fmin(errors[k], 4 * (radii + UNIT_ROUNDOFF * np.abs(values)))
        self._quotients.correct(points, box, errors, of_errors=True)
        return errors

    def _detect_cancellation(self, box: Array) -> bool:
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
        return bool((errors > _CANCELLATION * values).any())

    def _cancelled(self, points: Array, values: Array, errors: Array | None = None) -> Array:
        errors = self.tape.errors(points) if errors is None else errors
        return np.asarray((errors > _INACCURATE * np.abs(values)).any(axis=1))

    @cached_property
    def _quotients(self) -> Quotients:
        return Quotients(self.tape)

    @cached_property
    def _exact(self) -> Callable[[Any], list[Any]]:
        return self.tape.bind(BALLS)

    @cached_property
    def _with_inexact_constants(self) -> Callable[[Any], list[Any]]:
        return self.tape.bind({**BALLS, "constant": lambda c: arb(c, UNIT_ROUNDOFF * abs(c) * is_rounded(c))})
