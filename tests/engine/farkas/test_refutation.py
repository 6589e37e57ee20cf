"""Matrix inequalities in free variables: the infeasible ones are refuted, and no others."""

import itertools
import re

import numpy as np
import pyomo.environ as pyo
import pytest
import scipy.linalg

import semiinf as si
from benchmarks.programs import traps
from benchmarks.programs.traps.control import storage
from semiinf.engine.farkas import exact_rows, refutation


def lyapunov(A, strictness=1):
    m, P = storage(n := len(A))
    m.positive = si.MatrixInequality(P - np.eye(n))
    m.falls = si.MatrixInequality(-(A.T @ P + P @ A) - strictness * np.eye(n))
    return m


def test_integer_plants_are_judged_by_trace_and_determinant():
    for a, b, c, d in [(3, -3, -1, -2), (0, 1, 0, 0), *list(itertools.product(range(-2, 3), repeat=4))[::31]]:
        result = si.solve(lyapunov(np.array([[a, b], [c, d]])))
        assert result.status == ("optimal" if a + d < 0 < a * d - b * c else "infeasible"), (a, b, c, d)
        assert len(result.history) <= 2


def test_a_zero_on_the_diagonal_forces_its_row_to_zero():
    m, P = storage(2)
    (a, b), (_, c) = P
    m.storage = si.MatrixInequality(P)
    m.passive = si.MatrixInequality([[6 * a, 5 * b, 1 - b], [5 * b, 4 * c, -2 - c], [1 - b, -2 - c, 0]])
    assert si.solve(m).status == "infeasible"


@pytest.mark.parametrize(("order", "margin"), [(2, 1e-5), (2, 1e-6), (3, 1e-4)])
@pytest.mark.parametrize("strictness", [0, 1])
def test_a_companion_matrix_with_poles_near_the_axis_is_not_called_unstable(order, margin, strictness):
    A = scipy.linalg.companion(np.poly([-1] * order)) + (1 - margin) * np.eye(order)
    assert si.solve(lyapunov(A, strictness), iteration_limit=1).status != "infeasible"


@pytest.mark.parametrize("seed", [1060, 1085, 1086, 1097])
def test_a_repeated_pole_near_the_axis_is_not_called_unstable(seed):
    case = traps.control.repeated_poles(np.random.default_rng([seed, 44]))
    assert case.value == 0 and si.solve(case.model, iteration_limit=1).status != "infeasible"


@pytest.mark.parametrize("side", [1, -1])
def test_a_pole_within_rounding_of_the_axis_is_judged_by_its_exact_side(side):
    """The determinant is ±2⁻¹⁰⁰, and the trace, which is a coefficient, is not a double."""
    A = np.array([[-(2.0**-60), 2.0**-60], [3 - side * 2.0**-40, -3]])
    assert traps.control.is_stable(A) == (side == 1)
    assert (si.solve(lyapunov(A), iteration_limit=1).status == "infeasible") == (side == -1)


def test_products_and_quotients_of_the_data_are_taken_exactly():
    """Rounding these coefficients gives about half of such plants a huge solution."""
    for A in np.random.default_rng(0).normal(size=(3, 3, 3)):
        A *= 1.001 / np.abs(np.linalg.eigvals(A)).max()
        m, P = storage(3)
        m.positive, m.falls = si.MatrixInequality(P - np.eye(3)), si.MatrixInequality((P - A.T @ P @ A) / 3)
        assert si.solve(m, iteration_limit=1).status == "infeasible"


def test_the_judge_agrees_with_eigenvalues():
    for A in np.random.default_rng(0).normal(size=(50, 4, 4)) / 2:
        assert traps.control.is_stable(A - np.eye(4) / 2) == (np.linalg.eigvals(A).real.max() < 0.5)
        assert traps.control.is_stable(A, discrete=True) == (np.abs(np.linalg.eigvals(A)).max() < 1)


@pytest.mark.parametrize(("order", "margin"), [(3, 1e-3), (4, 1e-2), (4, 1e-4)])
def test_nor_is_it_by_the_cuts_that_follow(order, margin):
    for others in [-2], [-3], [-2, -4]:
        A = scipy.linalg.companion(np.poly([-1] * order + others)) + (1 - margin) * np.eye(order + len(others))
        # Rounding its entries has moved a pole of two of these across the axis.
        refuted = si.solve(lyapunov(A, 0), iteration_limit=2).status == "infeasible"
        assert refuted != traps.control.is_stable(A)


def test_nor_is_a_sampled_plant_whose_cuts_cancel():
    A, (m, P) = np.array([[1, 1, 0], [0, 0, 1], [0, -1, 2]]) - 9.584004034834948e-09 * np.eye(3), storage(3)
    m.positive, m.falls = si.MatrixInequality(P), si.MatrixInequality(P - A.T @ P @ A - np.eye(3))
    assert traps.control.is_stable(A, discrete=True) and si.solve(m).status != "infeasible"


def test_cuts_alone_refute_an_unstable_plant():
    assert si.solve(lyapunov(np.array([[1, 2], [-3, 1]])), query=si.Vertex()).status == "infeasible"


def test_cuts_are_enclosed_if_the_whole_inequality_is_too_large_to_check(monkeypatch):
    monkeypatch.setattr(refutation, "_AFFORDABLE", 0)
    test_nor_is_a_sampled_plant_whose_cuts_cancel()
    test_cuts_alone_refute_an_unstable_plant()


@pytest.mark.parametrize("states", [5, 14])
@pytest.mark.parametrize("abscissa", [0.3, 3])
def test_an_ordinary_plant_is_refuted_without_a_change_of_coordinates(monkeypatch, states, abscissa):
    """That change takes ten times as long as all the rest, and is not affordable beyond 36 states."""
    monkeypatch.setattr(exact_rows, "_MOST_ENTRIES", 0)
    for A in np.random.default_rng(states).normal(size=(2, states, states)):
        A -= (traps.control.abscissa(A) - abscissa) * np.eye(states)
        assert si.solve(lyapunov(A), iteration_limit=1).status == "infeasible"


@pytest.mark.parametrize("seed", range(3))
def test_a_gain_below_the_peak_is_refuted_although_the_input_hardly_reaches_some_modes(monkeypatch, seed):
    monkeypatch.setattr(exact_rows, "_MOST_ENTRIES", 0)
    rng, (m, P) = np.random.default_rng(seed), storage(18)
    A, b, c = rng.normal(size=(18, 18)), rng.normal(size=18), rng.normal(size=18)
    A -= (traps.control.abscissa(A) + 0.5) * np.eye(18)
    gamma, border = 0.9 * np.abs(traps.control.response(A, b, c)).max(), -P @ b[:, None]
    m.positive = si.MatrixInequality(P)
    m.gain = si.MatrixInequality(np.block([[-(A.T @ P + P @ A) - np.outer(c, c), border], [border.T, gamma**2]]))
    assert si.solve(m, iteration_limit=1).status == "infeasible"


@pytest.mark.parametrize("gamma", [1, 1 + 2.0**-40])
def test_a_gain_that_is_exactly_the_peak_is_not_refuted(gamma):
    """A chain of equal lags has its peak of one at rest. Phase one then has the optimum zero."""
    A, (m, P) = np.eye(8, k=-1) - np.eye(8), storage(8)
    falls, border = -(A.T @ P + P @ A) - np.diag(np.eye(8)[-1]), -P[:, :1]
    m.gain = si.MatrixInequality(np.block([[falls, border], [border.T, gamma]]))
    assert si.solve(m, iteration_limit=1).status != "infeasible"


@pytest.mark.parametrize("size", [1e4, 1e6, 1e8, 1e10])
def test_a_second_order_cone_whose_points_are_all_large_is_not_refuted(size):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(), pyo.Var()
    m.far, m.least, m.cost = (
        pyo.Constraint(rule=m.x >= size * m.y),
        pyo.Constraint(rule=m.y >= 1),
        pyo.Objective(rule=m.x**2),
    )
    assert si.solve(m).objective == pytest.approx(size**2)
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(), pyo.Var()
    m.product, m.small = pyo.Constraint(rule=si.norm([2, m.x - m.y]) <= m.x + m.y), pyo.Constraint(rule=m.y <= 1 / size)
    assert si.solve(m, iteration_limit=3).status != "infeasible"


@pytest.mark.parametrize("seed", range(4))
def test_squares_in_the_objective_do_not_hide_an_unstable_plant(seed):
    A = traps.control.plant(np.random.default_rng(seed), stable=False)[0]
    m = lyapunov(A * 10.0**seed)
    m.cost = pyo.Objective(expr=sum(p**2 for p in m.p.values()))
    assert si.solve(m, iteration_limit=1).status == "infeasible"


@pytest.mark.parametrize("corner", [1e-3, 1e-11])
def test_weights_that_are_zero_stay_so_through_changes_of_coordinates(corner):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(), pyo.Var()
    m.product, m.negative = si.MatrixInequality([[m.x, 1e5], [1e5, m.y]]), pyo.Constraint(expr=m.y <= -corner)
    assert si.solve(m, iteration_limit=1).status == "infeasible"


def test_a_mode_that_no_input_reaches_is_not_stabilised():
    """Only the sum of the two inputs acts, so the columns of Y are dependent."""
    for pole in -0.2, 0.2:
        A, (m, Q) = np.array([[1, 2, 3], [-4, 1, 1], [0, 0, pole]]), storage(3)
        m.y = pyo.Var(range(2), range(3))
        closed = A @ Q + np.array([[1, 1], [2, 2], [0, 0]]) @ np.reshape(list(m.y.values()), (2, 3))
        m.positive, m.falls = si.MatrixInequality(Q - np.eye(3)), si.MatrixInequality(-closed - closed.T - np.eye(3))
        assert si.solve(m, iteration_limit=1).status == ("infeasible" if pole > 0 else "optimal")


def test_a_rate_just_beyond_the_slowest_pole_is_refuted():
    A = np.random.default_rng(0).normal(size=(6, 6))
    A -= (np.linalg.eigvals(A).real.max() - 2e-5) * np.eye(6)
    assert si.solve(lyapunov(A, 0), iteration_limit=1).status == "infeasible"


def test_an_ellipsoid_round_zero_is_refuted_in_one_solve():
    cases = [traps.seeded("sets_round_zero", seed) for seed in range(20)]
    results = [si.solve(case.model) for case in cases if case.value == np.inf]
    assert {(result.status, len(result.history)) for result in results} == {("infeasible", 1)}


def test_a_bound_within_a_radius_is_given_when_the_dual_has_no_interior():
    """Bisect a cycle. The optimum is −n λ₂ / 4, and the multiplier of the balance constraint may grow for free."""
    n = 30
    laplacian = 2 * np.eye(n) - np.roll(np.eye(n), 1, 0) - np.roll(np.eye(n), -1, 0)
    m = pyo.ConcreteModel()
    m.y, m.balance = pyo.Var(range(n)), pyo.Var()
    m.cone = si.MatrixInequality(np.diag(list(m.y.values())) + np.full((n, n), m.balance) + laplacian / 4)
    m.cost = pyo.Objective(expr=sum(m.y.values()))
    result, value = si.solve(m), -n * np.linalg.eigvalsh(laplacian)[1] / 4
    assert (result.objective, len(result.history) < 10) == (pytest.approx(value, rel=1e-6), True)
    assert (result.status, result.bound) == ("unreliable", -np.inf)
    assert value - 1e-6 < float(re.search(r"does better than (\S+)\. ", result.warnings[0])[1]) <= value


@pytest.mark.parametrize(("L", "C"), [(1.0, 1.0), (1e-3, 1e-6), (1e-6, 1e-9)])
def test_a_passive_circuit_without_feedthrough_has_a_storage_function(L, C):
    """The current of a lossy series circuit is its output, so Pb = c fixes the first column of P."""
    A, (m, P) = np.array([[-((L / C) ** 0.5) / L, -1 / L], [1 / C, -0.1 / (L * C) ** 0.5]]), storage(2)
    border = (np.array([1, 0]) - P[:, 0] / L)[:, None]
    m.storage = si.MatrixInequality(P)
    m.passive = si.MatrixInequality(np.block([[-(A.T @ P + P @ A), border], [border.T, np.zeros((1, 1))]]))
    assert (si.solve(m, iteration_limit=3).status, m.p[0, 0].value) == ("optimal", pytest.approx(L))


@pytest.mark.parametrize("with_matrix", [False, True])
def test_equations_with_a_large_solution_are_not_refuted(with_matrix):
    """The Lyapunov equation of a stable plant has a positive definite solution. These coefficients are exact."""
    rng = np.random.default_rng(0)
    for n, pole in [(4, 2.0**-5), (4, 2.0**-6), (5, 2.0**-4), (3, 2.0**-8)] * 3:
        T = rng.normal(size=(n, n)).round()
        T = (np.tril(T, -1) + np.eye(n)) @ (np.triu(T, 1) + np.eye(n))
        A, (m, P) = T @ np.eye(n, k=1) @ np.linalg.inv(T).round() - pole * np.eye(n), storage(n)
        residual = (A.T @ P + P @ A + np.eye(n))[np.triu_indices(n)]
        m.equations = pyo.Constraint(range(len(residual)), rule=lambda m, k, residual=residual: residual[k] == 0)
        m.positive = si.MatrixInequality(P) if with_matrix else pyo.Constraint(expr=np.trace(P) >= 0)
        assert si.solve(m, iteration_limit=8).status != "infeasible", (n, pole)


@pytest.mark.parametrize("query", [None, si.Vertex()])
def test_rows_that_contradict_each_other_are_refuted_beside_a_matrix_inequality(query):
    m = lyapunov(-np.eye(2))
    m.x, m.count = pyo.Var(range(2)), pyo.Var(domain=pyo.NonNegativeIntegers)
    m.above, m.below = pyo.Constraint(rule=m.x[0] - 3 * m.x[1] >= 1), pyo.Constraint(rule=m.x[0] - 3 * m.x[1] <= 0)
    m.link = pyo.Constraint(expr=m.p[0, 0] + m.x[0] <= m.count)
    assert si.solve(m, query=query).status == "infeasible"


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("stiffness", "margin"), [(9, 1e-5), (100, 1e-2), (100, 1e-3)])
def test_two_springs_that_share_a_mode_only_to_rounding_have_no_common_lyapunov_function(seed, stiffness, margin):
    """x″ + cx′ + kx with k = 1 and k = K has one only if c > √K − 1. A third, stable mode is mixed in."""
    Q, (m, P) = np.linalg.qr(np.random.default_rng(seed).normal(size=(3, 3)))[0], storage(3)
    m.positive, damping = si.MatrixInequality(P - np.eye(3)), (stiffness**0.5 - 1) * (1 - margin)
    plants = (Q @ scipy.linalg.block_diag([[0, 1], [-k, -damping]], -1 - k**-0.5) @ Q.T for k in (1, stiffness))
    m.soft, m.stiff = (si.MatrixInequality(-(A.T @ P + P @ A) - np.eye(3)) for A in plants)
    m.trace = pyo.Objective(expr=np.trace(P))
    assert si.solve(m).status == "infeasible"
