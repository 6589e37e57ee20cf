"""Programs in extreme units and bad bases, on which an LP solver's word cannot be trusted."""

from __future__ import annotations

import itertools
import math
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy.optimize import linprog

import semiinf as si
from benchmarks.problems import PROGRAMS
from benchmarks.programs.traps.case import Case, Random, any_unit


def _wide(rng: Random, unit: float) -> tuple[float | None, float | None]:
    size = [None, None, 1e12 * max(unit, 1.0), 1e30][rng.integers(4)]
    return (size and -size), size


def graphs(rng: Random) -> Case:
    """The best connectivity for a total edge weight. Where all edges are alike, equal weights give it."""
    n, kind = int(rng.integers(3, 8)), rng.integers(3)
    edges = [
        [(i, (i + 1) % n) for i in range(n)],
        [(0, i) for i in range(1, n)],
        list(itertools.combinations(range(n), 2)),
    ][kind]
    names, total, unit = rng.permutation(n), any_unit(rng, 6), any_unit(rng, 6)
    incidence = np.array([np.eye(n)[names[i]] - np.eye(n)[names[j]] for i, j in edges])
    m = pyo.ConcreteModel()
    m.w, m.s = pyo.Var(range(len(edges)), bounds=(0, None)), pyo.Var()
    laplacian = sum(np.outer(row, row).astype(object) * m.w[k] for k, row in enumerate(incidence))
    m.total = pyo.Constraint(expr=sum(m.w.values()) == total)
    m.gap = si.MatrixInequality(unit * (laplacian - (np.eye(n) - 1 / n).astype(object) * m.s))
    m.cost = pyo.Objective(expr=-m.s)
    value = -np.linalg.eigvalsh(incidence.T @ incidence)[1] * total / len(edges)
    return Case(m, value, 1e-6 * abs(value), {"query": si.InOut()} if rng.random() < 0.5 else {})


def vanishing(rng: Random) -> Case:
    """The largest combination of functions that vanish at an end, under a curve that does too. From a fine grid."""
    n, length, kind, height = int(rng.integers(1, 5)), any_unit(rng, 6), rng.integers(4), any_unit(rng, 6)

    def basis(lib: Any, u: Any) -> list[Any]:
        waves = [
            lambda k: lib.sin(k * math.pi * u),
            lambda k: lib.cos((k - 0.5) * math.pi * u) * u,
            lambda k: 1 - lib.cos(2 * k * math.pi * u),
            lambda k: lib.sin(k * math.pi * (1 - u)) * lib.exp(u),
        ]
        return [waves[kind](k) for k in range(1, n + 1)]

    tilt, u = rng.uniform(0, 2), (1 - np.cos(np.linspace(0, math.pi, 4001)[1:-1])) / 2
    A, ceiling = np.column_stack(basis(np, u)), u * (1 - u) * (1 + tilt * u)
    gain = A[::20].mean(axis=0)
    value = height * linprog(-gain, A / ceiling[:, None], np.ones(len(u)), bounds=(None, None)).fun
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(n))
    if rng.random() < 0.3:
        box = si.BlackBox(
            lambda t: -np.column_stack(basis(np, t / length)),
            lambda t: -height * (v := t / length) * (1 - v) * (1 + tilt * v),
            [(0, length)],
        )
        m.under = si.OracleConstraint(m.x, box)
    else:
        m.t = si.Interval(0, length)
        v = m.t / length
        m.under = pyo.Constraint(
            expr=np.dot(basis(pyo, v), list(m.x.values())) <= height * v * (1 - v) * (1 + tilt * v)
        )
    m.cost = pyo.Objective(expr=-sum(c * m.x[j] for j, c in enumerate(gain)))
    return Case(m, value, 1e-5 * abs(value))


def fits(rng: Random) -> Case:
    """Monomials in t against a power of t's place in its interval. Chebyshev's closed form, or zero."""
    degree, width, height = int(rng.integers(1, 9)), any_unit(rng), any_unit(rng)
    start, exact = width * [0, 0, -0.5, 1, 15][rng.integers(5)], rng.random() < 0.25
    m = pyo.ConcreteModel()
    m.x, m.e, m.t = pyo.Var(range(degree + 1)), pyo.Var(), si.Interval(start, start + width)
    miss = sum(m.x[k] * m.t**k for k in m.x) - height * ((m.t - start) / width) ** (degree + (not exact))
    m.close, m.cost = pyo.Constraint(expr=(-m.e, miss, m.e)), pyo.Objective(expr=m.e)
    terms = height * (1 + 2 * abs(start) / width) ** degree
    value = 0.0 if exact else height * 2.0 ** (-2 * degree - 1)
    return Case(m, value, 2e-6 * value or 2e-9 * height, beyond_doubles=terms > 1e8 * (value or 1e-4 * height))


def units(rng: Random) -> Case:
    """A classical problem with other units for everything, and with the bounds that people write for "none"."""
    names = [
        name
        for name, each in PROGRAMS.items()
        if each.regular and len(each.cost) < 13 and len(each.requirements[0].box) == 1
    ]
    program = PROGRAMS[rng.choice(names)]
    n, money = len(program.cost), any_unit(rng, 11)
    unit, m = any_unit(rng, size=n), pyo.ConcreteModel()
    m.x, m.part = pyo.Var(range(n)), pyo.Block(range(len(program.requirements)))
    for j, own in enumerate(program.bounds or [(None, None)] * n):
        wide = _wide(rng, 1 / unit[j]) if math.isfinite(program.value) else (None, None)
        m.x[j].bounds = tuple(far if end is None else end / unit[j] for end, far in zip(own, wide, strict=True))
    x = [unit[j] * m.x[j] for j in range(n)]
    for block, need in zip(m.part.values(), program.requirements, strict=True):
        length, size = any_unit(rng), any_unit(rng)
        block.t = si.Interval(need.box[0][0] * length, need.box[0][1] * length)
        a, b = need.formula(pyo, block.t / length)
        block.holds = pyo.Constraint(expr=size * np.dot(a, x) >= size * b)
    m.cost = pyo.Objective(expr=money * np.dot(program.cost, x))
    return Case(
        m,
        money * program.value,
        money * max(program.tolerance, 2e-6 * abs(program.value)) if math.isfinite(program.value) else 0.0,
    )


def half_lines(rng: Random) -> Case:
    """Scarf's newsvendor, who knows only the mean and the variance of demand."""
    mean, price, sign = any_unit(rng, 12), rng.uniform(0.1, 0.6), rng.choice([-1, 1])
    deviation, m = mean * rng.uniform(0.1, 0.6), pyo.ConcreteModel()
    m.q, m.y, m.t = (
        pyo.Var(bounds=(0, None)),
        pyo.Var(range(3)),
        si.Interval(0, None) if sign > 0 else si.Interval(None, 0),
    )
    cover = m.y[0] + m.y[1] * sign * m.t + m.y[2] * m.t**2
    m.short, m.none = pyo.Constraint(expr=cover >= sign * m.t - m.q), pyo.Constraint(expr=cover >= 0)
    m.cost = pyo.Objective(expr=price * m.q + m.y[0] + mean * m.y[1] + (mean**2 + deviation**2) * m.y[2])
    value = price * mean + deviation * math.sqrt(price * (1 - price))
    return Case(m, value, 2e-6 * value)


def balls(rng: Random) -> Case:
    """A linear cost on a ball, which is stated in one of four ways. The least is minus the cost's length."""
    n, kind = int(rng.integers(2, 6)), rng.integers(4)
    unit, size, cost = any_unit(rng, size=n), any_unit(rng), rng.normal(size=n) * any_unit(rng, 11)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(n), bounds={j: _wide(rng, 1 / unit[j]) for j in range(n)})
    x = [unit[j] * m.x[j] for j in range(n)]
    if kind == 0:
        m.ball = si.MatrixInequality(
            [[size, *(size * v for v in x)], *([size * v, *(size * row)] for v, row in zip(x, np.eye(n), strict=True))]
        )
    elif kind == 1:
        lengths = any_unit(rng, size=n)
        m.u = si.Ellipsoid(np.zeros(n), lengths)
        m.ball = pyo.Constraint(expr=sum(size / lengths[j] * m.u[j] * x[j] for j in range(n)) <= size)
    else:
        m.ball = pyo.Constraint(expr=size * (si.norm(x) if kind == 2 else sum(v**2 for v in x)) <= size)
    m.cost = pyo.Objective(expr=np.dot(cost, x))
    return Case(m, -math.hypot(*cost), 2e-6 * math.hypot(*cost), {"query": si.InOut()} if rng.random() < 0.3 else {})


def linear(rng: Random) -> Case:
    """A sparse LP with whole numbers, so often degenerate, infeasible or unbounded. Solved before it is scaled."""
    n, count = int(rng.integers(2, 8)), int(rng.integers(2, 12))
    A = rng.integers(-3, 4, (count, n)) * (rng.random((count, n)) < 0.6)
    b, cost = rng.integers(-1, 6, count), rng.integers(-2, 4, n)
    bounds = [[(0, None), (0, None), (0, 3), (None, None)][k] for k in rng.integers(4, size=n)]
    plain = {"presolve": False}
    found = linprog(cost, A, b, bounds=bounds, options=plain)
    feasible = linprog(0 * cost, A, b, bounds=bounds, options=plain).status == 0
    unit, sizes, money = any_unit(rng, 12, n), any_unit(rng, 12, count), any_unit(rng, 11)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(n), bounds={j: (low, high and high / unit[j]) for j, (low, high) in enumerate(bounds)})
    x, m.rows = [unit[j] * m.x[j] for j in range(n)], pyo.ConstraintList()
    for row, side, size in zip(A.tolist(), b.tolist(), sizes, strict=True):
        m.rows.add(sum(size * a * v for a, v in zip(row, x, strict=True)) + 0 * m.x[0] <= size * side)
    m.cost = pyo.Objective(expr=money * np.dot(cost, x) + 0 * m.x[0])
    return Case(m, money * found.fun if found.status == 0 else -math.inf if feasible else math.inf, 1e-6 * money)


def charges(rng: Random) -> Case:
    """Fixed charges with large amounts and larger capacities. The best of the LPs for each choice, in small units."""
    n, k, size, capacity = int(rng.integers(4, 7)), 3, 10.0 ** rng.integers(0, 10), 10.0 ** rng.integers(0, 7)
    A, cost = np.round(10 * rng.normal(size=(4, n + k)), 1), np.round(rng.normal(size=n + k), 2)
    cost[n:] = np.abs(cost[n:])
    b = A @ np.append(rng.random(n), np.ones(k)) + rng.random(4) * [0, 1, 1, 1] - 20 * (rng.random() < 0.1)
    values = [math.inf]
    for z in itertools.product((0, 1), repeat=k):
        bounds = [(0, min(3, capacity * z[j]) if j < k else 3) for j in range(n)] + [(each, each) for each in z]
        found = linprog(cost, A[1:], b[1:], A[:1], b[:1], bounds)
        values += [found.fun] * (found.status == 0)
    m = pyo.ConcreteModel()
    m.x, m.z = pyo.Var(range(n), bounds=(0, 3 * size)), pyo.Var(range(k), domain=pyo.Binary)
    v = [*m.x.values(), *(size * z for z in m.z.values())]
    m.rows = pyo.Constraint(
        range(4), rule=lambda m, i: np.dot(A[i], v) <= size * b[i] if i else np.dot(A[i], v) == size * b[i]
    )
    m.open = pyo.Constraint(range(k), rule=lambda m, j: m.x[j] <= capacity * size * m.z[j])
    m.cost = pyo.Objective(expr=np.dot(cost, v))
    return Case(m, size * min(values), 1e-6 * size)


def knapsacks(rng: Random) -> Case:
    """Weights of up to ten digits, with a capacity that is one short of a good choice. From all subsets."""
    n = int(rng.integers(5, 11))
    weights = rng.integers(10 ** (digits := rng.integers(1, 10)), 10 ** (digits + 1), n)
    worth, subsets = weights + rng.integers(0, 3, n), np.array(list(itertools.product((0, 1), repeat=n)))
    capacity = int(weights @ (rng.random(n) < 0.6)) + int(weights[0]) - 1
    m = pyo.ConcreteModel()
    m.z = pyo.Var(range(n), domain=pyo.Binary)
    m.fits = pyo.Constraint(expr=np.dot(weights.tolist(), list(m.z.values())) <= capacity)
    m.cost = pyo.Objective(expr=-np.dot(worth.tolist(), list(m.z.values())))
    value = -float((subsets @ worth)[subsets @ weights <= capacity].max())
    return Case(m, value, 2e-8 * abs(value))


FAMILIES = graphs, vanishing, fits, units, half_lines, balls, linear, charges, knapsacks
