"""Accurate products, against rational arithmetic."""

from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse

from semiinf.numerics.accurate import AccurateMatrix, dot

#: The binary exponents of the matrix and of the vector.
RANGES = {
    "near one": ((0, 1), (0, 1)),
    "mixed units": ((-60, 60), (-60, 60)),
    "wide": ((-480, 480), (-480, 480)),
    "underflowing products": ((-560, -480), (-560, -480)),
    "subnormal entries": ((-1074, -1030), (200, 900)),
    "subnormal vector": ((200, 900), (-1074, -1030)),
    "overflowing products": ((490, 530), (490, 530)),
    "largest entries": ((990, 1020), (-40, 0)),
}


def exact(row, x, constant=0.0):
    return sum((Fraction(a) * Fraction(b) for a, b in zip(row, x, strict=True) if a), Fraction(constant))


@pytest.mark.parametrize("name", RANGES)
def test_the_bound_holds(name):
    rng, bounded = np.random.default_rng(0), 0
    for _ in range(25):
        m, n = rng.integers(1, 12, 2)
        A = np.ldexp(rng.normal(size=(m, n)), rng.integers(*RANGES[name][0], (m, n))) * (rng.random((m, n)) < 0.6)
        x = np.ldexp(rng.normal(size=n), rng.integers(*RANGES[name][1], n))
        with np.errstate(all="ignore"):
            constant = np.nan_to_num(-A @ x) * rng.choice([0, 1, 1, 0.7], m)
        values, errors = AccurateMatrix(scipy.sparse.csc_array(A)).affine(x, constant)
        for row, own, value, error in zip(A, constant, values, errors, strict=True):
            if error != np.inf:
                bounded += row.any()
                assert abs(exact(row, x, own) - Fraction(value)) <= Fraction(error)
            else:
                assert name in ("overflowing products", "largest entries")
    assert bounded


@pytest.mark.parametrize("n", [2, 30, 3000])
def test_digits_survive_cancellation(n):
    rng = np.random.default_rng(n)
    a, b = rng.uniform(1, 2, (2, n))
    a[-1], b[-1] = -a[:-1] @ b[:-1], 1.0
    value, error = dot(a, b)
    assert abs(exact(a, b) - Fraction(value)) <= Fraction(error) < 1e-22 * (n + 4) * abs(a[-1])


def test_a_sum_of_zeros_has_no_error():
    A = scipy.sparse.csr_array([[0, 0, 0], [3.0, 0, 0], [0, 1e-200, 0], [0, 0, 0]])
    values, errors = AccurateMatrix(A).affine(np.array([0, 1e-200, 1.0]), np.zeros(4))
    assert (values.tolist(), (errors > 0).tolist()) == ([0, 0, 0, 0], [False, False, True, False])
    assert dot(np.zeros(3), np.ones(3)) == dot(np.zeros(0), np.zeros(0)) == (0, 0)


def test_infinities_stay_in_their_rows():
    A = scipy.sparse.csr_array([[2.0, 0], [2.0, 0], [0, 1.0]])
    values, errors = AccurateMatrix(A).affine(np.array([1, np.inf]), np.array([1, -np.inf, 0]))
    assert (values.tolist(), np.isfinite(errors).tolist()) == ([3, -np.inf, np.inf], [True, False, False])
