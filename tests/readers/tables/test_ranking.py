"""Which reading comes first, what it is called, and what the report says was left out."""

import re

import numpy as np
import pytest

from semiinf.readers import ReadError

NAMES = ["heron", "frog", "gnat", "sedge", "pike", "vole"]
LATIN = ["Ardea", "Rana", "Culex", "Carex", "Esox", "Microtus"]


@pytest.fixture
def first(read, advice):
    """The matrix that a file gives, at once or by its first offer."""

    def go(cells, **choices):
        try:
            return read(cells, **choices)
        except ReadError:
            return read(cells, **choices | advice(cells, **choices)[0])

    return go


def economy(rng, n):
    flows = rng.uniform(1, 30, (n, n)).round(1)
    return flows, rng.integers(300, 900, n) * 1.0


def test_no_renamed_species_is_dropped(first):
    rng = np.random.default_rng(0)
    for _ in range(40):
        n, before, after = rng.integers(4, 7), ["r"] * rng.integers(2), ["K"] * rng.integers(2)
        values, renamed = rng.normal(size=(n, n + len(before + after))).round(3), rng.choice(n, 2)
        rows = [[(LATIN if i in renamed else NAMES)[i], *values[i]] for i in range(n)]
        cells = [["", *before, *NAMES[:n], *after], *rows]
        assert first(cells).values.tolist() == values[:, len(before) :][:, :n].tolist(), cells


@pytest.mark.parametrize("own", ["", 0])
@pytest.mark.parametrize("growth", [False, True])
def test_nor_one_without_self_regulation(first, own, growth):
    cells = [["", "frog", "gnat", "heron", "r"], ["frog", -1, 0.5, -2, 0.3], ["gnat", -3, -1, 0, 0.7]]
    cells = [row[: 4 + growth] for row in (*cells, ["Ardea", 0.4, 0, own, -0.1])]
    assert first(cells, missing="zero").values.tolist() == [[-1, 0.5, -2], [-3, -1, 0], [0.4, 0, 0]]


@pytest.mark.parametrize("renamed", [None, 0, 2, 3])
def test_taxes_that_households_pay_make_no_sector(first, renamed):
    flows, output = economy(np.random.default_rng(1), 4)
    cells = [["", *NAMES[:4], "Homes", "State", "Total"]]
    for i, name in enumerate(NAMES[:4]):
        cells.append([LATIN[i] if i == renamed else name, *flows[i], output[i] - flows[i].sum() - 50, 50, output[i]])
    cells += [["Taxes", 1, 2, 3, 4, 1.5, 2.5, 0], ["VA", *(output - flows.sum(axis=0) - [1, 2, 3, 4]), 0, 0, 0]]
    assert first([*cells, ["Output", *output, 0, 0, 0]], flows=True).values.tolist() == (flows / output).tolist()


@pytest.mark.parametrize("imports_first", [False, True])
def test_blocks_are_named_by_year_and_origin(read, advice, imports_first):
    rng, cells, right = np.random.default_rng(2), [["Year", "Unit", "Origin", "", *NAMES[:3], "Homes", "GO"]], []
    for year in (2031, 2032):
        (flows, output), imports = economy(rng, 3), rng.uniform(0, 4, (3, 3)).round(1)
        home = [[year, "EUR", "Home", NAMES[i], *flows[i], output[i] - flows[i].sum(), output[i]] for i in range(3)]
        abroad = [[year, "EUR", "Abroad", NAMES[i], *imports[i], 2.5 + i, 0] for i in range(3)]
        cells += abroad + home if imports_first else home + abroad
        cells += [[year, "EUR", "", "VA", *(output - flows.sum(axis=0) - imports.sum(axis=0)), 0, 0]]
        cells += [[year, "EUR", "", "GO", *output, 0, 0]]
        right.append((flows / output).tolist())
    assert [read(cells, **offer).values.tolist() for offer in advice(cells)[:2]] == right
    with pytest.raises(ReadError, match=r"\)  2031, Home\n.*\)  2032, Home\n.*\)  2031, Abroad\n.*\)  2032, Abroad$"):
        read(cells)


def test_blocks_side_by_side_are_named_by_their_headings(read):
    with pytest.raises(ReadError, match=r"B2:C3 \(2 x 2\)  mean\n.*D2:E3 \(2 x 2\)  sd"):
        read(",mean_ant,mean_bee,sd_ant,sd_bee\nant,-1,0.5,0.1,0.2\nbee,0.3,-2,0.4,0.3")


def test_estimates_come_before_their_covariance(first, cli, tmp_path):
    rng, terms = np.random.default_rng(3), [f"{a}:{b}" for a in NAMES[:2] for b in NAMES[:2]]
    covariance = np.cov(rng.normal(size=(4, 9))).round(5)
    cells = [["", "estimate", *terms], *([term, k - 2.5, *covariance[k]] for k, term in enumerate(terms))]
    for order in ([0, 4, 2, 5, 3, 1], range(6)):
        assert first([[row[j] for j in order] for row in cells]).values.tolist() == [[-2.5, -1.5], [-0.5, 0.5]]
    assert "may be a covariance" in " ".join(cli(tmp_path / "m.txt", "--range", "C2:F5")[1].split())


@pytest.mark.parametrize(
    ("text", "cells", "note"),
    [
        (",a,b,c\na,1,2,3\nb,4,5,7\nc,7,1,9", "B2:C3", "the row c, and the column c"),
        (",a,b,c\na,1,2,3\nb,4,5,7\nc,7,1,9", "A1:C3", "the row c, and the column c"),
        (",r,a,b\na,1,2,3\nb,4,5,7", "C2:D3", "the column r"),
        ("1,2,3\n4,5,7\n7,1,9", "B2:C3", "the row 1, and the column A"),
        (",a,b\na,1,2\nb,4,5\nErrors\n,a,b\na,1,0\nb,4,3", "B2:C3", "the numbers in B6:C7"),
        (",a,b\na,1,2\nb,4,5", "B2:C3", None),
        (",1,2\n1,0.5,2\n2,4,5", "B2:C3", None),
    ],
)
def test_a_range_says_what_it_leaves_out(read, text, cells, note):
    assert read(text, range=cells).notes == ((f"left out {note}",) if note else ())


@pytest.mark.parametrize(
    ("name", "flags", "expected"),
    [
        ("estimates_with_covariance.csv", "system --pivot term,estimate", "3 x 3.*NOT RESCALABLE"),
        ("domestic_and_imports_by_year.csv", "leontief", r"one: --range E3:H6 .*2031, Domestic --range E14:H17"),
        ("one_label_renamed.csv", "system", "matrix: --range B2:E5"),
        ("regions_tax_row.csv", "leontief", "B2:E5 are flows"),
        ("long_csv2_by_year.csv", "system", r"--pivot focal,neighbour,effect --by year,plot \(4 matrices"),
        ("codes_spelt_differently.csv", "leontief", "matrix: --range B2:G7 --flows"),
        ("label_columns_shared_total.csv", "leontief --flows", "3 x 3.*which is the row output"),
    ],
)
def test_the_collection(cli, data, name, flags, expected):
    printed = cli(data / "tables" / "second" / name, "--form", *flags.split())[1:]
    assert re.search(expected, " ".join(" ".join(printed).split()))
