"""Every claim is true: the status, the bound and what they are said to be worth."""

import _thread
import math
import threading
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import flint
import numpy as np
import pyomo.environ as pyo
import pytest
import scipy.linalg

import semiinf as si
from benchmarks.problems import PROGRAMS
from benchmarks.programs import traps
from models import chebyshev
from semiinf.engine import Cuts, Family, Options, Problem, Query, Rows, run
from semiinf.engine.certificates.duality import dual_bound
from semiinf.engine.cones.program import assemble

TESTED_ELSEWHERE = *traps.stated.FAMILIES, traps.control.repeated_poles


@pytest.mark.parametrize("kind", [kind for kind, family in traps.KINDS.items() if family not in TESTED_ELSEWHERE])
def test_sweeps_against_independent_answers(kind):
    for case in (traps.seeded(kind, seed) for seed in range(3 if kind == "half_lines" else 6)):
        assert case.judge() in (("right", "unclaimed") if case.beyond_doubles else ("right",))


def test_a_basis_beyond_doubles_is_named():
    m = pyo.ConcreteModel()
    m.x, m.t = pyo.Var(range(5)), si.Interval(1e6, 1e6 + 1)
    m.worst = pyo.Objective(expr=abs(sum(m.x[k] * m.t**k for k in m.x) - (m.t - 1e6) ** 5))
    result = si.solve(m)
    assert (result.status, result.bound <= 2**-9) == ("unreliable", True)
    assert "badly conditioned" in " ".join(result.warnings)


def test_most_classical_bounds_are_proved():
    finite = [each for each in PROGRAMS.values() if each.regular and math.isfinite(each.value)]
    worth = [si.solve(each.model(), proof_time=1e-3).optimality for each in finite]
    assert (len(worth), worth.count("proved") >= 15, set(worth) <= {"proved", "checked"}) == (17, True, True)


@pytest.mark.parametrize("n", range(2, 11))
def test_a_proof_encloses_an_optimum_that_doubles_hold_exactly(n):
    result = si.solve(chebyshev.build(n))
    assert (result.feasibility, result.optimality) == ("proved", "proved")
    assert result.bound <= 2.0 ** (1 - n) <= result.objective


@pytest.mark.parametrize("seed", range(40))
def test_any_weights_give_a_true_bound(seed):
    """The optimum is the vertex of the first n rows, found in rational arithmetic. The weights are spoilt."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 6))
    A, weights = rng.integers(-99, 100, (3 * n, n)) / 16, np.append(rng.integers(1, 9, n), np.zeros(2 * n))
    b = rng.integers(-99, 100, 3 * n) / 8
    x = np.linalg.solve(A[:n], b[:n])
    b[n:] = np.floor(A[n:] @ x) - 1
    exact = sum(Fraction(w) * Fraction(side) for w, side in zip(weights, b, strict=True))
    free = np.full(n, np.inf)
    program = assemble(Problem(weights @ A, -free, free, [], Rows(A, b, np.full(3 * n, np.inf))), [])
    noise = 10.0 ** rng.integers(-16, 1)
    found = dual_bound(program, x + noise * rng.normal(size=n), weights + noise * rng.random(3 * n), 1e-9)
    assert found.value == -math.inf or Fraction(found.value) <= exact
    assert noise > 1e-9 or (found.rigorous and found.value == pytest.approx(float(exact), abs=1e-5))


class Disc:
    def separate(self, x):
        norm = np.linalg.norm(x)
        return Cuts(-x / norm, -1.0) if norm > 1 else Cuts()


def disc(oracle=None):
    return Problem([3, 4], [-2, -2], [2, 2], [Family("disc", oracle or Disc(), np.arange(2))])


@pytest.mark.parametrize("boast", [-4.9, -1.0, 7.0])
def test_a_false_bound_of_a_rule_is_withdrawn(boast):
    class Boastful(si.InOut):
        def query(self, state):
            return Query(super().query(state).x, bound=boast)

    outcome = run(disc(), Options(query=Boastful()))
    assert (outcome.status, outcome.objective) == ("optimal", pytest.approx(-5))
    assert outcome.bound <= -5


def test_a_bound_that_passes_a_feasible_point_is_not_clipped():
    class Halving:
        """Its seed is not valid, and the rule asks about a point that the seed removes."""

        separate = Disc.separate

        def seed(self, points):
            return Cuts([3, 4], -2.5)

        def query(self, state):
            return Query(np.array([-0.54, -0.72]))

    outcome = run(disc(Halving()), Options(query=Halving()))
    assert (outcome.status, outcome.optimality, outcome.bound) == ("unreliable", "none", -math.inf)
    assert "withdrawn" in outcome.warnings[0]


def test_a_bound_that_stands_for_none_is_still_a_bound():
    outcome = run(Problem([1, 1], [-1e30, 0], [1e30, 1], []))
    assert (outcome.status, outcome.objective) == ("optimal", -1e30)


def test_proofs_in_threads_do_not_disturb_each_other():
    def peak(k):
        m = pyo.ConcreteModel()
        m.x, m.t = pyo.Var(), si.FiniteSet(range(60)) if k % 2 else si.Interval(0, 1)
        m.top = pyo.Constraint(expr=m.x >= pyo.sin(3 * m.t) + 3 * pyo.exp(-(((m.t - 0.1 - k / 31) / 1e-6) ** 2)))
        m.least = pyo.Objective(expr=m.x)
        return m

    before = flint.ctx.prec, flint.ctx.cap
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda m: si.solve(m, proof_time=30), [peak(k) for k in range(12)]))
    assert [each.objective for each in results[::2]] == pytest.approx(3 + np.sin(0.3 + np.arange(0, 12, 2) * 3 / 31))
    assert (flint.ctx.prec, flint.ctx.cap) == before


def market_split():
    """Any choice is feasible, and a search that proves the best one takes hours."""
    A = np.random.default_rng(0).integers(0, 100, (6, 50))
    m = pyo.ConcreteModel()
    m.z, m.t = pyo.Var(range(50), domain=pyo.Binary), si.Interval(0, 1)
    m.enough = pyo.Constraint(expr=sum(m.z.values()) >= 3 + m.t**2)
    m.miss = pyo.Objective(expr=si.norm(A @ np.array(list(m.z.values())) - A.sum(axis=1) // 2, 1))
    return m


@pytest.mark.parametrize("status", ["time_limit", "interrupted"])
def test_a_search_that_is_cut_short_returns_its_incumbent(status):
    m, timer = market_split(), threading.Timer(1.5, _thread.interrupt_main)
    if status == "interrupted":
        timer.start()
    result = si.solve(m, time_limit=1.0 if status == "time_limit" else 60)
    assert (result.status, result.feasibility, result.optimality) == (status, "proved", "checked")
    assert 0 <= result.bound + 1e-6 < result.objective == pytest.approx(pyo.value(m.miss))


def one_dimensional(cost, relation=None, index=(0, 1), **domain):
    m = pyo.ConcreteModel()
    m.x, m.t = pyo.Var(**domain), si.Interval(*index)
    m.cost = pyo.Objective(expr=cost(m.x, m.t))
    if relation:
        m.holds = pyo.Constraint(expr=relation(m.x, m.t))
    return m


@pytest.mark.parametrize("offset", [1e3, 1e5, 1e7])
def test_an_objective_far_below_its_terms(offset):
    assert si.solve(one_dimensional(lambda x, t: (x - offset - t) ** 2)).objective == pytest.approx(0.25)
    result = si.solve(one_dimensional(lambda x, t: (x - offset / 10 - 5 * t) ** 2, domain=pyo.Integers))
    assert (result.status, result.objective) == ("optimal", pytest.approx(9))
    result = si.solve(one_dimensional(lambda x, t: offset * x - pyo.log(x + t)))
    assert (result.status, result.objective) == ("optimal", pytest.approx(1 + math.log(offset)))


@pytest.mark.parametrize(
    ("relation", "index", "value"),
    [
        (lambda x, t: x >= (1 + t) ** (1 / t), (0, 1), math.e),
        (lambda x, t: x >= t * (pyo.sqrt(t**2 + 1) - t), (0, None), 0.5),
        (lambda x, t: x * t**2 >= t - pyo.log(1 + t), (0, 1), 0.5),
    ],
)
def test_terms_that_cancel_do_not_become_the_answer(relation, index, value):
    result = si.solve(one_dimensional(lambda x, t: x, relation, index), proof_time=0.05)
    assert result.objective == pytest.approx(value, rel=1e-6)


def test_a_constraint_that_grows_slowly_without_end_is_not_met():
    result = si.solve(one_dimensional(lambda x, t: x, lambda x, t: x >= pyo.log(t), (1, None)))
    assert (result.status, "beyond the range" in result.warnings[0]) == ("unreliable", True)
    with pytest.raises(si.ModelError, match=r"pole .* 1\.41421"):
        si.solve(one_dimensional(lambda x, t: x, lambda x, t: x >= -pyo.log(abs(t**2 - 2)), (1, 2)))


@pytest.mark.parametrize(("mean", "deviation"), [(1e4, 1), (1e6, 1e3)])
def test_two_dips_in_one_cell_of_a_half_line(mean, deviation):
    m = pyo.ConcreteModel()
    m.y, m.t = pyo.Var(range(3)), si.Interval(0, None)
    m.covers = pyo.Constraint(expr=m.y[0] + m.y[1] * m.t + m.y[2] * m.t**2 >= si.maximum(0, m.t - mean - deviation))
    m.cost = pyo.Objective(expr=m.y[0] + m.y[1] * mean + m.y[2] * (mean**2 + deviation**2))
    result = si.solve(m, proof_time=0)
    assert (result.status, result.objective) == ("optimal", pytest.approx(deviation * (2**0.5 - 1) / 2))


def test_a_ray_that_leaves_a_parabola_late_is_no_ray():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(), pyo.Var()
    m.inside, m.cost = si.MatrixInequality([[m.x, m.y], [m.y, 1]]), pyo.Objective(expr=m.y + 1e-9 * m.x)
    result = si.solve(m)
    assert (result.status, result.objective) == ("optimal", pytest.approx(-2.5e8))


@pytest.mark.parametrize("cone", [False, True])
@pytest.mark.parametrize("seed", [1009, 1087, 1114])
def test_huge_constants_far_from_the_optimum_do_not_make_it_zero(seed, cone):
    case = traps.seeded("valleys", seed)
    if cone:
        case.model.y = pyo.Var(range(2))
        case.model.disc = pyo.Constraint(expr=si.norm(case.model.y) <= 1)
    result = si.solve(case.model, proof_time=0)
    assert result.status != "optimal" or result.objective == pytest.approx(case.value, abs=case.tolerance)


@pytest.mark.parametrize(("mass", "stiffness", "damping"), [(1e3, 1e9, 0.05), (30, 1e8, 0.2), (1e3, 1e10, 0.1)])
def test_a_tiny_gain_in_si_units_is_not_taken_for_zero(mass, stiffness, damping):
    A = np.array([[0, 1], [-stiffness / mass, -2 * damping * math.sqrt(stiffness / mass)]])
    m, b = pyo.ConcreteModel(), np.array([[0], [1 / mass]])
    m.P, m.square = si.SymmetricVar(2), pyo.Var(bounds=(0, None))
    P = m.P.matrix
    m.positive, m.least = si.MatrixInequality(P), pyo.Objective(expr=m.square)
    m.gain = si.MatrixInequality(
        -np.block([[A.T @ P + P @ A + np.diag([1, 0]), P @ b], [b.T @ P, np.array([[-m.square]])]])
    )
    result, peak = si.solve(m), 1 / (2 * damping * stiffness * math.sqrt(1 - damping**2))
    assert (result.status, result.objective) == ("optimal", pytest.approx(peak**2, rel=1e-6, abs=0))


@pytest.mark.parametrize(("k", "most"), [(1, 1e-3), (1, 1e-7), (1, 1e-9), (1e3, 1e-5), (1e8, 1)])
def test_a_violation_that_is_only_rounding_does_not_buy_a_better_optimum(k, most):
    """The cone says x y ≥ k². Far out along it, its two sides agree to more digits than doubles have."""
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(), pyo.Var()
    m.product, m.small = pyo.Constraint(rule=si.norm([2 * k, m.x - m.y]) <= m.x + m.y), pyo.Constraint(rule=m.y <= most)
    m.cost = pyo.Objective(expr=m.x)
    result = si.solve(m)
    assert result.status == "optimal" or k / most > 1e6
    assert result.status != "optimal" or result.objective == pytest.approx(k**2 / most, rel=2e-6)


@pytest.mark.parametrize(("mass", "stiffness", "damping"), [(1e-5, 1e9, 0.1), (1e-3, 1e8, 0.1), (0.01, 1e8, 0.05)])
def test_the_small_gain_of_a_stiff_spring_is_not_taken_for_zero(mass, stiffness, damping):
    A = np.array([[0, 1], [-stiffness / mass, -2 * damping * (stiffness / mass) ** 0.5]])
    b, c, one = np.array([[0], [1 / mass]]), np.array([[1.0, 0]]), np.eye(1)
    m, P = traps.control.storage(2)
    m.gain = pyo.Var()
    blocks = [[A.T @ P + P @ A, P @ b, c.T], [b.T @ P, -m.gain * one, 0 * one], [c, 0 * one, -m.gain * one]]
    m.positive, m.bounded = si.MatrixInequality(P), si.MatrixInequality(-np.block(blocks))
    m.least = pyo.Objective(expr=m.gain)
    result, peak = si.solve(m), 1 / (2 * stiffness * damping * (1 - damping**2) ** 0.5)
    assert (result.status, result.objective) == ("optimal", pytest.approx(peak, rel=1e-6, abs=0))


@pytest.mark.parametrize("bits", [6, 20, 24, 28])
def test_the_cuts_of_a_norm_stay_valid_where_their_terms_cancel(bits):
    m, small = pyo.ConcreteModel(), 2.0**-bits
    m.x = pyo.Var()
    m.hyperbola, m.cost = pyo.Constraint(rule=si.norm([m.x, 1]) <= m.x + small), pyo.Objective(rule=m.x)
    result, least = si.solve(m), (1 / small - small) / 2
    assert 0 < result.bound <= least * (1 + 1e-8)
    assert result.objective == pytest.approx(least, rel=2e-6) if result.status == "optimal" else bits > 10


def unimodular(seed, largest):
    """A product of unit triangular matrices, which has an inverse however badly it is conditioned."""
    T = np.random.default_rng(seed).integers(-largest, largest, (4, 4))
    return (np.tril(T, -1) + np.eye(4)) @ (np.triu(T, 1) + np.eye(4))


def status_of_system(A, within):
    m = pyo.ConcreteModel()
    m.x, m.rows = pyo.Var(range(4)), pyo.ConstraintList()
    residual = list(A @ np.array(list(m.x.values())) - [7, 2, 7, 2])
    for row in [si.norm(residual) <= within] if within else [each == 0 for each in residual]:
        m.rows.add(row)
    return si.solve(m, iteration_limit=5).status


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("within", [0, 0.25])
def test_whole_coefficients_excuse_no_residual(seed, within):
    assert status_of_system(unimodular(seed, 400), within) != "infeasible"


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("within", [0, 0.25])
def test_whole_coefficients_that_contradict_are_still_refuted(seed, within):
    A = unimodular(seed, 30)
    A[3] = A[0] + A[1]
    assert status_of_system(A, within) == "infeasible"


@pytest.mark.parametrize(
    ("poles", "margin"),
    [([3, 5, 3, 3], 16), ([2, 4, 5, 5, 3, 2], 64), ([3, 4, 4, 3], 32), ([5, 5, 5], 128), ([2, 2, 2, 2, 4, 3], 4)],
)
@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize("options", [{}, {"proof_time": 0}])
def test_a_bound_from_matrix_cuts_whose_terms_cancel_is_below_the_exact_optimum(poles, margin, transposed, options):
    eye = np.eye(n := len(poles))
    A = scipy.linalg.companion(np.poly(np.negative(poles))) + (min(poles) - 1 / margin) * eye
    A, m = A.T if transposed else A, pyo.ConcreteModel()
    m.P = si.SymmetricVar(n)
    P = m.P.matrix
    m.positive, m.falling = si.MatrixInequality(P), si.MatrixInequality(-(A.T @ P + P @ A) - eye)
    m.trace = pyo.Objective(expr=np.trace(P))
    lyapunov = flint.fmpz_mat((margin * (np.kron(A.T, eye) + np.kron(eye, A.T))).astype(int).tolist())
    solution = lyapunov.solve(flint.fmpz_mat(n * n, 1, (-margin * eye).astype(int).ravel().tolist()))
    assert si.solve(m, **options).bound <= float(sum(solution.entries()[:: n + 1])) * (1 + 1e-8)


@pytest.mark.parametrize(("degree", "end", "point"), [(2, 10, 3), (2, 30, 7), (3, 10, 3), (4, 1, 0.25), (4, 30, 7)])
@pytest.mark.parametrize("hole", [0, 1e-2, 1e-6])
def test_a_contradiction_at_one_point_counts_only_if_the_set_holds_it(degree, end, point, hole):
    """If a hole is cut around the point, a steep parabola is feasible."""
    m = pyo.ConcreteModel()
    m.t = si.Interval(0, end, where=(lambda t: [(t - point) ** 2 >= hole**2]) if hole else None)
    m.x = pyo.Var(range(degree + 1))
    m.above = pyo.Constraint(expr=sum(x * m.t**k for k, x in m.x.items()) >= 100)
    m.below = pyo.Constraint(expr=sum(x * point**k for k, x in m.x.items()) <= 50)
    assert (si.solve(m, iteration_limit=40).status == "infeasible") == (not hole)


@pytest.mark.parametrize(("radius", "status"), [(69, "infeasible"), (70, "optimal")])
def test_two_distant_balls_written_as_squares_meet_only_if_they_are_wide_enough(radius, status):
    """Their centres are 138.7 apart."""
    m = pyo.ConcreteModel()
    m.x, m.near = pyo.Var(range(3)), pyo.ConstraintList()
    for centre in [500049, 500039, 500092], [500138, 500094, 500001]:
        m.near.add(sum((m.x[k] - centre[k]) ** 2 for k in m.x) <= radius**2)
    m.cost = pyo.Objective(expr=m.x[0])
    assert si.solve(m).status == status
