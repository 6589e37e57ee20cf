"""The checks where NumPy's longest float is a double, as on Windows and Apple silicon."""

import itertools

import numpy as np
import pyomo.environ as pyo
import pytest
import scipy.optimize

import semiinf as si

PRICES = np.array([8, 29, 7, 1, 29]) * 1000.0
#: The weights, their deviations, the budget and the capacity of each row.
ROWS = [
    ([4000, 18000, 10000, 13000, 28000], [1621, 981, 1395, 2365, 13287], 3, 36500),
    ([19000, 6000, 12000, 25000, 1000], [3530, 1259, 4669, 4269, 405], 5**0.5, 44100),
    ([14000, 22000, 19000, 28000, 26000], [885, 4515, 7537, 8975, 2602], 1.25, 76300),
]


@pytest.mark.parametrize("round_set", [False, True])
def test_a_robust_knapsack(monkeypatch, round_set):
    monkeypatch.setattr(np, "longdouble", np.float64)
    m, items, choices = pyo.ConcreteModel(), range(5), np.array(list(itertools.product([0, 1], repeat=5)))
    m.take, m.row = pyo.Var(items, domain=pyo.Binary), pyo.Block(range(len(ROWS)))
    for row, (weights, deviations, budget, capacity) in zip(m.row.values(), ROWS, strict=True):
        row.weight = si.Ellipsoid(weights, deviations) if round_set else si.Budget(weights, deviations, budget)
        row.fits = pyo.Constraint(expr=sum(row.weight[k] * m.take[k] for k in items) <= capacity)
        largest = -np.sort(-choices * deviations)
        extra = np.linalg.norm(largest, axis=1) if round_set else largest @ np.clip(budget - np.arange(5), 0, 1)
        choices = choices[choices @ weights + extra <= capacity]
    m.most = pyo.Objective(expr=sum(PRICES[k] * m.take[k] for k in items), sense=pyo.maximize)
    result = si.solve(m)
    assert (result.status, result.objective) == ("optimal", pytest.approx((choices @ PRICES).max()))


@pytest.mark.parametrize("seed", range(4))
def test_rounding_in_dependent_columns_is_forgiven(seed):
    rng, m = np.random.default_rng(seed), pyo.ConcreteModel()
    A = rng.normal(size=(24, 6))
    A[:, 0] = 0.1 * A[:, 1] + 0.3 * A[:, 2]
    cost = -rng.random(24) @ A
    m.x = pyo.Var(range(6))
    m.rows = pyo.Constraint(range(24), rule=lambda m, i: sum(A[i, j] * m.x[j] for j in m.x) <= 1)
    m.least = pyo.Objective(expr=sum(cost[j] * m.x[j] for j in m.x))
    result, best = si.solve(m), scipy.optimize.linprog(cost[1:], A[:, 1:], np.ones(24), bounds=(None, None)).fun
    assert (result.status, result.objective) == ("optimal", pytest.approx(best))
