"""Rough steps on large matrices, whose verdicts are known from their construction."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest

from benchmarks.families import cyclic, tight
from semiinf.diagstab import Common, margin, rescale
from semiinf.diagstab.methods import maximise
from semiinf.diagstab.methods.newton import path, rule
from semiinf.diagstab.proofs.judge import Judge

N = maximise.LARGE


def one(gap, seed):
    return [tight(N, seed, gap, hide=(30, 30))], "matrix"


def two(gap, seed):
    left, right = 2.0 ** np.random.default_rng(seed).integers(-9, 9, (2, N))
    return [np.outer(left, right) * tight(N, seed + k, each, (0, 0)) for k, each in enumerate((0.1, gap))], "matrix"


def cayley(gap, seed):
    M = tight(N, seed, gap, hide=(0.3, 0.3))
    return [np.linalg.solve(np.eye(N) + M, np.eye(N) - M)], "discrete"


def holds(matrices, form, result):
    """The verdict, after NumPy has checked its evidence."""
    if (d := result.d) is not None:
        forms = [np.diag(d) - (M.T * d) @ M if form == "discrete" else d[:, None] * M + M.T * d for M in matrices]
        assert all(np.linalg.eigvalsh(S / S.diagonal() ** 0.5 / S.diagonal()[:, None] ** 0.5)[0] > 0 for S in forms)
        return True
    rows, g = result.witness.rows, 0
    for j, U, w in result.witness.by_matrix():
        V = matrices[j][np.ix_(rows, rows)] @ U
        g = g + (U * U - V * V if form == "discrete" else U * V) @ w
    assert g.max() < 0
    return False


@pytest.mark.parametrize("question", [one, two, cayley])
@pytest.mark.parametrize("gap", [1e-2, -1e-2, 1e-4, -1e-4, 1e-9, -1e-9])
def test_the_sign_at_any_distance_from_the_boundary(question, gap):
    matrices, form = question(gap, 0)
    result = rescale(Common(matrices), form=form)
    assert holds(matrices, form, result) == (gap > 0)
    assert not result.borderline
    assert result.iterations <= (6 if abs(gap) > 1e-3 else 16)


@pytest.mark.parametrize("ratio", [0.999, 1.001])
def test_a_banded_matrix(ratio):
    assert holds([M := cyclic(N, ratio)], "matrix", rescale(M)) == (ratio < 1)


@pytest.mark.parametrize(("gap", "proof"), [(1e-2, "yes"), (-1e-2, "no")])
def test_a_rejected_trial_point_is_not_the_end(gap, proof, monkeypatch):
    real, calls = getattr(Judge, proof), itertools.count()
    monkeypatch.setattr(Judge, proof, lambda *given, **more: real(*given, **more) if next(calls) else None)
    assert holds([M := tight(N, 0, gap)], "matrix", rescale(M)) == (gap > 0)
    assert next(calls) == 2


@pytest.mark.parametrize("gap", [1e-3, -1e-3])
def test_doubles_take_over_when_single_precision_breaks_down(gap, monkeypatch):
    real, calls = path.factor, itertools.count()

    def failing(S, **more):
        return None if S.dtype == np.float32 and next(calls) > 4 else real(S, **more)

    monkeypatch.setattr(path, "factor", failing)
    assert holds([M := tight(N, 0, gap)], "matrix", rescale(M)) == (gap > 0)
    assert next(calls) > 5


@pytest.mark.parametrize("readings", [1, 2, 3, 5])
def test_the_clock_is_read_inside_a_step(readings, monkeypatch):
    """The rule's clock jumps past the limit during the first step, which must then leave the start alone."""
    times = itertools.chain([0.0] * readings, itertools.repeat(1e9))
    monkeypatch.setattr(rule, "time", SimpleNamespace(perf_counter=lambda: next(times)))
    start, second = rescale(tight(N, 0, 1e-6), time_limit=1e3, iteration_limit=2).history
    assert (second.bound, second.x.tolist()) == (start.bound, start.x.tolist())


@pytest.mark.parametrize("question", [one, two, cayley])
def test_the_quick_bracket_is_true(question, monkeypatch):
    def interrupt(record):
        if record.number == 2:
            raise KeyboardInterrupt

    monkeypatch.setattr(maximise, "_SLOW_BRACKET", N)
    matrices, form = question(-1e-6, 1)
    plain = rescale(Common(matrices), form=form, time_limit=0).bracket
    quick = rescale(Common(matrices), form=form, callback=interrupt).bracket
    assert plain.lower < quick.lower < 0 < quick.upper
    if question is not one:  # whose margin is lost in its scales
        assert quick.lower <= margin(Common(matrices), form=form).upper
