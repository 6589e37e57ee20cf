"""Models with convex terms, beside CVXPY with the index on a grid."""

from __future__ import annotations

from typing import Any

import numpy as np

from benchmarks import harness
from benchmarks.programs.large import COLUMNS, by_cvxpy, compare
from models import complex_filter, shape_regression

#: Grid points for each constraint. The grid's answer violates the constraint between them.
_GRID = 1000
_SOLVERS = "CLARABEL", "ECOS", "SCS", "OSQP", "HIGHS"


def regression_on_a_grid(count: int) -> Any:
    import cvxpy as cp

    (dose, response), degree = shape_regression.measurements(count), shape_regression.DEGREE
    c, powers = cp.Variable(degree + 1), np.arange(degree + 1)
    t = np.linspace(0, 1, _GRID)[:, None]
    slopes, bends = powers * t ** np.maximum(powers - 1, 0), powers * (powers - 1) * t ** np.maximum(powers - 2, 0)
    return cp.Problem(
        cp.Minimize(cp.sum_squares(dose[:, None] ** powers @ c - response)), [slopes @ c >= 0, bends @ c <= 0]
    )


def filter_on_a_grid(taps: int = complex_filter.TAPS, delay: int = complex_filter.DELAY) -> Any:
    import cvxpy as cp

    h, error, rows = cp.Variable(taps), cp.Variable(), []
    for low, high, gain in complex_filter.BANDS:
        w = np.linspace(low, high, _GRID)
        miss = [f(np.outer(w, np.arange(taps))) @ h - gain * f(delay * w) for f in (np.cos, np.sin)]
        rows.append(cp.norm(cp.vstack(miss), 2, axis=0) <= error)
    return cp.Problem(cp.Minimize(error), rows)


def main() -> None:
    harness.header(f"Convex terms, beside CVXPY on {_GRID} points with its fastest open solver", *COLUMNS)
    for count in 200, 10_000:
        compare(
            f"shape_regression({count})",
            lambda: shape_regression.build(count),  # noqa: B023
            lambda value: by_cvxpy(lambda: regression_on_a_grid(count), _SOLVERS, value),  # noqa: B023
        )
    compare("complex_filter", complex_filter.build, lambda value: by_cvxpy(filter_on_a_grid, _SOLVERS[:2], value, 1e-3))
