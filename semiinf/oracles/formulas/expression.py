"""Oracles for a constraint whose formula is known, so that its final point can be proved feasible."""

from __future__ import annotations

import time
from functools import cached_property

import numpy as np
from flint import arb

from semiinf import deadline
from semiinf.engine.contracts import Array, Cuts, Description
from semiinf.numerics.ball_precision import precision
from semiinf.numerics.rounding import UNIT_ROUNDOFF
from semiinf.oracles import noise
from semiinf.oracles.formulas import pointwise_cones, proof, slack
from semiinf.oracles.formulas.balls import BALLS
from semiinf.oracles.formulas.enclosure import Box
from semiinf.oracles.formulas.functions import Formulas
from semiinf.oracles.formulas.tape import Tape
from semiinf.oracles.formulas.underflow import UnderflowingRows
from semiinf.oracles.search.descent import pattern_search
from semiinf.oracles.search.forms import Forms
from semiinf.oracles.search.oracle import Search
from semiinf.oracles.search.table import Table, scatter, undefined_at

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
#: A row in doubles is accurate if its error is below this share of its terms.
_ACCURATE_ROW = 1e-10
#: The smallest violation, as a share of the terms, that a cut in doubles can express.
_RESOLVABLE = 1e-14
#: Functions that grow by this factor over their size on a coarse grid are at a pole.
_POLE_GROWTH = 1e12
#: Rows that underflow are computed in balls, which is slow, so only about this many of them are sampled.
_UNDERFLOW_SAMPLE = 256
#: The pattern search starts from this many of those, with the lowest slacks.
_UNDERFLOW_STARTS = 2
#: An extrapolated violation at a removable singularity is worth a warning above this share of the terms.
_SIGNIFICANT_VIOLATION = 1e-6


class Expression(Search):
    """On a box, or on the part of it where the outputs of ``where`` are not negative."""

    def __init__(self, table: Table, forms: Forms, where: Tape | None = None, provable: bool = True) -> None:
        super().__init__(table)
        assert isinstance(table.functions, Formulas)
        self.forms, self._formulas, self._where = forms, table.functions, where
        self.provable = provable and not self._formulas.tape.opaque and not (where and where.opaque)
        self._cone_points, self._underflow = (
            np.zeros((0, len(self.chart.box))),
            UnderflowingRows(self._formulas.tape, forms),
        )

    def separate(self, x: Array) -> Cuts:
        return super().separate(x) or self._separate_underflowing(x)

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
        return np.vstack([atoms, points[tiny]]), np.append(
            masses, self._underflow.unscaled_weights(points[tiny], weights[tiny])
        )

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
        return _caveat_at_a_limit(self._formulas, self.forms, x) or super().caveat(x)

    def _separate_underflowing(self, x: Array) -> Cuts:
        """A separate search on the rescaled rows, because the slack underflows to zero and shows no minima there."""
        s, rows, spacing = self._underflow_sample
        if not len(s):
            return Cuts()
        extended = np.append(x, 1.0)

        def relative(rows: Array) -> Array:
            terms = np.abs(rows) @ np.abs(extended)
            return np.divide(rows @ extended, terms, out=np.ones(len(rows)), where=terms > 0)

        def function(s: Array) -> tuple[Array, Array]:
            points, inside = self.table.to_index_set(s)
            slacks = scatter(relative(self._underflow.rows(points)[0]), inside, len(s), 1.0)
            return slacks, np.full(len(s), 8 * UNIT_ROUNDOFF)

        starts = s[np.argsort(relative(rows))[:_UNDERFLOW_STARTS]]
        s, slacks, _ = pattern_search(function, starts, np.full(len(starts), spacing))
        return self._underflow.violated(self.table.to_index_set(s[slacks < 0])[0], x)

    @cached_property
    def _underflow_sample(self) -> tuple[Array, Array, float]:
        """Points of the cube at which the row underflows, the rescaled rows, and the points' spacing."""
        sample, (values, found) = self.table.sample, self.table.sampled
        s = sample.points[found][self._underflow.among(values)]
        stride = len(s) // _UNDERFLOW_SAMPLE + 1
        rows = self._underflow.rows(self.table.to_index_set(s := s[::stride])[0])[0]
        nonzero = rows.any(axis=1)
        return s[nonzero], rows[nonzero], min(stride ** (1 / max(sample.dimension, 1)) * sample.spacing.max(), 0.5)

    def _boxes_needed(self, x: Array, sizes: Array) -> int:
        """An estimate of the proof's work. In several dimensions, each active point takes many bisections."""
        if self.chart.dimension < 2 or not len(t := self.table.to_index_set(self._minima)[0]):
            return 0
        binding = self.slack(t, x) < _ACTIVE_SLACK * (self.table.max_abs @ sizes)
        each = int(np.clip(_BOXES_FOR_A_FUNCTION * len(sizes), *_BOXES_FOR_A_POINT))
        return each * len(np.unique(self.chart.cube(t[binding]).round(2), axis=0))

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
            raise undefined_at(ends[0])

    @cached_property
    def _max_abs_on_grid(self) -> float:
        return float(np.abs(self.table.at(self.table.grid(32))).max()) if self.chart.bounded else np.inf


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
                function([arb(value) for value in point], BALLS) >= 0 and (k < _MIN_BOXES or time.perf_counter() < end)
                for function in slack.conditions(self._formulas.tape, self._forms, x)
                for k, point in enumerate(self._points.tolist())
            )

    def caveat(self, x: Array) -> str | None:
        return _caveat_at_a_limit(self._formulas, self._forms, x)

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


def _caveat_at_a_limit(formulas: Formulas, forms: Forms, x: Array) -> str | None:
    for each in formulas.surrogates:
        V, sizes = forms.weights(x, len(each.extrapolated))
        if forms.slack(each.extrapolated[None], V)[0] < -_SIGNIFICANT_VIOLATION * (np.abs(each.extrapolated) @ sizes):
            return (
                f"cannot be computed within {each.radius.max() / 2:.0e} of the index {each.centre.round(6).tolist()}, "
                "and seems violated there. Write its limit out with Expr_if."
            )
    return None
