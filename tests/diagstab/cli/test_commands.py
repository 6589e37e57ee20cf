import csv
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from benchmarks.families import cyclic, tight
from semiinf.diagstab import Witness
from tests.rational import refutes, rescales

STORED = Path(__file__).parent / "stored"
COMMAND = [sys.executable, "-m", "semiinf.diagstab"]


def test_every_public_file_gives_its_expected_result(cli, data, tmp_path):
    cases = list(csv.DictReader((data / "expected.csv").read_text().splitlines()))
    assert cases
    for case in cases:
        status, out, err = cli(data / case["file"], *case["options"].split(), "--json", "--output", tmp_path / "r")
        if case["expected"] == "refused":
            assert (status, out, err[:6]) == (2, "", "error:"), case
        else:
            assert (status, json.loads(out)["verdict"], json.loads(out)["n"]) == (0, case["expected"], int(case["n"]))
            assert cli(data / case["file"], "--verify", tmp_path / "r")[0] == 0, case


def test_the_json_is_enough_for_an_outside_check(cli, save):
    M = tight(4, 0, 0.1)
    answer = json.loads(cli(save(-M, list("abcd")), "--form", "system", "--json")[1])
    assert (answer["labels"], answer["witness"], rescales(M, answer["d"])) == (list("abcd"), None, True)
    M = tight(4, 0, -0.1)
    answer = json.loads(cli(save(M), "--json")[1])
    assert refutes([M], Witness(*(np.array(answer["witness"][key]) for key in ("rows", "vectors", "weights"))))


def test_the_report(cli, save):
    M = np.eye(4)
    M[1:, 1:] = cyclic(3, 1.1)
    status, out, _ = cli(save(-M, ["grass", "hare", "fox", "lynx"]), "--form", "system", "--blame")
    assert status == 0
    for words in ("4 x 4", "M = -A", "NOT RESCALABLE", "UNSTABLE", "hare, fox, lynx. No row can"):
        assert words in out
    assert "--form system" in cli(save(-M))[1]
    assert "within rounding of zero" in cli(save([[1, -1], [-1, 1]]))[1]
    assert len(cli(save(np.eye(300)))[1].splitlines()) < 40


@pytest.mark.parametrize("flags", [["--margin"], ["--form", "discrete", "--margin"], ["--form", "system"]])
def test_a_saved_result_verifies_against_its_matrix_only(cli, save, tmp_path, flags):
    path, result = save([[0.5, 2], [-0.1, 0.5]]), tmp_path / "r.json"
    assert cli(path, *flags, "--output", result)[0] == 0
    assert cli(path, "--verify", result)[0] == 0
    status, out, _ = cli(save([[-2, 0], [0, -2]], name="other.csv"), "--verify", result)
    assert (status, "NOT verified" in out) == (1, True)


@pytest.mark.parametrize("name", ["yes", "no", "blocks", "leontief"])
def test_results_of_format_version_1_still_open(cli, name):
    assert cli(STORED / f"{name}.csv", "--verify", STORED / f"{name}.v1.json")[0] == 0


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"version": 99}, "upgrade"), ({"d": "x"}, "damaged"), ({"format": None}, "not a result"), ({"form": 1}, "form")],
)
def test_a_damaged_result(cli, tmp_path, change, cause):
    (path := tmp_path / "r.json").write_text(json.dumps(json.loads((STORED / "yes.v1.json").read_text()) | change))
    status, _, err = cli(STORED / "yes.csv", "--verify", path)
    assert (status, cause in err) == (2, True)


def test_a_failed_write_keeps_the_old_file_and_shows_the_result(cli, save, tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    (old := tmp_path / "r.json").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    status, out, err = cli(save(np.eye(2)), "--output", old)
    assert (status, "RESCALABLE" in out, "No space" in err, old.read_text()) == (2, True, True, "old")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["m.csv", "r.json"]


def test_d_as_csv_keeps_labels_as_text(cli, save, tmp_path):
    M, labels = tight(5, 0, 0.1), ["=1+1", "007", "MARCH1", "Émile, jr", "Marten"]
    cli(save(M, labels), "--save-d", tmp_path / "d.csv")
    names, d = zip(*list(csv.reader((tmp_path / "d.csv").read_text("utf-8-sig").splitlines()))[1:], strict=True)
    assert names == ("'=1+1", "'007", "'MARCH1", "Émile, jr", "Marten")
    assert rescales(M, list(map(float, d)))


@pytest.mark.parametrize("flags", [[], ["--form", "system"], ["--method", "hu"], ["--time-limit", "0"]])
def test_plots(cli, save, tmp_path, flags):
    pytest.importorskip("matplotlib")
    cli(save(tight(4, 0, 1e-3), ["$a", "b$", "$\\c$", "wolf"]), "--plot", tmp_path / "p.svg", *flags)
    assert "wolf" in (tmp_path / "p.svg").read_text()


def test_many_files_and_one_d(cli, save):
    files = save([[1, 3], [0, 1]], name="a.csv"), save([[1, 0], [3, 1]], name="b.csv")
    assert json.loads(cli(*files, "--json")[1])["share"] == 1
    assert json.loads(cli(*files, "--common", "--json")[1])["witness"]["matrices"]
    status, out, _ = cli(*files, "missing.csv")
    assert (status, "2 of 3 are diagonally stable" in out) == (2, True)


def test_alpha_flags_reach_the_rule(cli, save):
    path = save(tight(6, 0, 0.05))
    flags = [[], ["--alpha", "eigenvalue"], ["--alpha", "eigenvalue", "--theta", "3", "--delta", "1", "--L", "1"]]
    constant, ruled, pinned = (json.loads(cli(path, "--method", "hu", "--json", *more)[1])["d"] for more in flags)
    assert constant == pinned != ruled


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--theta", "2"], "--method hu"),
        (["--time-limit", "-1"], "time_limit"),
        (["--output", "m.csv"], "already an input"),
        (["--output", "nowhere/r.json"], "cannot write"),
        (["--plot", "p.doc"], ".png"),
        (["--sheet", "1"], "does not apply"),
        (["m.csv", "--blame"], "--common"),
        (["--convergence"], "needs --plot"),
        (["--growth", "r", "--form", "leontief"], "not leontief"),
        (["--growth", "r", "--common"], "one matrix"),
    ],
)
def test_bad_flags(cli, save, tmp_path, monkeypatch, flags, cause):
    monkeypatch.chdir(tmp_path)
    status, out, err = cli(save(np.eye(2)), *flags)
    assert (status, out, cause in err) == (2, "", True)


def test_time_limit(cli, save):
    status, out, _ = cli(save(tight(20, 0, 1e-6)), "--time-limit", "0")
    assert (status, "UNDECIDED" in out, "The margin is between" in out) == (3, True, True)


def test_progress_on_a_terminal_and_ctrl_c(save):
    pty = pytest.importorskip("pty")
    ours, theirs = pty.openpty()
    command = [*COMMAND, save(tight(80, 0, 1e-6)), "--method", "hu", "--json"]
    with subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=theirs,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:
        os.close(theirs)
        assert b"round" in os.read(ours, 200)
        process.send_signal(signal.SIGINT)
        answer = json.loads(process.stdout.read())
    os.close(ours)
    assert (process.returncode, answer["verdict"]) == (3, "undecided")
    assert answer["bracket"]["lower"] < 0 < answer["bracket"]["upper"]


def test_standard_input_and_what_is_imported():
    def run(*words):
        return subprocess.run(
            [sys.executable, "-X", "importtime", *COMMAND[1:], *words],
            input="[2 -1; 3 1]",
            capture_output=True,
            text=True,
        )

    first, second, helped = run("-"), run("-"), run("--help")
    assert first.stdout == second.stdout
    assert ("RESCALABLE" in first.stdout, "scipy" in first.stderr, "pyomo" in first.stderr) == (True, True, False)
    assert "scipy.optimize" not in first.stderr
    assert ("examples:" in helped.stdout, "numpy" in helped.stderr) == (True, False)
