"""The least repair, against closed forms, exact arithmetic and an SDP solver."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse

from benchmarks.families import community, convection_grid, tight
from semiinf.diagstab import Common, Witness, repair, rescale, verify
from tests.rational import exact, is_definite


def holds(matrices, found):
    """Both bounds, in fractions."""
    discrete, witness = found.form == "discrete", found.witness
    d, upper, lower = exact(found.d), Fraction(found.upper), Fraction(found.lower)
    U, w, total = exact(witness.vectors), exact(witness.weights), 0
    members = np.zeros(len(w), dtype=int) if witness.matrices is None else witness.matrices
    for j, M in enumerate(map(exact, matrices)):
        T = d[:, None] * M
        assert is_definite(np.diag(upper**2 * d) - M.T @ T if discrete else T + T.T + np.diag(2 * upper * d))
        V = M[np.ix_(witness.rows, witness.rows)] @ U
        total = total + ((lower * U) ** 2 - V * V if discrete else U * (V + lower * U)) @ (w * (members == j))
    return min(d) > 0 and min(w) >= 0 and any((U * w).flat) and max(total) <= 0


def encloses(found, value):
    return found.lower - 1e-13 * abs(value) <= value <= found.upper <= found.lower + 1e-6 * max(1, abs(value))


@pytest.mark.parametrize("n", [2, 3, 7, 40, 300])
@pytest.mark.parametrize("gain", [0.01, 8.0, 1e6])
def test_one_loop(n, gain):
    loop = np.eye(n, k=-1)
    loop[0, -1] = -gain
    hide = 10 ** np.random.default_rng(n).uniform(-5, 5, n)
    loop *= hide / hide[:, None]
    s = -1.0 if n == 2 else gain ** (1 / n) * math.cos(math.pi / n) - 1
    assert encloses(repair(loop - np.eye(n), form="system"), s)
    assert encloses(repair(loop, form="discrete"), gain ** (1 / n))


def sample(seed):
    """Dense, sparse, triangular, stiff or with hidden scales, by turns."""
    rng, n = np.random.default_rng(seed), 2 + seed % 7
    M = rng.normal(size=(n, n)) + np.eye(n)
    scales = 10 ** rng.uniform(-2, 2, n)
    return [M, M * (rng.random((n, n)) < 0.4), np.triu(M), M * scales, M * (scales / scales[:, None]) ** 9][seed % 5]


@pytest.mark.parametrize("form", ["matrix", "discrete"])
def test_a_sweep_in_exact_arithmetic(form):
    for seed in range(35):
        matrices = [sample(seed), *[sample(seed + 35)] * (seed % 5 < 3 and seed % 2)]
        found = repair(Common(matrices), form=form)
        assert holds(matrices, found) and verify(Common(matrices), found), seed
        assert 0 < found.upper - found.lower <= 1e-6, seed


def test_an_sdp_solver_agrees_on_each_side():
    cvxpy = pytest.importorskip("cvxpy")
    found = repair(M := community(8, 0, 1.2))
    for s, sign in ((found.lower - 1e-4, -1), (found.upper + 1e-4, 1)):
        d, t = cvxpy.Variable(8, nonneg=True), cvxpy.Variable()
        T = cvxpy.diag(d) @ (M + s * np.eye(8))
        assert sign * cvxpy.Problem(cvxpy.Maximize(t), [cvxpy.sum(d) == 8, T + T.T >> t * np.eye(8)]).solve() > 0


@pytest.mark.parametrize("M", [tight(60, 0, 1e-3), tight(60, 1, -1e-3), community(120, 0, 0.9)])
def test_it_takes_the_rounds_of_a_few_verdicts(M):
    rounds = []
    found = repair(M, callback=rounds.append)
    assert (len(rounds) <= 14, found.upper - found.lower <= 1e-6) == (True, True)
    assert (found.upper < 0) == (rescale(M).verdict == "rescalable")


def test_non_negative_coefficients_need_no_rounds():
    rng, rounds = np.random.default_rng(0), []
    A = rng.random((200, 200)) ** 8 / 20
    radius = np.abs(np.linalg.eigvals(A)).max()
    assert encloses(repair(A, form="leontief", callback=rounds.append), radius - 1)
    assert encloses(repair(A, form="discrete", callback=rounds.append), radius)
    assert not rounds


@pytest.mark.parametrize("seed", range(4))
def test_a_companion_matrix(seed):
    A, rounds = np.eye(30, k=1), []
    A[-1] = np.random.default_rng(seed).normal(size=30)
    # Its scaled norm is the positive root of the polynomial with the sizes of its coefficients.
    root = np.roots([1, *-np.abs(A[-1, ::-1])]).real.max()
    assert all(encloses(repair(each, form="discrete", callback=rounds.append), root) for each in (A, A.T))
    assert not rounds


def test_a_witness_with_rows_of_almost_no_weight():
    A = np.array([[2.0, 0], [1, 0]])
    found = replace(repair(A, form="discrete"), witness=Witness(np.arange(2), np.array([[1], [1e-30]]), np.ones(1)))
    assert verify(A, replace(found, lower=2 - 1e-12)) and not verify(A, replace(found, lower=2 + 1e-12))


def test_large_stiff_and_sparse():
    n = 6000
    heat = scipy.sparse.diags_array([1e4, -2e4, 1e4], offsets=[-1, 0, 1], shape=(n, n))
    found = repair(heat, form="system")
    assert encloses(found, -4e4 * math.sin(math.pi / (2 * n + 2)) ** 2) and verify(heat, found)


@pytest.mark.parametrize("n", [30, 3000])
def test_reaction_and_diffusion_need_no_rounds(n):
    rounds = []
    heat = scipy.sparse.diags_array([1.0, -2, 1], offsets=[-1, 0, 1], shape=(n, n))
    A = scipy.sparse.kron(heat, np.diag([1, 2])) + scipy.sparse.kron(scipy.sparse.eye_array(n), [[4, 4], [-5, -4]])
    # The coupling is skew under the right D, which leaves the first species on its own.
    assert encloses(repair(A, form="system", callback=rounds.append), 2 + 2 * math.cos(math.pi / (n + 1)))
    assert not rounds


def test_a_few_rows_set_the_level(monkeypatch):
    M = np.eye(120) + np.random.default_rng(0).normal(size=(120, 120)) / 50
    M[:5, 5:] *= 1e-5
    M[5:, :5] *= 1e-5
    M[:5, :5] = np.eye(5) - 3 * np.eye(5, k=1) + 3 * np.eye(5, k=-4)
    monkeypatch.setattr("semiinf.diagstab.methods.repair.blocks.by_lowest_pair", lambda *_: None)
    found = repair(M)
    assert found.lower == pytest.approx(3 * math.cos(math.pi / 5) - 1, abs=1e-6) == found.upper
    assert len(found.witness.rows) <= 40 and verify(M, found)


def test_a_block_too_large_for_newton_is_bisected(monkeypatch):
    M = convection_grid(13, 0)
    dense = repair(M)
    monkeypatch.setattr("semiinf.diagstab.methods.decide.DENSE_LIMIT", 100)
    found = repair(M)
    assert found.lower <= dense.upper and dense.lower <= found.upper < 0 and verify(M, found)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
@pytest.mark.parametrize("band", [6, 1])
def test_the_unit_of_time_does_not_matter(scale, band):
    M = np.triu(community(6, 0, 1.0), -band)
    found, plain = repair(scale * M), repair(M)
    assert (found.lower / scale, found.upper / scale) == pytest.approx((plain.lower, plain.upper), abs=1e-6)


def test_a_d_beyond_doubles():
    cascade = np.triu(np.ones((100, 100)))
    chain = scipy.sparse.diags_array([-0.1, 0.1, 1.0], offsets=[-1, 0, 1], shape=(700, 700))
    for M, s in ((cascade, -1), (chain, -0.1)):
        found = repair(M)
        assert found.d is None and encloses(found, s) and verify(M, found)
        assert not verify(M, replace(found, upper=s - 1e-9))


@pytest.mark.parametrize("form", ["system", "discrete"])
def test_false_bounds(form):
    found = repair(M := community(5, 0, 1.0), form=form)
    wrong = [{"upper": found.lower}, {"lower": found.upper}, {"d": np.ones(5)}, {"d": None}, {"lower": math.nan}]
    assert not any(verify(M, replace(found, **change)) for change in [*wrong, {"upper": -found.upper}])


def test_a_limit_or_ctrl_c_leaves_proved_bounds():
    def interrupt(record):
        if record.number == 3:
            raise KeyboardInterrupt

    fine = repair(M := community(12, 0, 1.0))
    rough, stopped = repair(M, time_limit=0), repair(M, callback=interrupt)
    assert rough.lower <= stopped.lower < fine.lower < fine.upper < stopped.upper < rough.upper
    assert holds([M], rough) and holds([M], stopped)
