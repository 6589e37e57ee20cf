"""Small linear programs that are solved for many costs. SciPy's ``linprog`` would spend ten times as long on set-up.

HiGHS drops small entries and has absolute tolerances, so its answer is only a proposal. It is accepted by its
componentwise backward error: each row, each column of the dual, and the duality gap must hold to a small share of
their own terms. That test has no units. An answer that fails it is improved by iterative refinement, which solves
for the magnified error, and failing that the program is solved in other units.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator
from typing import Any

import highspy
import numpy as np

from semiinf.numerics.highs_threads import scheduler_for
from semiinf.numerics.rounding import Array, gamma, power_of_two

_OPTIONS = {
    "output_flag": False,
    "primal_feasibility_tolerance": 1e-10,
    "dual_feasibility_tolerance": 1e-10,
    "small_matrix_value": 1e-12,
    "presolve": "off",
}
_CAUSES = {
    highspy.HighsModelStatus.kInfeasible: "infeasible",
    highspy.HighsModelStatus.kUnbounded: "unbounded",
}
#: The backward error that is accepted, beyond the rounding in its own sums.
_TOLERANCE = 2e-13
_REFINEMENTS = 16
#: After this many refinements, a row's error is measured against its terms at all the optima so far, because at
#: one vertex those terms may all vanish and leave no tolerance.
_STRICT_REFINEMENTS = 4
#: Bounds the step of a refinement: a weight may fall by this many times the dual error, and a slack by the square
#: of this times the primal error.
_STEP = 1e3
#: HiGHS reads a side of this size as no bound, which is also what people mean by it.
_INFINITE = 1e20
#: One instance of HiGHS for each thread, and the program and the sides that it holds.
_thread_state = threading.local()


class NoOptimumError(Exception):
    """Its argument is "infeasible", "unbounded" or "failed"."""


class SmallLP:
    """Minimise cost @ x with A @ x ≤ b, for A in compressed rows."""

    def __init__(self, A: Any, b: Array) -> None:
        self._A, self._b = A, b
        self._scalings = [_Scaled(A, b, next(_units(A, b)))]
        #: The largest size that each variable has had at an optimum.
        self.attained = np.zeros(A.shape[1])

    def solve(self, cost: Array) -> tuple[Array, Array]:
        """The optimum, and the weights y ≥ 0 with Aᵀy = −cost."""
        causes = set()
        for scaled in self._each_scaling():
            try:
                x, y = scaled.solve(cost, self.attained)
            except NoOptimumError as error:
                causes.add(error.args[0])
            else:
                self.attained = np.maximum(self.attained, np.abs(x))
                return x, y
        causes.discard("failed")
        raise NoOptimumError(causes.pop() if len(causes) == 1 else "failed")

    def _each_scaling(self) -> Iterator[_Scaled]:
        """The other scalings are built only when the first fails. The latest to be tried goes first next time."""
        yield self._scalings[0]
        if len(self._scalings) == 1:
            self._scalings += [_Scaled(self._A, self._b, unit) for unit in list(_units(self._A, self._b))[1:]]
        for scaled in self._scalings[1:]:
            self._scalings = [scaled, *(other for other in self._scalings if other is not scaled)]
            yield scaled


def _units(A: Any, b: Array) -> Iterator[Array]:
    """Guesses at the size of each variable, mostly from where the rows meet its axis."""
    n, sides = A.shape[1], np.repeat(np.abs(b), np.diff(A.indptr))
    has_intercept = (sides > 0) & (A.data != 0)
    columns, logs = A.indices[has_intercept], np.log2(sides[has_intercept]) - np.log2(np.abs(A.data[has_intercept]))

    def unit(exponents: Array) -> Array:
        known = np.isfinite(exponents)
        return 2.0 ** np.where(known, exponents, exponents[known].mean() if known.any() else 0.0).round().clip(
            -500, 500
        )

    # The nearest intercept is robust to tiny entries and huge sides. The other guesses are for tiny sides.
    nearest = np.full(n, np.inf)
    np.minimum.at(nearest, columns, logs)
    yield unit(nearest)
    largest, finite = abs(A).max(axis=0).toarray().ravel(), np.abs(b[np.abs(b) < _INFINITE])
    with np.errstate(divide="ignore", invalid="ignore"):
        by_entries = np.log2(finite.max(initial=0.0)) - np.log2(largest)
        mean = np.bincount(columns, logs, n) / np.bincount(columns, minlength=n)
    yield from (unit(by_entries), unit(mean), np.ones(n))


class _Scaled:
    """The program with these units for its variables, and rows near one. Powers of two keep it exact."""

    def __init__(self, A: Any, b: Array, unit: Array) -> None:
        self._starts, self._columns = A.indptr[:-1].astype(np.int32), A.indices.astype(np.intp)
        self._rows, self._unit = np.repeat(np.arange(len(b)), np.diff(A.indptr)), unit
        values = A.data * unit[self._columns]
        self._factors = 1 / power_of_two(np.bincount(self._rows, np.abs(values), len(b)).clip(1e-300))
        with np.errstate(over="ignore"):
            self._values, self._b = values * self._factors[self._rows], (b * self._factors).clip(-1e300, 1e300)
        self._tolerance = _TOLERANCE + gamma(len(unit))

    def solve(self, cost: Array, attained: Array) -> tuple[Array, Array]:
        size = np.abs(cost * self._unit).max() or 1.0
        cost = cost * self._unit / size
        x, y = self._run(cost, self._b)
        primal_scale, dual_scale, sides = 1.0, 1.0, np.abs(self._b)
        for iteration in range(_REFINEMENTS):
            if iteration == _STRICT_REFINEMENTS:
                sides += np.bincount(self._rows, np.abs(self._values) * (attained / self._unit)[self._columns], len(y))
            slack, terms = self._sums(self._rows, -self._values * x[self._columns], self._b, sides)
            residual = self._sums(self._columns, self._values * y[self._rows], cost, np.abs(cost))[0]
            gap_closed = y @ slack <= self._tolerance * (y @ terms)
            if gap_closed and slack.min(initial=0.0) >= 0 and not residual.any():
                return x * self._unit, y * self._factors * size
            error = -slack.min(initial=0.0) or (0.0 if gap_closed else slack[np.argmax(y * slack)])
            primal_scale = error or primal_scale
            # Without a dual error, widen the weights' range anyway, so that the point can leave a wrong face.
            dual_scale = np.abs(residual).max() or min(_STEP * dual_scale, 1.0)
            # Only the part ``free`` of each weight may change. The rest is moved into the cost, which stays small
            # enough to be scaled up.
            free = np.minimum(y, _STEP * dual_scale)
            rest = residual - np.bincount(self._columns, self._values * free[self._rows], len(x))
            try:
                step, weights = self._run(rest / dual_scale, np.minimum(slack, _STEP**2 * primal_scale) / primal_scale)
            except NoOptimumError:
                break
            step *= primal_scale
            x = np.where(np.abs(x + step) > self._tolerance * np.abs(step), x + step, 0.0)
            y = y - free + dual_scale * weights
        raise NoOptimumError("failed")

    def _sums(self, places: Array, terms: Array, constant: Array, size: Array) -> tuple[Array, Array]:
        """The sums, as zero where they are within the tolerance, and the sizes of their terms."""
        sums = constant + np.bincount(places, terms, len(constant))
        sizes = size + np.bincount(places, np.abs(terms), len(constant))
        sums[np.abs(sums) <= self._tolerance * sizes] = 0.0
        return sums, sizes

    def _run(self, cost: Array, b: Array) -> tuple[Array, Array]:
        """HiGHS's answer. Only a cold start is believed about failure."""
        warm = getattr(_thread_state, "program", None) is self
        highs = _thread_state.highs if warm else self._load(b)
        for i in np.flatnonzero(b != _thread_state.b).tolist() if b is not _thread_state.b else ():
            highs.changeRowBounds(i, -np.inf, b[i])
        _thread_state.b = b
        highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)
        with scheduler_for(highs):
            highs.run()
        if (status := highs.getModelStatus()) == highspy.HighsModelStatus.kOptimal:
            solution = highs.getSolution()
            return np.array(solution.col_value), np.maximum(-np.array(solution.row_dual), 0.0)
        _thread_state.program = None
        if warm:
            return self._run(cost, b)
        raise NoOptimumError(_CAUSES.get(status, "failed"))

    def _load(self, b: Array) -> Any:
        if not hasattr(_thread_state, "highs"):
            highs: Any = highspy.Highs()
            for option in _OPTIONS.items():
                highs.setOptionValue(*option)
            _thread_state.highs = highs
        highs, m, n, _thread_state.program = _thread_state.highs, len(b), len(self._unit), None
        highs.clearModel()
        highs.addVars(n, np.full(n, -np.inf), np.full(n, np.inf))
        matrix = len(self._values), self._starts, self._columns.astype(np.int32), self._values
        if highs.addRows(m, np.full(m, -np.inf), b, *matrix) == highspy.HighsStatus.kError:
            raise NoOptimumError("failed")
        _thread_state.program, _thread_state.b = self, b
        return highs
