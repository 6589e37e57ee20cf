"""The search over integers is right in any units, and is not believed where it cannot be."""

import math
import time
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pyomo.environ as pyo
import pytest

import semiinf as si
from benchmarks.programs.traps import integers
from semiinf.engine.backends import branch_and_bound, highs

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def solved(m, cost, time_limit=20):
    m.cost = pyo.Objective(expr=cost)
    return si.solve(m, time_limit=time_limit)


def assert_optimal(result, value):
    assert result.status == "optimal"
    assert result.objective == pytest.approx(value, rel=1e-7, abs=0)


def knapsack():
    """The best choice is worth 9, and 12 if the knapsack is stretched."""
    m = pyo.ConcreteModel()
    m.x, m.over = pyo.Var(range(3), domain=pyo.Binary), pyo.Var(domain=pyo.Binary)
    m.fits = pyo.Constraint(expr=2 * m.x[0] + 3 * m.x[1] + 4 * m.x[2] <= 7.5 + 2 * m.over)
    return m, -3 * m.x[0] - 4 * m.x[1] - 5 * m.x[2]


@pytest.mark.parametrize("family", integers.FAMILIES)
def test_seeded_families_agree_with_enumeration(family):
    assert family(np.random.default_rng(5)).judge() == "right"


@pytest.mark.parametrize("budget", [1e-6, 1e5, 1e9])
def test_squares_in_any_units(budget):
    m = pyo.ConcreteModel()
    m.x, m.held = pyo.Var(range(2), bounds=(0, None)), pyo.Var(range(2), domain=pyo.Binary)
    m.link = pyo.Constraint(range(2), rule=lambda m, i: m.x[i] <= budget * m.held[i])
    m.spent, m.one = pyo.Constraint(expr=m.x[0] + m.x[1] == budget), pyo.Constraint(expr=m.held[0] + m.held[1] <= 1)
    assert_optimal(solved(m, 0.01 * m.x[0] ** 2 + 0.04 * m.x[1] ** 2), 0.01 * budget**2)


def test_large_integers_in_squares_get_no_false_bound():
    m = pyo.ConcreteModel()
    m.z = pyo.Var(range(2), domain=pyo.NonNegativeIntegers)
    m.total = pyo.Constraint(expr=m.z[0] + m.z[1] == 2e9)
    assert solved(m, m.z[0] ** 2 + m.z[1] ** 2, time_limit=1).bound <= 2e18 * (1 + 1e-9)


def test_free_integers_in_a_norm():
    m, B = pyo.ConcreteModel(), np.array([[1.0137, 0.2719], [0.3141, 0.9273]])
    m.z = pyo.Var(range(2), domain=pyo.Integers)
    value = min(np.linalg.norm(B @ [a - 0.3, b - 0.4]) for a in range(-2, 3) for b in range(-2, 3))
    assert_optimal(solved(m, si.norm([p * (m.z[0] - 0.3) + q * (m.z[1] - 0.4) for p, q in B])), value)


@pytest.mark.parametrize("penalty", [1e13, 1e18])
def test_a_huge_penalty_does_not_hide_the_other_costs(penalty):
    m, cost = knapsack()
    assert_optimal(solved(m, cost + penalty * m.over), -9)


def test_a_row_too_steep_for_highs_cuts_off_no_point():
    m = pyo.ConcreteModel()
    m.z, m.top = pyo.Var(range(4), domain=pyo.Binary), pyo.Var(bounds=(0, None))
    m.above = pyo.Constraint(range(4), rule=lambda m, i: m.top >= [1, 2, 3, 1e22][i] * m.z[i])
    m.odd = pyo.Constraint(expr=2 * m.z[0] + 2 * m.z[1] + 2 * m.z[2] + 3 * m.z[3] == 3)
    assert_optimal(solved(m, m.top), 1e22)


@pytest.mark.parametrize(("squared", "dual"), [(False, math.sqrt(5)), (True, math.sqrt(5) / 4)])
def test_a_split_cone_keeps_its_dual(squared, dual):
    m = pyo.ConcreteModel()
    m.z, m.x = pyo.Var(domain=pyo.Binary), pyo.Var(range(5))
    x = list(m.x.values())
    m.ball = pyo.Constraint(expr=(sum(each**2 for each in x) if squared else si.norm(x)) <= 3 + m.z)
    assert solved(m, -sum(x)).duals[m.ball].weights == pytest.approx([dual], rel=1e-3)


def test_a_search_whose_bound_its_own_point_passes_is_not_believed(monkeypatch):
    search = highs.LinearProgram.search

    def overconfident(self, *arguments, **options):
        """Returns the empty knapsack, with a bound above its value."""
        found = search(self, *arguments, **options)
        return replace(found, x=0 * found.x, bound=1.0)

    monkeypatch.setattr(highs.LinearProgram, "search", overconfident)
    m, cost = knapsack()
    result = solved(m, cost + 100 * m.over)
    assert result.status != "optimal"
    assert result.bound <= -9


def test_a_search_that_cannot_be_tested_is_not_believed(monkeypatch):
    monkeypatch.setattr(branch_and_bound, "_solve_fixed", lambda *_: None)
    m, cost = knapsack()
    assert solved(m, cost + 100 * m.over).status == "unreliable"


def test_nothing_starts_after_the_deadline(monkeypatch):
    lp = highs.LinearProgram(np.ones(1), (np.zeros(1), np.ones(1)), SimpleNamespace(deadline=time.perf_counter()))
    monkeypatch.setattr(highs.highspy.Highs, "run", lambda _: pytest.fail("HiGHS was started"))
    assert lp.solve().status == lp.search(np.arange(1)).status == "time_limit"


def test_a_bound_beyond_the_range_of_highs_raises_nothing():
    m = pyo.ConcreteModel()
    m.z = pyo.Var(domain=pyo.Integers, bounds=(1e25, None))
    assert solved(m, m.z).bound <= 1e25


def test_a_dual_that_overflows_raises_nothing():
    m = pyo.ConcreteModel()
    m.x, m.t = pyo.Var(), si.FiniteSet([1, 26.7])
    m.above = pyo.Constraint(expr=pyo.exp(-(m.t**2)) * m.x >= m.t * pyo.exp(-(m.t**2)))
    assert solved(m, m.x).bound <= 26.7


@pytest.mark.parametrize(
    ("index", "worst"),
    [
        (lambda: si.Box([(1, 3)] * 30), 3),
        (lambda: si.Budget([2] * 30, 1, 15), 2.5),
        (lambda: si.Ellipsoid([2] * 30, 30**0.5), 3),
    ],
)
def test_duals_with_the_integers_fixed(index, worst):
    """The largest x with x Σu ≤ 60 + 30z, where z is a switch with a price. All u are alike at their worst."""
    m = pyo.ConcreteModel()
    m.x, m.z, m.u = pyo.Var(bounds=(0, None)), pyo.Var(domain=pyo.Binary), index()
    m.fits = pyo.Constraint(expr=sum(u * m.x for u in m.u.values()) <= 60 + 30 * m.z)
    m.cost = pyo.Objective(expr=0.1 * m.z - m.x)
    result = si.solve(m, query=si.Interior())
    duals = result.duals[m.fits]
    assert (duals.weights.sum(), duals.points.mean()) == pytest.approx((1 / (30 * worst), worst), rel=1e-3)
    assert [result.reduced_costs[each] for each in (m.x, m.z)] == pytest.approx([0, 0.1 - 1 / worst], abs=1e-3)


def test_the_dual_of_a_square_with_the_integers_fixed():
    m = pyo.ConcreteModel()
    m.x, m.z, m.dual = pyo.Var(), pyo.Var(domain=pyo.Binary), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    m.fits, m.cost = pyo.Constraint(expr=3 * m.x**2 <= 3e8 + 9e8 * m.z), pyo.Objective(expr=m.z - m.x)
    assert (si.solve(m).objective, m.dual[m.fits]) == (pytest.approx(1 - 2e4), pytest.approx(-1 / 12e4, rel=1e-3))
