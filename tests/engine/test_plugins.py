"""Whatever a rule or a relaxation proposes, a checked bound is one of the problem."""

import itertools
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

import semiinf as si
from semiinf.engine import Proposal, Query, State, Status, solve_conic
from tests.testing.test_plugins import Forwarding


def nearest(seed):
    """The distance from a point to a lattice of lines."""
    rng, m = np.random.default_rng(seed), pyo.ConcreteModel()
    B, y = rng.normal(size=(4, 3)), 3 * rng.normal(size=4)
    m.z, m.w = pyo.Var(range(2), domain=pyo.Integers, bounds=(-3, 3)), pyo.Var()
    m.cost = pyo.Objective(expr=si.norm(B @ np.array([m.z[0], m.z[1], m.w]) - y))
    rests = (y - B[:, :2] @ z for z in itertools.product(range(-3, 4), repeat=2))
    return m, min(np.linalg.norm(r - B[:, 2] * (B[:, 2] @ r) / (B[:, 2] @ B[:, 2])) for r in rests)


class Holding:
    """Offers the solve with the integers fixed as if it were a relaxation."""

    def query(self, state):
        problem, x = state.problem, state.relaxation.x
        lower, upper = problem.lower.copy(), problem.upper.copy()
        lower[problem.integers] = upper[problem.integers] = x[problem.integers]
        fixed = solve_conic(
            replace(problem, lower=lower, upper=upper), [], state.describe(), unit=state.unit, margin=1e-10
        )
        return Query(fixed.x, fixed.cuts, relaxation=fixed)


@pytest.mark.parametrize("rule", [Forwarding, Holding])
@pytest.mark.parametrize("seed", range(3))
def test_a_solve_with_the_integers_fixed_gives_no_bound(rule, seed):
    m, value = nearest(seed)
    result = si.solve(m, query=rule())
    assert result.bound <= value * (1 + 1e-9)
    assert (result.status, result.objective) == ("optimal", pytest.approx(value, rel=1e-6))


@pytest.mark.parametrize("master", [True, False])
def test_a_relaxation_of_another_problem_gives_no_bound(master):
    class Narrow:
        needs_master = master

        def query(self, state):
            problem = replace(state.problem, lower=np.maximum(state.problem.lower, -0.1))
            found = solve_conic(problem, [], state.describe(), unit=np.ones(2))
            return Query(found.x, relaxation=found)

    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2), bounds=(-9, 9))
    m.disc, m.cost = pyo.Constraint(expr=si.norm(m.x) <= 1), pyo.Objective(expr=3 * m.x[0] + 4 * m.x[1])
    result = si.solve(m, query=Narrow())
    assert (result.status, result.bound <= -5) == ("unreliable", True)


def test_the_log_says_why_the_run_moves_on(capsys):
    class Helpless(si.Interior):
        def solve(self, state):
            return Proposal.failed(state.problem, Status.STALLED)

    m, value = nearest(0)
    for each in m.z.values():
        each.domain = pyo.Reals
    result = si.solve(m, relaxation=Helpless(), tee=True)
    notes = [line for line in capsys.readouterr().out.splitlines() if line.startswith("--")]
    assert notes[:2] == ["-- method Helpless: as asked", "-- Helpless can do no more; going on with cuts"]
    assert (result.status, result.objective <= value) == ("optimal", True)


def test_the_state_keeps_its_names():
    names = "problem options relaxation inner bound feasible best nearly found history cuts unit deadline restarted "
    names += "objective recent gap_at gap_allowed gap_excused is_blurred resolution finest_gap worth tighten observe "
    names += "discard"
    assert set(names.split()) <= {*dir(State), *State.__dataclass_fields__}


class Spoilt:
    """An honest relaxation whose proposals are then changed."""

    def __init__(self, handles_integers=False, **changes):
        self.handles_integers, self.changes = handles_integers, changes

    def start(self, state):
        self.cuts = []

    def add(self, cuts):
        self.cuts = [*self.cuts, *cuts]

    def solve(self, state):
        return replace(solve_conic(state.problem, self.cuts, {}, unit=state.unit, gap=1e-9), **self.changes)


def tangent():
    """The optimum is the tangent at t = 8, and its value is 3."""
    m = pyo.ConcreteModel()
    m.x, m.t = pyo.Var(range(2)), si.Interval(0, 30)
    m.above = pyo.Constraint(expr=m.x[0] + m.x[1] * m.t >= pyo.sqrt(1 + m.t))
    m.cost = pyo.Objective(expr=m.x[0] + 8 * m.x[1])
    return m


@pytest.mark.parametrize(
    "member, value", [("x", np.ones(3)), ("x", [1.0, 1.0]), ("ray", np.ones(1)), ("row_weights", np.ones(4))]
)
def test_a_proposal_of_the_wrong_shape_is_an_error_that_names_its_source(member, value):
    with pytest.raises(ValueError, match=f"Spoilt.solve .* whose {member} "):
        si.solve(tangent(), relaxation=Spoilt(**{member: value}))


@pytest.mark.parametrize(
    "changes", [{"x": np.full(2, np.nan)}, {"x": np.zeros(0)}, {"status": Status.UNBOUNDED, "ray": np.zeros(2)}]
)
def test_highs_takes_over_from_a_failing_relaxation_and_says_so(changes):
    result = si.solve(tangent(), relaxation=Spoilt(**changes))
    assert (result.status, result.objective) == ("optimal", pytest.approx(3))
    assert result.warnings == ("Spoilt could do no more, so HiGHS took over.",)


def test_a_foreign_search_is_not_believed_that_a_problem_is_infeasible():
    m, value = nearest(0)
    result = si.solve(m, relaxation=Spoilt(True, status=Status.INFEASIBLE, bound=np.inf, trusted=True))
    assert (result.status, result.objective) == ("optimal", pytest.approx(value, rel=1e-6))
