"""``--growth`` for one matrix: the report, the JSON, ``--verify`` and the plot."""

import json
from functools import reduce

import numpy as np
import pytest

# By hand: with the lynx absent, 2 − g − h = 0 and −0.5 + g − h = 0. The lynx then grows at −1 + h.
CHAIN = "species,grass,hare,lynx,r\ngrass,-1,-1,0,2\nhare,1,-1,-1,-0.5\nlynx,0,1,-1,-1\n"
RIVALS = "species,moss,fern,r\nmoss,-1,-2,1\nfern,-2,-1,1\n"
FLAGS = ["--form", "system", "--growth", "r"]


@pytest.fixture
def write(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda text, name="m.csv": (tmp_path / name).write_text(text) and name


def test_who_survives(cli, report, write):
    text = report(write(CHAIN), *FLAGS)
    assert "2 of 3 species survive. Proved. survives abundance grass 1.25 hare 0.75" in text
    assert "dies out invasion rate lynx -0.25" in text
    write(",grass,hare,lynx\ngrass,-1,-1,0\nhare,1,-1,-1\nlynx,0,1,-1\n")
    rates = write("name,rate\nlynx,-1\ngrass,2\nhare,-0.5\n", "rates.csv")
    found = json.loads(cli("m.csv", "--form", "system", "--growth", rates, "--json")[1])["equilibrium"]
    assert (found["abundances"], found["survivors"], found["proved"]) == ([1.25, 0.75, 0], [0, 1], True)
    assert "Borderline: lynx." in report(write(CHAIN.replace("1,-1,-1\n", "1,-1,-0.75\n")), *FLAGS)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (RIVALS, "An equilibrium with all the species exists. Proved. It is unstable"),
        (RIVALS.replace("-1,1\n", "-1,3\n"), "No equilibrium has all the species. Proved."),
        ("species,hare,lynx,r\nhare,-1,-1,2\nlynx,1,0,-1\n", "It is locally stable"),
    ],
)
def test_after_a_no(cli, report, write, table, words):
    assert words in report(write(table), *FLAGS, "--output", "r.json")
    assert json.loads(cli("m.csv", *FLAGS, "--json")[1])["equilibrium"] is None
    assert cli("m.csv", "--verify", "r.json")[0] == 0


@pytest.mark.parametrize(
    ("table", "changes"),
    [
        (
            CHAIN,
            {
                "growth": [2, -0.5, -2],
                "equilibrium.abundances": [1.25, 0.7500001, 0],
                "equilibrium.invasion_rates": [0, 0, -0.3],
                "equilibrium.survivors": [0, 1, 2],
                "equilibrium.borderline": 7,
                "equilibrium.abundance_errors": [0, 0, 0],
                "equilibrium.proved": False,
            },
        ),
        (
            RIVALS,
            {
                "coexistence.feasible": False,
                "coexistence.solution": [0.3, 0.3],
                "coexistence.stability": "stable",
                "coexistence.leading_eigenvalue.real": 1,
            },
        ),
    ],
)
def test_each_forgery_is_noticed(cli, write, table, changes):
    text = cli(write(table), *FLAGS, "--json")[1]
    assert cli("m.csv", "--verify", write(text, "r.json"))[0] == 0
    for name, value in changes.items():
        *parents, key = name.split(".")
        reduce(dict.get, parents, document := json.loads(text))[key] = value
        assert cli("m.csv", "--verify", write(json.dumps(document), "r.json"))[0] == 1, name


def test_the_file_of_rates_is_read_again_if_it_is_there(cli, report, write, tmp_path):
    flags = [write("-1,0\n0,-1\n"), "--form", "system", "--growth", write("1\n2\n", "rates.csv")]
    assert "already an input" in cli(*flags, "--output", "rates.csv")[2]
    cli(*flags, "--output", "r.json")
    assert "Not checked" not in report("m.csv", "--verify", "r.json")
    (tmp_path / "rates.csv").rename("moved.csv")
    assert "both species survive. Not checked: the growth rates" in report("m.csv", "--verify", "r.json")
    assert cli("m.csv", "--verify", "r.json", "--growth", "moved.csv")[0] == 0
    assert "growth rates are not those" in report("m.csv", "--verify", "r.json", "--growth", write("1\n3\n", "o.csv"))


def test_the_plot_has_what_was_asked_for(cli, write, monkeypatch):
    figures = []
    monkeypatch.setattr(
        pytest.importorskip("matplotlib.figure").Figure, "savefig", lambda f, *_, **k: figures.append(f)
    )

    def panels(*flags):
        assert cli(write(CHAIN), *FLAGS, "--plot", "p.png", *flags)[0] == 0
        return {axes.get_title().split(" ")[0].strip(":"): axes for axes in figures[-1].axes}

    plain, further = panels("--method", "hu"), panels("--margin", "--repair", "--convergence")
    assert further.keys() - plain.keys() == {"margin", "repair", "convergence"}
    assert np.nan_to_num([bar.get_width() for bar in plain["2"].patches]).tolist() == [1.25, 0.75, 0]
