"""The oracle for a constraint whose formula is known, on a finite index set."""

from __future__ import annotations

import time
from functools import cached_property

import numpy as np
from flint import arb

from semiinf import deadline
from semiinf.engine.contracts import Array, Cuts, Description
from semiinf.numerics.ball_precision import precision
from semiinf.oracles import noise
from semiinf.oracles.formulas import pointwise_cones, slack
from semiinf.oracles.formulas.balls import BALLS
from semiinf.oracles.formulas.functions import Formulas
from semiinf.oracles.formulas.limits import caveat_at_a_limit
from semiinf.oracles.formulas.underflow import UnderflowingRows
from semiinf.oracles.search.forms import Forms
from semiinf.oracles.search.table import undefined_at

#: Points that the proof examines even when its time is up.
_MIN_POINTS = 100


class FiniteExpression:
    """A constraint on a list of points. Only the violated ones reach the master."""

    def __init__(self, formulas: Formulas, forms: Forms, points: Array, corners: bool = False) -> None:
        self._formulas, self._forms, self._points = formulas, forms, points
        self._no_box, self._underflow = np.zeros((points.shape[1], 2)), UnderflowingRows(formulas.tape, forms)
        #: The index set, if the points are only its corners.
        self.box = np.column_stack([points.min(axis=0), points.max(axis=0)]) if corners else None

    def slack(self, points: Array, x: Array) -> Array:
        values = self._formulas.raw(points)
        return self._forms.slack(values, self._forms.weights(x, values.shape[1])[0])

    def separate(self, x: Array) -> Cuts:
        slacks = self._forms.slack(self._values, self._forms.weights(x, self._values.shape[1])[0])
        worst = np.flatnonzero(slacks < 0)
        worst = worst[np.argsort(slacks[worst])]
        for start in range(0, len(worst), count := 2 * len(x) + 8):
            deadline.check()
            some = worst[start : start + count]
            if cuts := self._underflow.rescaled(noise.violated(*self._rows(some, x), x, self._points[some]), x):
                return cuts
        return noise.violated(*self._underflow_rows[1:], x, self._underflow_rows[0])

    def seed(self, points: Array | None) -> Cuts:
        some = np.arange(0, len(self._points), len(self._points) // (4 * self._forms.which.shape[1]) + 1)
        if points is not None and points.shape[1:] == self._points.shape[1:]:
            known = {t.tobytes() for t in points}
            some = np.union1d(some, [k for k, t in enumerate(self._points) if t.tobytes() in known]).astype(int)
        parts = [self._rows(some, x, low_slope=True) for x in self._forms.probes(np.abs(self._values).max(axis=0))]
        rows, errors = (np.vstack(each) for each in zip(*parts, strict=True))
        return self._underflow.rescaled(noise.trusted(rows, errors, np.tile(self._points[some], (len(parts), 1))))

    def merge(self, points: Array, weights: Array) -> tuple[Array, Array]:
        tiny, weights = self._underflow.among(self._at(points)), weights.copy()
        weights[tiny] = self._underflow.unscaled_weights(points[tiny], weights[tiny])
        return points, weights

    def describe(self) -> Description | None:
        return self._description

    def sampled_forms(self) -> Array:
        return self._forms.coefficients(self._values[:: len(self._values) // 64 + 1])

    def enclose(self, points: Array) -> tuple[Cuts, Cuts] | None:
        if self._formulas.surrogates:
            return None
        return self._underflow.enclosed(points, slack.enclosed_rows(self._formulas.tape, self._forms, points))

    def certify(self, x: Array, seconds: float) -> bool:
        if self._formulas.tape.opaque:
            return False
        end = time.perf_counter() + seconds
        with precision(1, 2 * min(len(self._formulas.tape.steps), 500)):
            return all(
                function([arb(value) for value in point], BALLS) >= 0 and (k < _MIN_POINTS or time.perf_counter() < end)
                for function in slack.conditions(self._formulas.tape, self._forms, x)
                for k, point in enumerate(self._points.tolist())
            )

    def caveat(self, x: Array) -> str | None:
        return caveat_at_a_limit(self._formulas.surrogates, self._forms, x)

    def _rows(self, some: Array, x: Array | None, low_slope: bool = False) -> tuple[Array, Array]:
        with np.errstate(all="ignore"):
            errors = self._formulas.errors(self._points[some], self._values[0], self._no_box)
        return self._forms.rows(self._values[some], np.nan_to_num(errors, posinf=0.0), x, low_slope)

    @cached_property
    def _description(self) -> Description | None:
        whole = pointwise_cones.described(self._forms, self._values, self._points)
        return whole and Description(whole.matrix, whole.constant, whole.cones, whole.cuts)

    def _at(self, points: Array) -> Array:
        with np.errstate(all="ignore"):
            return self._formulas.remove_singularities(points, self._formulas.raw(points), self._no_box)

    @cached_property
    def _underflow_rows(self) -> tuple[Array, Array, Array]:
        """The points at which the row underflows, the rescaled rows, and their errors."""
        points = self._points[self._underflow.among(self._values)]
        return points, *self._underflow.rows(points)[:2]

    @cached_property
    def _values(self) -> Array:
        values = self._at(self._points)
        for k in np.flatnonzero(~np.isfinite(values).all(axis=1)):
            raise undefined_at(self._points[k])
        return values
