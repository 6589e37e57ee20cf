import itertools

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from semiinf.numerics.blas import square, threads_for, times


@pytest.mark.parametrize("precision", [np.float32, np.float64])
@pytest.mark.parametrize("n", [5, 70])
def test_products_keep_their_precision_in_any_layout(precision, n):
    P, Q = np.random.default_rng(0).integers(-9, 9, (2, n, n)).astype(precision)
    for left, right in itertools.product((P, P.T), (Q, Q.T, Q[:, :3], Q[0])):
        np.testing.assert_array_equal(times(left, right), left @ right, strict=True)
    np.testing.assert_array_equal(square(P + P.T), (P + P.T) @ (P + P.T), strict=True)


def threads():
    """Of the libraries that NumPy and SciPy bring. Other tests load those of other solvers."""
    return {each["num_threads"] for each in threadpool_info() if "scipy" in each["prefix"]}


def test_small_matrices_get_one_thread_and_the_setting_comes_back():
    with threadpool_limits(2):
        if threads() != {2}:
            pytest.skip("this BLAS is not the one in the wheels")
        with threads_for(5000):
            assert threads() == {2}
        with pytest.raises(KeyboardInterrupt), threads_for(50):
            with threads_for(10):
                pass
            assert threads() == {1}
            raise KeyboardInterrupt
        assert threads() == {2}
