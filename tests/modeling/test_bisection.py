import math
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

import semiinf as si
from benchmarks.programs import traps
from semiinf.modeling import bisection


def ratio(bounds=(0, 10), **keywords):
    """The curve peaks at 3, so the least r is 3 / 1.7."""
    m = pyo.ConcreteModel()
    m.x, m.r, m.t = pyo.Var(bounds=(0, 0.7)), pyo.Var(bounds=bounds, **keywords), si.Interval(0, 2)
    m.above = pyo.Constraint(expr=m.t * (2 - m.t) + 2 <= m.r * (m.x + 1))
    m.least = pyo.Objective(expr=m.r)
    return m


def test_the_bracket_the_point_and_the_duals():
    m = ratio()
    result = si.bisect(m, gap=1e-4)
    assert (result.status, result.feasibility, result.optimality) == ("optimal", "proved", "checked")
    assert result.bound < 30 / 17 <= result.objective == m.r.value <= result.bound * (1 + 1e-4)
    assert not m.r.fixed and m.r.value * (m.x.value + 1) >= 3
    assert result.duals[m.above].points == pytest.approx([1], abs=1e-2)
    assert (result.history[-1].bound, result.history[-1].objective) == (result.bound, result.objective)


@pytest.mark.parametrize(
    ("bounds", "domain", "status", "objective", "bound"),
    [
        ((0, 1), pyo.Reals, "infeasible", None, math.inf),
        ((3, 9), pyo.Reals, "optimal", 3, 3),
        ((3, 3), pyo.Reals, "optimal", 3, 3),
        ((-20.5, 90), pyo.Integers, "optimal", 2, 2),
    ],
)
def test_ends_and_integers(bounds, domain, status, objective, bound):
    result = si.bisect(ratio(bounds, domain=domain))
    assert (result.status, result.objective, result.bound) == (status, objective, bound)
    assert result.iterations < 12


def test_an_undecided_level_is_no_verdict(monkeypatch):
    m, solved = ratio(), bisection.solved

    def failing(model, **options):
        result = solved(model, **options)
        return replace(result, status=si.Status.STALLED) if 1.5 < m.r.value < 2.1 else result

    monkeypatch.setattr(bisection, "solved", failing)
    result = si.bisect(m, gap=0.01)
    assert result.status == "unreliable" and "could not be decided" in result.warnings[0]
    assert 1.3 < result.bound <= 1.5 and 2.1 <= result.objective < 2.11


@pytest.mark.parametrize(
    ("options", "status"),
    [({"iteration_limit": 3}, "iteration_limit"), ({"callback": lambda record: record.number == 3}, "stopped")],
)
def test_a_limit_returns_the_bracket_so_far(options, status):
    result = si.bisect(ratio(), **options)
    assert (result.status, result.bound, result.objective) == (status, 1.25, 2.5)


def test_levels_that_are_not_nested_give_no_bound():
    m = ratio()
    m.window = pyo.Constraint(expr=m.r * (m.x + 1) <= 6)
    result = si.bisect(m, gap=0.01)
    assert (result.status, result.bound) == ("unreliable", -math.inf)
    assert "quasiconvex" in result.warnings[0] and "window" in result.warnings[0]


def test_the_wrong_sense_is_not_called_infeasible():
    m = ratio((0, 2))
    m.least.sense = pyo.maximize
    result = si.bisect(m)
    assert (result.status, result.objective) == ("optimal", 2)


def test_refusals():
    with pytest.raises(si.ModelError, match=r"convex once r is fixed, so use si\.bisect"):
        si.solve(ratio())
    with pytest.raises(si.ModelError, match="finite bounds"):
        si.bisect(ratio((0, None)))
    m = ratio()
    m.cap = pyo.Constraint(expr=m.r <= 3)
    with pytest.raises(si.ModelError, match="cap only limits r"):
        si.bisect(m)
    m.cap.set_value(m.x**3 <= 1)
    with pytest.raises(si.ModelError, match=r"^(?!.*bisect)"):
        si.solve(m)
    m.least.expr = m.r + m.x
    with pytest.raises(si.ModelError, match="single variable"):
        si.bisect(m)
    assert not m.r.fixed and m.r.value is None


def test_a_rational_fit_in_other_units():
    assert traps.stated.bisected_fits(np.random.default_rng(0)).judge() == "right"


def test_a_fit_whose_ripple_is_near_the_tolerance_closes_its_gap():
    assert traps.seeded("bisected_fits", 54).judge() == "right"
