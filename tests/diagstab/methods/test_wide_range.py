"""Chains whose d or witness spans more than the range of doubles."""

import itertools
import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse

from semiinf.diagstab import rescale, verify
from tests.rational import proved


def chain(n, below, own, above):
    return scipy.sparse.diags_array([below, own, above], offsets=[-1, 0, 1], shape=(n, n)).tocsr()


def symmetrisable(n, below, surplus):
    """Similar to a symmetric chain, and so rescalable exactly when the surplus is positive."""
    return chain(n, below, 2 * math.sqrt(below) * (math.cos(math.pi / (n + 1)) + surplus), 1.0)


def test_a_food_chain_in_exact_arithmetic():
    wide = rescale(chain(700, -0.1, 0.1, 1.0)).wide
    d = [Fraction(x) * Fraction(2) ** power for x, power in zip(wide.d.tolist(), wide.powers.tolist(), strict=True)]
    # A tridiagonal form is definite if each squared link is below a quarter of its two diagonal entries' product.
    assert all((a - Fraction(0.1) * b) ** 2 < Fraction(0.1) ** 2 * a * b for a, b in itertools.pairwise(d))


@pytest.mark.parametrize(
    "M",
    [
        chain(640, -0.1, 0.1, 1.0),
        chain(20_000, 1.0, 0.1, -0.1),
        symmetrisable(60, 1e-20, 1e-7).toarray(),
        scipy.sparse.block_array([[chain(700, -0.1, 0.1, 1.0), None], [scipy.sparse.eye_array(700)] * 2]),
    ],
)
def test_a_yes(M):
    result = rescale(M)
    assert (result.verdict, result.d, result.blocks, verify(M, result)) == ("rescalable", None, None, True)


def test_forgeries():
    result = rescale(M := symmetrisable(30, 1e-40, 1e-7))
    assert verify(M, result)
    for powers in (0 * result.wide.powers, result.wide.powers + 1, result.wide.powers[1:]):
        assert not verify(M, replace(result, wide=replace(result.wide, powers=powers)))
    assert not verify(-M, result)


def test_a_no_is_proved_or_has_its_true_cause():
    result = rescale(M := symmetrisable(50, 1e-20, -1e-7))
    assert (proved(M, result), result.borderline, np.isfinite(result.witness.vectors).all()) == (False, False, True)
    result = rescale(symmetrisable(100, 1e-20, -1e-7))
    assert (result.verdict, "range of doubles" in result.reason) == ("undecided", True)
