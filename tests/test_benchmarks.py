"""That the benchmarks measure the right things. Their timings are not tested."""

import csv
import importlib
import itertools
import math
import sys

import numpy as np
import pytest

import semiinf as si
from benchmarks import families, sdp_solvers, study
from benchmarks.alpha import summary
from benchmarks.alpha.trials import Trial
from benchmarks.programs import functions, netlib, works


def halved(found):
    return 0.5


@pytest.mark.parametrize("margin", [1e-3, -1e-3])
@pytest.mark.parametrize(("n", "seed"), [(5, 0), (20, 3)])
def test_a_tight_matrix_is_a_scaling_of_one_with_its_certificate(n, seed, margin):
    """The identity proves a positive margin, and the projector on the lowest eigenvectors refutes a negative one."""
    M = families.tight(n, seed, margin, hide=(0, 0))
    values, vectors = np.linalg.eigh((M + M.T) / 2)
    lowest = vectors[:, values < 0.1]
    Z = lowest @ lowest.T
    assert values[values < 0.1] == pytest.approx([margin] * math.isqrt(n))
    assert np.diag(M @ Z) == pytest.approx(margin * np.diag(Z))
    scales = families.tight(n, seed, margin) / M
    assert scales == pytest.approx(np.outer(scales[:, 0], scales[0]) / scales[0, 0])
    assert 0.01 <= scales.min() < scales.max() / 10 <= 10


@pytest.mark.parametrize("ratio", [0.9, 1, 1.1])
@pytest.mark.parametrize("n", [3, 5, 12])
def test_a_cyclic_matrix_loses_stability_at_the_ratio_one(n, ratio):
    """Its eigenvalues are 1 minus the nth roots of minus the loop's gain. The secant criterion says the same."""
    assert np.linalg.eigvals(families.cyclic(n, ratio)).real.min() == pytest.approx(1 - ratio ** (1 / n), abs=1e-12)


def test_a_community_follows_the_circular_law():
    M = families.community(200, 1, 0.9)
    assert (M.diagonal() == 1).all()
    assert np.abs(np.linalg.eigvals(M) - 1).max() == pytest.approx(0.9, rel=0.1)


def test_a_convection_grid_is_an_h_matrix():
    """The spectral radius of its Jacobi matrix does not depend on the scales, and is known for a Toeplitz stencil."""
    M = families.convection_grid(9, 2).toarray()
    jacobi = np.abs(M) / M.diagonal()[:, None] - np.eye(81)
    radius = 2 * math.sqrt(1.6 * 0.4) * math.cos(math.pi / 10) / 2.001
    assert (M.diagonal() > 0).all()
    assert np.abs(np.linalg.eigvals(jacobi)).max() == pytest.approx(radius)


@pytest.mark.parametrize("formulation", sdp_solvers.FORMULATIONS)
@pytest.mark.parametrize("margin", [0.1, -0.1])
def test_the_peers_are_asked_the_right_question(formulation, margin, tmp_path):
    if not (peers := sdp_solvers.installed()):
        pytest.skip("no peer is installed")
    M = families.tight(5, 0, margin, hide=(0.3, 0.3))
    for peer in peers:
        claim = sdp_solvers.ask(lambda: None, peer, formulation, M, tmp_path)
        assert claim.rescalable == (margin > 0), peer
        assert claim.passes_proof(M) or formulation == "feasibility", peer


def test_paired_ratios():
    counts = {"a": [10, 40, 5], "b": [5, 10, 5]}
    trials = [Trial("f", 3, k, True, name, True, c, 0.0) for name in counts for k, c in enumerate(counts[name])]
    ratio, low, high = summary.paired_ratio(trials, "b", "a")
    assert (ratio, 0.25 <= low < ratio < high <= 1) == (pytest.approx(0.5), True)


def test_the_alpha_study_takes_a_strategy_of_the_user(tmp_path, monkeypatch, capsys):
    pytest.importorskip("matplotlib")
    from benchmarks.alpha.__main__ import main

    mine = "tests.test_benchmarks:halved"
    flags = ["--sizes", "4", "--seeds", "1", "--limit", "9", "--strategy", mine, "--output", str(tmp_path)]
    monkeypatch.setattr(sys, "argv", ["alpha", *flags])
    monkeypatch.setattr("benchmarks.harness.begin", lambda: None)
    main()
    rows = [row for row in csv.DictReader((tmp_path / "alpha.csv").read_text().splitlines()) if row["strategy"] == mine]
    assert (len(rows), {row["finished"] for row in rows}) == (10, {"True", "False"})
    assert np.max([int(row["iterations"]) for row in rows]) == 9
    assert f"| {mine} |" in capsys.readouterr().out
    assert (tmp_path / "alpha.png").exists()


@pytest.mark.parametrize("kind", netlib.KINDS)
def test_the_three_statements_of_a_robust_lp_agree(kind, data):
    pytest.importorskip("cvxpy")
    lp = netlib.RobustLP(data / "netlib" / "adlittle.mps.gz", kind)
    value = lp.counterpart()
    assert value > 1.001 * 225494.96  # the nominal optimum
    assert [lp.plain_loop(), si.solve(lp.model(), proof_time=0).objective] == pytest.approx([value, value], rel=1e-7)


def test_the_plain_loop_finds_the_shortest_tour():
    work, lengths = works.tour(8, seed=2, integer=True), np.zeros((8, 8))
    lengths[np.triu_indices(8, 1)] = work.cost
    tours = np.array([(0, *order, 0) for order in itertools.permutations(range(1, 8))])
    assert work.plain_loop() == pytest.approx((lengths + lengths.T)[tours[:, :-1], tours[:, 1:]].sum(axis=1).min())
    assert work.calls > 1


@pytest.mark.parametrize("make", [*functions.FUNCTIONS.values(), functions.hinge_loss])
def test_the_subgradients_are_slopes(make):
    f = make()
    x, direction = np.random.default_rng(0).random((2, f.size))
    difference = (f(x + 1e-6 * direction)[0] - f(x - 1e-6 * direction)[0]) / 2e-6
    assert f(x)[1] @ direction == pytest.approx(difference, rel=1e-4)


class Halfway:
    def query(self, state):
        return si.Query(state.relaxation.x if state.best is None else (state.relaxation.x + state.best) / 2)


class Careless:
    def query(self, state):
        return state.relaxation.x


def test_the_rules_are_compared_on_a_problem_of_the_user(tmp_path, monkeypatch, capsys):
    pytest.importorskip("matplotlib")
    from benchmarks.rules.__main__ import main

    flags = "--only --rule Vertex --rule tests.test_benchmarks:Halfway --problem models.cutting_stock:build"
    monkeypatch.setattr(sys, "argv", ["rules", *flags.split(), "--output", str(tmp_path)])
    monkeypatch.setattr("benchmarks.harness.begin", lambda: None)
    monkeypatch.setattr("benchmarks.rules.trials._warm_up", lambda: None)
    main()
    vertex, mine = csv.DictReader((tmp_path / "rules.csv").read_text().splitlines())
    assert (vertex["status"], mine["status"]) == ("optimal", "optimal")
    assert float(mine["objective"]) == pytest.approx(float(vertex["objective"]))
    assert int(vertex["calls"]) >= int(vertex["rounds"]) > 5
    assert "| Vertex | 1 of 1 | 1.00 | 1.00 | 1.00 |" in capsys.readouterr().out
    assert (tmp_path / "rules.png").exists()


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("rules --rule tests.test_benchmarks:halved", "use python -m benchmarks.alpha"),
        ("rules --rule tests.test_benchmarks:Careless", "must return an si.Query"),
        ("rules --rule Vertx", "neither one of default, Vertex"),
        ("rules --problem semiinf:Vertex", "a problem is a Pyomo model"),
        ("alpha --strategy semiinf:InOut", "use python -m benchmarks.rules"),
        ("alpha --strategy builtins:repr", "but this returns 'Separation"),
        ("alpha --strategy math:sqrt", "a first call ends in TypeError"),
    ],
)
def test_a_strategy_of_the_wrong_kind_is_an_error(command, words, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", command.split())
    with pytest.raises(SystemExit, match="2"):
        importlib.import_module(f"benchmarks.{sys.argv[0]}.__main__").main()
    assert words in capsys.readouterr().err


def test_a_profile_counts_an_unfinished_run_at_no_factor():
    axes = pytest.importorskip("matplotlib.figure").Figure().subplots()
    costs = {"a": [1, 6, math.inf, math.inf], "b": [3, 3, 5, math.inf]}
    by_problem = {(name, k): cost for name in costs for k, cost in enumerate(costs[name])} | {("a", "only a"): 1}
    assert study.draw_profile(axes, by_problem, {"a": {}, "b": {}}, 8) == [0, 1, 2, 3]
    assert [line.get_xydata().tolist() for line in axes.lines] == [
        [[1, 0.25], [2, 0.5], [8, 0.5]],
        [[1, 0.5], [3, 0.75], [8, 0.75]],
    ]
