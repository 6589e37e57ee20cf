from functools import partial

import numpy as np
import pytest
from flint import fmpq

from semiinf.engine.cones.product import Cones
from semiinf.engine.farkas.spectral import congruent, jordan, nesterov_todd, quadratic, spectrum
from semiinf.numerics import fixed_point

CONES = Cones([("second_order", 3), ("nonnegative", 2), ("semidefinite", 2)])
W = np.array([0.5, 0.3, -0.2, 0.7, 0.1, 0.6, 0.2, 0.2, 0.3])


def test_the_congruence_takes_the_identity_to_the_square():
    values, with_values = spectrum(CONES, W)
    assert values == pytest.approx([0.7, 0.1, 0.5 + 0.13**0.5, 0.5 - 0.13**0.5, 0.2, 0.7])
    assert congruent(CONES, W, CONES.identity()[:, None])[:, 0] == pytest.approx(with_values(values**2))


def test_the_jordan_product_gives_the_congruence():
    v = np.array([1.0, -2, 3, 4, -5, 6, 7, 7, -8])
    assert jordan(CONES, W, CONES.identity()) == pytest.approx(W)
    twice = 2 * jordan(CONES, W, jordan(CONES, W, v)) - jordan(CONES, jordan(CONES, W, W), v)
    assert twice == pytest.approx(quadratic(CONES, W, v))


def test_the_scaling_brings_slacks_and_weights_together():
    z = np.array([3.0, -1, 2, 40, 0.5, 2, -3, -3, 9])
    root, inverse, v = nesterov_todd(CONES, W, z)
    for scaled in quadratic(CONES, root, W), quadratic(CONES, inverse, z):
        assert scaled / scaled[0] == pytest.approx(v / v[0])


def test_in_fixed_point_it_agrees_with_rationals():
    exact = np.frompyfunc(lambda x: fmpq(*x.as_integer_ratio()), 1, 1)
    A = np.random.default_rng(0).uniform(-1, 1, (9, 2))
    product = partial(fixed_point.product, 12)  # more digits than W has
    X = congruent(CONES, fixed_point.digits(W, 4), fixed_point.digits(A, 12), product)
    assert (
        sum(exact(digit) / 2 ** (20 * k) for k, digit in enumerate(X)) == congruent(CONES, exact(W), exact(A))
    ).all()
    Y = jordan(CONES, fixed_point.digits(W, 12), X[..., 0], product)
    wanted = jordan(CONES, exact(W), congruent(CONES, exact(W), exact(A))[:, 0])
    assert max(abs(sum(exact(digit) / 2 ** (20 * k) for k, digit in enumerate(Y)) - wanted)) < fmpq(1, 2**180)
