import math

import highspy
import numpy as np
import pytest
from scipy.optimize import linprog

from semiinf.engine import Cuts, Family, InOut, ModelError, Options, Problem, Query, Rows, Status, Vertex, run


class Ball:
    def separate(self, x):
        norm = np.linalg.norm(x)
        return Cuts(-x / norm, -1.0, x / norm) if norm > 1 else Cuts()


class Listed:
    """A finite LP, revealed a few rows at a time."""

    def __init__(self, A, b):
        self.A, self.b = A, b

    def separate(self, x):
        slack = self.A @ x - self.b
        worst = [i for i in np.argsort(slack)[:3] if slack[i] < 0]
        return Cuts(self.A[worst], self.b[worst], worst)


def problem(oracle, cost, box=np.inf, **more):
    n = len(cost)
    family = Family("mine", oracle, np.arange(n))
    return Problem(np.array(cost, dtype=float), np.full(n, -box), np.full(n, box), [family], **more)


@pytest.mark.parametrize("rule", [InOut, Vertex])
def test_a_ball_with_free_variables(rule):
    outcome = run(problem(Ball(), [3, 4, 12]), Options(query=rule()))
    assert outcome.status == "optimal"
    assert outcome.objective == pytest.approx(-13, abs=1e-6)
    assert outcome.bound <= -13 + 1e-12
    duals = outcome.duals(0)
    assert -duals.weights @ duals.points == pytest.approx([3, 4, 12])


@pytest.mark.parametrize("seed", range(60))
def test_status_and_value_agree_with_a_full_lp(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 6)
    m = rng.integers(n, 4 * n)
    A, b, cost = rng.standard_normal((m, n)), rng.standard_normal(m) - 0.6, rng.standard_normal(n)
    feasible = linprog(0 * cost, -A, -b, bounds=(None, None)).status == 0
    peer = linprog(cost, -A, -b, bounds=(None, None))
    outcome = run(problem(Listed(A, b), cost))
    assert outcome.status == ("infeasible" if not feasible else "optimal" if peer.status == 0 else "unbounded")
    if outcome.status == "optimal":
        assert outcome.objective == pytest.approx(peer.fun, rel=1e-7, abs=1e-8)
    elif outcome.status == "infeasible":
        duals = outcome.duals(0)
        assert np.abs(duals.weights @ A[duals.points]).max() < 1e-9 * duals.weights.sum()
        assert duals.weights @ b[duals.points] > 0
    else:
        ray = outcome.relaxation.ray
        assert cost @ ray < 0
        assert (A @ ray).min() > -1e-9
        assert (A @ outcome.x - b).min() > -1e-9


def test_a_re_solve_starts_from_the_previous_basis():
    n = 30
    cost = np.random.default_rng(0).standard_normal(n)
    outcome = run(problem(Ball(), cost, box=1), Options(query=Vertex(), iteration_limit=150, drop_after=None))
    cuts = outcome.relaxation.cuts
    cold = linprog(cost, [-c.a for c in cuts], [-c.b for c in cuts], bounds=(-1, 1), options={"presolve": False})
    assert cold.fun == pytest.approx(outcome.bound)
    assert 0 < np.mean([record.pivots for record in outcome.history[-30:]]) < cold.nit / 4


def test_slack_cuts_are_dropped_and_the_answer_is_the_same():
    kept, dropped = (run(problem(Ball(), range(1, 7)), Options(drop_after=after)) for after in (None, 3))
    assert dropped.objective == pytest.approx(kept.objective, rel=1e-7)
    assert dropped.history[-1].cuts < kept.history[-1].cuts / 2


def test_recovery_from_failures_of_highs(monkeypatch):
    real, calls = highspy.Highs.getModelStatus, iter(range(10**6))
    lies = {11: highspy.HighsModelStatus.kUnknown, 40: highspy.HighsModelStatus.kUnbounded}
    lies[60] = highspy.HighsModelStatus.kInfeasible
    monkeypatch.setattr(highspy.Highs, "getModelStatus", lambda self: lies.get(next(calls)) or real(self))
    outcome = run(problem(Ball(), [1, 2, 2, 4], box=1), Options(query=Vertex()))
    assert next(calls) > 61
    assert (outcome.status, outcome.objective) == ("optimal", pytest.approx(-5))


def test_a_failure_that_persists_is_a_status(monkeypatch):
    monkeypatch.setattr(highspy.Highs, "getModelStatus", lambda self: highspy.HighsModelStatus.kSolveError)
    outcome = run(problem(Ball(), [1, 2]))
    assert (outcome.status, outcome.objective) == ("numerical_error", None)
    assert "No solver gave an answer" in outcome.warnings[0]


def interrupt(record):
    if record.number == 12:
        raise KeyboardInterrupt


@pytest.mark.parametrize(
    ("options", "status"),
    [
        ({"iteration_limit": 12}, "iteration_limit"),
        ({"callback": lambda record: record.number == 12}, "stopped"),
        ({"callback": interrupt}, "interrupted"),
    ],
)
def test_an_early_end_returns_a_feasible_point_and_both_bounds(options, status):
    outcome = run(problem(Ball(), [3, 4], box=2), Options(**options))
    assert (outcome.status, outcome.iterations) == (status, 12)
    assert np.linalg.norm(outcome.x) <= 1
    assert outcome.bound <= -5 <= outcome.objective


def test_time_limit():
    assert run(problem(Ball(), range(40)), Options(time_limit=0)).status == "time_limit"


def test_rules_of_the_user_and_their_cuts():
    class Informed:
        def query(self, state):
            return Query(state.relaxation.x, cuts={0: Cuts([0.6, 0.8], -1.0)})

    class GoodEnough:
        def check(self, state):
            return Status.STOPPED if state.bound > -5.001 else None

    outcome = run(problem(Ball(), [3, 4], box=9), Options(query=Informed(), stop=[GoodEnough()]))
    assert (outcome.status, outcome.iterations) == ("stopped", 2)


def test_a_query_outside_the_ordinary_rows_is_not_an_answer():
    class Careless:
        def query(self, state):
            return Query(np.zeros(2))

    rows = Rows(np.ones((1, 2)), np.ones(1), np.ones(1))
    outcome = run(problem(Ball(), [3, 4], box=9, rows=rows), Options(query=Careless()))
    assert (outcome.status, outcome.objective) == ("stalled", None)


def test_the_log_has_a_row_for_each_round(capsys):
    outcome = run(problem(Ball(), [3, 4]), Options(tee=True))
    rows = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert [int(row[0]) for row in rows if row[0].isdigit()] == [record.number for record in outcome.history]


@pytest.mark.parametrize("size", [1e-18, 1e18])
def test_the_scale_of_a_cut_does_not_matter(size):
    oracle = Listed(size * np.eye(2), size * np.array([1.0, 2.0]))
    assert run(problem(oracle, [1, 1])).objective == pytest.approx(3)


def test_a_cut_without_coefficients_is_infeasible():
    outcome = run(problem(Listed(np.zeros((1, 2)), np.ones(1)), [1, 1]))
    assert (outcome.status, len(outcome.duals(0).weights)) == ("infeasible", 1)


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (None, "NoneType, not Cuts"),
        (Cuts([1, 2, 3], 9), r"shape \(1, 3\)"),
        (Cuts([[1, 2]], [9, 9]), "b of shape"),
        (Cuts([[1, 2], [1, 3]], 9, [1, 2, 3]), "a point for each row"),
        (Cuts([1, np.nan], 9), "NaN"),
        (Cuts([1, 1], -99), "does not cut"),
    ],
)
def test_a_faulty_oracle_is_named(answer, cause):
    oracle = type("Faulty", (), {"separate": lambda self, x: answer})()
    with pytest.raises(ModelError, match=f"constraint mine: .*{cause}"):
        run(problem(oracle, [1, 1], box=1))


@pytest.mark.parametrize("options", [{"gap": -1}, {"time_limit": np.nan}, {"query": "vertex"}, {"gapp": 1}])
def test_bad_options(options):
    with pytest.raises((TypeError, ValueError), match=next(iter(options))):
        Options(**options)


def test_an_oracle_that_overflows_far_along_a_ray():
    class AboveExp:
        def separate(self, point):
            x, y = point
            return Cuts([-math.exp(x), 1], math.exp(x) * (1 - x)) if y < math.exp(x) else Cuts()

    outcome = run(problem(AboveExp(), [-2, 1]))
    assert (outcome.status, outcome.objective) == ("optimal", pytest.approx(2 - 2 * math.log(2)))
