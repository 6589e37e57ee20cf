"""Programs with integers, on which the word of a search cannot be trusted. The answers are from enumeration."""

from __future__ import annotations

import itertools
import math
from typing import Any

import numpy as np
import pyomo.environ as pyo

import semiinf as si
from benchmarks.programs.traps.case import Case, Random


def _scale(rng: Random) -> float:
    return float(10 ** rng.uniform(-6, 9))


def _length(rng: Random, A: Any, x: Any, b: Any = 0.0) -> tuple[Any, int]:
    """‖Ax − b‖ to the power one or two, in one of four spellings, and that power."""
    x, spelling = list(x), rng.integers(4)
    forms = [_dot(row, x) - float(c) for row, c in zip(A, np.broadcast_to(b, len(A)), strict=True)]
    if spelling == 0:
        return si.norm(forms), 1
    if spelling == 1:
        return sum(form * form for form in forms), 2
    if spelling == 2 and not np.any(b):
        return _dot([_dot(row, x) for row in A.T @ A], x), 2
    return sum(form**2 for form in forms), 2


def _dot(left: Any, right: Any) -> Any:
    return sum((a.item() if isinstance(a, np.generic) else a) * b for a, b in zip(left, right, strict=True))


def _subsets(n: int, most: int) -> list[list[int]]:
    return [list(each) for k in range(1, most + 1) for each in itertools.combinations(range(n), k)]


def _case(m: Any, cost: Any, value: float, size: float = 0.0) -> Case:
    m.cost = pyo.Objective(expr=cost)
    return Case(m, value, 1e-6 * max(abs(value), size) if math.isfinite(value) else 0.0)


def _switched(n: int, lower: float | None, capacity: Any) -> Any:
    """Amounts x that are zero unless their switch is on."""
    m, capacity = pyo.ConcreteModel(), np.broadcast_to(capacity, n).tolist()
    m.x, m.on = pyo.Var(range(n), bounds=(lower, None)), pyo.Var(range(n), domain=pyo.Binary)
    m.below = pyo.Constraint(range(n), rule=lambda m, i: m.x[i] <= capacity[i] * m.on[i])
    if lower is None:
        m.above = pyo.Constraint(range(n), rule=lambda m, i: m.x[i] >= -capacity[i] * m.on[i])
    return m


def few_assets(rng: Random) -> Case:
    """The least risk with a limit on the number of assets. Or the fewest assets for a risk, which may be too low."""
    n, most, budget = int(rng.integers(2, 6)), int(rng.integers(1, 4)), _scale(rng)
    A = np.diag(rng.uniform(0.1, 0.4, n)) + rng.normal(0, 0.05, (n, n)) * rng.integers(2)
    m, risks = _switched(n, 0, budget), np.full(most + 1, math.inf)
    m.spent, m.few = pyo.Constraint(expr=sum(m.x.values()) == budget), pyo.Constraint(expr=sum(m.on.values()) <= most)
    for held in _subsets(n, most):
        weights = np.linalg.solve(A[:, held].T @ A[:, held], np.ones(len(held)))
        if (weights >= 0).all():
            risks[len(held)] = min(risks[len(held)], budget / math.sqrt(weights.sum()))
    risk, power = _length(rng, A, m.x.values())
    if rng.random() < 0.6:
        return _case(m, risk, risks.min() ** power)
    limit = risks.min() * rng.uniform(0.8, 1.5)
    m.safe = pyo.Constraint(expr=risk <= limit**power)
    return _case(m, sum(m.on.values()), min(np.flatnonzero(risks <= limit).tolist(), default=math.inf))


def few_regressors(rng: Random) -> Case:
    """The best subset for least squares. With all the regressors, the fit may be exact."""
    n, most, scale = int(rng.integers(3, 5)), int(rng.integers(1, 3)), _scale(rng)
    A = rng.normal(size=(n + rng.integers(4), n))
    b = scale * (A @ rng.normal(size=n) + 0.1 * rng.normal(size=len(A)))
    fits = [(A[:, used], np.linalg.lstsq(A[:, used], b, rcond=None)[0]) for used in _subsets(n, most)]
    m = _switched(n, None, max(np.abs(x).max() for _, x in fits) * 10 ** rng.uniform(0.1, 3))
    m.few = pyo.Constraint(expr=sum(m.on.values()) <= most)
    error, power = _length(rng, A, m.x.values(), b)
    return _case(m, error, min(np.linalg.norm(part @ x - b) for part, x in fits) ** power)


def lattices(rng: Random) -> Case:
    """Free integers: the nearest point of a lattice, or the best point in an ellipsoid, which may hold none."""
    n, scale = int(rng.integers(1, 4)), _scale(rng)
    A = (
        scale
        * np.linalg.qr(rng.normal(size=(n + rng.integers(3), n)))[0]
        @ (np.eye(n) + rng.uniform(-0.2, 0.2, (n, n)))
    )
    centre = rng.uniform(-1, 1, n) * 10 ** rng.integers(4)
    b = A @ centre + 0.1 * scale * rng.normal(size=len(A)) * (len(A) > n)
    points = np.round(centre) + np.array(list(itertools.product(range(-5, 6), repeat=n)))
    distances, m = np.linalg.norm(points @ A.T - b, axis=1), pyo.ConcreteModel()
    m.z = pyo.Var(range(n), domain=pyo.Integers)
    distance, power = _length(rng, A, m.z.values(), b)
    if rng.random() < 0.5:
        return _case(m, distance, distances.min() ** power)
    radius, cost = min(distances.min() * rng.uniform(0.5, 3), 1.5 * scale), rng.normal(size=n)
    if rng.random() < 0.3:
        m.u = si.Ellipsoid(np.zeros(len(A)), 1.0)
        forms = [_dot(row, m.z.values()) - float(c) for row, c in zip(A, b, strict=True)]
        distance, power = _dot([m.u[i] for i in range(len(A))], forms), 1
    m.inside = pyo.Constraint(expr=distance <= radius**power)
    return _case(m, _dot(cost, m.z.values()), (points @ cost)[distances <= radius].min(initial=math.inf), 1.0)


def generators(rng: Random) -> Case:
    """Fixed charges and quadratic costs, to meet a demand or to sell at a price. Some demands cannot be met."""
    n, scale, money = int(rng.integers(2, 5)), _scale(rng), _scale(rng) if rng.random() < 0.5 else None
    money = money or scale**2
    curvature, charge = rng.uniform(0.5, 2, n) * money / scale**2, rng.uniform(0.02, 0.5, n) * money
    m = _switched(n, 0, scale * 10 ** rng.uniform(0.5, 4))
    costs = [float(curvature[i]) * (m.x[i] ** 2 if rng.random() < 0.5 else m.x[i] * m.x[i]) for i in range(n)]
    if rng.random() < 0.4:
        m.fuel = pyo.Var(range(n))
        m.burnt = pyo.Constraint(range(n), rule=lambda m, i: m.fuel[i] >= costs[i])
        costs = list(m.fuel.values())
    cost = sum(costs) + _dot(charge, m.on.values())
    if rng.random() < 0.3:
        price = rng.uniform(0.5, 2) * money / scale
        value = np.minimum(charge - price**2 / (4 * curvature), 0).sum()
        return _case(m, cost - price * sum(m.x.values()), value, money)
    most = int(rng.integers(n + 1))
    m.demand, m.few = (
        pyo.Constraint(expr=sum(m.x.values()) >= scale),
        pyo.Constraint(expr=sum(m.on.values()) <= most + 0.5),
    )
    values = [charge[on].sum() + scale**2 / (1 / curvature[on]).sum() for on in _subsets(n, most)]
    return _case(m, cost, min(values, default=math.inf))


def penalties(rng: Random) -> Case:
    """A knapsack that can be stretched at a huge cost, which stands in the objective or in a row of its own."""
    n, unit, penalty = int(rng.integers(5, 11)), _scale(rng), float(10 ** rng.uniform(3, 19))
    weights = rng.integers(10, 99, n)
    prices, room = unit * (weights + rng.uniform(0, 10, n)), int(weights.sum() * rng.uniform(0.3, 0.6)) + 0.5
    m, kind = pyo.ConcreteModel(), rng.integers(3)
    m.x = pyo.Var(range(n), domain=pyo.Binary)
    m.over = pyo.Var(domain=pyo.NonNegativeReals if kind == 0 else pyo.Binary)
    m.fits = pyo.Constraint(expr=_dot(weights, m.x.values()) <= room + 100 * m.over)
    fine = unit * penalty * m.over
    if kind == 1:
        m.fine = pyo.Var(bounds=(0, None))
        m.fined, fine = pyo.Constraint(expr=m.fine >= fine), m.fine
    choices = np.array(list(itertools.product((0, 1), repeat=n)))
    over = np.maximum(choices @ weights - room, 0) / 100
    values = unit * penalty * (np.ceil(over) if kind else over) - choices @ prices
    return _case(m, fine - _dot(prices, m.x.values()), values[(over <= 1) | (kind == 0)].min())


def steep_rows(rng: Random) -> Case:
    """An amount that each switch raises by another order of magnitude. A sum of the switches' weights is given."""
    n, m = int(rng.integers(3, 7)), pyo.ConcreteModel()
    heights, weights = _scale(rng) * 10 ** rng.uniform(0, rng.uniform(3, 18), n), rng.integers(2, 12, n)
    total = int(rng.integers(2, weights.sum()))
    m.on, m.top = pyo.Var(range(n), domain=pyo.Binary), pyo.Var(bounds=(0, None))
    m.above = pyo.Constraint(range(n), rule=lambda m, i: m.top >= float(heights[i]) * m.on[i])
    m.total = pyo.Constraint(expr=_dot(weights, m.on.values()) == total)
    return _case(
        m, m.top, min((heights[on].max() for on in _subsets(n, n) if weights[on].sum() == total), default=math.inf)
    )


FAMILIES = few_assets, few_regressors, lattices, generators, penalties, steep_rows
