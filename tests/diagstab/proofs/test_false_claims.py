"""The proofs must agree with exact arithmetic just where floating point is most easily fooled."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse

from benchmarks.families import convection_grid, tight
from semiinf.diagstab import Rescaling, Verdict, Witness, rescale, verify
from semiinf.diagstab.matrices.system import System
from semiinf.diagstab.proofs.yes import proves_yes
from tests.rational import refutes, rescales


def yes(d, **more):
    return Rescaling(Verdict.RESCALABLE, "", d=np.asarray(d, dtype=float), **more)


def no(rows, vectors, weights):
    witness = Witness(np.array(rows), np.array(vectors, dtype=float), np.array(weights, dtype=float))
    return Rescaling(Verdict.NOT_RESCALABLE, "", witness=witness)


@pytest.mark.parametrize(("n", "count"), [(2, 150), (5, 150), (34, 4)])
def test_definiteness_within_rounding_of_singular(n, count):
    rng, seen = np.random.default_rng(n), set()
    for _ in range(count):
        B, d = rng.normal(size=(n, n - 1)), 10 ** rng.uniform(-30, 30, n)
        M = (B @ B.T + rng.normal() * 10 ** rng.uniform(-17, -13) * np.eye(n)) / d[:, None]
        seen.add(truth := rescales(M, d))
        assert verify(M, yes(d)) == truth
        assert truth or not proves_yes(System((scipy.sparse.csr_array(M),)), d)
    assert seen == {True, False}


def test_witnesses_within_rounding_of_zero():
    rng, seen = np.random.default_rng(0), set()
    for _ in range(300):
        M, U, w = rng.normal(size=(2, 2)), rng.normal(size=(2, 3)), rng.random(3)
        M -= np.diag((U * (M @ U)) @ w / (U**2 @ w))
        claim = no([0, 1], U, w)
        seen.add(truth := refutes([M], claim.witness))
        assert verify(M, claim) == truth
    assert seen == {True, False}


@pytest.mark.parametrize(
    "claim",
    [
        no([0], [[0]], [1]),
        no([0], [[1]], [0]),
        no([0], [[1]], [-1]),
        no([0], [[1e-200]], [1e-200]),
        no([0, 0], [[1], [-1]], [1]),
        no([2], [[1]], [1]),
        no([0], [[np.nan]], [1]),
        no([0], [[1, 1]], [1]),
        Rescaling(Verdict.NOT_RESCALABLE, ""),
        Rescaling(Verdict.UNDECIDED, ""),
    ],
)
def test_false_witnesses(claim):
    assert not verify(np.eye(2), claim)


@pytest.mark.parametrize("d", [[-1, -1], [0, 1], [1], [np.inf, 1], [np.nan, 1], [1e-320, 1e-320]])
def test_false_scalings(d):
    assert not verify(-np.eye(2), yes(d))
    assert not verify(-np.eye(2), yes(d, dominance=np.ones(2)))


def test_a_result_does_not_carry_over_to_the_opposite_matrix():
    stable, unstable = tight(20, 0, 1e-9), tight(20, 0, -1e-9)
    assert not verify(stable, rescale(unstable))
    assert not verify(unstable, rescale(stable))


def test_dominance_is_a_shortcut_and_not_taken_on_trust():
    M = convection_grid(15, 0)
    result = rescale(M)
    assert result.dominance is not None
    assert verify(M, replace(result, dominance=None))
    assert not verify(M, replace(result, d=np.ones(225)))
