"""Long tables, and tables of draws."""

import itertools
import json

import numpy as np
import pytest

from semiinf.readers import ReadError


def test_generated_long_tables(read, advice):
    rng = np.random.default_rng(0)
    for _ in range(50):
        n = rng.integers(2, 6)
        names = [["moss", "mite", "red fox", "NA", "vole"], ["701", "88", "4479888", "12", "5"]][rng.integers(2)][:n]
        M = rng.normal(size=(n, n)).round(4)
        records = [
            {"target": names[i], "source": names[j], "estimate": M[i, j], "se": rng.random(), "kind": "pair"}
            for i, j in rng.permutation(list(itertools.product(range(n), repeat=2)))
        ]
        if "NA" not in names and rng.random() < 0.5:
            term = rng.choice(["NA", "", "(Intercept)"])
            records += [{"target": name, "source": term, "estimate": 0.5, "se": 0.1, "kind": "r"} for name in names]
        headings = rng.permutation(["target", "source", "estimate", *["se", "kind"][: rng.integers(3)]]).tolist()
        cells = [["Fitted rates"]] * rng.integers(2) + [headings, *([each[h] for h in headings] for each in records)]
        assert advice(cells, "long table") == [{"pivot": "target,source,estimate"}], cells
        found = read(cells, pivot=("target", "source", "estimate"))
        order = [found.labels.index(name) for name in names]
        assert found.values[np.ix_(order, order)].tolist() == M.tolist()


def test_an_edge_list_keeps_the_species_that_only_one_side_has(read):
    text = "to,from,w\na,b,1\nb,a,2\na,a,-1\nb,fox,3"
    with pytest.raises(ReadError, match="5 missing entries of 3 x 3, the first for to 'a' and from 'fox'"):
        read(text, pivot="to,from,w")
    found = read(text, pivot="to,from,w", missing="zero")
    assert found.values.tolist() == [[-1, 1, 0], [2, 0, 3], [0, 0, 0]]
    assert "check the spelling of 'fox'" in found.notes[1]


@pytest.mark.parametrize(
    "text",
    [
        "i;j;v\né;é;-1,5\né;b;2\nb;e\u0301;0\nb;b;-1",
        "i,j,v\nto_é,from_b,2\nto_é,from_é,-1.5\nto_b,from_é,0\nto_b,from_b,-1",
        "i,j,v\né,r,9\né,a_b,2\né,a_é,-1.5\nb,a_é,0\nb,a_b,-1\nb,r,9",
        "i,j,v\n10,10,-1\n10,9,0\n9,10,2\n9,9,-1.5",
    ],
)
def test_other_spellings(read, text):
    assert read(text, pivot="i,j,v").values.tolist() == [[-1.5, 2], [0, -1]]


def test_a_list_of_links_that_happens_to_be_square(advice):
    assert advice("from,to,weight,lo,hi\nant,bee,.5,.1,3\nbee,cod,.2,.1,4\ncod,ant,-1,-2,5") == [
        {"pivot": "to,from,weight"}
    ]


def test_labels_like_those_of_draws(read):
    names, M = ["cell_1_1", "cell_1_2", "cell_2_1", "cell_2_2"], (np.arange(16).reshape(4, 4) ** 2).tolist()
    labelled = [[name, *row] for name, row in zip(names, M, strict=True)]
    assert all(read(cells).values.tolist() == M for cells in ([names, *M], labelled, [["", *names], *labelled]))


def test_triplets_without_a_header(read, advice):
    text = "1 1 -1\n1 2 0.5\n2 1 0.25\n2 2 -2"
    assert read(text, **advice(text)[0]).values.tolist() == [[-1, 0.5], [0.25, -2]]


@pytest.mark.parametrize(
    ("text", "pivot", "cause"),
    [
        ("i,j,v\na,a,1\na,a,2", "i,j,v", "rows 2 and 3 both give"),
        ("year,2031\ni,j,v", "i,j,v", "no lines under its headings"),
        ("i,j,v\na,a,high", "i,j,v", "'high'"),
        ("i,j,v\nant,ant,1\nant,bee,2\nApis,ant,3\nApis,bee,4", "i,j,v", "check the spelling of 'Apis', 'bee'"),
        ("i,j,v\nant,bee,1\nant,cod,1", "i,j,v", "no label in common"),
        ("i,j,v\na,a,1", "i,j,value", "its headings are i, j, v"),
        ("i,j,v\na,a,1", "i,i,v", "three different headings"),
        ("i,j,v\na,a,1", "i,v", "must hold pairs of labels"),
    ],
)
def test_refusals(read, text, pivot, cause):
    with pytest.raises(ReadError, match=cause):
        read(text, pivot=pivot)


@pytest.mark.parametrize("pattern", ["{}.{}.{}", '"{}[{},{}]"', "{}[{},{}]", "{}.{}.{}."])
def test_draws_are_a_stack(read, pattern):
    stack = np.random.default_rng(0).normal(size=(5, 2, 2))
    places = [(0, 0), (1, 0), (0, 1), (1, 1)]
    header = ["lp__", *(pattern.format(name, i + 1, j + 1) for name in ("A", "Sigma") for i, j in places)]
    draws = [[-7.5, *(M[place] for place in places), 1, 0, 0, 1] for M in stack]
    cells = [["# model = glv"], header, *draws[:2], ["# Adaptation terminated"], ["# 0.5", " 1.5"], *draws[2:]]
    assert read(cells, variable="A").values.tolist() == stack[2:].tolist()
    with pytest.raises(ReadError, match=r"A \(3 x 2 x 2\), Sigma"):
        read(cells)


@pytest.mark.parametrize("pattern", ["{}*{}", "{}:{}", '"alpha[{},{}]"', "a_{}_{}", "{} on {}", "A.{}.{}"])
@pytest.mark.parametrize("corner", ["term,", ",", ""])
def test_pairs_in_one_column(read, advice, pattern, corner):
    names, M = ["ant", "red_fox", "E. coli"], np.arange(9).reshape(3, 3) / 8
    lines = [f"{pattern.format(names[i], names[j])},{M[i, j]},0.{i + 1}" for i, j in np.ndindex(3, 3)]
    text = "\n".join([f"{corner}mean,sd", "ant,0.5,0.1", "E. coli,0.7,0.1", "red_fox,0.6,0.1", *lines])
    found = read(text, growth="mean", **advice(text)[0])
    assert (found.values.tolist(), found.labels) == (M.tolist(), tuple(names))
    assert found.growth.tolist() == [0.5, 0.6, 0.7]


def test_generated_groups_in_any_spelling(read, advice):
    rng = np.random.default_rng(1)
    for _ in range(24):
        names = [["ant", "bee", "red fox"], ["11", "12", "14"]][rng.integers(2)]
        M, (delimiter, mark) = rng.normal(size=(2, 2, 3, 3)).round(4), [";,", ",.", "\t,"][rng.integers(3)]
        records = [
            {"year": 2031 + a, "plot": f'"{"NS"[b]}"', "focal": f'"{names[i]}"', "neighbour": f'"{names[j]}"'}
            | {"effect": str(M[a, b, i, j]).replace(".", mark)}
            for a, b, i, j in np.ndindex(M.shape)
        ]
        headings = rng.permutation(list(records[0])).tolist()
        numbered = rng.integers(2)
        rows = [['""'] * numbered + [f'"{h}"' for h in headings]]
        rows += [[f'"{k + 1}"'] * numbered + [str(each[h]) for h in headings] for k, each in enumerate(records)]
        text = f"{delimiter * rng.integers(2)}\n".join(map(delimiter.join, [*rows, []]))
        offer = advice(text, "long table")[0]
        assert (offer["pivot"], {*offer["by"].split(",")}) == ("focal,neighbour,effect", {"year", "plot"}), text
        found = read(text, pivot=offer["pivot"], by="year,plot")
        assert list(found.named) == ["2031, N", "2031, S", "2032, N", "2032, S"]
        assert found.values.tolist() == M.reshape(4, 3, 3).tolist()


def test_groups_may_differ_in_size(cli, tmp_path):
    (tmp_path / "m.csv").write_text("site,i,j,v\nx,a,a,-1\nx,a,b,3\nx,b,a,3\nx,b,b,-1\ny,a,a,-1")
    flags = [tmp_path / "m.csv", "--form", "system", "--pivot", "i,j,v"]
    assert "--by site (2 matrices)" in cli(*flags)[2]
    rows = json.loads(cli(*flags, "--by", "site", "--json")[1])["rows"]
    expected = [("[x]", 2, "not_rescalable"), ("[y]", 1, "rescalable")]
    assert [(row["name"][-3:], row["n"], row["verdict"]) for row in rows] == expected
