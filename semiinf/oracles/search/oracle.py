"""Separation by global search, for any constraint on an index set of few dimensions."""

from __future__ import annotations

import time

import numpy as np

from semiinf import deadline
from semiinf.engine.contracts import Array, Cuts, ModelError
from semiinf.numerics.rounding import UNIT_ROUNDOFF
from semiinf.oracles import noise
from semiinf.oracles.search import dual_points, interpolation, newton, valleys
from semiinf.oracles.search.chart import Chart
from semiinf.oracles.search.descent import Function, in_batches, lattice, pattern_search
from semiinf.oracles.search.forms import Forms
from semiinf.oracles.search.table import Table, scatter

#: Local minima to refine in a round: this many, or four for each variable if that is more.
_MOST_MINIMA = 64
#: From this many variables on, some violated points of the sample become cuts too.
_MANY_VARIABLES = 30
#: In one dimension, the pattern search is quicker than Newton's method until minima times functions reach this.
_NEWTON_THRESHOLD = 400
#: A violation above this share of the constraint's largest terms is no noise, so its error is not estimated.
_CLEAR_VIOLATION = 1e-11
#: A function's value may be rounding noise below this share of its largest.
_SMALL_ENTRY = 1e-6
#: From this many functions on, errors are estimated only for rows that are small as a whole, to save time.
_MANY_FUNCTIONS = 30
#: The final point is also tested this many times further out than an unbounded side is searched.
_BEYOND_TRUNCATION = 1e3
#: A violation out there is reported above this share of the terms.
_VIOLATION_BEYOND = 1e-8
#: The slack that is given to a point of the cube that cannot be projected into the index set.
_OUTSIDE_SLACK = 1e300
#: The lowest minima from which Newton's method runs to convergence: this many, and one more for each variable.
_NEWTON_STARTS = 8
#: Seconds that ``caveat`` spends on that, if the run has ended without doing so.
_CAVEAT_SECONDS = 0.5


class Search:
    """Returns every violated local minimum of the slack that the sample leads to."""

    forms: Forms
    provable = False

    def __init__(self, table: Table) -> None:
        self.table = table
        # Places found by other means, which the sample is too coarse to lead to.
        self._hints = np.zeros((0, self.chart.dimension))
        self._hint_radii, self._minima = np.zeros(0), self._hints
        self._cut_at = self._violations = np.zeros(0)
        #: Whether the pattern search is known to miss violations. With the sparse stencil of many dimensions, it does.
        self._pattern_search_stalls = self.chart.dimension > 4
        #: The last x given to ``_converge``, the cuts from that, and whether all starts converged.
        self._last_converged: tuple[Array, Cuts, bool] | None = None

    @property
    def chart(self) -> Chart:
        return self.table.chart

    @property
    def unbounded_index(self) -> bool:
        return not self.chart.bounded

    def rows(self, points: Array) -> tuple[Array, Array]:
        rows = self.forms.rows(self.table.at(points), None, None)[0]
        return rows[:, :-1], -rows[:, -1]

    def slack(self, points: Array, x: Array) -> Array:
        values = self.table.at(points)
        return self.forms.slack(values, self.forms.weights(x, values.shape[1])[0])

    def separate(self, x: Array) -> Cuts:
        table, sample = self.table, self.table.sample
        values, found = table.sampled
        if self.forms.which.shape[1] != len(x) + 1:
            raise ModelError(f"a(t) has {self.forms.which.shape[1] - 1} columns, but there are {len(x)} variables")
        V, sizes = self.forms.weights(x, values.shape[1])
        function = self._on_cube(V, sizes, weighted=not self.chart.bounded)
        sampled = scatter(
            self.forms.slack(values, V) * self._slack_weights(values), found, len(sample.points), _OUTSIDE_SLACK
        )
        minima, spacing = table.minima(sampled, max(_MOST_MINIMA // (1 if table.projection is None else 4), 4 * len(x)))
        # In a valley, the sample's minima say little about where the slack is least. The last round's do.
        starts = np.concatenate([minima, self._minima[: len(x) * (sample.dimension > 1)]])
        s = np.concatenate([starts, self._hints])
        radii = np.concatenate([spacing, np.full(len(starts) - len(minima), sample.spacing[0]), self._hint_radii])
        slack, unrefined = np.zeros(len(s)), np.ones(len(s), dtype=bool)
        use_newton = 1 < sample.dimension <= 4 or (sample.dimension == 1 and len(s) * len(V) > _NEWTON_THRESHOLD)
        if use_newton and table.projection is None:
            if sample.chebyshev:
                s[: len(minima)], slack[: len(minima)], converged = interpolation.refine(function, sampled, minima)
                unrefined[: len(minima)] = ~converged
            if len(left := np.flatnonzero(unrefined[: len(starts)])):
                s[left], slack[left], converged = newton.polish(function, s[left], radii[left])
                unrefined[left] = ~converged
            # While there are cuts to return, only the minima that may be the worst are worth more work.
            if (worst := slack[~unrefined].min(initial=0.0)) < 0:
                unrefined[: len(starts)] &= slack[: len(starts)] < worst
        if unrefined.any():
            s[unrefined], slack[unrefined], finished = pattern_search(function, s[unrefined], radii[unrefined])
            self._pattern_search_stalls |= not finished
        if len(self._cut_at) and not (slack < 0).any():
            again = pattern_search(function, *self._starts_from_cuts(function))
            s, slack = np.vstack([s, again[0]]), np.append(slack, again[1])
        order = slack.argsort(kind="stable")
        if sample.dimension > 1:
            order = order[np.sort(np.unique(s[order].round(5), axis=0, return_index=True)[1])]
        self._minima, self._violations, s = s[order], -slack[order], s[order[slack[order] < 0]]
        if sample.dimension > 1 and len(x) >= _MANY_VARIABLES:
            # A valley has one local minimum, and a cut there alone would only move the violation along the valley.
            below = np.flatnonzero(sampled < 0)
            s = np.vstack([s, sample.points[np.random.default_rng(len(below)).permutation(below)[: len(x) // 2]]])
        cuts = self.violated(table.to_index_set(s)[0], x)
        return (self._converge(x)[0] or cuts) if self._pattern_search_stalls else cuts

    def certify(self, x: Array, seconds: float) -> bool | Cuts:
        """A search proves nothing, but it must have converged before its point is the answer."""
        return self._converge(x)[0] or False

    def violated(self, points: Array, x: Array) -> Cuts:
        if not len(points):
            return Cuts()
        values = self.table.at(points)
        V, sizes = self.forms.weights(x, values.shape[1])
        errors = np.zeros_like(values)
        if (needs_estimate := self.forms.slack(values, V) > -_CLEAR_VIOLATION * (self.table.max_abs @ sizes)).any():
            errors[needs_estimate] = self.table.errors(points[needs_estimate])
        if self.chart.dimension == 1 and not (self.provable and self.chart.bounded):
            self._cut_at = np.union1d(self._cut_at, self.chart.cube(points))
        return noise.violated(*self.forms.rows(values, errors, x), x, points)

    def seed(self, points: Array | None) -> Cuts:
        """A coarse grid, which usually bounds the first master, and the points still in the set."""
        max_abs, n = self.table.max_abs, self.forms.which.shape[1] - 1
        count = min(4 * n, 2 * n + 60) + 8
        if count < 4 * n and self.chart.dimension == 1:
            # On a part of their period, sinusoids oscillate less, so size the grid by the most turning points.
            values = self.table.sampled[0]
            count = int(
                np.clip(
                    3.5 * np.count_nonzero(np.diff(np.diff(values, axis=0) > 0, axis=0), axis=0).max(), n + 8, count
                )
            )
        t = self.table.grid(count)
        if points is not None and points.shape[1:] == t.shape[1:]:
            t = np.vstack([t, points[self.table.contains(points)]])
        values = self.table.at(t)
        errors = self._errors(t, values)
        parts = [self.forms.rows(values, errors, x, low_slope=True) for x in self.forms.probes(max_abs)]
        rows, errors = (np.vstack(each) for each in zip(*parts, strict=True))
        return noise.trusted(rows, errors, np.tile(t, (len(parts), 1)))

    def surround(self, points: Array, weights: Array) -> Cuts:
        """Cuts close around each point of tangency, from the points with which a solution brackets it."""
        if self.forms.f is not None or not self._minima.size:
            return Cuts()
        around = dual_points.around_tangencies(self.chart.cube(points), weights, self._minima, self._violations)
        if not len(around) or not len(t := self.table.to_index_set(around.clip(0, 1))[0]):
            return Cuts()
        return noise.trusted(*self.forms.rows(values := self.table.at(t), self._errors(t, values), None), t)

    def caveat(self, x: Array) -> str | None:
        """Why x may be infeasible although it has passed. The words follow the constraint's name."""
        if self._violated_beyond_truncation(x):
            return (
                "is violated beyond the range of indices that is searched. "
                "It may grow without end, so that the problem is infeasible."
            )
        try:
            with deadline.until(time.perf_counter() + _CAVEAT_SECONDS):
                cuts, converged = self._converge(x)
        except deadline.DeadlinePassed:
            cuts, converged = Cuts(), False
        if converged and not cuts:
            return None
        return "may be violated: the search for its worst index has not converged. A smaller index set may help."

    def _on_cube(self, V: Array, sizes: Array, weighted: bool) -> Function:
        """The slack for these ``Forms.weights`` as a function on the cube, with or without ``_slack_weights``."""
        roundings = 8 * UNIT_ROUNDOFF * sizes

        def function(s: Array) -> tuple[Array, Array]:
            points, inside = self.table.to_index_set(s)
            there = self.table.at(points)
            slack, rounding = self.forms.slack(there, V), np.abs(there) @ roundings
            if weighted:
                slack, rounding = np.array([slack, rounding]) * self._slack_weights(there)
            return scatter(slack, inside, len(s), _OUTSIDE_SLACK), scatter(rounding, inside, len(s), 0.0)

        return in_batches(function)

    def _converge(self, x: Array) -> tuple[Cuts, bool]:
        """Cuts from running Newton's method on the lowest minima, and whether all of those converged.

        The pattern search stalls in a narrow valley, and cannot tell that from a minimum. One dimension has no valleys.
        """
        if self.chart.dimension < 2:
            return Cuts(), True
        if self._last_converged is None or not np.array_equal(self._last_converged[0], x):
            function = self._on_cube(*self.forms.weights(x, len(self.table.max_abs)), weighted=False)
            count = _NEWTON_STARTS + len(x)
            # If the box is far wider than the function's features, those are usually near the origin.
            starts = np.vstack([self._minima[:count], self.chart.cube(np.clip(0.0, *self.chart.box.T)[None])])
            if not self.chart.bounded:
                inner_points = self.table.inner_points()
                starts = np.vstack(
                    [starts, inner_points[self.table.sample.minima(function(inner_points)[0], _NEWTON_STARTS)]]
                )
            chart = self.chart
            bounds = chart.to_linear(np.outer([0.0, 1.0], np.ones(chart.dimension)))
            z, slack, converged = valleys.minimise(
                lambda z: function(chart.from_linear(z).clip(0, 1)), chart.to_linear(starts), *bounds
            )
            s = chart.from_linear(z).clip(0, 1)
            cuts = self.violated(self.table.to_index_set(s[slack < 0])[0], x)
            if cuts:
                self._pattern_search_stalls, self._minima, self._violations = True, s[slack.argsort()], -np.sort(slack)
            self._last_converged = x.copy(), cuts, bool(converged.all())
        return self._last_converged[1:]

    def _violated_beyond_truncation(self, x: Array) -> bool:
        """Whether the constraint is clearly violated past the point at which an unbounded side is truncated."""
        if self.chart.bounded or self.chart.dimension > 6:
            return False
        corners = self.chart.points(lattice(np.array([0.0, 0.5, 1.0]), self.chart.dimension))
        far = np.where(
            np.isinf(np.where(corners > 0, self.chart.upper, self.chart.lower)), _BEYOND_TRUNCATION * corners, corners
        )
        with np.errstate(all="ignore"):
            far = far[self.table.contains(far)]
            values = self.table.functions.remove_singularities(far, self.table.functions.raw(far), self.chart.box)
            finite = np.isfinite(values).all(axis=1)
            V, sizes = self.forms.weights(x, values.shape[1])
            allowed = (_VIOLATION_BEYOND * np.abs(values[finite]) + 4 * self.table.errors(far[finite])) @ sizes
            return bool(finite.any() and (self.forms.slack(values[finite], V) < -allowed).any())

    def hint(self, point: Array, radius: float) -> None:
        """Search around this index in every later round, from a radius on the unit cube."""
        self._hints = np.vstack([self._hints, self.chart.cube(point[None])])
        self._hint_radii = np.append(self._hint_radii, radius)

    def merge(self, points: Array, weights: Array) -> tuple[Array, Array]:
        """Join the points with which the master brackets one point of tangency."""
        return dual_points.merged(self.table, self.forms, points, weights)

    def _starts_from_cuts(self, function: Function) -> tuple[Array, Array]:
        """Starts and radii from the local minima among the points of earlier cuts.

        Two minima may share a cell of the sample. Where no proof will find the second, those points are a finer sample.
        """
        s, gaps = self._cut_at, np.diff(self._cut_at, prepend=-np.inf, append=np.inf)
        slack = np.pad(function(s[:, None])[0], 1, constant_values=np.inf)
        minima = np.flatnonzero((slack[1:-1] <= slack[:-2]) & (slack[1:-1] <= slack[2:]))
        return s[minima, None], np.minimum(np.minimum(gaps[minima], gaps[minima + 1]), self.table.sample.spacing.max())

    def _errors(self, points: Array, values: Array) -> Array:
        """Error estimates, which are dear, for the rows that need them.

        Those are the rows that are small as a whole and, if the functions are few, those with an entry like cos(π/2).
        """
        max_abs, errors = self.table.max_abs, np.zeros_like(values)
        used = np.flatnonzero(np.bincount(self.forms.which[self.forms.factor != 0]))
        shares = np.abs(values[:, used]) / np.where(max_abs[used] > 0, max_abs[used], 1.0)
        has_small_entry = (shares < _SMALL_ENTRY).any(axis=1) & (shares > 0).any(axis=1)
        if (
            needs_estimate := has_small_entry
            & ((shares.max(axis=1, initial=0.0) < 0.01) | (len(used) < _MANY_FUNCTIONS))
        ).any():
            errors[needs_estimate] = self.table.errors(points[needs_estimate])
        return errors

    def _slack_weights(self, values: Array) -> Array | float:
        """On an unbounded box, weights that keep the large rows far out from dominating the search."""
        return 1.0 if self.chart.bounded else 1 / (1 + np.abs(values).sum(axis=1))
