"""The final check catches what a faulty compiler or engine lets through."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pyomo.environ as pyo
import pytest
import scipy.special
from flint import arb

import semiinf as si
from models import chebyshev
from semiinf.modeling import solving
from semiinf.modeling.checking.evaluation import Evaluator
from semiinf.modeling.checking.membership import contains


def model(**components):
    m = pyo.ConcreteModel()
    for name, component in components.items():
        m.add_component(name, component)
    return m


EXPRESSIONS = [
    lambda x, p: 3 * x - x / p + p * x + (-x) ** 3 + x**p + 2**x,
    lambda x, p: pyo.sin(x) * pyo.tanh(x) - pyo.log10(x) + pyo.acos(x / 9) + pyo.sqrt(x) + pyo.floor(7 * x),
    lambda x, p: si.norm([x, -p]) + si.maximum(x, p, 0.3) + abs(1 - 4 * x) + si.norm([x, p], math.inf),
    lambda x, p: pyo.Expr_if(x <= 1, x, -x) + pyo.Expr_if(pyo.inequality(0.5, x, p), 1, 2) + pyo.Expr_if(x == p, 1, 5),
    lambda x, p: si.function(scipy.special.erf)(x * p),
]


@pytest.mark.parametrize("expression", EXPRESSIONS)
def test_balls_agree_with_pyomo_at_one_point_and_at_many(expression):
    m = model(x=pyo.Var(), p=pyo.Param(initialize=1.5, mutable=True))
    e, points = expression(m.x, m.p), [0.2, 1.0, 1.5, 2.7]
    many = Evaluator({id(m.x): np.array(list(map(arb, points)), dtype=object)})(e)
    for x, ball in zip(points, many, strict=True):
        m.x.value = x
        assert [float(ball), float(Evaluator({id(m.x): arb(x)})(e))] == pytest.approx([pyo.value(e)] * 2, rel=1e-12)


def test_a_long_recurrence_is_walked_once_and_without_recursion():
    m = model(x=pyo.Var())
    p, q = 1, m.x
    for _ in range(3000):
        p, q = q, 2 * m.x * q - p
    assert float(Evaluator({id(m.x): arb(0.5)})(q)) == pytest.approx(math.cos(3001 * math.pi / 3))


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize(
    ("index", "edge"),
    [
        (lambda u: si.Box([(0, u), (u, 2 * u)]), [1, 2]),
        (lambda u: si.Ellipsoid([u, u], [3 * u, 0]), [4, 1]),
        (lambda u: si.Ellipsoid([u, 0], [[u, u], [u, u]]), [1 + 2**0.5, 2**0.5]),
        (lambda u: si.Budget([u, u], u, 1.5), [2, 1.5]),
        (lambda u: si.Polytope([[1, 1], [-1, 0], [0, -1]], [u, 0, 0]), [0.25, 0.75]),
        (lambda u: si.FiniteSet([[u, 2 * u], [0, 0]]), [1, 2]),
    ],
)
def test_membership(index, edge, unit):
    region, point = model(t=index(unit)).t.region(), unit * np.array([edge])
    assert contains(region, point)
    assert not contains(region, point * [1, 1.03])


@pytest.fixture
def miscompile(monkeypatch):
    """Makes the compiler read the model after a change, which is undone before the check."""

    def install(param, value):
        compile_model = solving.compile_model

        def faulty(m):
            right, param.value = param.value, value
            compiled = compile_model(m)
            param.value = right
            return compiled

        monkeypatch.setattr(solving, "compile_model", faulty)

    return install


CONSTRAINTS = {
    "row": lambda m: pyo.Constraint(expr=m.x >= m.p),
    "equality": lambda m: pyo.Constraint(expr=m.x == m.p),
    "range": lambda m: pyo.Constraint(expr=(m.p, m.x, 9)),
    "convex": lambda m: pyo.Constraint(expr=si.norm([m.p, 0 * m.x]) <= m.x),
    "affine": lambda m: pyo.Constraint(expr=m.x >= m.p * m.t),
    "searched": lambda m: pyo.Constraint(expr=m.x >= 4 * m.p * m.t * (1 - m.t)),
    "matrix": lambda m: si.MatrixInequality([[m.x, m.p], [m.p, m.x]]),
    "matrices": lambda m: si.MatrixInequality([[m.x, m.p * m.t], [m.p * m.t, m.x]]),
}


@pytest.mark.parametrize("kind", CONSTRAINTS)
def test_a_miscompiled_constraint_is_named_with_its_violation(kind, miscompile):
    m = model(x=pyo.Var(), t=si.Interval(0, 1), p=pyo.Param(initialize=2, mutable=True))
    m.enough, m.cost = CONSTRAINTS[kind](m), pyo.Objective(expr=m.x)
    miscompile(m.p, 1.75)
    result = si.solve(m)
    assert (result.status, result.feasibility, result.objective) == ("unreliable", "none", None)
    assert result.max_violation == pytest.approx(0.25, rel=1e-4)
    assert "violates enough by 0.25" in result.warnings[0]


@pytest.mark.parametrize(("wrong", "optimality"), [(1.5, "proved"), (2.5, "none")])
def test_a_miscompiled_objective_has_its_true_value(wrong, optimality, miscompile):
    m = model(x=pyo.Var(), t=si.Interval(0, 1), p=pyo.Param(initialize=2, mutable=True))
    m.enough, m.cost = pyo.Constraint(expr=m.x >= m.t), pyo.Objective(expr=m.p * m.x)
    miscompile(m.p, wrong)
    result = si.solve(m)
    assert (result.status, result.optimality, result.objective) == ("unreliable", optimality, pytest.approx(2))


@pytest.mark.parametrize("culprit", ["cap", "cost"])
def test_a_ray_of_the_compiled_problem_is_followed_on_the_model(culprit, miscompile):
    m = model(x=pyo.Var(), t=si.Interval(0, 1), p=pyo.Param(initialize=1e-3, mutable=True))
    m.cap = pyo.Constraint(expr=(m.p if culprit == "cap" else -1) * m.x <= 1 + m.t)
    m.cost = pyo.Objective(expr=-m.x + (m.p * m.x**2 if culprit == "cost" else 0))
    miscompile(m.p, 0)
    result = si.solve(m)
    assert (result.status, result.objective, result.ray) == ("unreliable", pytest.approx(pyo.value(m.cost)), None)
    assert f"{culprit} fails along it" in result.warnings[0]


@pytest.mark.parametrize("index", [lambda p: si.Interval(0, p), lambda p: si.Interval(0, 5, where=lambda t: t <= p)])
def test_a_worst_case_outside_its_set_voids_the_bound(index, monkeypatch):
    m = model(x=pyo.Var(), p=pyo.Param(initialize=2, mutable=True))
    m.t = index(m.p)
    m.enough, m.cost = pyo.Constraint(expr=m.x >= m.t**2), pyo.Objective(expr=m.x)
    compile_model = solving.compile_model

    def with_a_larger_set(m):
        compiled, m.p.value = compile_model(m), 1
        return replace(compiled, indices=compile_model(m).indices)

    monkeypatch.setattr(solving, "compile_model", with_a_larger_set)
    result = si.solve(m)
    assert (result.status, result.optimality, result.bound) == ("unreliable", "none", -math.inf)
    assert "outside the set of t" in result.warnings[0]


@pytest.mark.parametrize("sense", [1, -1])
@pytest.mark.parametrize("options", [{"gap": 0.05}, {"iteration_limit": 3}, {}])
def test_the_objective_is_the_worst_case_at_the_point(options, sense):
    m = model(c=pyo.Var(range(3)), t=si.Interval(0, 1))
    m.cost = pyo.Objective(expr=sense * abs(m.c[0] + m.c[1] * m.t + m.c[2] * m.t**2 - m.t**4), sense=sense)
    result = si.solve(m, **options)
    p = np.polynomial.Polynomial([*(each.value for each in m.c.values()), 0, -1])
    worst = np.abs(p(np.append(p.deriv().roots().real.clip(0, 1), [0, 1]))).max()
    assert worst <= sense * result.objective <= worst * (1 + 2e-8)
    assert result.feasibility == "proved"


def test_within_tolerance_gives_the_amount():
    m = model(x=pyo.Var(bounds=(1, 2)), y=pyo.Var())
    m.disc, m.cost = pyo.Constraint(expr=m.x**2 + m.y**2 <= 1), pyo.Objective(expr=m.x + m.y / 1e4)
    result = si.solve(m, tolerance=1e-7)
    amount = float(Fraction(m.x.value) ** 2 + Fraction(m.y.value) ** 2 - 1)
    assert (result.feasibility, result.max_violation) == ("within_tolerance", pytest.approx(amount, rel=1e-9, abs=0))
    assert [f"violates disc by {amount:.3g}" in text for text in result.warnings].count(True) == 1


def test_a_proved_point_has_no_violation():
    assert si.solve(chebyshev.build()).max_violation == 0


def test_cuts_without_points_and_constraints_without_variables():
    class Informed:
        def query(self, state):
            return si.Query(state.relaxation.x, {0: si.Cuts([1, 1], 1.0)})

    m = model(x=pyo.Var(range(2), bounds=(0, 5)), t=si.Interval(0, 1), p=pyo.Param(initialize=1, mutable=True))
    m.above, m.cost = pyo.Constraint(expr=m.x[0] + m.t * m.x[1] >= m.t**2), pyo.Objective(expr=m.x[0] + m.x[1])
    m.always, m.constant = pyo.Constraint(rule=lambda m: pyo.Constraint.Feasible), pyo.Constraint(expr=m.p <= 2)
    m.free = pyo.Constraint(expr=(-math.inf, m.x[0] * m.t, math.inf))
    result = si.solve(m, query=Informed())
    assert (result.status, result.objective) == ("optimal", pytest.approx(1))
