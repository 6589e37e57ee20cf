import math
import time

import numpy as np
import pyomo.environ as pyo
import pytest

import semiinf as si
from benchmarks.programs.traps.index_sets import beale, goldstein_price, rosenbrock, trough
from semiinf import deadline
from semiinf.oracles.search import valleys


def above(f, box):
    return si.BlackBox(lambda t: np.ones((len(t), 1)), lambda t: f(t.T), box)


@pytest.mark.parametrize("unit", [1e-4, 1e3])
@pytest.mark.parametrize(
    ("f", "d", "end"), [(goldstein_price, 2, math.inf), (beale, 2, 9), (rosenbrock, 3, 300), (trough, 4, 7)]
)
def test_the_bottom_of_a_valley_is_found(f, d, end, unit):
    oracle = above(lambda t: -3 - f(t / unit), [(-1.3 * end * unit, end * unit)] * d)
    below, over = np.array([-3 - 3e-8]), np.array([-3 + 3e-8])
    assert oracle.separate(below) or oracle.certify(below, 1.0)
    assert not (oracle.separate(over) or oracle.certify(over, 1.0) or oracle.caveat(over))


def test_a_search_that_has_not_converged_is_unreliable(monkeypatch):
    monkeypatch.setattr(valleys, "_MOST_STEPS", 30)
    m = pyo.ConcreteModel()
    m.x = pyo.Var()
    m.above = si.OracleConstraint(
        [m.x], above(lambda t: -3 - 100 * abs(t[1] - t[0] ** 2) - (1 - t[0]) ** 2, [(-7, 9)] * 2)
    )
    m.cost = pyo.Objective(expr=m.x)
    result = si.solve(m, proof_time=0)
    assert result.status == "unreliable"
    assert "has not converged" in result.warnings[0]


def test_a_search_calls_its_functions_no_more_after_the_deadline(monkeypatch):
    calls = []
    monkeypatch.setattr(time, "perf_counter", lambda: float(len(calls)))
    oracle = above(lambda t: calls.append(t.shape[1]) or -rosenbrock(t), [(-2, 2)] * 30)
    with deadline.until(5.5), pytest.raises(deadline.DeadlinePassed):
        oracle.separate(np.zeros(1))
    assert len(calls) == 6
    assert max(calls) < 1000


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
