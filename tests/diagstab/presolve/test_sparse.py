import tracemalloc

import numpy as np
import pytest
import scipy.sparse

from benchmarks.families import convection_grid, cyclic, tight
from semiinf.diagstab import blame, margin, rescale, verify
from tests.rational import proved


def lean(work, M, **keywords):
    """The result, having used nothing like the memory of a dense matrix."""
    tracemalloc.start()
    result = work(M, **keywords)
    assert verify(M, result) == (result.verdict != "undecided")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < M.shape[0] ** 2
    return result


def skew_grid(side):
    """Definite, with a skew part so large that it is no H-matrix, and with hidden scales."""
    line = scipy.sparse.diags_array([-3.0, 1.0, 2.6], offsets=[-1, 0, 1], shape=(side, side))
    left, right = 10 ** np.random.default_rng(0).uniform(-3, 3, (2, side * side))
    return (scipy.sparse.diags_array(left) @ scipy.sparse.kronsum(line, line) @ scipy.sparse.diags_array(right)).tolil()


def test_an_h_matrix():
    assert lean(rescale, convection_grid(100, 0)).dominance is not None
    M = convection_grid(14, 1)
    d = rescale(M).d
    S = d[:, None] * M.toarray() + M.toarray().T * d
    assert np.linalg.eigvalsh(S / np.sqrt(np.outer(S.diagonal(), S.diagonal())))[0] > 0


def test_balancing_and_a_sparse_proof():
    result = lean(rescale, skew_grid(100).tocsr())
    assert (result.verdict, result.iterations, result.dominance) == ("rescalable", 0, None)


@pytest.mark.parametrize("work", [rescale, blame])
def test_a_small_witness_in_a_large_matrix(work):
    M, rows = skew_grid(100), [1234, 5678, 9012]
    M[np.ix_(rows, rows)] = cyclic(3, 3.0) * M.diagonal()[rows]
    result = lean(work, M := M.tocsr())
    assert proved(M, result) is False
    assert len(result.witness.rows) <= (3 if work is blame else 64)


def test_many_blocks_are_joined():
    blocks = [tight(4, seed % 7, 0.2) for seed in range(1000)]
    M = scipy.sparse.block_diag(blocks, format="csr") + 3 * scipy.sparse.eye_array(4000, k=2000)
    assert lean(rescale, M).d is not None


def test_discrete_time():
    line = scipy.sparse.diags_array([0.7, -0.2], offsets=[-1, 1], shape=(12000, 12000))
    assert lean(rescale, line.tocsr(), form="discrete").verdict == "rescalable"
    assert lean(rescale, 2 * abs(line.tocsr()), form="discrete").verdict == "not_rescalable"


def test_a_large_block_that_nothing_settles_is_undecided():
    n = 12000
    M = (scipy.sparse.eye_array(n) - scipy.sparse.eye_array(n, k=-1) + 2 * scipy.sparse.eye_array(n, k=n - 1)).tocsr()
    result = lean(rescale, M)
    assert result.verdict == "undecided"
    assert "12000 rows are too many for dense memory" in result.reason
    with pytest.raises(ValueError, match="dense"):
        margin(M)


def test_a_large_laplacian_gets_an_exact_witness():
    ring = scipy.sparse.diags_array([1.0] * 4, offsets=[-11999, -1, 1, 11999], shape=(12000, 12000))
    result = lean(rescale, (2 * scipy.sparse.eye_array(12000) - ring).tocsr())
    assert (result.verdict, result.borderline) == ("not_rescalable", True)


@pytest.mark.parametrize(("strength", "skew", "verdict"), [(0.1, 0, "rescalable"), (0.01, 5, "rescalable")])
def test_a_random_network_is_not_factorised(strength, skew, verdict):
    rng, n = np.random.default_rng(0), 20_000
    links = scipy.sparse.csr_array((rng.uniform(0.2, 1, 5 * n), rng.integers(0, n, (2, 5 * n))), shape=(n, n))
    M = scipy.sparse.eye_array(n) + strength * links + skew * (links - links.T)
    assert lean(rescale, scipy.sparse.diags_array(10 ** rng.uniform(-2, 2, n)) @ M).verdict == verdict
