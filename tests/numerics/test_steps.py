import numpy as np
import pytest
import scipy.linalg

from semiinf.numerics.definite import factor
from semiinf.numerics.steps import inverse, lowest


@pytest.mark.parametrize("precision", [np.float32, np.float64])
@pytest.mark.parametrize("spread", [1.0, 1e-2, 1e-4, 0.0])
@pytest.mark.parametrize("n", [20, 120])
def test_the_lowest_eigenvalue_of_a_pencil(precision, spread, n):
    """A small spread is the direction that shrinks a matrix as a whole, as for an inactive one of several."""
    G, E = np.random.default_rng(0).normal(size=(2, n, n)) / n**0.5
    B = G @ G.T + np.eye(n)
    S = spread * (E + E.T) - B
    L = factor(B.astype(precision))
    assert inverse(L) @ B == pytest.approx(np.eye(n), abs=1e-5)
    assert lowest(S.astype(precision), L) == pytest.approx(scipy.linalg.eigh(S, B)[0][0], rel=0.05)
    assert factor(-B.astype(precision)) is None
