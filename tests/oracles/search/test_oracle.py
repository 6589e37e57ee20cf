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
