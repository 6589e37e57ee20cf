"""What an oracle may return, and what the run makes of it."""

import itertools
import tracemalloc

import numpy as np
import pyomo.environ as pyo
import pytest
import scipy.sparse
from scipy.optimize import linprog

import semiinf as si
from semiinf.engine import Cuts, Family, Options, Problem, run


def problem(oracle, cost, lower=0.0, upper=1.0, **more):
    n = len(cost)
    return Problem(cost, np.full(n, lower), np.full(n, upper), [Family("mine", oracle, np.arange(n))], **more)


class Pairs:
    """No two variables sum to more than one. The rows are sparse, and each point is a set."""

    def __init__(self):
        self.exact = self.quick = 0

    def among(self, x, count):
        top = np.argsort(x[:count])[-2:]
        if x[top].sum() <= 1:
            return Cuts()
        return Cuts(scipy.sparse.csr_array((-np.ones(2), top, [0, 2]), (1, len(x))), -1, [frozenset(top.tolist())])

    def separate(self, x):
        self.exact += 1
        return self.among(x, len(x))


class HalfSightedPairs(Pairs):
    def heuristic(self, x):
        self.quick += 1
        return self.among(x, len(x) // 2)


def test_sparse_rows_and_objects_come_back_as_the_duals():
    outcome = run(problem(Pairs(), -np.ones(7)))
    assert (outcome.status, outcome.feasibility, outcome.objective) == ("optimal", "searched", pytest.approx(-3.5))
    duals = outcome.duals(0)
    covered = [sum(w for pair, w in zip(duals.points, duals.weights, strict=True) if j in pair) for j in range(7)]
    assert covered == pytest.approx(np.ones(7))


def test_optimal_waits_for_the_exact_method_and_both_are_counted(capsys):
    outcome = run(problem(oracle := HalfSightedPairs(), -np.ones(12)), Options(tee=True))
    assert outcome.objective == pytest.approx(-6)
    effort = outcome.effort["mine"]
    assert 0 < effort.calls == oracle.exact < oracle.quick == effort.heuristic_calls
    assert effort.seconds > 0
    assert ["mine", str(oracle.exact), str(oracle.quick)] in [
        r.split()[:3] for r in capsys.readouterr().out.split("\n")
    ]


def test_sparse_cuts_take_little_memory():
    n, rows = 5000, 400
    A = scipy.sparse.csr_array((np.ones(5 * rows), np.arange(5 * rows), 5 * np.arange(rows + 1)), (rows, n))

    class Cover:
        def separate(self, x):
            return Cuts(A[np.flatnonzero(A @ x < 1)], 1)

    tracemalloc.start()
    outcome = run(problem(Cover(), np.ones(n)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert outcome.objective == pytest.approx(rows)
    assert peak < 8 * n * rows / 4


class Ball:
    def __init__(self, shrink):
        self.shrink = shrink

    def separate(self, x):
        if (norm := np.linalg.norm(x)) <= 1:
            return Cuts()
        return Cuts(-x / norm, -1, feasible=self.shrink * x / norm)


def test_a_point_that_is_handed_back_is_an_incumbent_at_once():
    outcome = run(problem(Ball(0.99), [-3.0, -4.0]), Options(iteration_limit=1))
    assert (outcome.feasibility, outcome.objective) == ("searched", pytest.approx(-0.99 * 7 / 2**0.5))


@pytest.mark.parametrize("limit", [1, 1000])
def test_a_point_that_is_wrongly_handed_back_is_never_returned_as_feasible(limit):
    outcome = run(problem(Ball(1.2), [-3.0, -4.0]), Options(iteration_limit=limit))
    assert outcome.objective is None or np.linalg.norm(outcome.x) <= 1 + 1e-9
    assert outcome.status != "optimal" or outcome.objective == pytest.approx(-5)


def test_a_point_that_is_handed_back_must_pass_the_other_oracles():
    families = [Family("ball", Ball(0.99), np.arange(2)), Family("pairs", Pairs(), np.arange(2))]
    outcome = run(Problem([-3, -4], np.zeros(2), np.ones(2), families))
    assert outcome.objective == pytest.approx(-4)
    assert all(record.objective is None or record.objective >= -4 for record in outcome.history)


def test_cuts_are_reused_only_on_request_and_for_the_same_oracle():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(9), bounds=(0, 1))
    m.pairs, m.total = si.OracleConstraint(m.x, Pairs()), pyo.Objective(expr=-sum(m.x.values()))
    calls = [si.solve(m, reuse_cuts=reuse).effort["pairs"].calls for reuse in (False, False, True)]
    assert calls[2] <= 2 < min(calls[:2])
    m.pairs.oracle = Ball(0.5)
    assert si.solve(m, reuse_cuts=True, gap=1e-3).objective == pytest.approx(-3, rel=1e-3)


class NoGood:
    """Forbids some binary points, and cannot take fractions."""

    def __init__(self, forbidden):
        self.forbidden, self.fractional = forbidden, 0

    def separate(self, x):
        self.fractional += bool((x % 1).any())
        assert not (x % 1).any()
        return Cuts(1 - 2 * x, 1 - x.sum()) if tuple(x) in self.forbidden else Cuts()


@pytest.mark.parametrize("declared", [False, True])
def test_an_oracle_for_whole_numbers_only(declared):
    cost, points = -np.array([5.0, 4, 3, 2]), list(itertools.product([0, 1], repeat=4))
    oracle = NoGood({point for point in points if np.dot(point, [2, 2, 1, 1]) > 3})
    oracle.needs_integers = declared
    outcome = run(problem(oracle, cost, integers=np.arange(4)))
    assert outcome.objective == min(cost @ point for point in points if point not in oracle.forbidden)
    assert oracle.fractional == (not declared)


@pytest.mark.parametrize("seed", range(5))
def test_a_heuristic_that_finds_only_rounding_does_not_pass_a_point(seed):
    rng = np.random.default_rng(seed)
    A, b, cost = rng.uniform(0, 9, (30, 5)), rng.uniform(10, 50, 30), rng.uniform(1, 9, 5)

    class Cover:
        def separate(self, x):
            return Cuts(A[A @ x < b], b[A @ x < b])

        def heuristic(self, x):
            """It knows five rows, and each time takes them to be a little tighter."""
            self.excess = getattr(self, "excess", 0) + 1e-12
            violated = np.flatnonzero(A[:5] @ x < b[:5] * (1 + self.excess))
            return Cuts(A[violated], b[violated] * (1 + self.excess))

    outcome = run(problem(Cover(), cost, upper=np.inf), Options(query=si.Vertex()))
    assert outcome.objective == pytest.approx(linprog(cost, -A, -b).fun)


def test_nor_does_a_ray_show_it_a_fraction():
    class Whole:
        needs_integers = True

        def separate(self, x):
            assert not (x % 1).any()
            return Cuts([7, 3], -(10**7)) if 7 * x[0] + 3 * x[1] < -(10**7) else Cuts()

    outcome = run(problem(Whole(), [1.0, 2.0], -np.inf, np.inf, integers=np.arange(2)), Options(time_limit=5))
    assert outcome.status == "unbounded"
