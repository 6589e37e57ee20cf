"""Particular models against optima that do not come from semiinf: extreme scales, real sizes and unusual index sets."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
import scipy.optimize
import scipy.special

import semiinf as si
from benchmarks.programs.models import Inventory, LowPass, ManyRows, Semidefinite


def optimum(m):
    result = si.solve(m)
    assert result.status == "optimal"
    return result.objective


def polynomial_fit(powers, interval, error):
    """Minimise the largest |error(p(t), t)| over the polynomials p with these powers of t."""
    m = pyo.ConcreteModel()
    m.coefficient, m.level, m.t = pyo.Var(powers), pyo.Var(), si.Interval(*interval)
    p = sum(c * m.t**power for power, c in m.coefficient.items())
    m.band = pyo.Constraint(expr=(-m.level, error(p, m.t), m.level))
    m.least = pyo.Objective(expr=m.level)
    return m


def minimax_on_a_grid(basis, target):
    """The least largest entry of |basis @ x - target|, by SciPy."""
    ones = np.ones((len(target), 1))
    rows, cost = np.block([[basis, -ones], [-basis, -ones]]), np.eye(basis.shape[1] + 1)[-1]
    return scipy.optimize.linprog(cost, rows, np.r_[target, -target], bounds=(None, None)).fun


def test_an_exact_fit_on_an_interval_of_a_micrometre():
    m = polynomial_fit(range(3), (0, 1e-6), lambda p, t: p - (1e6 * t) ** 2)
    assert optimum(m) == pytest.approx(0, abs=1e-8)


def test_a_fit_in_powers_of_the_year_is_accurate_but_not_claimed():
    """The powers cancel too much for doubles to close the gap. Chebyshev's basis gives the same fit without that."""
    s = np.linspace(-1, 1, 2001)
    value = minimax_on_a_grid(np.polynomial.chebyshev.chebvander(s, 5), np.sin(3 * s + 3))
    result = si.solve(polynomial_fit(range(6), (1900, 2025), lambda p, t: p - pyo.sin(6 * ((t - 1900) / 125))))
    assert (result.status, result.objective) == ("unreliable", pytest.approx(value, abs=1e-6))


def test_a_relative_error_far_below_the_tolerance():
    """The value is from the Remez algorithm in 200-bit arithmetic."""
    m = polynomial_fit(range(1, 7), (0.001, 0.1), lambda p, t: p / pyo.log(1 + t) - 1)
    assert optimum(m) == pytest.approx(4.993467e-11, abs=5e-13)


def test_a_fit_to_a_function_that_pyomo_lacks():
    m, powers, t = pyo.ConcreteModel(), range(1, 10, 2), np.linspace(0, 2, 4001)
    m.coefficient, m.t = pyo.Var(powers), si.Interval(0, 2)
    p = sum(c * m.t**power for power, c in m.coefficient.items())
    m.worst = pyo.Objective(expr=abs(p - si.function(scipy.special.erf)(m.t)))
    # The factor lifts the error above SciPy's absolute tolerance.
    value = minimax_on_a_grid(np.power.outer(t, powers), 1e3 * scipy.special.erf(t)) / 1e3
    assert optimum(m) == pytest.approx(value, abs=1e-8)


def test_least_squares_by_a_quintic_that_rises_on_the_whole_line():
    """The value is from a semidefinite program that writes the derivative as a sum of squares."""
    m, points = pyo.ConcreteModel(), np.linspace(-2, 2, 40)
    m.coefficient, m.t = pyo.Var(range(6)), si.Interval(None, None)
    fitted = np.vander(points, 6, increasing=True) @ np.array(list(m.coefficient.values()))
    m.squares = pyo.Objective(expr=sum((fitted - np.tanh(3 * points) - np.sin(17 * points) / 10) ** 2))
    m.slope = pyo.Constraint(expr=sum((k + 1) * m.coefficient[k + 1] * m.t**k for k in range(5)) >= 0)
    assert optimum(m) == pytest.approx(1.2346137374, abs=1e-6)


def test_a_row_that_is_quadratic_in_a_point_of_a_disc():
    """For x > 0 the worst point is (2, 0), where the row reads 2x + 4 <= 10."""
    m = pyo.ConcreteModel()
    m.x, m.u = pyo.Var(), si.Ellipsoid([0, 0], 2)
    m.row = pyo.Constraint(expr=m.u[0] ** 2 + m.u[0] * m.x <= 10)
    m.most = pyo.Objective(expr=m.x, sense=pyo.maximize)
    assert optimum(m) == pytest.approx(3, abs=1e-7)


def test_a_row_whose_sides_both_vanish_at_the_ends():
    """sin(πt) / (t - t²) is at most 4, at t = 1/2. At t = 1 its numerator is rounding noise, and must not bind."""
    m = pyo.ConcreteModel()
    m.x, m.t = pyo.Var(), si.Interval(0, 1)
    m.row = pyo.Constraint(expr=pyo.sin(math.pi * m.t) * m.x <= 4 * m.t * (1 - m.t))
    m.most = pyo.Objective(expr=m.x, sense=pyo.maximize)
    assert optimum(m) == pytest.approx(1, abs=1e-7)


def test_a_coefficient_that_highs_would_drop():
    """The free supply alone meets the demand, at half of its upper bound."""
    m = pyo.ConcreteModel()
    m.free, m.bought = pyo.Var(bounds=(0, 2e13)), pyo.Var(bounds=(0, 2))
    m.demand = pyo.Constraint(expr=m.bought + 1e-13 * m.free >= 1)
    m.least = pyo.Objective(expr=m.bought)
    assert optimum(m) == pytest.approx(0, abs=1e-7)


@pytest.mark.parametrize("bound", [1e12, 1e15])
def test_huge_bounds_do_not_cost_accuracy_on_the_unit_disc(bound):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2), bounds=(-bound, bound))
    m.disc = si.MatrixInequality([[1, m.x[0], m.x[1]], [m.x[0], 1, 0], [m.x[1], 0, 1]])
    m.least = pyo.Objective(expr=sum(m.x.values()))
    assert optimum(m) == pytest.approx(-math.sqrt(2), abs=1e-7)


@pytest.mark.parametrize(
    ("build", "value", "tolerance"),
    [
        pytest.param(lambda: Inventory(ellipsoid=False), 44272.8275, 1e-2, id="inventory, by CVXPY"),
        pytest.param(lambda: ManyRows(1000, budget=False), 580.53394, 1e-4, id="ellipsoids, by CVXPY"),
        pytest.param(lambda: Semidefinite.knockoffs(200), -171.877551, 1e-4, id="knockoffs, by CSDP"),
        pytest.param(lambda: LowPass(301), 0.0015412925137, 1e-9, id="filter, by pm-remez"),
    ],
)
def test_the_benchmarks_models_at_full_size(build, value, tolerance):
    result = si.solve(build().model(), proof_time=60)
    assert (result.status, result.feasibility) == ("optimal", "proved")
    assert result.objective == pytest.approx(value, abs=tolerance)
