import itertools
import math

import numpy as np
import pyomo.environ as pyo
import pytest

import semiinf as si
from benchmarks.programs import worst_cases
from models import wasserstein
from semiinf.modeling.checking.membership import contains
from semiinf.modeling.compiling.compiler import compile_model
from semiinf.oracles.sets import solvers
from semiinf.oracles.sets.split_box import SplitBox
from semiinf.oracles.worst_case import WorstCase
from semiinf.testing import check_oracle

LINE = (-math.inf, math.inf)


def highest(f, index, **others):
    m = pyo.ConcreteModel()
    m.x, m.t = pyo.Var(), index
    for name, other in others.items():
        m.add_component(name, other)
    m.top = pyo.Constraint(expr=m.x >= f(np.array(list(m.t.values())), *others.values()))
    m.cost = pyo.Objective(expr=m.x)
    return m


def ball(radius=1.0, side=(-1, 1), d=3):
    return si.Box([side] * d, where=lambda t: si.norm(t) <= radius)


def oracle_of(m):
    return compile_model(m).problem.families[0].oracle


@pytest.mark.parametrize(
    ("f", "index", "value", "feasibility"),
    [
        (lambda t: 9 * t[0] + t[1], lambda: ball(1.25), 9.75, "proved"),
        (lambda t: 1 + t[0], lambda: ball(0.0), 1, "proved"),
        (lambda t: t[0], lambda: si.Box([LINE] * 3, where=lambda t: si.norm(t) ** 2 <= 4 * t[0]), 4, None),
        (
            lambda t: sum(t),
            lambda: si.Box([(0, 9)] * 12, where=lambda t: sum(t[i] ** 4 for i in t) <= 12),
            12,
            "proved",
        ),
        (lambda t: sum(t * (1 - t)), lambda: si.Box([(0, 1)] * 12), 3, "searched"),
        (lambda t: 5 - si.norm(list(t - 1)), lambda: si.Ellipsoid([0] * 16, 1), 2, "proved"),
        (lambda t: 20 - sum(abs(t - 1)), lambda: si.Budget([0] * 12, 1, 2.5), 10.5, "proved"),
        (lambda t: -si.maximum(list(t)), lambda: si.Polytope(-np.ones((1, 10)), [-20]), -2, None),
        (lambda t: t[0] - t[1], lambda: si.Box([LINE] * 2, where=lambda t: t[0] == t[1] + 2), 2, None),
        (lambda t: sum(t) - sum((t - 1) ** 2), lambda: si.Box([(-1e9, 1e9)] * 4), 5, None),
        (lambda t: 1 + sum(t) - 2 * sum(abs(t)), lambda: si.Box([(-1e20, 1e20)] * 4), 1, None),
        (lambda t: 9 - abs(t[0] - 7.3), lambda: si.Box([(0, None)], integer=True), 8.7, "searched"),
        (lambda t: 9 - abs(t[0] - 7e3), lambda: si.Box([(0, math.inf)]), 9, "proved"),
        (lambda t: t[0] - 1e-6 * t[1], lambda: si.Box([LINE] * 2, where=lambda t: t[0] ** 2 <= t[1]), 25e4, None),
    ],
)
def test_suprema(f, index, value, feasibility):
    assert isinstance(oracle_of(highest(f, index())), WorstCase)
    result = si.solve(highest(f, index()))
    assert (result.status, result.objective) == ("optimal", pytest.approx(value, rel=1e-7))
    assert feasibility in (None, result.feasibility)


def test_other_indices_keep_their_places_in_a_point():
    m = pyo.ConcreteModel()
    m.x, m.k, m.t, m.s = pyo.Var(), si.FiniteSet([1, 4]), ball(), si.Interval(-2, 3)
    m.top, m.cost = pyo.Constraint(expr=m.x >= m.k + 3 * m.t[0] - 4 * m.t[2] - m.s), pyo.Objective(expr=m.x)
    result = si.solve(m)
    assert (result.feasibility, result.objective) == ("proved", pytest.approx(11))
    assert result.duals[m.top].points[0] == pytest.approx([4, 0.6, 0, -0.8, -2], abs=1e-4)


@pytest.mark.parametrize(("bounds", "sign"), [((0, None), 1), ((None, 0), -1), ((-1, None), 0), ((0, None), -1)])
def test_a_factor_of_a_curved_term_needs_its_sign_from_its_bounds(bounds, sign):
    m = highest(lambda t, y: t[0] - (sign or 1) * y * sum(abs(t)), si.Box([(-1, 1)] * 3), y=pyo.Var(bounds=bounds))
    assert isinstance(oracle_of(m), WorstCase) == (sign == (1 if bounds[0] == 0 else -1))


def test_the_contract_of_an_oracle():
    m = highest(lambda t, y: t[0] * y - sum(abs(t)) - 1, si.Box([(-1, math.inf)] * 3), y=pyo.Var())
    check_oracle(oracle_of(m), 2, feasible=[[0, 0]], infeasible=[[-9, -9], [0, 2]])


def test_a_proof_fails_just_outside():
    oracle = oracle_of(highest(lambda t: 9 * t[0] + t[1], ball(1.25)))
    assert [oracle.certify(np.array([9.75 + step]), 1.0) for step in (1e-8, -1e-14)] == [True, False]


def test_a_solver_that_misses_the_worst_case_is_found_out(monkeypatch):
    monkeypatch.setattr(solvers, "by_interior_point", lambda rows, g, *_: (0 * g, 0 * rows.b))
    m = highest(lambda t: 1 + t[0] - t[1], ball(1.2))
    result = si.solve(m, query=si.Vertex())
    assert result.status == "unreliable"
    assert "the dual of that search" in result.warnings[0]


def test_points_from_the_last_solve_are_dropped_when_a_term_has_moved():
    centre = pyo.Param(initialize=1, mutable=True)
    m = highest(lambda t, c: sum(each - (each - c) ** 2 for each in t), si.Box([(-1e6, 1e6)] * 3), c=centre)
    assert si.solve(m).objective == pytest.approx(3.75)
    m.c = -1
    assert si.solve(m, query=si.Vertex()).objective == pytest.approx(-2.25)


def test_constraints_share_a_program_only_if_their_terms_are_the_same():
    m = pyo.ConcreteModel()
    m.x, m.t, m.rows = pyo.Var(), si.Box([(-1, math.inf)] * 3), pyo.ConstraintList()
    for sample, slope in (0, 0.1), (0, 0.2), (1, 0.1), (1, 0.2):
        m.rows.add(m.x >= slope * m.t[0] - si.norm([t - sample for t in m.t.values()]))
    regions = [family.oracle.region.parts[0] for family in compile_model(m).problem.families]
    assert regions[0] is regions[1] is not regions[2] is regions[3]


def test_a_set_far_from_zero_has_seeds_that_hold():
    index = si.Box([(2e4, 2e4 + 1)] * 3, where=lambda t: si.norm([t[i] - 2e4 for i in t]) <= 1.2)
    seeds = oracle_of(highest(lambda t: 1e6 * (1 + sum(t - 2e4)), index)).seed(None)
    assert len(seeds) and (seeds.a @ [1e6 * (1 + 1.2 * math.sqrt(3))] >= seeds.b).all() and (seeds.b > 5e5).all()


@pytest.mark.parametrize(("radius", "status"), [(1, "unreliable"), (1 + 1e-6, "optimal")])
def test_a_ball_that_only_touches_a_plane_gives_no_false_bound(radius, status):
    index = si.Box([(-2, 2)] * 9, where=lambda t: [si.norm(t) <= radius, t[0] >= 1])
    result = si.solve(highest(sum, index))
    assert result.status == status
    assert result.bound <= 1 + math.sqrt(8 * (radius**2 - 1)) <= result.objective


def test_a_mip_against_enumeration():
    rng = np.random.default_rng(0)
    weights, gains = rng.integers(2, 9, 14), rng.uniform(1, 2, 14)
    every = np.array(list(itertools.product((0, 1), repeat=14)))
    index = si.Box([(0, 1)] * 14, integer=True, where=lambda z: weights @ np.array(list(z.values())) == 21)
    result = si.solve(m := highest(lambda t: gains @ t, index))
    assert result.objective == pytest.approx((every[every @ weights == 21] @ gains).max())
    assert result.duals[m.top].points @ weights == pytest.approx(21)
    assert not contains(m.t.region(), np.full((1, 14), 0.5))


def test_a_violation_that_grows_along_whole_numbers_is_infeasible():
    index = si.Box([(0, None)] * 3, integer=True, where=lambda t: 2 * t[0] == 3 * t[1])
    assert si.solve(highest(lambda t: t[0] - t[1] - t[2], index)).status == "infeasible"


@pytest.mark.parametrize(
    ("f", "index", "cause"),
    [
        (sum, lambda: ball(1.0, (0.6, 1)), "empty"),
        (sum, lambda: ball(-1.0), "empty"),
        (sum, lambda: si.Box([(0, 1)] * 3, where=lambda t: False), "empty"),
        (sum, lambda: si.Box([(0.2, 0.8)], integer=True), "no whole number"),
        (sum, lambda: si.Box([(0, 9)] * 9, integer=True, where=lambda t: 2 * t[0] == 3), "empty"),
        (sum, lambda: si.Box([(0, 9)] * 2, integer=True, where=lambda t: t[0] < t[1]), "strict"),
        (math.prod, lambda: si.Box([(0, 9)] * 9, integer=True), "too many to list"),
        (lambda t: pyo.sqrt(t[0] - 7), lambda: si.Box([(6, 8)] * 2, where=lambda t: t[0] == t[1]), r"index 6\S*, 6"),
    ],
)
def test_errors(f, index, cause):
    with pytest.raises(si.ModelError, match=cause):
        si.solve(highest(f, index()))


def test_portfolios_against_their_counterparts():
    pytest.importorskip("cvxpy")
    seen, work = wasserstein.returns(4, 6), worst_cases.BallInABox(30)
    for m, peer in (
        (wasserstein.build(seen), worst_cases.wasserstein_counterpart(seen)),
        (work.model(), work.counterpart()),
    ):
        result = si.solve(m)
        assert (result.feasibility, result.objective) == (
            "proved",
            pytest.approx(peer.solve(solver="CLARABEL"), abs=1e-7),
        )


@pytest.mark.parametrize(
    ("moved", "split"),
    [
        (lambda t: sum(abs(t - 1)), True),
        (lambda t: sum(abs(2 - 2 * t)) / 2, True),
        (lambda t: 4 * abs(t[0] - 1) + abs(t[1] - 1), True),
        (lambda t: sum(abs(3 * t - 3)) / 3, False),
        (lambda t: sum(abs(t - 1)) + abs(t[0] - 2), False),
        (lambda t: sum(abs(t - 3)), False),
        (lambda t: abs(t[0] - t[1]) + 2 * abs(t[2]), False),
    ],
)
@pytest.mark.parametrize("rule", [si.Interior, si.InOut])
def test_one_kink_in_each_coordinate_needs_no_program(moved, split, rule):
    m = highest(lambda t: 3 * t[0] - moved(t) - 1, si.Box([(0, 2), (-math.inf, 2), (-1, math.inf if split else 2)]))
    result = si.solve(m, query=rule())
    assert isinstance(oracle_of(m).region.parts[0], SplitBox) == split
    grid = np.array(list(itertools.product(range(3), repeat=3)))
    assert result.objective == pytest.approx(max(3 * t[0] - moved(t) - 1 for t in grid))
    assert (result.status, result.feasibility) == ("optimal", "proved")


@pytest.mark.parametrize("factor", [1, 3])
@pytest.mark.parametrize("options", [{"query": si.Vertex()}, {"query": si.InOut()}, {}])
def test_a_slope_that_is_only_rounding_hides_no_finite_worst_case(factor, options):
    m, sample = pyo.ConcreteModel(), [0.3, 0.5, 0.4]
    m.w, m.price, m.loss = pyo.Var(range(3), bounds=(0, None)), pyo.Var(bounds=(0, 0.7)), pyo.Var()
    m.t, m.switch = si.Box([(-1, None), (None, None), (-2, None)]), pyo.Var(domain=pyo.Binary)
    m.whole, m.on = pyo.Constraint(expr=sum(m.w.values()) == 1), pyo.Constraint(expr=m.w[0] <= m.switch)
    moved = sum(abs(factor * (m.t[i] - sample[i])) / factor for i in m.w)
    m.above = pyo.Constraint(expr=-49 * sum(m.w[i] * m.t[i] for i in m.w) - m.price * moved <= m.loss)
    m.least = pyo.Objective(expr=m.loss)
    # The last two weights are 1/70, at which moving their returns gains nothing. The first return falls to −1.
    result = si.solve(m, **options)
    assert (result.status, result.objective) == ("optimal", pytest.approx(47.6 - 0.7 * (1.3 + 0.5 + 0.4)))


@pytest.mark.parametrize("end", [1, 100, 1000])
@pytest.mark.parametrize("factor", [1, 3])
def test_a_free_price_does_not_make_a_kink_unbounded(end, factor):
    m = highest(lambda t, y: t[0] - y * abs(factor * (t[0] - 0.3)), si.Box([(0, end)]), y=pyo.Var(bounds=(0, None)))
    result = si.solve(m)
    assert result.status == "optimal" or (factor, result.status) == (3, "unreliable")
    assert result.objective == pytest.approx(0.3)


def test_directions_add_no_weight_to_the_duals():
    m = wasserstein.build(wasserstein.returns(4, 3), radius=0.5)
    result = si.solve(m, query=si.Vertex())
    weights = [result.duals[row].weights.sum() for row in m.above.values()]
    assert np.reshape(weights, (3, 2)).sum(axis=1) == pytest.approx(1 / 3, rel=1e-9)


def test_both_sides_of_an_equality_at_zero_keep_their_weights():
    m = pyo.ConcreteModel()
    m.x, m.y, m.t = pyo.Var(), pyo.Var(), si.Ellipsoid([0, 0], 1)
    m.zero = pyo.Constraint(expr=(1 + 0 * m.t[0]) * m.x == 0)
    m.below, m.cost = pyo.Constraint(expr=(10 + m.t[0]) * m.y + m.t[1] <= 10), pyo.Objective(expr=m.x - m.y)
    duals = si.solve(m).duals[m.zero]
    assert duals.weights @ np.where(duals.sides == "lower", 1, -1) == pytest.approx(1)


def under_a_paraboloid(seed):
    """y·t ≤ 1 wherever t₁² ≤ t₀ means y₁² ≤ −4y₀. The first queries lie so far out that the cone is scaled anew."""
    (c0, c1, *shift), m = np.random.default_rng(seed).uniform(0.2, 2, 4), pyo.ConcreteModel()
    m.x, m.t = pyo.Var(range(2)), si.Box([(None, None)] * 2, where=lambda t: t[1] ** 2 <= t[0])
    y = [m.x[0] / 7e4 + shift[0], m.x[1] / 50 - shift[1]]
    m.below, m.cost = pyo.Constraint(expr=y[0] * m.t[0] + y[1] * m.t[1] <= 1), pyo.Objective(expr=c1 * y[1] - c0 * y[0])
    return m, -(c1**2) / c0


@pytest.mark.parametrize("rule", [si.InOut, si.Vertex])
@pytest.mark.parametrize("seed", range(4))
def test_cuts_on_a_paraboloid_come_back_from_far_points(seed, rule):
    m, value = under_a_paraboloid(seed)
    result = si.solve(m, query=rule(), gap=1e-6)
    assert (result.status, result.objective) == ("optimal", pytest.approx(value, rel=1e-5))


def test_no_ray_is_claimed_where_the_worst_case_is_in_doubt(monkeypatch):
    m = highest(lambda t, y: -y * t[0], si.Box([(1, None)] * 3), y=pyo.Var())
    assert si.solve(m, query=si.InOut()).status == "unbounded"
    monkeypatch.setattr(type(oracle_of(m)), "caveat", lambda *_: "is in doubt")
    assert si.solve(m, query=si.InOut(), warm_start=False).status != "unbounded"
