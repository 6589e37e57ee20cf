"""Multiplicative updates, against Newton's method and exact fractions."""

import numpy as np
import pytest

from benchmarks.families import community
from semiinf.diagstab import Common, rescale
from tests.rational import proved

QUESTIONS = {
    "one matrix": lambda seed: ((community(9, seed, 1.3),), "matrix"),
    "one d for two": lambda seed: ((community(8, seed, 1.0), 1e5 * community(8, seed + 100, 1.0)), "matrix"),
    "discrete time": lambda seed: ((np.random.default_rng(seed).normal(size=(8, 8)) / 4.2,), "discrete"),
}


@pytest.mark.parametrize("question", QUESTIONS)
def test_sweeps_agree_with_newton(question):
    by_sweeps = set()
    for seed in range(30):
        matrices, form = QUESTIONS[question](seed)
        quick, watched = (rescale(Common(matrices), form=form, callback=each) for each in (None, lambda record: None))
        assert "multiplicative" not in watched.reason
        assert proved(matrices, quick, form == "discrete") == (watched.verdict == "rescalable")
        if "multiplicative" in quick.reason:
            by_sweeps.add(quick.verdict)
    assert by_sweeps == {"rescalable", "not_rescalable"}


def test_most_random_communities_need_no_round():
    assert sum(rescale(community(30, seed, 0.9)).iterations == 0 for seed in range(50)) >= 45


def test_strong_interactions_mostly_need_no_round_either():
    found = [(M := community(30, seed, 1.6), rescale(M)) for seed in range(12)]
    assert sum(result.iterations == 0 for _, result in found) >= 6
    assert not any(proved((M,), result) for M, result in found[:3])
