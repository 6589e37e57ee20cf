import contextlib

import numpy as np
import pytest

from semiinf.readers import ReadError, read_matrix

SECTORS = ["Farms", "Mills", "Shops", "Mines", "Banks", "Ports"]
Z = "Farms,10,40,5{}\nMills,20,30,25{}\nShops,5,20,10{}\n"
C = [[0.1, 0.2, 0.05], [0.2, 0.15, 0.25], [0.05, 0.1, 0.1]]


def economy(rng):
    """A balanced table with a random choice of margins, and its coefficients."""
    n = rng.integers(2, 7)
    output = rng.integers(200, 9000, n) * 1.0
    flows = (rng.random((n, n)) * np.minimum.outer(output, output) * 0.8 / n).round()
    if n > 2 and rng.random() < 0.3:
        idle = rng.integers(n)
        output[idle] = flows[idle] = flows[:, idle] = 0

    def margins(own, parts, words, total):
        first = (rng.uniform(0.2, 0.6, n) * (output - own)).round()
        lines = {words[0]: own} if rng.random() < 0.5 else {}
        if rng.random() < 0.5:
            lines |= {parts[0]: first, parts[1]: output - own - first}
            lines |= {words[1]: output - own} if rng.random() < 0.3 else {}
        else:
            lines[parts[0]] = output - own
        return lines | ({words[2]: output} if total else {})

    same = rng.random() < 0.5
    totals = [(1, 1), (1, 0), (0, 1), (0, 0)][rng.integers(4)]
    uses = margins(flows.sum(axis=1), ["Haushalte", "Ausfuhr"], ["Summe", "Endnachfrage", "Produktion"], totals[0])
    words = ["Summe", "Wertschöpfung", "Produktion"] if same else ["Vorleistungen", "BWS", "Aufkommen"]
    inputs = margins(flows.sum(axis=0), ["Löhne", "Gewinne"], words, totals[1])
    names, order = SECTORS[:n], rng.permutation(n) if rng.random() < 0.3 else np.arange(n)
    prefix, corner = rng.choice(["", "CPA_"]), [rng.choice(["", "0", "-"])] * len(uses)
    cells = [["", *(names[j] for j in order), *uses]]
    cells += [[prefix + names[i], *flows[i, order], *(line[i] for line in uses.values())] for i in range(n)]
    cells += [[name, *line[order], *corner] for name, line in inputs.items()]
    return cells, flows / np.where(output == 0, 1, output)


def test_generated_economies(read):
    rng = np.random.default_rng(0)
    for _ in range(70):
        cells, coefficients = economy(rng)
        assert read(cells, flows=True).values.tolist() == coefficients.tolist(), cells
        with pytest.raises(ReadError, match="give --flows"):
            read(cells)


def test_a_sector_under_two_names_is_never_left_out(read):
    rng = np.random.default_rng(2)
    for _ in range(40):
        cells, coefficients = economy(rng)
        k = rng.integers(len(coefficients))
        cells[1 + k][0] = "Übrige"
        with contextlib.suppress(ReadError):
            shape = read(cells, flows=True).values.shape
            assert shape == coefficients.shape or not coefficients[k].any(), cells


def test_part_of_an_economy_is_never_offered(read, advice):
    rng = np.random.default_rng(4)
    for cells, coefficients in (economy(rng) for _ in range(30)):
        if len(coefficients) > 4 and coefficients.any(axis=0).all() and cells[0][1:6] == SECTORS[:5]:
            cells[4 if len(coefficients) > 5 else 3][0] = "Übrige"
            (offer,) = advice(cells, "spell them alike", flows=True)
            assert read(cells, **offer).values.tolist() == coefficients.tolist(), cells


def test_margins_may_cross_in_numbers(read):
    rest = "Wages,40,100,30,7,0\nProfits,25,10,30,3,9"
    text = ",Farms,Mills,Shops,Households,Exports\n" + Z.format(",30,15", ",100,25", ",60,5") + rest
    assert read(text, flows=True).values.tolist() == C


def test_a_table_rounded_to_whole_numbers(read):
    rng = np.random.default_rng(1)
    flows, output = rng.random((6, 6)) * 50, rng.uniform(400, 900, 6)
    table = np.block([[flows, np.c_[output - flows.sum(axis=1), output]], [output - flows.sum(axis=0), 0, 0]]).round()
    cells = [["", *SECTORS, "Demand", "x"], *([name, *row] for name, row in zip([*SECTORS, "VA"], table, strict=True))]
    assert read(cells, flows=True).values.tolist() == (flows.round() / output.round()).tolist()


@pytest.mark.parametrize(
    ("text", "names"),
    [
        (",Farms,Mills,Shops,Output\n" + Z.format(",100", ",200", ",100"), ["Output", "row-sums"]),
        (",Farms,Mills,Shops,Demand\n" + Z.format(",45", ",125", ",65"), ["row-sums"]),
        (",Farms,Mills,Shops\n" + Z.format("", "", "") + "Gross output,100,200,100", ["Gross output", "column-sums"]),
        (
            ",Farms,Mills,Shops,Demand,Use\n"
            + Z.format(",75,130", ",145,220", ",105,140")
            + "VA,65,110,60\nOutput,100,200,100\nImports,30,20,40\nSupply,130,220,140",
            ["Output", "Supply"],
        ),
    ],
)
def test_an_output_that_no_sum_settles_must_be_named(read, advice, text, names):
    offers = advice(text, flows=True)
    assert [offer["total_output"] for offer in offers] == names
    assert read(text, flows=True, **offers[0]).values.tolist() == C


def test_sectors_whose_labels_differ_need_a_range(read, advice):
    text = ",AGR,MFG,TRD,FD,X\n" + Z.format(",45,100", ",125,200", ",65,100")
    assert read(text, flows=True, range="B2:D4").values.tolist() == C
    assert read(text, flows=True, range="A1:D4", total_output="column F").values.tolist() == C
    for rest in ("VA,65,110,60,,\nOutput,100,200,100,,", "VA,65,110,60,0,0"):
        assert read(text + rest, **advice(text + rest)[0]).values.tolist() == C


@pytest.mark.parametrize("headings", ["1,2,3", "Far.,Mil.,Sho.", "Agriculture,Mills,Shops"])
def test_balanced_flows_whose_labels_differ(read, advice, headings):
    totals = f",{headings},Sum,Homes,Exports,Output\n" + Z.format(",55,30,15,100", ",75,100,25,200", ",35,60,5,100")
    totals += "Sum,35,90,40,165,190,45,400\nWages,40,100,30,170,,,\nProfits,25,10,30,65,,,\nOutput,100,200,100,400,,,"
    assert read(totals, **advice(totals)[0]).values.tolist() == C


def test_balanced_flows_whose_margins_cross_in_numbers(read, advice):
    text = ",P,Q,R,Homes,Exports\n" + Z.format(",30,15", ",100,25", ",60,5") + "Wages,40,100,30,7,1\nRent,25,10,30,3,9"
    assert read(text, **advice(text)[0]).values.tolist() == C


def test_a_total_that_ends_in_imports_gets_a_caution(read):
    text = ",Farms,Mills,Shops,Demand\n" + Z.format(",75", ",145", ",105")
    lines = ["VA,65,110,60", "Imports,30,20,40"]
    for order, cautioned in ((lines, True), (lines[::-1], False)):
        found = read(text + "\n".join([*order, "Total,130,220,140"]), flows=True)
        assert ("supply" in found.notes[-1]) == cautioned


def test_coefficients_with_margins_are_not_flows(read):
    rows = [[name, *row] for name, row in zip(SECTORS, C, strict=False)]
    cells = [["", *SECTORS[:3]], *rows, ["VA", 0.65, 0.55, 0.6], ["Total", 1, 1, 1], ["Output", 100, 200, 100]]
    assert read(cells).values.tolist() == read(cells[:-1]).values.tolist() == C


@pytest.mark.parametrize(
    ("ends", "choices", "cause"),
    [
        ((",100", ",0", ",100"), {"total_output": "x"}, "Mills has inputs but a total output of 0"),
        ((",100", ",200", ",100"), {"total_output": "y"}, "no row or column around the sectors is 'y'"),
        (("", "", ""), {}, "there is none around B2:D4"),
    ],
)
def test_refusals(read, ends, choices, cause):
    with pytest.raises(ReadError, match=cause):
        read(f",Farms,Mills,Shops{',x' * bool(ends[0])}\n" + Z.format(*ends), flows=True, **choices)


def test_against_the_coefficients_that_chile_publishes(data):
    path = data / "economics" / "chile_mip_2013_bcch_12x12.xlsx"
    ours, theirs = read_matrix(path, sheet="1", flows=True), read_matrix(path, sheet="2")
    np.testing.assert_allclose(ours.values, theirs.values, rtol=1e-9)
