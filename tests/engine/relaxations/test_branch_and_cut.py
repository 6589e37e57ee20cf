"""BranchAndCut against enumeration, in any units, and when its search is cut short."""

import itertools
import threading
import time

import numpy as np
import pyomo.environ as pyo
import pytest

import semiinf as si
from models import integer_lmi, tour
from semiinf.testing import check_relaxation

pytest.importorskip("pyscipopt")


class Nearest:
    """A customer pays at least the distance to the nearest open depot. The last variable is that, in some unit."""

    def __init__(self, distances, unit, scale, spy):
        self.distances, self.unit, self.scale, self.spy = distances, unit, scale, spy

    def separate(self, x):
        self.spy(x)
        savings = np.maximum(self.distances[:, None] - self.distances, 0)
        rows = np.c_[savings, np.full(len(savings), 1 / self.unit)]
        worst = np.argmax(self.distances - rows @ x)
        violated = rows[worst] @ x < self.distances[worst]
        return si.Cuts(self.scale * rows[worst], self.scale * self.distances[worst]) if violated else si.Cuts()


def depots(seed, decades=0, spy=lambda x: None, n=7, customers=8):
    """A model that maximises the negated cost, and its optimum. The depots' equal costs invite a false symmetry."""
    rng = np.random.default_rng(seed)
    distances, (unit, scale, money) = rng.uniform(1, 30, (customers, n)), 10 ** rng.uniform(-decades, decades, 3)
    m = pyo.ConcreteModel()
    m.open, m.pays = (
        pyo.Var(range(n), domain=pyo.Binary),
        pyo.Var(range(customers), bounds=(0 if seed % 2 else None, None)),
    )
    m.some, m.customer = pyo.Constraint(expr=sum(m.open.values()) >= 1), pyo.Block(range(customers))
    for i, own in enumerate(distances):
        m.customer[i].served = si.OracleConstraint([*m.open.values(), m.pays[i]], Nearest(own, unit, scale, spy))
    cost = 12 * sum(m.open.values()) + sum(m.pays.values()) / unit
    m.profit = pyo.Objective(expr=money * (5 - cost), sense=pyo.maximize)
    choices = (list(each) for size in range(1, n + 1) for each in itertools.combinations(range(n), size))
    return m, money * (5 - min(12 * len(each) + distances[:, each].min(axis=1).sum() for each in choices))


def test_it_conforms():
    check_relaxation(si.BranchAndCut())


def test_a_tour_takes_one_round():
    result = si.solve(tour.build(14), query=si.BranchAndCut())
    assert (result.status, result.iterations) == ("optimal", 1)
    assert result.objective == pytest.approx(si.solve(tour.build(14)).objective)


def test_a_matrix_inequality():
    result = si.solve(integer_lmi.build(), query=si.BranchAndCut())
    assert (result.status, result.feasibility, result.objective) == ("optimal", "proved", 48)


@pytest.mark.parametrize("seed", range(4))
def test_continuous_variables_in_any_units(seed):
    threads = set()
    m, optimum = depots(seed, decades=6, spy=lambda _: threads.add(threading.current_thread()))
    result = si.solve(m, query=si.BranchAndCut())
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=1e-7))
    assert threads == {threading.current_thread()}


@pytest.mark.parametrize(
    ("cause", "status"), [(KeyboardInterrupt, "interrupted"), (None, "time_limit"), (KeyError, None)]
)
def test_a_search_that_is_cut_short(cause, status, capfd):
    calls = itertools.count()

    def fail(x):
        if next(calls) == 40:
            if cause:
                raise cause
            time.sleep(0.3)

    m, optimum = depots(1, spy=fail)
    if status is None:
        with pytest.raises(cause):
            si.solve(m, query=si.BranchAndCut())
    else:
        result = si.solve(m, query=si.BranchAndCut(), time_limit=None if cause else 0.3)
        assert (result.status, result.bound >= optimum) == (status, True)
        assert result.objective is None or result.objective <= optimum + 1e-9
    assert capfd.readouterr() == ("", "")
    for thread in threading.enumerate():
        if thread.name == "semiinf solver":
            thread.join(20)
            assert not thread.is_alive()


def test_without_scip(monkeypatch):
    monkeypatch.setattr("semiinf.engine.relaxations.branch_and_cut.find_spec", lambda name: None)
    with pytest.raises(ImportError, match=r"semiinf\[scip\]"):
        si.BranchAndCut()
