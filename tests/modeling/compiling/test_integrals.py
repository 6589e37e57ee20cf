import math

import numpy as np
import pyomo.environ as pyo
import pytest
import scipy.special

import semiinf as si
from benchmarks.programs.traps import stated
from semiinf.modeling.compiling import integrals


def model():
    m = pyo.ConcreteModel()
    m.x, m.t, m.s = pyo.Var(bounds=(1, 2)), si.Interval(0, 1), si.Box([(0, 1), (0, 2)])
    return m


@pytest.mark.parametrize(
    ("f", "value"),
    [
        (lambda t: pyo.exp(t), math.e - 1),
        (lambda t: -pyo.log(t), 1),
        (lambda t: pyo.sin(t) / t, scipy.special.sici(1)[0]),
        (lambda t: abs(t - 0.5001), (0.5001**2 + 0.4999**2) / 2),
        (lambda t: 1 + pyo.exp(-(((t - 0.3) / 1e-7) ** 2)), 1 + 1e-7 * math.sqrt(math.pi)),
        (lambda t: 1 + 1e-3 / (1 + ((t - 0.3) / 1e-6) ** 8), 1 + 1e-9 * math.pi / 4 / math.sin(math.pi / 8)),
        (lambda t: 1 + abs(1e-5 - abs(t - 0.3)) + 1e-5 - abs(t - 0.3), 1 + 2e-10),
        # A node of the first rule lies in this pulse, and none of those that follow.
        (lambda t: 1 + pyo.Expr_if((t - 0.45249374508) ** 2 <= 1e-14, 1, 0), 1 + 2e-7),
        (si.function(scipy.special.erf), math.erf(1) + (1 / math.e - 1) / math.sqrt(math.pi)),
    ],
)
def test_accurate_to_rounding(f, value):
    m = model()
    m.cost = pyo.Objective(expr=si.integral(m.x * f(m.t), m.t))
    result = si.solve(m)
    assert (result.status, result.optimality) == ("optimal", "checked")
    assert not any("integral" in text for text in result.warnings)
    assert [result.objective, result.bound, pyo.value(m.cost)] == pytest.approx([value] * 3, rel=1e-13)


def test_a_pole_that_doubles_cannot_resolve_gets_a_warning_and_no_claim():
    m = model()
    m.cost = pyo.Objective(expr=si.integral(m.x / pyo.sqrt(1 - m.t), m.t))
    result = si.solve(m)
    assert (result.status, result.optimality) == ("unreliable", "none") and "An integral in cost" in result.warnings[0]


def test_the_final_check_sees_a_wrong_coefficient(monkeypatch):
    m, integrated = model(), integrals.integrated
    m.enough = pyo.Constraint(expr=si.integral(m.x * m.t, m.t) >= 0.75)
    m.cost = pyo.Objective(expr=m.x)
    monkeypatch.setattr(integrals, "integrated", lambda *given: ({0: integrated(*given)[0][0] * 1.001}, 0.0))
    assert si.solve(m).status == "unreliable"


def test_least_squares_of_a_complex_response_is_the_truncated_sinc():
    m = pyo.ConcreteModel()
    m.h, m.w = pyo.Var(range(4)), si.Interval(0, math.pi)
    miss = sum(m.h[k] * si.Complex.polar(1, -k * m.w) for k in m.h) - si.Complex.polar(1, -1.3 * m.w)
    m.cost = pyo.Objective(expr=si.integral(abs(miss) ** 2, m.w))
    assert si.solve(m).objective == pytest.approx(math.pi * (1 - (np.sinc(np.arange(4) - 1.3) ** 2).sum()))


def test_new_data_clones_scaling_and_the_same_index_outside():
    m = pyo.ConcreteModel()
    m.x, m.end = pyo.Var(), pyo.Param(initialize=1, mutable=True)
    m.t = si.Interval(0, m.end)
    m.above = pyo.Constraint(expr=si.integral(m.x * m.t, m.t) >= m.t)
    m.cost = pyo.Objective(expr=m.x)
    assert si.solve(m).objective == pytest.approx(2)
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.scaling_factor[m.x] = 100
    clone = m.clone()
    clone.end = 4
    assert si.solve(clone).objective == pytest.approx(0.5)
    scaled = pyo.TransformationFactory("core.scale_model").create_using(m, rename=False)
    assert (si.solve(scaled).objective, scaled.x.value) == pytest.approx((2, 200))


@pytest.mark.parametrize(
    ("cost", "message"),
    [
        (lambda m: si.integral(m.x * m.s[0], m.t), "another index, s"),
        (lambda m: si.integral(m.x, m.s[0]), "whole Interval or Box"),
        (lambda m: si.integral(abs(m.x - m.t), m.t), "and their squares"),
        (lambda m: si.integral((m.t - 0.3) * (m.x - m.t) ** 2, m.t), "changes sign"),
        (lambda m: -si.integral((m.x - m.t) ** 2, m.t), "not convex"),
        (lambda m: si.integral(m.x * pyo.sqrt(m.t - 0.5), m.t), "undefined at t"),
        (lambda m: si.integral(m.x * pyo.exp(-m.far), m.far), "bounded"),
    ],
)
def test_refusals(cost, message):
    m = model()
    m.far = si.Interval(0, None)
    with pytest.raises(si.ModelError, match=message):
        m.cost = pyo.Objective(expr=cost(m))
        si.solve(m)


@pytest.mark.parametrize("family", [stated.doses, stated.mean_squares])
def test_in_other_units(family):
    assert {family(np.random.default_rng(seed)).judge() for seed in range(3)} == {"right"}
