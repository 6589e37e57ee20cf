"""Which method the default chooses, and when it moves on."""

import itertools

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import linprog

import semiinf as si
from semiinf.engine import Cuts, Family, Options, Problem, run


class Listed:
    def __init__(self, A, b):
        self.A, self.b, self.asked = A, b, []

    def separate(self, x):
        self.asked.append(x)
        worst = np.argmin(slack := self.A @ x - self.b)
        return Cuts(self.A[worst], self.b[worst]) if slack[worst] < 0 else Cuts()


def problem(oracle, cost, box=np.inf, **more):
    n = len(cost)
    return Problem(cost, np.full(n, -box), np.full(n, box), [Family("mine", oracle, np.arange(n))], **more)


def methods(capsys):
    return [line.split()[2] for line in capsys.readouterr().out.splitlines() if line.startswith("-- method")]


@pytest.mark.parametrize("seed", range(8))
def test_a_polyhedral_family_takes_few_calls_and_modest_points_in_any_units(seed):
    rng, size = np.random.default_rng(seed), 10.0 ** (3 * seed - 9)
    A, b, cost = rng.normal(size=(40, 3)), -size * rng.uniform(1, 2, 40), rng.normal(size=3)
    outcome = run(problem(oracle := Listed(A, b), cost))
    assert (outcome.status, outcome.feasibility) == ("optimal", "searched")
    assert outcome.objective == pytest.approx(size * linprog(cost, -A, -b / size, bounds=(None, None)).fun)
    if 1 <= size <= 1e3:
        assert len(oracle.asked) < 20
        assert np.abs(oracle.asked).max() < 100 * size


def test_kelley_hands_over_on_a_curved_family(capsys):
    class Ball:
        def separate(self, x):
            return Cuts(-x / np.linalg.norm(x), -1) if np.linalg.norm(x) > 1 else Cuts()

    outcome = run(problem(Ball(), np.arange(1.0, 10)), Options(tee=True, gap=1e-4))
    assert methods(capsys) == ["Kelley:", "Bracketing:"]
    assert outcome.objective == pytest.approx(-(285**0.5), rel=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_integers_are_searched_after_the_lp_is_cut(seed):
    rng = np.random.default_rng(seed)
    A, b, cost = rng.normal(size=(30, 4)), -rng.uniform(2, 4, 30), rng.normal(size=4)
    outcome = run(problem(oracle := Listed(A, b), cost, box=3, integers=np.arange(4)))
    assert outcome.objective == pytest.approx(
        min(cost @ x for x in itertools.product(range(-3, 4), repeat=4) if (A @ x >= b).all())
    )
    assert (np.array(oracle.asked) % 1).any()


@pytest.mark.parametrize(
    ("share", "certain", "method"), [(1e-3, 0, "Kelley:"), (0.3, 0, "Interior:"), (0.3, 30, "Kelley:")]
)
def test_a_robust_lp_starts_with_cuts_if_its_uncertainty_is_small_or_rare(share, certain, method, capsys):
    rng, m = np.random.default_rng(0), pyo.ConcreteModel()
    m.x, m.row = pyo.Var(range(30), bounds=(0, 1)), pyo.Block(range(12))
    for block in m.row.values():
        a, own = rng.uniform(1, 2, 6), rng.choice(30, 6, replace=False).tolist()
        block.a = si.Ellipsoid(a, share * a)
        block.holds = pyo.Constraint(expr=sum(block.a[i] * m.x[j] for i, j in enumerate(own)) <= 4)
    m.pairs = pyo.Constraint(range(certain), rule=lambda m, j: m.x[j] + m.x[(j + 1) % 30] <= 0.9)
    m.gain = pyo.Objective(expr=sum(rng.uniform(1, 2) * x for x in m.x.values()), sense=pyo.maximize)
    result = si.solve(m, tee=True)
    assert (methods(capsys), result.status, result.feasibility) == ([method], "optimal", "proved")
    assert result.objective == pytest.approx(si.solve(m, query=si.Interior(), warm_start=False).objective, rel=1e-7)
