"""Saved results that record no choice, or another line of labels than the reader takes."""

import json
from pathlib import Path

import numpy as np
import pytest
import scipy.io

STORED = Path(__file__).parent / "stored"


@pytest.mark.parametrize(
    ("name", "assumed"),
    [
        ("units.csv", None),
        ("unit_column.csv", None),
        ("two_levels.csv", None),
        ("codes.csv", None),
        ("sums.csv", "--range B2:D4"),
        ("two_names.csv", "--range B2:D4"),
        ("struct.mat", "--variable A"),
        ("pickled.npz", "--variable A"),
        ("nested.txt", "--variable A"),
    ],
)
def test_they_verify(cli, name, assumed):
    status, printed, _ = cli(STORED / name, "--verify", (STORED / name).with_suffix(".v1.json"))
    assert status == 0
    assert assumed in printed if assumed else "Not checked" not in printed


@pytest.mark.parametrize(
    ("labels", "status"),
    [("fox hare moss", 0), ("F H M", 0), ("f h m", 0), ("h f m", 1), ("F hare moss", 1), ("hare moss fox", 1)],
)
def test_labels_must_name_the_same_rows(cli, tmp_path, labels, status):
    text = ",,,h,f,m\n,,,hare,fox,moss\nF,hare,fox,-1,2,0.5\nH,moss,hare,3,0.25,1\nM,fox,moss,0,-1,2"
    (tmp_path / "m.csv").write_text(text)
    saved = json.loads((STORED / "units.v1.json").read_text())
    (tmp_path / "r.json").write_text(json.dumps(saved | {"labels": labels.split()}))
    assert cli(tmp_path / "m.csv", "--verify", tmp_path / "r.json")[0] == status


def test_no_search_is_made_for_a_variable_that_fits(cli, tmp_path):
    A = scipy.io.loadmat(STORED / "struct.mat")["A"]
    for variables, status in (({"B": -np.eye(2), "s": {"A": A}}, 1), ({"A": A, "B": -np.eye(2)}, 2)):
        scipy.io.savemat(tmp_path / "m.mat", variables)
        assert cli(tmp_path / "m.mat", "--verify", STORED / "struct.v1.json")[0] == status


def test_flows_are_not_taken_whole(cli, tmp_path):
    (tmp_path / "m.csv").write_text(",Farms,Mills,Demand\nFarms,10,40,50\nMills,20,30,150\nValue added,70,130,0")
    status, _, error = cli(tmp_path / "m.csv", "--verify", STORED / "units.v1.json")
    assert (status, "--flows" in error) == (2, True)
