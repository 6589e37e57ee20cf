"""si.convex, against closed forms and against the same function written with known terms."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest

import semiinf as si

A, B = np.random.default_rng(0).normal(size=(8, 3)), np.random.default_rng(1).normal(size=8)


def misfit(x):
    return abs(A @ x - B).sum(), np.sign(A @ x - B) @ A


def model(bounds=(-5, 5)):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(range(3), bounds=bounds), pyo.Var(bounds=(-50, 50))
    return m


def for_all(m, body):
    m.t = si.Interval(1, 2)
    return m.y, body(m.t) <= m.y


PLACES = {
    "objective": lambda m, f: (f, None),
    "scaled beside squares": lambda m, f: (3 * f + sum((x - 1) ** 2 for x in m.x.values()), None),
    "constraint": lambda m, f: (m.x[0] - m.x[1], f <= 9),
    "twice": lambda m, f: (f / 10 + m.x[0], f <= 7),
    "maximum": lambda m, f: (si.maximum(f, 20 * m.x[0] + 30), None),
    "exponent": lambda m, f: (pyo.exp(f / 10) + m.x[2], None),
    "beside an index": lambda m, f: for_all(m, lambda t: f + t * m.x[0]),
    "times an index": lambda m, f: for_all(m, lambda t: t * f + m.x[0]),
    "maximum with an index": lambda m, f: for_all(m, lambda t: si.maximum(f, 20 + t * m.x[0]) + abs(m.x[1] - t)),
}


@pytest.mark.parametrize("place", PLACES)
def test_it_stands_wherever_the_same_known_term_does(place):
    values = []
    for term in lambda m: si.convex(misfit, m.x), lambda m: si.norm(A @ np.array(list(m.x.values())) - B, 1):
        m = model()
        cost, constraint = PLACES[place](m, term(m))
        m.cost = pyo.Objective(expr=cost)
        if constraint is not None:
            m.limit = pyo.Constraint(expr=constraint)
        result = si.solve(m)
        assert result.status == "optimal"
        values.append(result.objective)
    assert values[0] == pytest.approx(values[1], rel=1e-6)


def test_each_point_is_asked_once_and_within_the_bounds():
    asked = []

    def entropy(x):
        asked.append(tuple(x))
        return x @ np.log(x), 1 + np.log(x)

    m = model(bounds=(0.01, 1))
    m.cost = pyo.Objective(expr=si.convex(entropy, m.x))
    result = si.solve(m, gap=1e-6)
    assert result.status == "optimal" and result.objective == pytest.approx(-3 / math.e, rel=2e-6)
    assert len(set(asked)) == len(asked) and np.min(asked) >= 0.01
    assert pyo.value(m.cost) == pytest.approx(result.objective, rel=1e-12)


def test_linear_arguments_fixed_variables_clones_and_new_data():
    target = np.array([1.0, 2.0, 4.0])
    m = model()
    m.x[2].fix(1)
    distance = si.convex(lambda x: (abs(x - target).sum(), np.sign(x - target)), [m.x[0], 2 * m.x[0] + 1, m.x[2]])
    m.cost = pyo.Objective(expr=-distance, sense=pyo.maximize)
    assert si.solve(m).objective == pytest.approx(-3.5)
    target[2] = 2
    assert si.solve(m).objective == pytest.approx(-1.5)
    assert si.solve(m.clone()).objective == pytest.approx(-1.5)


@pytest.mark.parametrize(
    ("f", "message"),
    [
        (lambda x: (np.log1p(x @ x), 2 * x / (1 + x @ x)), "not convex, or its subgradient is wrong"),
        (lambda x: (x @ x + x[0], 9 * x + 1), "not convex, or its subgradient is wrong"),
        (lambda x: x @ x, "pair"),
        (lambda x: (x, x), "one number and 3 slopes"),
        (lambda x: (1.0, x[:2]), "one number and 3 slopes"),
        (lambda x: (None, x), "real number"),
        (lambda x: (1j, x), "real number"),
        (lambda x: (math.nan, x), "NaN or infinity"),
    ],
)
def test_a_faulty_function_is_an_error(f, message):
    m = model()
    m.cost = pyo.Objective(expr=si.convex(f, m.x))
    with pytest.raises(si.ModelError, match=message):
        si.solve(m)


@pytest.mark.parametrize(
    ("cost", "message"),
    [
        (lambda m: -si.convex(misfit, m.x), "can only be minimised"),
        (lambda m: si.convex(misfit, m.x) ** 2, "not known to be convex"),
        (lambda m: (m.t - 1.5) * si.convex(misfit, m.x), "wrong sign"),
        (lambda m: si.convex(misfit, [m.x[0] ** 2, m.x[1], m.x[2]]), "must be linear"),
        (lambda m: si.convex(misfit, [m.t * m.x[0], m.x[1], m.x[2]]), "cannot depend on an index"),
    ],
)
def test_a_use_that_is_not_convex_is_refused(cost, message):
    m = model()
    m.t = si.Interval(1, 2)
    m.cost = pyo.Objective(expr=cost(m))
    with pytest.raises(si.ModelError, match=message):
        si.solve(m)
