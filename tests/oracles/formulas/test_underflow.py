"""Constraints with a Gaussian weight, whose rows leave the range of doubles."""

import math

import pyomo.environ as pyo
import pytest

import semiinf as si


def gaussian_weight(index):
    m = pyo.ConcreteModel()
    m.x, m.t = pyo.Var(), index
    m.above = pyo.Constraint(expr=pyo.exp(-(m.t**2)) * m.x >= m.t * pyo.exp(-(m.t**2)))
    m.cost = pyo.Objective(expr=m.x)
    return m


@pytest.mark.parametrize("end", [20, 26.7, 35])
@pytest.mark.parametrize("kind", [si.Interval, lambda *ends: si.FiniteSet(ends)])
def test_a_row_that_underflows_binds_and_has_its_own_weight(kind, end):
    result = si.solve(m := gaussian_weight(kind(1, end)), proof_time=0.02)
    assert (result.status, result.objective) == ("optimal", pytest.approx(end))
    assert result.duals[m.above].weights.sum() == pytest.approx(math.exp(end**2) if end < 26 else math.inf)


def test_a_proof_survives_a_remainder_that_overflows():
    m = pyo.ConcreteModel()
    m.x, m.t = pyo.Var(), si.Interval(1.43, math.inf)
    L, u = [1, 4 - 2 * math.pi * m.t**2], 2 * math.pi * m.t**2
    for k in range(1, 13):
        L.append(((2 * k + 4 - u) * L[k] - (k + 3) * L[k - 1]) / (k + 1))
    m.above = pyo.Constraint(expr=pyo.exp(-u / 2) * (m.x * L[0] + L[-1]) <= 0)
    m.cost = pyo.Objective(expr=-m.x)
    assert si.solve(m).status == "optimal"
