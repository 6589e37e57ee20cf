"""The matrix among growth rates, totals and other margins."""

import numpy as np
import pytest

from semiinf.readers import ReadError

NAMES = ["moss", "mite", "newt", "red fox", "E. coli", "Ölkäfer", "vole", "水稲"]
E = [[-1, -0.2, 0.1], [0.3, -0.9, -0.4], [-0.1, 0.5, -0.7]]
THREE = NAMES[:3]
MEAN = np.r_[np.eye(3), np.full((1, 3), 1 / 3)]


def table(columns, rows, values, corner="species"):
    return [[corner, *columns], *([label, *row] for label, row in zip(rows, np.asarray(values).tolist(), strict=True))]


def test_generated_margins_are_left_out_and_named(read):
    rng = np.random.default_rng(0)
    for _ in range(70):
        n = rng.integers(2, 8)
        names = [NAMES[:n], [f"sp{k + 8}" for k in range(n)], list("ABCDEFG"[:n]), list(map(str, 701 + np.arange(n)))]
        names = names[rng.integers(4)]
        down, across = rng.choice(["", "", "to_"]), rng.choice(["", "", "alpha.", "effect of ", "a"])
        M, order = rng.normal(size=(n, n)).round(3), rng.permutation(n) if rng.random() < 0.5 else np.arange(n)
        before, after = ["r", "sigma"][: rng.integers(3)], ["K", "Antibiotic"][: rng.integers(3)]
        under = ["mean abundance"] * int(len(before + after) != 1 and rng.random() < 0.4)
        values = rng.normal(size=(n + len(under), n + len(before + after))).round(3)
        values[n:, : len(before)] = values[n:, len(before) + n :] = 0
        values[:n, len(before) : len(before) + n] = M[:, order]
        rows = [down + name for name in names]
        cells = table([*before, *(across + names[j] for j in order), *after], rows + under, values)
        found = read([["Table S1"], []] * rng.integers(2) + cells + [[], ["Source: ours"]] * rng.integers(2))
        assert (found.values.tolist(), found.labels) == (M.tolist(), tuple(rows)), cells
        assert all(name in " ".join(found.notes) for name in before + after + under), cells


@pytest.mark.parametrize("word", ["Total", "Yhteensä", "合計", "Всего"])
def test_totals_are_known_by_their_sums(read, word):
    rng = np.random.default_rng(1)
    for _ in range(10):
        n, first, digits = rng.integers(3, 8), rng.random() < 0.3, rng.integers(2, 5)
        M = rng.random((n, n)) * rng.choice([1, 1000])
        full = np.block([[M, M.sum(axis=1, keepdims=True)], [M.sum(axis=0), M.sum()]]).round(digits).astype(object)
        full[n, n] = rng.choice([full[n, n], ""])
        sides = [(1, 1), (1, 0), (0, 1)][rng.integers(3)]
        rows, columns = (np.roll(np.arange(n + side), int(first and side)) for side in sides)
        labels = np.array([*NAMES[:n], word])
        headings = labels if rng.random() < 0.7 else np.array([*"PQRSTUV"[:n], word])
        cells = table(headings[columns], labels[rows], full[np.ix_(rows, columns)])
        found = read(cells)
        assert (found.values.tolist(), word in found.notes[0]) == (M.round(digits).tolist(), True), cells


def test_subtotals_between_regions(read):
    M = np.random.default_rng(2).random((4, 4)).round(2)
    add = np.array([[1, 0, 0, 0], [0, 1, 0, 0], [1, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1], [0, 0, 1, 1], [1, 1, 1, 1]])
    labels = ["N grain", "N tools", "Norden", "S grain", "S tools", "Süden", "Zusammen"]
    assert read(table(labels, labels, (add @ M @ add.T).round(2))).values.tolist() == M.tolist()


@pytest.mark.parametrize(
    ("columns", "rows", "values"),
    [
        (["moss", "mite", "newts"], THREE, E),
        (["moss", "Acarus", "newt"], THREE, E),
        (["B. ovatus", "B. fragilis", "E. coli"], ["B. ovatus", "B. fragilis", "Escherichia coli"], E),
        (["V1", "V2", "V3"], ["sp3", "sp1", "sp2"], E),
        (["s1", "s2", "s3"], ["s1", "s2", "s3"], [[1.5, 2, 3.5], [4, 5.5, 9.5], [5.5, 7.5, 13]]),
        (THREE, THREE, [[0, 1, 1], [1, 0, 1], [1, 1, 0]]),
        (list("abab"), list("abab"), np.arange(16).reshape(4, 4) ** 2),
        (["N a", "N b", "S a", "S b"], ["North a", "North b", "South a", "South b"], np.arange(16).reshape(4, 4) ** 2),
    ],
)
def test_a_plain_square_stays_whole(read, columns, rows, values):
    assert read(table(columns, rows, values)).values.tolist() == np.asarray(values).tolist()


@pytest.mark.parametrize(
    "text",
    [
        ",,N,N,S,S\n,,a,b,a,b\nN,a,1,2,3,5\nN,b,0,1,0,7\nS,a,4,0,1,0\nS,b,9,8,0,1",
        "region,,,N,,S,,N\nsector,,,a,b,a,b,Exports\nN,a,kg,1,2,3,5,1\n,b,t,0,1,0,7,2\nS,a,kg,4,0,1,0,3\n,b,t,9,8,0,1,4",
        ",,S_a,S_b,N_a,N_b\nN,a,3,5,1,2\nN,b,0,7,0,1\nS,a,1,0,4,0\nS,b,0,1,9,8",
        "N,a,EUR,1,2,3,5\nN,b,EUR,0,1,0,7\nS,a,EUR,4,0,1,0\nS,b,EUR,9,8,0,1",
    ],
)
def test_labels_of_two_levels(read, text):
    found = read(text)
    assert found.values.tolist() == [[1, 2, 3, 5], [0, 1, 0, 7], [4, 0, 1, 0], [9, 8, 0, 1]]
    assert found.labels == ("N a", "N b", "S a", "S b")


def test_a_misspelling_between_two_labels_that_agree(read):
    assert read(table(["r", "moss", "mites", "newt"], THREE, np.c_[[1, 2, 4], E])).values.tolist() == E


def test_a_misspelling_in_a_table_with_blank_zeros(read):
    text = ",moss,mite,newts\nmoss,-1,0.5,\nmite,0.2,-1,\nnewt,,,-2"
    assert read(text, missing="zero").values.tolist() == [[-1, 0.5, 0], [0.2, -1, 0], [0, 0, -2]]


@pytest.mark.parametrize("more", [[], ["r"]])
def test_a_constant_suffix(read, more):
    values = np.c_[np.fliplr(E), np.ones((3, len(more)))]
    assert read(table([f"{name} effect" for name in THREE[::-1]] + more, THREE, values)).values.tolist() == E


def test_a_few_small_sums_may_be_chance(read, advice):
    M = [[1, 1, 2], [1, 2, 3], [2, 3, 5]]
    assert advice(table(THREE, THREE, M)) == [{"range": "B2:C3"}, {"range": "B2:D4"}]
    assert read(table(["a", "b", "Total"], ["a", "b", "Total"], M)).values.shape == (2, 2)


def test_a_single_zero_makes_no_margins(advice):
    cells = table(["moss", "mite", "Triturus"], THREE, [[-1, 2, 3], [4, -5, 6], [7, 8, 0]])
    assert {"range": "B2:D4"} in advice(cells, "spell them alike")


@pytest.mark.parametrize("labels", [None, "rows", "columns"])
def test_codes_of_which_only_some_are_numbers(read, labels):
    codes = ["01", "02", "10-12"]
    assert read(table(codes, codes, E), labels=labels).values.tolist() == E


def test_labels_on_the_right(read):
    assert read([[*row[1:], row[0]] for row in table(["r", *THREE], THREE, np.c_[[1, 2, 4], E])]).values.tolist() == E


def test_headings_that_count_the_rows(read):
    assert read(table(["r", "a_i1", "a_i2", "a_i3"], THREE, np.c_[[1, 2, 4], E])).values.tolist() == E


@pytest.mark.parametrize(
    "cells",
    [
        table([*THREE, "Total"], [*THREE, "Total"], np.pad(E, (0, 1), constant_values=0.5)),
        table([f"{kind}_{name}" for kind in ("mean", "sd") for name in THREE], THREE, np.c_[E, np.abs(E)]),
        table([f"{name}_{kind}" for kind in ("mean", "sd") for name in THREE], THREE, np.c_[E, np.abs(E)]),
        table([*THREE, "Mittel"], [*THREE, "Mittel"], (MEAN @ E @ MEAN.T).round(2)),
        table(THREE, THREE * 2, np.r_[E, np.abs(E)]),
        [*table(THREE, THREE, E), [], ["Errors"], *table(THREE, THREE, np.abs(E))],
        [*table(THREE, THREE, E), [], *(["", *row] for row in np.eye(3))],
        [a + [""] + b for a, b in zip(table(THREE, THREE, E), table("xyz", "xyz", np.eye(3)), strict=True)],  # noqa: RUF005
        [["r", *THREE], *table(THREE, THREE, np.c_[[1, 2, 4], E])[1:]],
        table(["s1", "s2", "s3", "s4"], ["s1", "s2", "s3"], np.c_[E, [1, 2, 4]]),
        np.block([[np.array(E), np.sum(E, axis=1)[:, None]], [np.sum(E, axis=0), np.sum(E)]]).round(1).tolist(),
    ],
)
def test_if_ambiguous_the_first_advice_is_the_matrix(read, advice, cells):
    assert read(cells, **advice(cells)[0]).values.tolist() == E


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x,p,q,r,s\na,1.5,2,3,4\nb,5,6.5,7,9\nc,2,1,0,1", "mark out no square"),
        (",a,b,d\na,1,2,3\nb,4,5,7\nc,7,1,9\nd,1,0,2", "'c', which only one side has"),
        (",a,b,c\na,1,2,3\nb,4,5,6,5\nc,7,8,1", "row 3 has a number under no heading"),
        (",ant,bee,cod\nant,1,2,3\nbee,4,5,7\ncod,0.1*,0.2*,0.3*", "not a number"),
        (",ant,bee,cod\nant,1,2,3\nbee,4,5,7\ncod,high,low,1", "pieces"),
        (",ant,bee\nant,1,2\nbee,4,5\ncod,7,1\n,cod\nant,3\nbee,7\ncod,2", "pieces|several"),
        ("ant,species,bee,cod\n1,ant,2,3\n4,bee,5,7\n7,cod,1,2", "pieces"),
    ],
)
def test_no_range_is_offered_without_evidence(advice, text, cause):
    assert advice(text, cause) == []


def test_labels_that_count_from_different_starts_make_no_block(read):
    with pytest.raises(ReadError):
        read(table("123", "012", np.eye(3)))


def test_a_range_keeps_its_totals(read):
    cells = table([*THREE, "Sum"], [*THREE, "Sum"], [[1, 2, 30, 33], [4, 50, 6, 60], [70, 8, 9, 87], [75, 60, 45, 180]])
    shapes = [read(cells, **choices).values.shape for choices in ({}, {"range": "B2:E5"}, {"range": "A1:E5"})]
    assert shapes == [(3, 3), (4, 4), (4, 4)]
