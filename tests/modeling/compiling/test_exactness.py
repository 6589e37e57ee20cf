"""Compiling keeps the digits and the units of the model, and ignores nothing that Pyomo lets one write."""

import io
import json
import math
from fractions import Fraction

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.expr.numeric_expr import LinearExpression

import semiinf as si


def capped():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, 10)), pyo.Var(bounds=(0, 10))
    m.p, m.t = pyo.Param(initialize=0, mutable=True), si.Interval(0, 1)
    m.cost = pyo.Objective(expr=-m.x)
    return m


def test_a_product_of_equal_factors_is_a_square_with_an_index_too():
    m = capped()
    m.cost.expr = 0.3 * (m.x - m.t) * (m.x - m.t) / 3
    assert si.solve(m).objective == pytest.approx(0.025)


@pytest.mark.parametrize("seed", range(6))
def test_a_variance_far_from_zero(seed):
    """Its factors depend on each other, and their matrix is indefinite."""
    data, m = 500 + np.random.default_rng(seed).integers(0, 99, 6) / 64, capped()
    r = [d - k * m.x for k, d in enumerate(data.tolist())]
    m.x.setlb(None)
    m.cost.expr = sum(each * each for each in r) - sum(r) * sum(r) / 6
    result = si.solve(m)
    assert (result.status, result.objective) == (
        "optimal",
        pytest.approx(np.polyfit(range(6), data - 500, 1, full=True)[1][0]),
    )


def test_a_quadratic_that_has_lost_a_direction_gets_no_bound():
    m, years = pyo.ConcreteModel(), np.arange(2000, 2015.0)
    m.c = pyo.Var(range(8))
    r = np.array([sum(m.c[k] * x**k for k in m.c) - math.sin(x) for x in years.tolist()])
    m.cost = pyo.Objective(expr=r @ (np.eye(15) + 0.1) @ r)
    result = si.solve(m)
    assert (result.status, result.optimality, "badly conditioned" in result.warnings[0]) == ("unreliable", "none", True)


@pytest.mark.parametrize("height", [1e-8, 1e-15, 1e6])
def test_a_small_optimum_is_not_zero(height):
    m = pyo.ConcreteModel()
    m.c, m.t = pyo.Var(range(2)), si.Interval(0, 1)
    m.cost = pyo.Objective(expr=(m.c[0] + m.c[1] * m.t - height * m.t**2) ** 2)
    result = si.solve(m)
    assert (result.status, result.objective / (height / 8) ** 2) == ("optimal", pytest.approx(1))


def test_a_deactivated_model_and_ordered_sets_are_refused():
    m = capped()
    m.deactivate()
    with pytest.raises(si.ModelError, match="deactivated"):
        si.solve(m)
    m.activate()
    m.sosno = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    assert si.solve(m).objective == -10
    m.sosno[m.x] = m.sosno[m.y] = 1
    with pytest.raises(si.ModelError, match="sosno"):
        si.solve(m)


def test_a_variable_among_the_coefficients_of_a_linear_expression():
    m = capped()
    m.cap = pyo.Constraint(expr=LinearExpression(constant=0, linear_coefs=[m.x + 1], linear_vars=[m.x]) <= 12)
    assert si.solve(m).objective == pytest.approx(-3)
    m.cap.set_value(LinearExpression(constant=0, linear_coefs=[m.y + 1], linear_vars=[m.x]) <= 12)
    with pytest.raises(si.ModelError, match="not convex"):
        si.solve(m)
    m.y.fix(2)
    assert si.solve(m).objective == pytest.approx(-4)


@pytest.mark.parametrize(
    "side",
    [lambda m: 1 / m.p, lambda m: m.p**-1, lambda m: 1 / (1 + m.t / m.p), lambda m: -pyo.log(m.p), lambda m: m.y / m.p],
)
def test_a_division_by_zero_is_refused_unless_it_is_guarded(side):
    m = capped()
    m.cap = pyo.Constraint(expr=m.x <= side(m))
    with pytest.raises(si.ModelError, match=r"constraint cap: the term .* divides by zero"):
        si.solve(m)
    m.cap.set_value(m.x <= pyo.Expr_if(m.p >= 1, side(m), 3))
    result = si.solve(m)
    assert (result.status, result.objective) == ("optimal", pytest.approx(-3))


def test_an_external_function_takes_only_constants():
    m = capped()
    m.f = pyo.ExternalFunction(lambda a, word="": 2 + a + len(word))
    m.cap = pyo.Constraint(expr=m.x * m.f(m.p) <= m.f(m.p, "four") + m.t)
    assert si.solve(m).objective == pytest.approx(-3)
    for argument in m.y, m.t:
        m.cap.set_value(m.x <= m.f(argument))
        with pytest.raises(si.ModelError, match="ExternalFunction f can take only constants"):
            si.solve(m)


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
@pytest.mark.parametrize("curved", [False, True])
def test_reduced_costs_are_derivatives_in_the_bounds(curved, sense):
    m = capped()
    m.z, m.rc = pyo.Var(), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    m.cap = pyo.Constraint(expr=si.norm([m.z, m.y + 3]) <= 5 if curved else m.z + m.t**2 * m.y <= 4)
    m.cost.set_value(sense * (m.y - 2 * m.x - m.z))
    m.cost.sense = sense
    result, expected = si.solve(m), [-2 * sense, (1.75 if curved else 2) * sense, 0]
    if not curved:
        m.y.setlb(1)
        result = si.solve(m)
    assert [m.rc[each] for each in (m.x, m.y, m.z)] == pytest.approx(expected, abs=1e-3)
    assert result.reduced_costs[m.y] == m.rc[m.y]


def test_results_are_written_as_json_and_loaded_with_their_suffixes():
    m = capped()
    m.rc, m.dual = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
    m.cap, m.cost.expr = pyo.Constraint(expr=2 * m.y <= 6), -m.x - m.y
    results, text = pyo.SolverFactory("semiinf").solve(m, load_solutions=False), io.StringIO()
    results.write(ostream=text, format="json")
    assert json.loads(text.getvalue())["Solution"][1]["Variable"]["y"] == {"Value": 3}
    m.solutions.load_from(results)
    assert (m.y.value, m.rc[m.x], m.dual[m.cap]) == (3, -1, -0.5)


@pytest.mark.parametrize("degree", [4, 7])
def test_a_fit_beyond_doubles_reports_the_value_at_its_point(degree):
    m, years = pyo.ConcreteModel(), range(2000, 2021)
    m.c, y = pyo.Var(range(degree + 1)), np.tanh(np.linspace(-3, 3, 21)).tolist()
    rows = [[float(year) ** k for k in m.c] for year in years]
    m.cost = pyo.Objective(expr=sum((np.dot(row, list(m.c.values())) - v) ** 2 for row, v in zip(rows, y, strict=True)))
    result = si.solve(m)
    fitted = [sum(Fraction(a) * Fraction(m.c[k].value) for k, a in enumerate(row)) for row in rows]
    assert result.objective == pytest.approx(float(sum((f - Fraction(v)) ** 2 for f, v in zip(fitted, y, strict=True))))
    best = np.polynomial.Chebyshev.fit(years, y, degree, full=True)[1][0][0]
    assert result.objective == pytest.approx(best, rel=1e-3) if result.status == "optimal" else result.warnings
