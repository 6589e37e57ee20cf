import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import linprog, minimize

import semiinf as si
from semiinf.numerics.least_distance import least_distance
from semiinf.testing import check_rule


def test_it_conforms():
    check_rule(si.Level())


@pytest.mark.parametrize("spread", [0, 4])
def test_it_needs_far_fewer_calls_than_kelley_in_any_units(spread):
    rng = np.random.default_rng(0)
    A, b, units = rng.normal(size=(40, 10)), rng.normal(size=40), 10 ** rng.uniform(-spread, spread, 10)
    least = linprog(
        np.r_[np.zeros(10), np.ones(40)],
        np.block([[A, -np.eye(40)], [-A, -np.eye(40)]]),
        np.r_[b, -b],
        bounds=(None, None),
    ).fun
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(10), bounds=lambda _, j: (-100 * units[j], 100 * units[j]))
    f = si.convex(lambda x: (abs(r := A @ (x / units) - b).sum(), np.sign(r) @ A / units), m.x)
    m.cost = pyo.Objective(expr=f)
    level, kelley = (si.solve(m, gap=1e-3, query=rule, warm_start=False) for rule in (None, si.Vertex()))
    assert (level.status, level.objective) == ("optimal", pytest.approx(least, rel=1e-3))
    assert level.history[0].objective == pytest.approx(abs(b).sum())
    assert level.iterations < kelley.iterations / 2


@pytest.mark.parametrize("seed", range(5))
def test_the_projection_agrees_with_a_general_solver(seed):
    rng = np.random.default_rng(seed)
    G, inside = rng.normal(size=(150, 4)), rng.uniform(1, 2, 4)
    h, lower, upper = G @ inside - rng.uniform(0.5, 3, 150), np.array([0.9, -np.inf, 0, -1]), np.full(4, 2.0)
    rows = {"type": "ineq", "fun": lambda d: G @ d - h}
    peer = minimize(lambda d: d @ d, inside, bounds=np.c_[lower, upper], constraints=rows, tol=1e-10).x
    assert least_distance(G, 1e-7 * h, 1e-7 * lower, 1e-7 * upper) == pytest.approx(1e-7 * peer, rel=1e-5)
