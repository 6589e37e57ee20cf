"""That the benchmarks measure the right things. Their timings are not tested."""

import csv
import sys

import numpy as np
import pytest

from benchmarks import families, sdp_solvers
from benchmarks.alpha import summary
from benchmarks.alpha.trials import Trial


def halved(found):
    return 0.5


def test_our_families_are_the_published_ones(beside_data):
    reference = beside_data("matrix_families")
    for name, arguments in {"tight": (20, 3, 1e-3), "cyclic": (5, 0.9), "community": (9, 1, 0.9)}.items():
        assert getattr(families, name)(*arguments) == pytest.approx(getattr(reference, name)(*arguments))
    assert abs(families.convection_grid(9, 2) - reference.convection_grid(9, 2)).max() < 1e-9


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
