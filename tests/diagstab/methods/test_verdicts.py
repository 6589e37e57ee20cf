"""One set of tests for every method. Each verdict is checked in exact fractions."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse

from benchmarks.families import community, cyclic, tight
from semiinf.diagstab import Common, rescale, verify
from tests.rational import proved, rescales

every_method = pytest.mark.parametrize("method", ["auto", "cutting-plane", "hu"])


def decide(M, method="auto", **keywords):
    given = Common(M) if isinstance(M, tuple) else M
    result = rescale(given, method, **keywords)
    assert verify(given, result) == (result.verdict != "undecided")
    return proved(M, result, discrete=keywords.get("form") == "discrete")


def loop(diagonal, gain):
    M = np.diag(diagonal) - np.eye(len(diagonal), k=-1, dtype=int)
    M[0, -1] = gain
    return M


def cross(M):
    """Cross's criterion: a P-matrix for which these four lengths form a quadrilateral."""
    minors = [np.linalg.det(M[np.ix_(pair, pair)]) for pair in ([1, 2], [0, 2], [0, 1])]
    products = np.append(M.diagonal() * minors, np.linalg.det(M))
    return bool(min(*M.diagonal(), *products) > 0 and 2 * products.max() ** 0.5 < np.sum(products**0.5))


@every_method
def test_3x3_against_the_closed_form(method):
    rng = np.random.default_rng(0)
    matrices = [rng.normal(size=(3, 3)) * 1.5 * (1 - np.eye(3)) + np.diag(rng.uniform(0.3, 2, 3)) for _ in range(150)]
    results = [rescale(M, method) for M in matrices]
    assert [proved(M, result) for M, result in zip(matrices, results, strict=True)] == list(map(cross, matrices))
    assert {result.method for result in results} == {method}


@every_method
@pytest.mark.parametrize("n", [3, 4, 9])
@pytest.mark.parametrize("ratio", [1 - 1e-6, 1 + 1e-6])
def test_the_secant_criterion(method, n, ratio):
    assert decide(cyclic(n, ratio), method) == (ratio < 1)


@pytest.mark.parametrize("ratio", [1 - 1e-6, 1 + 1e-6])
@pytest.mark.parametrize("n", [60, 400])
def test_a_long_cycle(n, ratio):
    result = rescale(M := cyclic(n, ratio))
    assert (result.verdict == "rescalable", verify(M, result)) == (ratio < 1, True)


@every_method
@pytest.mark.parametrize("margin", [1e-3, -1e-3])
def test_tight(method, margin):
    result = rescale(M := tight(10, 3, margin), method)
    assert (proved(M, result), result.method) == (margin > 0, method)


@pytest.mark.parametrize("margin", [1e-6, -1e-6, 1e-9, -1e-9])
def test_tight_close_to_the_boundary(margin):
    assert all(decide(tight(n, seed, margin)) == (margin > 0) for n in (3, 5, 12) for seed in range(4))
    result = rescale(M := tight(120, 0, margin))
    assert (result.verdict == "rescalable", verify(M, result)) == (margin > 0, True)
    assert result.iterations < 20


@every_method
@pytest.mark.parametrize("digits", [40, 140])
@pytest.mark.parametrize("margin", [1e-2, -1e-2])
def test_extreme_scales(method, digits, margin):
    for seed in range(3):
        assert decide(tight(6, seed, margin, hide=(digits, digits)), method) == (margin > 0)


@every_method
@pytest.mark.parametrize(
    ("M", "expected"),
    [
        ([[3]], True),
        ([[1e-300]], True),
        ([[0]], False),
        ([[-1]], False),
        (np.zeros((3, 3)), False),
        ([[1, 5], [-5, 0]], False),
        ([[1, 2], [2, 4]], False),
        ([[2, 1, 3], [-1, 2, 1], [1, 3, 4]], False),
        (np.array([[100, 127], [-128, 100]], dtype=np.int8), True),
        (np.array([[2, 200], [0, 1]], dtype=np.uint8), True),
        (np.eye(2, dtype=bool), True),
        (np.array([[1, -1], [3, 1]], dtype=np.float32), True),
        (scipy.sparse.coo_matrix([[1, -1], [3, 1]]), True),
        ([[1e308, 1e308], [-1e308, 1e308]], True),
    ],
)
def test_corner_cases(method, M, expected):
    assert decide(M, method) is expected


@every_method
@pytest.mark.parametrize("margin", [0.05, -0.05])
def test_reducible_matrices_get_one_d(method, margin):
    rng = np.random.default_rng(1)
    M = scipy.linalg.block_diag(tight(4, 0, 0.05), [[2]], cyclic(3, 0.9), tight(3, 1, margin))
    coupling = 1 if method == "hu" else 30  # hu has no presolve, and needs thousands of rounds for a strong one
    M += (
        np.triu(rng.normal(size=M.shape) * coupling)
        * (M == 0)
        * (scipy.linalg.block_diag(*map(np.ones, [(4, 4), (1, 1), (3, 3), (3, 3)])) == 0)
    )
    order = rng.permutation(len(M))
    assert decide(M[np.ix_(order, order)], method) == (margin > 0)


@every_method
def test_a_chain_too_long_for_doubles_rests_on_its_blocks(method):
    M = np.eye(200) + 1e3 * np.eye(200, k=1)
    result = rescale(M, method)
    assert (result.verdict, result.d) == ("rescalable", None)
    assert "fits in doubles" in result.reason
    assert verify(M, result)
    M[-1, 0] = 1
    assert not verify(M, result)
    assert rescales(M[:60, :60], rescale(M[:60, :60], "auto").d)


@every_method
@pytest.mark.parametrize(
    "M",
    [
        5 * np.eye(5) - 1,
        np.diag([1, 2, 2, 2, 1]) - np.eye(5, k=1) - np.eye(5, k=-1),
        loop([1, 1, 1], 8),
        loop([2, 3, 5], 240),
        loop([1, 1, 1, 1], 4),
        loop([7, 1, 3, 1], 84),
        loop([3, 3, 3, 1, 1, 1], 64),
    ],
)
def test_small_integer_matrices_on_the_boundary_get_an_exact_witness(method, M):
    result = rescale(M, method)
    assert (proved(M, result), result.borderline) == (False, True)


@pytest.mark.parametrize("seed", range(12))
def test_the_boundary_always_ends(seed):
    M = tight(4 + seed, seed, 0.0) if seed % 3 else cyclic(5 + seed, 1.0)
    result = rescale(M)
    if proved(M, result) is None:
        assert -1e-6 < result.bracket.lower <= 0 <= result.bracket.upper < 1e-6
    else:
        assert result.borderline


def test_small_integer_matrices_are_all_decided():
    rng = np.random.default_rng(5)
    for _ in range(400):
        n = rng.integers(3, 6)
        M = rng.integers(-2, 3, (n, n)) * (rng.random((n, n)) < 0.7)
        np.fill_diagonal(M, rng.integers(1, 4, n))
        assert decide(M) is not None, M


@pytest.mark.parametrize("coupling", [1e-6, 1e-12, 1e-30])
@pytest.mark.parametrize("ratio", [0.99, 1.01])
def test_weakly_coupled_parts(coupling, ratio):
    M = scipy.linalg.block_diag(cyclic(3, ratio), tight(4, 0, 0.01))
    assert decide(M + coupling * (M == 0)) == (ratio < 1)


@every_method
@pytest.mark.parametrize("gain", [0.999, -0.999, 1.001, -1.001, 1.0, -1.0])
@pytest.mark.parametrize("n", [1, 2, 5])
def test_a_cycle_in_discrete_time(method, n, gain):
    A = np.roll(np.diag(([4, 0.25] * (n // 2) + [1.0])[:n]), 1, axis=1)
    A[0] *= gain
    assert decide(A, method, form="discrete") == (abs(gain) < 1)


@pytest.mark.parametrize("method", ["auto", "cutting-plane"])
@pytest.mark.parametrize("margin", [1e-3, -1e-3])
def test_discrete_time_agrees_with_the_cayley_transform(method, margin):
    M = tight(8, 0, margin)
    assert decide(np.linalg.solve(np.eye(8) + M, np.eye(8) - M), method, form="discrete") == (margin > 0)


@every_method
@pytest.mark.parametrize("b", [0.9, 1.1])
def test_one_d_for_two_matrices(method, b):
    """The first needs d₀/d₁ < 1/b², and the second d₀/d₁ > b². Each has a D of its own."""
    pair = np.array([[1, 2 * b], [0, 1]]), 1e6 * np.array([[1, 0], [2 * b, 1]])
    assert decide(pair, method) == (b < 1)
    assert decide((np.array([[0, b], [0, 0]]), np.array([[0, 0], [b, 0]])), method, form="discrete") == (b < 1)


def test_forms():
    A = community(6, 0, 0.9)
    assert rescales(A, rescale(-A, form="system").d)
    assert rescales(np.eye(6) - (np.eye(6) - A), rescale(np.eye(6) - A, form="leontief").d)


def stop(record):
    raise KeyboardInterrupt


@every_method
@pytest.mark.parametrize(
    ("limit", "reason"),
    [
        ({"time_limit": 0}, "time limit"),
        ({"iteration_limit": 2}, "iteration limit"),
        ({"callback": stop}, "interrupted"),
    ],
)
def test_limits_give_a_true_bracket(method, limit, reason):
    from semiinf.diagstab import margin

    M = tight(12, 0, 1e-6)
    result, best = rescale(M, method, **limit), margin(M)
    assert result.verdict == "undecided"
    assert reason in result.reason
    assert -np.inf < result.bracket.lower <= best.lower <= best.upper <= result.bracket.upper < np.inf


@pytest.mark.parametrize(
    ("M", "cause"),
    [
        ([], "empty"),
        (np.zeros((0, 0)), "empty"),
        (np.ones((2, 3)), "square"),
        ([[1, 2], [3]], "square"),
        (np.ones((2, 2, 2)), "rescale_many"),
        ([[1j]], "complex"),
        ([[1, np.nan], [0, 1]], "row 1, column 2"),
        (scipy.sparse.csr_array([[1, 0], [np.inf, 1]]), "row 2, column 1"),
        ([["a"]], "real numbers"),
        ([[None]], "not finite|real numbers"),
        ([[2**53 + 1]], "no double"),
        (Common([np.eye(2), np.eye(3)]), "one size"),
    ],
)
def test_bad_input(M, cause):
    with pytest.raises(ValueError, match=cause):
        rescale(M)


def test_the_input_is_left_alone():
    for M in (tight(8, 0, 0.1), scipy.sparse.csr_array(cyclic(200, 0.5))):
        before = M.copy()
        rescale(M)
        assert abs(M - before).max() == 0


def test_a_data_frame_is_aligned_by_its_labels():
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame(M := tight(3, 0, 0.1), index=list("abc"), columns=list("abc"))
    result = rescale(frame[["c", "a", "b"]])
    assert (result.labels, rescales(M, result.d)) == (("a", "b", "c"), True)
    assert rescale(pandas.DataFrame(M)).labels is None
