"""The further questions in a batch, against closed forms for two competitors."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from semiinf.diagstab import rescale_many, robustness
from semiinf.diagstab.batch import runner

# With M = [[1, a], [a, 1]] the margin is 2 − 2a and the repair a − 1. If a < 1, a species survives when its
# growth rate exceeds a times the other's.
STRENGTHS = np.array([0.2, 0.4, 0.5, 0.6, 3.0])
STACK = np.array([[[1, a], [a, 1]] for a in STRENGTHS])
RATES = np.array([[1, 0.5]] * 4 + [[1, 1]])


def shares(table, species):
    return [table.survival[species][key] for key in ("survives", "dies_out", "unsettled")]


@pytest.mark.parametrize("jobs", [1, 2])
def test_survival_margin_and_repair(jobs):
    table = rescale_many(STACK, growth=RATES, margin=True, repair=True, jobs=jobs)
    assert (shares(table, "row 1"), shares(table, "row 2")) == ([0.8, 0, 0.2], [0.4, 0.2, 0.4])
    assert [row.coexistence for row in table.rows] == [None] * 4 + ["unstable"]
    assert table.rows[3].extinct == {"row 2": pytest.approx(-0.1)}
    for a, row in zip(STRENGTHS, table.rows, strict=True):
        assert [row.margin_lower, row.margin_upper] == pytest.approx([2 - 2 * a] * 2)
        assert [row.repair_lower, row.repair_upper] == pytest.approx([a - 1] * 2, abs=1e-5)


def test_rates_by_label_and_bad_rates():
    pandas = pytest.importorskip("pandas")
    frames = [pandas.DataFrame(M, index=["moss", "fern"], columns=["moss", "fern"]) for M in STACK]
    for growth in ({"fern": 0.5, "moss": 1}, pandas.DataFrame(RATES[:, ::-1], columns=["fern", "moss"])):
        assert shares(rescale_many(frames, growth=growth), "fern") == [0.4, 0.2, 0.4]
    assert rescale_many(STACK[:2], growth=[[1, 1], [1, np.nan]]).rows[1].reason == "the growth rate of row 2 is nan"
    rows = rescale_many({"wet": STACK[0], "dry": STACK[1]}, growth={"dry": [1, 0]}).rows
    assert (rows[0].reason, rows[1].survivors) == ("there are no growth rates for this matrix", {"row 1": 1})
    for count in (4, 6):
        with pytest.raises(ValueError, match=f"growth has {count} rows"):
            rescale_many(STACK, growth=np.ones((count, 2)))


def test_the_command_line(cli, tmp_path):
    np.savez(path := tmp_path / "draws.npz", A=-STACK, r=RATES)
    flags = [path, "--variable", "A", "--form", "system", "--growth", "r", "--margin", "--repair"]
    text = " ".join(cli(*flags)[1].split())
    assert "row 2 40.0% 20.0% 40.0% 5" in text and "exists in 1 of those 1, and is locally stable in 0" in text
    assert "from -0.7999 to 2.001, with a median of -0.4999" in text
    answer = json.loads(cli(*flags, "--json")[1])
    assert (answer["survival"]["row 1"]["survives"], answer["rows"][2]["unsettled"]) == (0.8, ["row 2"])


def test_a_second_run_solves_only_what_the_table_lacks(tmp_path, monkeypatch):
    path = shutil.copy(Path(__file__).with_name("six_columns.csv"), tmp_path)
    solved, answer = [], runner.answer
    monkeypatch.setattr(runner, "answer", lambda *task: solved.append(1) or answer(*task))

    def run(**asked):
        solved.clear()
        return rescale_many(STACK, output=path, **asked), len(solved)

    assert [run(**asked)[1] for asked in ({}, {"margin": True}, {"repair": True}, {}, {"margin": True})] == [
        0,
        5,
        5,
        0,
        0,
    ]
    saved = list(csv.DictReader(Path(path).read_text().splitlines()))
    assert [float(row["margin_upper"]) for row in saved] == pytest.approx(2 - 2 * STRENGTHS)
    first, again = run(growth=RATES), run(growth=RATES)
    assert (first[1], again) == (5, (first[0], 0))
    assert run(growth=[1, 0.5])[1] == 1
    # Bounds that a limit left wide are not final.
    assert run(growth=[1, 2], margin=True, time_limit=0)[1] == run(growth=[1, 2], margin=True)[1] == 5


def test_ctrl_c_in_a_further_question_ends_the_batch(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(robustness.Newton, "query", interrupt)
    table = rescale_many(STACK, margin=True)
    assert (table.interrupted, table.rows) == (True, ())
