"""Programs in which a point can hide a violation among huge terms that cancel."""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np
import pyomo.environ as pyo
from scipy.optimize import nnls

import semiinf as si
from benchmarks.programs.traps.case import Case, Random, any_unit


def trends(rng: Random) -> Case:
    """A polynomial in calendar years that rises at each of them. From the same fit on [−1, 1], by its dual."""
    degree, years = int(rng.integers(1, 5)), int(rng.integers(1900, 2020)) + np.arange(rng.integers(8, 16))
    u = np.linspace(-1, 1, len(years))
    y = np.round(any_unit(rng, 5) * (np.tanh(4 * u) + 0.3 * rng.normal(size=len(u))), 12)
    Q, R = np.linalg.qr(np.vander(u, degree + 1, increasing=True))
    slopes = np.array([k * u ** max(k - 1, 0) for k in range(degree + 1)]).T @ np.linalg.inv(R)
    value = float(np.sum((Q @ (Q.T @ y + slopes.T @ nnls(slopes.T, -Q.T @ y)[0]) - y) ** 2))
    m = pyo.ConcreteModel()
    m.c, m.t = pyo.Var(range(degree + 1)), si.FiniteSet(years.tolist())
    m.rising = pyo.Constraint(expr=sum(k * m.c[k] * m.t ** (k - 1) for k in range(1, degree + 1)) >= 0)
    pairs = list(zip(years.tolist(), y.tolist(), strict=True))
    m.cost = pyo.Objective(expr=sum((sum(m.c[k] * float(x) ** k for k in m.c) - v) ** 2 for x, v in pairs))

    def is_the_value_at_its_point(result: si.Result) -> bool:
        exact = sum(
            (sum(Fraction(m.c[k].value) * Fraction(float(x) ** k) for k in m.c) - Fraction(v)) ** 2 for x, v in pairs
        )
        return result.objective is None or math.isclose(result.objective, exact, rel_tol=1e-9)

    return Case(m, value, 1e-5 * value, holds=is_the_value_at_its_point, beyond_doubles=degree > 2)


def plants(rng: Random) -> Case:
    """A Lyapunov matrix exists exactly if the plant is stable. Its entries are bounded, or else it is stable."""
    n = int(rng.integers(2, 4))
    while abs(rate := np.linalg.eigvals(A := rng.integers(-4, 4, (n, n)) - np.eye(n)).real.max()) < 0.05:
        pass
    m, A = pyo.ConcreteModel(), A * any_unit(rng, 4)
    m.p = pyo.Var(range(n), range(n), bounds=(None, None) if rate < 0 else (-1e4, 1e4))
    P = np.array([[m.p[min(i, j), max(i, j)] for j in range(n)] for i in range(n)], dtype=object)
    m.falls = si.MatrixInequality((-(A.T @ P + P @ A) - np.abs(A).max() * np.eye(n)).tolist())
    m.positive = si.MatrixInequality((P - np.eye(n)).tolist())
    return Case(m, 0.0 if rate < 0 else math.inf, 0.0)


def schedules(rng: Random) -> Case:
    """Jobs in a row, in Unix time. One time in three the deadline is a little too early."""
    start, step = 1.7e9 + float(rng.integers(10**6)), [1.0, 60.0, 0.125, 2.0**-8][rng.integers(4)]
    lengths, spare = step * rng.integers(1, 9, int(rng.integers(2, 7))), step * rng.choice([-1, 0, 3])
    m = pyo.ConcreteModel()
    m.at, m.order = pyo.Var(range(len(lengths) + 1)), pyo.ConstraintList()
    for k, length in enumerate(lengths.tolist()):
        m.order.add(m.at[k + 1] - m.at[k] >= length)
    m.order.add(m.at[0] >= start)
    m.order.add(m.at[len(lengths)] <= start + lengths.sum() + spare)
    m.cost = pyo.Objective(expr=m.at[len(lengths)] - m.at[0])
    return Case(m, lengths.sum() if spare >= 0 else math.inf, 1e-4 * step)


FAMILIES = trends, plants, schedules
