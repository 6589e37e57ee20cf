"""The oracle for a constraint whose formula is known, so that its final point can be proved feasible."""

from __future__ import annotations

import time
from functools import cached_property

import numpy as np
from flint import arb

from semiinf import deadline
from semiinf.engine.contracts import Array, Cuts, Description
from semiinf.numerics.ball_precision import precision
from semiinf.numerics.rounding import UNIT_ROUNDOFF
from semiinf.oracles.formulas import pointwise_cones, proof, slack
from semiinf.oracles.formulas.balls import BALLS
from semiinf.oracles.formulas.enclosure import Box
from semiinf.oracles.formulas.functions import Formulas
from semiinf.oracles.formulas.limits import caveat_at_a_limit
from semiinf.oracles.formulas.tape import Tape
from semiinf.oracles.formulas.underflow import UnderflowingRows, UnderflowSearch
from semiinf.oracles.search.forms import Forms
from semiinf.oracles.search.oracle import Search
from semiinf.oracles.search.table import Table

#: Boxes that the proof examines even when its time is up: enough to bisect down to one narrow peak.
_MIN_BOXES = 100
#: A long formula gets fewer of those boxes, so that they cost at most this many steps of its tape in all.
_MIN_STEPS = 4000
#: Seconds by which those boxes may overrun the time for the proof.
_OVERTIME = 0.5
#: A local minimum is an active point if its slack is below this share of the terms.
_ACTIVE_SLACK = 1e-7
#: The proof needs about this many boxes for each active point and function, since a closer fit cancels more.
_BOXES_FOR_A_FUNCTION = 8
#: The range to which that estimate for one active point is clipped.
_BOXES_FOR_A_POINT = (150, 600)
#: An active point with two others this near on the cube lies on a curve of them, and gets the top of that range.
_CURVE_SPACING = 0.055
#: A row in doubles is accurate if its error is below this share of its terms.
_ACCURATE_ROW = 1e-10
#: The smallest violation, as a share of the terms, that a cut in doubles can express.
_RESOLVABLE = 1e-14
#: Functions that grow by this factor over their size on a coarse grid are at a pole.
_POLE_GROWTH = 1e12


class Expression(Search):
    """On a box, or on the part of it where the outputs of ``where`` are not negative."""

    def __init__(self, table: Table, forms: Forms, where: Tape | None = None, provable: bool = True) -> None:
        super().__init__(table)
        assert isinstance(table.functions, Formulas)
        self.forms, self._formulas, self._where = forms, table.functions, where
        self.provable = provable and not self._formulas.tape.opaque and not (where and where.opaque)
        self._cone_points = np.zeros((0, len(self.chart.box)))
        self._underflow = UnderflowingRows(self._formulas.tape, forms)
        self._underflow_search = UnderflowSearch(table, self._underflow)

    def separate(self, x: Array) -> Cuts:
        return super().separate(x) or self._underflow_search.separate(x)

    def seed(self, points: Array | None) -> Cuts:
        cuts = self._underflow.rescaled(super().seed(points))
        if self.forms.f is not None:
            self._cone_points = np.vstack(
                [self.table.grid(self.forms.which.shape[1] + 8), *self._warm_start_points(points)]
            )
        return cuts

    def violated(self, points: Array, x: Array) -> Cuts:
        cuts = self._underflow.rescaled(super().violated(points, x), x)
        if cuts.points is not None and len(cuts) and self.forms.f is not None:
            self._cone_points = np.vstack([self._cone_points, cuts.points])
        return cuts

    def surround(self, points: Array, weights: Array) -> Cuts:
        return self._underflow.rescaled(super().surround(points, weights))

    def merge(self, points: Array, weights: Array) -> tuple[Array, Array]:
        tiny = self._underflow.among(self.table.at(points))
        atoms, masses = super().merge(points[~tiny], weights[~tiny])
        unscaled = self._underflow.unscaled_weights(points[tiny], weights[tiny])
        return np.vstack([atoms, points[tiny]]), np.append(masses, unscaled)

    def describe(self) -> Description | None:
        if self.forms.f is None or not len(self._cone_points):
            return None
        return pointwise_cones.described(self.forms, self.table.at(self._cone_points), self._cone_points)

    def sampled_forms(self) -> Array:
        """The coefficients of every form, at a few indices."""
        values = self.table.sampled[0]
        return self.forms.coefficients(values[np.random.default_rng(0).integers(len(values), size=8)])

    def enclose(self, points: Array) -> tuple[Cuts, Cuts] | None:
        if not self.provable or self._formulas.surrogates:
            return None
        if self._where is not None:
            with precision(1):
                evaluate = self._where.bind(BALLS)
                if not all(g >= 0 for point in points.tolist() for g in evaluate([arb(value) for value in point])):
                    return None
        return self._underflow.enclosed(points, slack.enclosed_rows(self._formulas.tape, self.forms, points))

    def certify(self, x: Array, seconds: float) -> bool | Cuts:
        return self._prove(x, seconds) or super().certify(x, seconds)

    def _prove(self, x: Array, seconds: float) -> bool | Cuts:
        if self._formulas.tape.opaque or (self._where and self._where.opaque):
            return False
        sizes = self.forms.weights(x, len(self.table.max_abs))[1]

        def rounding(point: list[float]) -> float:
            t = np.array([point])
            return float(UNIT_ROUNDOFF * np.abs(self.table.at(t)[0]) @ sizes) if self.table.contains(t)[0] else 0.0

        min_boxes = min(_MIN_BOXES, _MIN_STEPS // len(self._formulas.tape.steps))
        budget = proof.ProofBudget(
            time.perf_counter() + seconds, min_boxes, rounding, self._refuse_if_singular, self._boxes_needed(x, sizes)
        )
        if not self.chart.bounded or self._formulas.has_limits:
            # No proof is possible, but a short branch and bound may still find a narrow peak.
            budget = proof.ProofBudget(0.0, 2 * min_boxes, rounding, budget.singular)
        corners = self.chart.points(np.outer([0, 1], np.ones(self.chart.dimension)))
        whole: Box = [(float(lower), float(upper)) for lower, upper in corners.T]
        size = float(np.median(np.abs(self.table.sampled[0][::16]) @ sizes)) or 1.0
        end = time.perf_counter() + seconds + _OVERTIME
        for function in slack.enclosures(self._formulas, self.forms, x, whole, self._where, size):
            deadline.check()
            try:
                with deadline.until(end):  # in many dimensions a single box takes seconds
                    answer = proof.prove(function, whole, budget)
            except deadline.DeadlinePassed:
                return False
            if answer is not True:
                return answer and self._cuts_from_counterexample(*answer, x)
        return self.provable and self.chart.bounded

    def caveat(self, x: Array) -> str | None:
        return caveat_at_a_limit(self._formulas.surrogates, self.forms, x) or super().caveat(x)

    def _boxes_needed(self, x: Array, sizes: Array) -> int:
        """An estimate of the proof's work. In several dimensions, each active point takes many bisections."""
        if self.chart.dimension < 2 or not len(t := self.table.to_index_set(self._minima)[0]):
            return 0
        binding = self.slack(t, x) < _ACTIVE_SLACK * (self.table.max_abs @ sizes)
        s = np.unique(self.chart.cube(t[binding]).round(2), axis=0)
        on_curve = (np.abs(s[:, None] - s).max(axis=2) < _CURVE_SPACING).sum(axis=1) > 2
        each = np.clip(_BOXES_FOR_A_FUNCTION * len(sizes), *_BOXES_FOR_A_POINT)
        return int(np.where(on_curve, _BOXES_FOR_A_POINT[1], each).sum())

    def _warm_start_points(self, points: Array | None) -> list[Array]:
        if points is None or points.shape[1:] != self._cone_points.shape[1:]:
            return []
        return [np.unique(points[self.table.contains(points)], axis=0)]

    def _cuts_from_counterexample(self, point: list[float], box: Box, x: Array) -> bool | Cuts:
        t, width = np.array(point), np.ptp(self.chart.cube(np.array(box).T), axis=0).max(initial=0.0)
        self.hint(t, min(width / 2, self.table.sample.spacing.max()))
        inside = t[None][self.table.contains(t[None])]
        return self.separate(x) or self.violated(inside, x) or self._cut_in_ball_arithmetic(inside, x) or False

    def _cut_in_ball_arithmetic(self, t: Array, x: Array) -> Cuts:
        """The cut at t from ball arithmetic, for a violation that is smaller than the error estimate in doubles.

        That happens in a long recurrence, whose row is accurate although its rounding errors add up.
        """
        if not len(t) or (enclosed := self.enclose(t)) is None:
            return Cuts()
        (row, radii), weights = enclosed, np.append(np.abs(x), 1.0)
        rows, errors = self.forms.rows(self.table.at(t), self.table.errors(t), x)
        terms, width = np.abs(rows[0]) @ weights, np.append(radii.a, radii.b) @ weights
        # Near a removable singularity the balls are unreliable too, so the two rows must agree.
        discrepancy = errors[0] + np.abs(rows[0] - np.append(row.a, -row.b))
        accurate = discrepancy @ weights < _ACCURATE_ROW * terms and width < _RESOLVABLE * terms / 2
        return Cuts(row.a, row.b, t) if accurate and row.b[0] - row.a[0] @ x > _RESOLVABLE * terms else Cuts()

    def _refuse_if_singular(self, box: Box) -> None:
        ends = np.array(box).T
        ends = ends[self.table.contains(ends)]
        if len(ends) and np.abs(self.table.at(ends)).max() > _POLE_GROWTH * self._max_abs_on_grid:
            raise self.table.undefined_at(ends[0])

    @cached_property
    def _max_abs_on_grid(self) -> float:
        return float(np.abs(self.table.at(self.table.grid(32))).max()) if self.chart.bounded else np.inf
