"""Least squares under a shape constraint: a dose-response curve that rises and flattens everywhere."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

import semiinf as si

DEGREE = 6


def measurements(count: int) -> tuple[Any, Any]:
    rng = np.random.default_rng(0)
    dose = rng.random(count)
    return dose, np.minimum(3 * dose, 1) + rng.normal(scale=0.1, size=count)


def build(count: int = 200) -> Any:
    dose, response = (each.tolist() for each in measurements(count))
    m = pyo.ConcreteModel()
    m.c = pyo.Var(range(DEGREE + 1))
    m.t = si.Interval(0, 1)
    m.rises = pyo.Constraint(expr=sum(k * m.c[k] * m.t ** (k - 1) for k in m.c if k >= 1) >= 0)
    m.flattens = pyo.Constraint(expr=sum(k * (k - 1) * m.c[k] * m.t ** (k - 2) for k in m.c if k >= 2) <= 0)
    misses = (sum(x**k * m.c[k] for k in m.c) - y for x, y in zip(dose, response, strict=True))
    m.squares = pyo.Objective(expr=sum(miss**2 for miss in misses))
    return m


if __name__ == "__main__":
    print(si.solve(build()))
