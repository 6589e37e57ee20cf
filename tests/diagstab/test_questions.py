"""How stable, and who is to blame."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from benchmarks.families import community, cyclic, tight
from semiinf.diagstab import Common, blame, margin, rescale, verify
from tests.rational import exact, form, is_definite, proved, rescales


@pytest.mark.parametrize(
    ("matrices", "kind"),
    [
        ([tight(10, 0, 0.1)], "matrix"),
        ([tight(10, 1, -0.1)], "matrix"),
        ([community(15, 2, 0.9)], "matrix"),
        ([[[1, 3], [0, 1]]], "matrix"),
        ([[[0, 1], [-1, 1]]], "matrix"),
        ([[[-2]]], "matrix"),
        ([community(5, seed, 0.5) for seed in range(3)], "matrix"),
        ([community(6, 0, 0.9) / 2.5], "discrete"),
        ([community(6, 0, 0.9)], "discrete"),
    ],
)
def test_the_margin_agrees_with_an_sdp_solver(matrices, kind):
    cvxpy = pytest.importorskip("cvxpy")
    matrices = [np.array(M, dtype=float) for M in matrices]
    n = len(matrices[0])
    d, t = cvxpy.Variable(n, nonneg=True), cvxpy.Variable()
    D = cvxpy.diag(d)
    forms = [D - M.T @ D @ M if kind == "discrete" else D @ M + M.T @ D for M in matrices]
    peer = cvxpy.Problem(cvxpy.Maximize(t), [cvxpy.sum(d) == n] + [(S + S.T) / 2 >> t * np.eye(n) for S in forms])
    peer.solve(solver="CLARABEL", tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10)

    found = margin(Common(matrices), form=kind)
    assert (found.lower, found.upper) == pytest.approx((peer.value, peer.value), abs=1e-7)
    assert verify(Common(matrices), found)
    level = Fraction(found.lower) * exact(found.d).mean() * np.eye(n, dtype=int)
    assert all(is_definite(form(M, found.d, kind == "discrete") - level) for M in matrices)


@pytest.mark.parametrize("scale", [1, 1e-100, 1e100])
def test_the_margin_and_radius_in_closed_form(scale):
    found = margin(scale * np.diag([1.0, 3.0]))
    assert found.lower <= 3 * scale <= found.upper <= found.lower * (1 + 1e-9)
    assert found.d == pytest.approx([1.5, 0.5])
    assert 0.999 < found.radius < 1
    assert margin(scale * np.array([[2, 1], [1, 2]])).radius == pytest.approx(1 / 3, rel=1e-4)


def test_the_margin_of_a_graded_matrix():
    found = margin(tight(6, 0, 0.1, hide=(20, 20)))
    assert 0 < found.lower <= found.upper


@pytest.mark.parametrize("discrete", [False, True])
def test_the_worst_change_within_the_radius_keeps_d(discrete):
    rng = np.random.default_rng(0)
    M = community(4, 1, 0.6) / (2 if discrete else 1)
    found = margin(M, form="discrete" if discrete else "matrix")
    assert found.radius > 0.01
    for signs in rng.choice([-1, 1], (60, 4, 4)):
        assert rescales(M * (1 + found.radius * (1 - 1e-12) * signs), found.d, discrete)
    for change in ({"radius": 20 * found.radius}, {"lower": found.upper * 1.001}, {"upper": found.lower * 0.999}):
        assert not verify(M, replace(found, **change))


def test_a_margin_at_the_time_limit_is_still_bracketed():
    M = tight(10, 0, 0.1)
    rough, fine = margin(M, time_limit=0), margin(M)
    assert rough.lower <= fine.lower <= fine.upper <= rough.upper
    assert margin(tight(10, 0, -0.1)).radius is None


def test_blame_finds_a_planted_loop():
    rows = [4, 17, 23]
    M = community(30, 0, 0.2)
    M[np.ix_(rows, rows)] = cyclic(3, 1.3)
    result = blame(M)
    assert (proved(M, result), result.minimal, result.witness.rows.tolist()) == (False, True, rows)


@pytest.mark.parametrize("seed", range(5))
def test_no_row_can_be_dropped(seed):
    M = community(14, seed, 1.4)
    result = blame(M)
    assert (proved(M, result), result.minimal) == (False, True)
    for row in result.witness.rows:
        rest = np.setdiff1d(result.witness.rows, row)
        part = M[np.ix_(rest, rest)]
        assert proved(part, rescale(part))


def test_blame_cut_short_says_so():
    M, rounds = community(40, 0, 1.1), iter(range(1000))
    result = blame(M, callback=lambda record: next(rounds) > 12)
    assert (result.verdict, result.minimal, verify(M, result)) == ("not_rescalable", False, True)
    assert blame(np.eye(3)).minimal is None
