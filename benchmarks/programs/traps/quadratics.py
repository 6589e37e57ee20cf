"""Quadratics far from the origin or near zero, in many spellings. The answers are from exact arithmetic."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
import pyomo.environ as pyo
from flint import fmpq, fmpq_mat

import semiinf as si
from benchmarks.programs.traps.case import Case, Random, any_unit

#: Ways to write Σ wᵢrᵢ².
SUMS: list[Callable[[Sequence[Any], Any], Any]] = [
    lambda r, w: sum(float(wi) * ri**2 for wi, ri in zip(w, r, strict=True)),
    lambda r, w: sum(float(wi) * ri * ri for wi, ri in zip(w, r, strict=True)),
    lambda r, w: sum(ri * (ri / float(1 / wi)) for wi, ri in zip(w, r, strict=True)),
    lambda r, w: -sum(-ri * ri * float(wi) for wi, ri in zip(w, r, strict=True)),
    lambda r, w: FORMS[0](r, np.diag(w)),
    lambda r, w: FORMS[1](r, np.diag(w)),
]
#: Ways to write rᵀWr.
FORMS: list[Callable[[Sequence[Any], Any], Any]] = [
    lambda r, W: sum(float(W[i, j]) * r[i] * r[j] for i in range(len(r)) for j in range(len(r))),
    lambda r, W: np.array(r, dtype=object) @ W @ np.array(r, dtype=object),
    lambda r, W: sum(float(W[i, j]) * (1 + (i > j)) * (r[i] * r[j]) for i in range(len(r)) for j in range(i + 1)),
]


def least_squares(A: Any, y: Any, W: Any) -> float:
    """The least (Ax − y)ᵀW(Ax − y), from the normal equations in rational numbers."""
    A, y, W = (
        fmpq_mat([[fmpq(*Fraction(each).as_integer_ratio()) for each in row] for row in M.tolist()])
        for M in (A, y[:, None], W)
    )
    r = A * (A.transpose() * W * A).solve(A.transpose() * W * y) - y
    return float((r.transpose() * W * r)[0, 0])


def _definite(rng: Random, n: int) -> Any:
    B = rng.normal(size=(n, n))
    return (B @ B.T + np.eye(n) + (B @ B.T).T) / 2


def _residuals(m: Any, A: Any, y: Any) -> list[Any]:
    m.c = pyo.Var(range(A.shape[1]))
    return [sum(a * m.c[j] for j, a in enumerate(row)) - side for row, side in zip(A.tolist(), y.tolist(), strict=True)]


def products(rng: Random) -> Case:
    """A weighted fit to dates, times or map coordinates. A second spelling of the sum must give the same."""
    start, step, degree = [(0, 1, 2), (2000, 1, 1), (1990, 2, 2), (1.7e9, 3600, 1), (1.7e9, 10, 1), (5.4e6, 10, 0)][
        rng.integers(6)
    ]
    count, height = int(rng.integers(degree + 2, [12, 32][rng.integers(2)])), any_unit(rng, 6)
    A = np.vander(start + step * np.arange(count, dtype=float), degree + 1)
    y = height * (
        rng.normal(size=count) + rng.choice([0, 20, 5e4]) + rng.choice([0, 300]) * np.arange(count) * (degree > 0)
    )
    full = rng.random() < 0.4
    W = any_unit(rng, 4) * (_definite(rng, count) if full else np.diag(rng.uniform(0.2, 3, count) ** rng.integers(2)))
    models = []
    for k in rng.permutation(len(FORMS if full else SUMS))[:2]:
        models.append(m := pyo.ConcreteModel())
        r = _residuals(m, A, y)
        m.cost = pyo.Objective(expr=FORMS[k](r, W) if full else SUMS[k](r, W.diagonal()))
    value = least_squares(A, y, W)
    terms = (np.abs(A) @ np.abs(np.polyfit(A[:, -2], y, degree) if degree else y[:1])).max()
    return Case(models[0], value, 1e-6 * value, twin=models[1], beyond_doubles=terms > 1e8 * height)


def ellipses(rng: Random) -> Case:
    """The furthest point of an ellipsoid on a map, which one time in five is asked to be further still."""
    n, width = int(rng.integers(2, 5)), any_unit(rng, 3)
    centre, S, g = (
        np.round(rng.uniform(1, 5, n) * rng.choice([0, 1e3, 1e6]), 1) * width,
        _definite(rng, n),
        rng.normal(size=n),
    )
    least, infeasible, models = -width * math.sqrt(g @ np.linalg.solve(S, g)), rng.random() < 0.2, []
    for k in rng.permutation(len(FORMS))[:2]:
        models.append(m := pyo.ConcreteModel())
        d = _residuals(m, np.eye(n), centre)
        m.inside, m.cost = pyo.Constraint(expr=FORMS[k](d, S) <= width**2), pyo.Objective(expr=np.dot(g, d))
        if infeasible:
            m.beyond = pyo.Constraint(expr=np.dot(g, d) <= 1.1 * least)
    return Case(models[0], math.inf if infeasible else least, 1e-6 * abs(least), twin=models[1])


def revenues(rng: Random) -> Case:
    """Prices with linear demand, a convex quadratic whose factors are not squares. From its gradient."""
    n, money, amount = int(rng.integers(1, 5)), any_unit(rng, 6), any_unit(rng, 6)
    B, a, cost = _definite(rng, n) + np.triu(rng.random((n, n)), 1) / 4, rng.uniform(50, 90, n), rng.uniform(0, 1, n)
    m = pyo.ConcreteModel()
    demand = _residuals(m, -amount / money * B, -amount * a)
    m.loss = pyo.Objective(expr=-sum((m.c[j] - money * cost[j]) * demand[j] for j in range(n)))
    p = np.linalg.solve(B + B.T, a + B.T @ cost)
    value = -money * amount * (p - cost) @ (a - B @ p)
    return Case(m, value, 1e-6 * abs(value))


def small_optima(rng: Random) -> Case:
    """Optima far below one, because the data are small or the fit is close. One time in four it is exact."""
    height, miss, kind = any_unit(rng, 10), 10 ** rng.uniform(-7, 0) * (rng.random() > 0.25), rng.integers(4)
    m = pyo.ConcreteModel()
    if kind == 0:
        A = rng.integers(-9, 10, (7, 3)) + 10 * np.eye(7, 3)
        y = 2 ** round(math.log2(height)) * (A @ rng.integers(1, 9, 3) + miss * rng.normal(size=7))
        m.cost = pyo.Objective(expr=SUMS[rng.integers(len(SUMS))](_residuals(m, A, y), np.ones(7)))
        value = least_squares(A, y, np.eye(7))
        return Case(m, value, 1e-5 * value or (1e-11 * height) ** 2)
    m.c, m.t = pyo.Var(range(2)), si.Interval(0, 1)
    r, power = m.c[0] + m.c[1] * m.t - height * (rng.integers(2) * (1 + 2 * m.t) + miss * m.t**2), 1 + (kind > 1)
    if kind == 3:
        m.e = pyo.Var()
        m.close, m.cost = pyo.Constraint(expr=r * r <= m.e), pyo.Objective(expr=m.e)
    else:
        m.cost = pyo.Objective(expr=abs(r) if kind == 1 else r**2)
    value = (height * miss / 8) ** power
    return Case(m, value, 1e-5 * value or (1e-11 * max(height, 1)) ** power)


def multipliers(rng: Random) -> Case:
    """The largest x with factor · f(x / unit) ≤ side. The constraint's dual is the optimum's derivative in the side."""
    factor, unit, level = any_unit(rng, 6) * rng.uniform(2, 9), any_unit(rng, 6), rng.uniform(1.5, 4)
    f, u, slope = [
        (pyo.exp, math.log(level), level),
        (lambda u: 2**u, math.log2(level), level * math.log(2)),
        (lambda u: -pyo.log(1 - u), 1 - math.exp(-level), math.exp(level)),
        (lambda u: si.norm([u, 1]), math.sqrt(level**2 - 1), math.sqrt(level**2 - 1) / level),
        (lambda u: pyo.sqrt(u * u + 1), math.sqrt(level**2 - 1), math.sqrt(level**2 - 1) / level),
        (lambda u: u * (u + level - 1), 1.0, level + 1),
        (lambda u: u**2, math.sqrt(level), 2 * math.sqrt(level)),
        (abs, level, 1.0),
    ][rng.integers(8)]
    m, sign = pyo.ConcreteModel(), rng.choice([-1, 1])
    m.x, m.dual = pyo.Var(), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    body, side = factor * f(m.x / unit), factor * level
    m.cap, m.cost = pyo.Constraint(expr=body <= side if sign > 0 else -body >= -side), pyo.Objective(expr=-m.x)
    dual = -sign * unit / factor / slope
    return Case(m, -unit * u, 1e-6 * unit * u, holds=lambda _: math.isclose(m.dual[m.cap], dual, rel_tol=1e-3))


FAMILIES = products, ellipses, revenues, small_optima, multipliers
