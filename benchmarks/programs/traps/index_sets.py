"""Index sets and searches that mislead an inner solver. Each set is stated in plain numbers z, and then given units."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
import scipy.optimize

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


class _Measured:
    """A vector z of ``d`` plain numbers, which the model knows as t = unit ∘ (z + offset)."""

    def __init__(self, rng: Random, d: int) -> None:
        self.d, self.unit = d, any_unit(rng, 6) * any_unit(rng, 3, d)
        self.offset = rng.choice([0.0, 0.0, 3.0, 100.0]) * rng.uniform(0.5, 1, d)

    def __call__(self, t: Any) -> Any:
        return np.array([t[j] / float(self.unit[j]) - float(self.offset[j]) for j in range(self.d)])

    def box(self, lower: Any, upper: Any, where: Callable[[Any], Any] | None = None) -> Any:
        ends = np.column_stack([self.unit * (end + self.offset) for end in (lower, upper)])
        return si.Box(ends.tolist(), where=where and (lambda t: where(self(t))))


def _support(rng: Random, z: _Measured, index: Any, g: Any, value: float) -> Case:
    """The maximum of g·z is ``value``. Half of the time g is a vector of variables, which equations hold in place."""
    size = abs(value) + np.abs(g).sum()
    if rng.random() < 0.5:
        return _highest(rng, index, lambda t: g @ z(t) + size, value + size, size)
    m, unit, units, capped = pyo.ConcreteModel(), any_unit(rng, 6), any_unit(rng, 3, z.d), rng.random() < 0.2
    m.g, m.t = pyo.Var(range(z.d)), index
    m.x = pyo.Var(bounds=(None, unit * (value + 0.999 * size) if capped else None))
    m.held = pyo.Constraint(range(z.d), rule=lambda m, j: m.g[j] == g[j] * units[j])
    m.above = pyo.Constraint(expr=m.x / unit >= size + sum(m.g[j] / units[j] * each for j, each in enumerate(z(m.t))))
    m.cost = pyo.Objective(expr=m.x)
    return Case(m, math.inf if capped else unit * (value + size), 1e-6 * unit * size, {"proof_time": 0.05})


def _ball(rng: Random, z: Any, radius: float) -> Any:
    """One of the ways to write ‖z‖ ≤ radius."""
    unit = any_unit(rng, 6)
    return [
        lambda: sum(each**2 for each in z) <= radius**2,
        lambda: unit * si.norm(list(z)) <= unit * radius,
        lambda: sum(unit * each * each for each in z) <= unit * radius**2,
        lambda: pyo.sqrt(sum(each**2 for each in z)) / radius <= 1,
    ][rng.integers(4)]()


def _greedy(gains: Any, budget: float) -> float:
    """The most that shares from zero to one earn if they add up to the budget."""
    return float(np.sort(gains)[::-1] @ np.clip(budget - np.arange(len(gains)), 0, 1))


def intersections(rng: Random) -> Case:
    """A box with a ball, by water filling, or with a budget. Then a lens and a tilted ellipsoid, in a loose box."""
    z, kind = _Measured(rng, d := int(rng.choice([2, 3, 6, 20]))), rng.integers(4)
    g, radius, loose = rng.normal(size=d), rng.uniform(0.3, 0.95) * math.sqrt(d), rng.choice([20, 1e6, math.inf])
    if kind == 0:
        level = scipy.optimize.brentq(lambda s: np.linalg.norm(np.clip(s * g, -1, 1)) - radius, 0, 1e9, xtol=1e-14)
        return _support(rng, z, z.box(-1, 1, lambda u: _ball(rng, u, radius)), g, g @ np.clip(level * g, -1, 1))
    if kind == 1:
        return _support(rng, z, z.box(-1, 1, lambda u: si.norm(list(u), 1) <= radius), g, _greedy(np.abs(g), radius))
    if kind == 2:
        shift, slant = np.eye(d)[0] * (half := rng.choice([0.3, 0.9, 0.999])), np.linalg.norm(g[1:])
        on_a_cap = abs(g[0]) > half * np.linalg.norm(g)
        value = np.linalg.norm(g) - half * abs(g[0]) if on_a_cap else slant * math.sqrt(1 - half**2)
        index = z.box(-loose, loose, lambda u: [_ball(rng, u - shift, 1), _ball(rng, u + shift, 1)])
        return _support(rng, z, index, g, float(value))
    Q = np.eye(d) + (root := rng.normal(size=(d, 2))) @ root.T
    return _support(rng, z, z.box(-loose, loose, lambda u: u @ Q @ u <= 1), g, math.sqrt(g @ np.linalg.solve(Q, g)))


def equalities(rng: Random) -> Case:
    """Shares with a fixed sum, a ball in a subspace, and a product on the simplex, which is searched."""
    z, kind = _Measured(rng, d := int(rng.choice([2, 3, 7, 20]))), rng.integers(5)
    g, unit = rng.normal(size=d), any_unit(rng, 6)
    if kind < 2:
        total = rng.choice([0.0, 1.0, rng.uniform(0, d), d])
        return _support(rng, z, z.box(0, 1, lambda u: unit * sum(u) == unit * total), g, _greedy(g, total))
    if kind < 4:
        E, side = rng.normal(size=(int(rng.integers(1, min(d, 4))), d)), rng.choice([2, math.inf])
        index = z.box(-side, side, lambda u: [*(unit * each == 0 for each in E @ u), _ball(rng, u, 1)])
        return _support(rng, z, index, g, float(np.linalg.norm(g - np.linalg.pinv(E) @ E @ g)))
    z = _Measured(rng, d := min(d, 3))
    return _highest(rng, z.box(0, 1, lambda u: sum(u) == 1), lambda t: math.prod(z(t)), float(d) ** -d, 1.0)


def concave_violations(rng: Random) -> Case:
    """A gain less a penalty that is separable, on a box; or less a squared distance, on an ellipsoid."""
    z, kind = _Measured(rng, d := int(rng.choice([3, 5, 12]))), rng.integers(4)
    g, centre, w = rng.normal(size=d), rng.uniform(-2, 2, d), 10 ** rng.uniform(-2, 2, d)
    if kind == 3:
        index, value = si.Ellipsoid(z.unit * z.offset, z.unit), 9 - max(np.linalg.norm(centre) - 1, 0) ** 2
        return _highest(rng, index, lambda t: 9 - sum((z(t) - centre) ** 2), float(value), 9.0)
    penalty, bends = [
        (lambda u: u**2, centre + g / w / 2),
        (abs, centre),
        (lambda u: (max if isinstance(u, float) else si.maximum)(0.0, u) ** 2, centre + np.maximum(g, 0) / w / 2),
    ][kind]
    candidates = np.clip([bends, 0 * g - 1, 0 * g + 1], -1, 1)
    value = sum(max(g[j] * u - w[j] * penalty(u - centre[j]) for u in candidates[:, j]) for j in range(d))

    def gain(t: Any) -> Any:
        return sum(g[j] * u - w[j] * penalty(u - centre[j]) for j, u in enumerate(z(t)))

    return _highest(rng, z.box(-1, 1), gain, value, abs(value) + 1)


def transport_prices(rng: Random) -> Case:
    """The dual of moving a point by ε at most, to raise g·z. It is ε times a dual norm of g, if the price may be so."""
    z, kind = _Measured(rng, d := int(rng.choice([3, 5, 12]))), rng.integers(3)
    g, radius, unit, per = rng.uniform(0.1, 1, d), 10 ** rng.uniform(-2, 1), any_unit(rng, 6), any_unit(rng, 6)
    lower, upper = [(-math.inf, math.inf), (-1, math.inf), (-50, 50)][rng.integers(3)]
    slope, capped = g.max() if kind == 0 else np.linalg.norm(g), kind < 2 and upper > 50 and rng.random() < 0.3
    m = pyo.ConcreteModel()
    m.x, m.price, m.t = pyo.Var(), pyo.Var(bounds=(0, 0.99 * slope * per if capped else None)), z.box(lower, upper)
    moved = sum(z(m.t) ** 2) if kind == 2 else si.norm(list(z(m.t)), int(kind) + 1)
    m.above = pyo.Constraint(expr=m.x >= unit * (1 + g @ z(m.t) - m.price / per * moved))
    m.cost = pyo.Objective(expr=m.x + unit * radius ** (1 + (kind == 2)) * m.price / per)
    value = unit * (1 + radius * slope)
    return Case(m, math.inf if capped else value, 1e-6 * value, {"proof_time": 0.05})


def moved_samples(rng: Random) -> Case:
    """The worst mean of g·z after samples have moved by ε on average, in the 1-norm and within a box.

    The moves go to the steepest coordinates first, until the samples meet the box.
    """
    z, count = _Measured(rng, d := int(rng.choice([1, 3, 8]))), int(rng.integers(1, 6))
    g, seen = rng.normal(size=d), rng.uniform(-1, 1, (count, d)).round(rng.choice([0, 9]))
    radius = rng.uniform(0, 4) * (rng.random() > 0.1)
    lower, upper = rng.choice([1, 1.5, 1e6, math.inf], (2, d)) * [[-1], [1]]
    value, left, room = seen.mean(axis=0) @ g + 10, radius, np.abs(np.where(g > 0, upper, lower) - seen.mean(axis=0))
    for j in np.argsort(-np.abs(g)):
        value, left = value + abs(g[j]) * min(room[j], left), max(left - room[j], 0.0)
    (unit, per), endless = any_unit(rng, 6, 2), np.abs(g)[np.isinf(room)].max(initial=0.0)
    capped = endless > 0 and rng.random() < 0.3

    def stated(size: Callable[[Any], Any]) -> Any:
        m = pyo.ConcreteModel()
        m.x, m.price = pyo.Var(range(count)), pyo.Var(bounds=(0, 0.99 * endless * per if capped else None))
        m.t, m.above = z.box(lower, upper), pyo.ConstraintList()
        for i, sample in enumerate(z.unit * (seen + z.offset)):
            moved = sum(size(m.t[j] - sample[j]) / z.unit[j] for j in range(d))
            m.above.add(m.x[i] >= unit * (10 + g @ z(m.t) - m.price / per * moved))
        m.cost = pyo.Objective(expr=sum(m.x.values()) / count + unit * radius * m.price / per)
        return m

    twin = stated(lambda a: si.maximum([a, -a]))
    return Case(
        stated(abs), math.inf if capped else unit * value, 1e-6 * unit * (value + 1), {"proof_time": 0.05}, twin
    )


def unbounded_sets(rng: Random) -> Case:
    """A paraboloid and a cone, on which g·z may have no maximum, and an orthant, which keeps x from being negative."""
    z, kind = _Measured(rng, d := int(rng.choice([2, 3, 10]))), rng.integers(3)
    g = rng.normal(size=d)
    if kind == 0:
        index, g[0] = z.box(-math.inf, math.inf, lambda u: u[0] >= sum(u[1:] ** 2)), -(10 ** rng.uniform(-1, 1))
        return _support(rng, z, index, g, g[1:] @ g[1:] / -g[0] / 4)
    if kind == 1:
        index = z.box(-math.inf, math.inf, lambda u: u[0] + 1 >= si.norm(list(u[1:])))
        g[0] = -np.linalg.norm(g[1:]) * (steepness := rng.choice([0.9, 1.1, 3]))
        case = _support(rng, z, index, g, -g[0])
        return case if steepness > 1 else replace(case, value=math.inf)
    m, least, cost, ending = pyo.ConcreteModel(), rng.uniform(0.5, 2, d), rng.uniform(0.5, 2, d), rng.integers(4)
    cost[0] *= -1 if ending == 1 else 1
    m.x, m.t = pyo.Var(range(d)), z.box(least, math.inf)
    m.x[0].setub(-1e-3 if ending == 0 else None)
    m.above = pyo.Constraint(expr=sum(u * m.x[j] for j, u in enumerate(z(m.t))) >= 1)
    m.cost = pyo.Objective(expr=sum(cost[j] * m.x[j] for j in m.x))
    return Case(m, [math.inf, -math.inf, (cost / least).min()][min(int(ending), 2)], 1e-6, {"proof_time": 0.05})


def integer_indices(rng: Random) -> Case:
    """Knapsacks by dynamic programming, whose weights may be squares, and a parabola or a wave on a long range."""
    d, kind, unit = int(rng.choice([4, 9, 16])), rng.integers(5), any_unit(rng, 6)
    if kind >= 3:
        n, peak = np.arange(end := int(rng.choice([50, 20_000])) + 1), rng.uniform(0, end)
        f = [lambda t, _: 5 - (t - peak) ** 2, lambda t, sin: sin(t * peak) + 3][kind - 3]
        index = si.Box([(-0.5, end - 0.5)], integer=True)
        return _highest(rng, index, lambda t: f(t[0], pyo.sin), f(n, np.sin).max(), 1.0)
    g, weights, most, power = rng.uniform(-0.2, 1, d), rng.integers(1, 9, d), int(rng.integers(1, 3)), 1 + (kind == 2)
    best = np.zeros((room := int(rng.integers(5, 25))) + 1)
    for gain, weight in zip(g, weights, strict=True):
        loads = [(k, weight * k**power) for k in range(most + 1)]
        best = np.array([max(best[r - load] + k * gain for k, load in loads if load <= r) for r in range(room + 1)])
    z = _Measured(rng, d)
    z.unit, z.offset = np.ones(d), np.zeros(d)
    index = si.Box([(0, most)] * d, integer=True, where=lambda t: unit * weights @ z(t) ** power <= unit * room)
    return _support(rng, z, index, g, best[-1])


FAMILIES = polytopes, valleys, vanishing_rows, sets_round_zero
#: Their worst cases are programs of their own.
PROGRAMS = (
    intersections,
    equalities,
    concave_violations,
    transport_prices,
    moved_samples,
    unbounded_sets,
    integer_indices,
)
