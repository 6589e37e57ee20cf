"""``--verify`` must notice a change to any claim."""

import json
from functools import reduce

import numpy as np
import pytest
import scipy.io
import scipy.sparse

from benchmarks.families import cyclic

NO = np.eye(4) - np.pad(cyclic(3, 1.5), (1, 0)) - np.diag([1.0, 0, 0, 0])
YES = np.array([[0.2, 0.3, 0, 0.1], [0.1, 0.4, 0.1, 0], [0, 0.1, 0.1, 0.2], [0.1, 0, 0.2, 0.3]])


@pytest.mark.parametrize(
    ("A", "changes"),
    [
        (
            NO,
            {
                "n": 3,
                "labels": list("abdc"),
                "verdict": "undecided",
                "d": [1, 1, 1, 1],
                "witness.labels": list("abc"),
                "witness.rows": [0, 1, 2],
                "bracket": {"lower": 1, "upper": 2, "rows": None},
                "stability.case": "stable",
                "stability.proved": True,
                "stability.spectral_radius": 0.5,
                "stability.leading_eigenvalue": {"real": 7, "imag": 0},
                "stability.leading_eigenvalue.imag": 0.123,
                "stability.matrix": 0,
                "margin.dual.labels": list("dcba"),
                "repair.witness.labels": list("abc"),
                "repair.lower": 0.2,
                "repair.upper": 0.1,
                "repair.d": [1, 1, 1, 1],
            },
        ),
        (NO, {"repair.upper": None, "repair.blocks": {"index": [0] * 4, "d": [1] * 4}}),
        (YES, {"margin.coefficient_radius": 5, "margin.radius": 5, "dominance": [1, 1e9, 1, 1], "form": "system"}),
    ],
)
def test_each_forgery_is_noticed(cli, save, tmp_path, A, changes):
    path, result = save(A, list("abcd")), tmp_path / "r.json"
    text = cli(path, "--form", "leontief", "--margin", "--repair", "--json", "--output", result)[1]
    assert "with its margin and its repair" in cli(path, "--verify", result)[1]
    for name, value in changes.items():
        *parents, key = name.split(".")
        reduce(dict.get, parents, document := json.loads(text))[key] = value
        result.write_text(json.dumps(document))
        status, out, _ = cli(path, "--verify", result)
        assert (status, out.startswith("NOT verified")) == (1, True), name


def test_it_says_what_it_does_not_check(cli, save, tmp_path):
    cli(save(NO, list("abcd")), "--form", "leontief", "--blame", "--output", result := tmp_path / "r.json")
    status, out, _ = cli(save(NO), "--verify", result)
    assert (status, "Not checked: the labels, as the file has none; that no row" in out) == (0, True)


def test_a_d_beyond_doubles(cli, tmp_path):
    chain = scipy.sparse.diags_array([-0.1, 0.1, 1.0], offsets=[-1, 0, 1], shape=(640, 640))
    scipy.io.mmwrite(path := tmp_path / "m.mtx", chain)
    status, _, err = cli(path, "--repair", "--output", tmp_path / "r.json", "--save-d", tmp_path / "d.csv")
    assert (status, "fits in doubles" in err, cli(path, "--verify", tmp_path / "r.json")[0]) == (0, True, 0)


def test_any_leading_eigenvalue_will_do_but_only_with_its_own_matrix(cli, save, tmp_path):
    files = [save(np.eye(3) / 2, name="a.csv"), save(2 * np.roll(np.eye(3), 1, axis=0), name="b.csv"), "--common"]
    document, result = json.loads(cli(*files, "--form", "discrete", "--json")[1]), tmp_path / "r.json"
    # The eigenvalues of the loop are the cube roots of 8.
    for real, imag, matrix, status in [(2, 0, 1, 0), (-1, 3**0.5, 1, 0), (0, 2, 1, 1), (2, 0, 0, 1), (2, 0, 2, 1)]:
        document["stability"] |= {"leading_eigenvalue": {"real": real, "imag": imag}, "matrix": matrix}
        result.write_text(json.dumps(document))
        assert cli(*files, "--verify", result)[0] == status
