"""Index sets and searches that mislead an inner solver: badly scaled polytopes, narrow valleys, vanishing rows."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo

import semiinf as si
from benchmarks.programs.traps.case import Case, Random, any_unit


def _highest(rng: Random, index: Any, f: Callable[[list[Any]], Any], value: float, size: float) -> Case:
    """The least x above f, whose maximum is ``value``. One time in five, a bound keeps x just below that."""
    m, unit, capped = pyo.ConcreteModel(), any_unit(rng, 6), rng.random() < 0.2
    m.x, m.t = pyo.Var(bounds=(None, unit * (value - 1e-3 * size) if capped else None)), index
    m.above = pyo.Constraint(expr=m.x >= unit * f(list(m.t.values())))
    m.cost = pyo.Objective(expr=m.x)
    return Case(m, math.inf if capped else unit * value, 1e-6 * unit * size, {"proof_time": 0.05})


def vertices(A: Any, b: Any) -> Any:
    """Of a small polytope whose rows and extent are near one."""
    bases = np.array(list(itertools.combinations(range(len(b)), A.shape[1])))
    bases = bases[np.abs(np.linalg.det(A[bases])) > 1e-9]
    points = np.linalg.solve(A[bases], b[bases][:, :, None])[:, :, 0]
    return points[(points @ A.T <= b + 1e-11).all(axis=1)]


def misleading_polytope(rng: Random, d: int) -> tuple[Any, Any, Any]:
    """A, b and the vertices. Some entries or sides are tiny, and some faces are far away or are equalities."""
    eye, kind = np.eye(d), rng.integers(5)
    A, b = [
        (np.vstack([eye, -eye]), np.r_[np.ones(d), np.ones(d) * rng.integers(2)]),
        (
            np.vstack([np.exp(-rng.uniform(2, 40) * np.subtract.outer(*[np.arange(d)] * 2) ** 2), -eye]),
            np.repeat([1.0, 0], d),
        ),
        (np.vstack([rng.uniform(0.5, 2, (2, d)), -eye]), np.r_[1.0, 1, np.zeros(d)]),
        (np.vstack([eye - np.eye(d, k=1), -eye[:1]]), np.r_[np.zeros(d - 1), 1, 0]),
        (np.vstack([np.ones(d), -np.ones(d), -eye]), np.r_[1.0, -1, np.zeros(d)]),
    ][kind]
    corners = vertices(A, b)
    if rng.random() < 0.5:
        A = np.where(A == 0, 10 ** rng.uniform(-30, -15) * rng.normal(size=A.shape), A)
    if rng.random() < 0.3:
        b = np.where(b == 0, 1e-17 * rng.normal(size=len(b)), b)
    if rng.random() < 0.5:
        A, b = np.vstack([A, eye, -eye]), np.r_[b, np.full(2 * d, rng.choice([1e9, 1e15, 1e20, 1e30, 1e100]))]
    return A, b, corners


def polytopes(rng: Random) -> Case:
    """A linear or a convex function is highest at a vertex."""
    curved = rng.random() < 0.3
    d = int(rng.integers(2, 4 if curved else 6))
    A, b, corners = misleading_polytope(rng, d)
    units, rows, g = any_unit(rng, 6, d), any_unit(rng, 6, len(b)), rng.normal(size=d)

    def f(u: Any) -> Any:
        return sum(float(g[j]) * u[j] for j in range(d)) + (u[0] ** 2 if curved else 0) + 5

    index = si.Polytope(rows[:, None] * A / units, rows * b)
    return _highest(rng, index, lambda t: f([t[j] / units[j] for j in range(d)]), max(map(f, corners)), 1.0)


def rosenbrock(u: Any) -> Any:
    return sum(100 * (q - p**2) ** 2 + (1 - p) ** 2 for p, q in itertools.pairwise(u))


def beale(u: Any) -> Any:
    return sum((c - u[0] + u[0] * u[1] ** k) ** 2 for k, c in enumerate([1.5, 2.25, 2.625], 1))


def goldstein_price(u: Any) -> Any:
    x, y = u
    first = 1 + (x + y + 1) ** 2 * (19 - 14 * x + 3 * x**2 - 14 * y + 6 * x * y + 3 * y**2)
    return first * (30 + (2 * x - 3 * y) ** 2 * (18 - 32 * x + 12 * x**2 + 48 * y - 36 * x * y + 27 * y**2)) - 3


def trough(u: Any) -> Any:
    return 1e6 * sum((q - 0.7 * p - 0.1) ** 2 for p, q in itertools.pairwise(u)) + (u[0] - 0.6) ** 2


def valleys(rng: Random, dimensions: tuple[int, int] = (2, 4)) -> Case:
    """Test functions for local search, whose least value is zero, on boxes and on the whole space."""
    f = [rosenbrock, trough, beale, goldstein_price][rng.integers(4)]
    d = int(rng.integers(*dimensions)) if f in (rosenbrock, trough) else 2
    units = any_unit(rng, 6) * any_unit(rng, 1, d)
    ends = (
        rng.uniform(4, 12, (d, 2))
        * [-1, 1]
        * np.array([[1, 1], [1, 1], [1, math.inf], [math.inf] * 2])[rng.integers(4)]
    )
    index = si.Box((ends * units[:, None]).tolist())
    return _highest(rng, index, lambda t: -3 - f([t[j] / units[j] for j in range(d)]), -3.0, 1.0)


def vanishing_rows(rng: Random) -> Case:
    """x ≥ h(u) times a weight that falls below the range of doubles. The parabola h is highest at ``peak``."""
    end, unit, height = rng.uniform(20, 40), any_unit(rng, 6), any_unit(rng, 3)
    peak, capped = end * rng.choice([1, rng.uniform(0.7, 1)]), rng.random() < 0.2
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(None, 0.999 * height if capped else None))
    m.t = si.FiniteSet([unit, unit * peak / 2, unit * peak]) if rng.random() < 0.5 else si.Interval(0, unit * end)
    u = m.t / unit
    m.above = pyo.Constraint(expr=pyo.exp(-(u**2)) * m.x >= pyo.exp(-(u**2)) * height * (1 - (u / peak - 1) ** 2))
    m.cost = pyo.Objective(expr=m.x)
    return Case(m, math.inf if capped else height, 1e-6 * height, {"proof_time": 0.05})


def sets_round_zero(rng: Random) -> Case:
    """t·x ≥ 1 fails at t = 0. On a ball that leaves zero out, the least centre·x has a closed form."""
    d, unit = int(rng.integers(2, 5)), any_unit(rng, 6)
    centre, share = unit * rng.uniform(0.5, 2, d), rng.choice([0.0, 0.5, 1.5, 3.0])
    m = pyo.ConcreteModel()
    m.x, m.t = pyo.Var(range(d)), si.Ellipsoid(centre, share * np.linalg.norm(centre))
    m.above = pyo.Constraint(expr=sum(m.t[j] * m.x[j] for j in range(d)) >= 1)
    m.cost = pyo.Objective(expr=sum(centre[j] * m.x[j] for j in range(d)))
    return Case(m, 1 / (1 - share) if share < 1 else math.inf, 1e-6)


FAMILIES = polytopes, valleys, vanishing_rows, sets_round_zero
