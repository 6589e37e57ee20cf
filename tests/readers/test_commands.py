"""Reading from the command line, and the public collection of tables."""

import json
import re
import shlex

import numpy as np
import pytest
import scipy.io

from semiinf.readers import ReadError, read_array

E = np.array([[-1, -0.2, 0.1], [0.3, -0.9, -0.4], [-0.1, 0.5, -0.7]])
C = np.array([[0.1, 0.2, 0.05], [0.2, 0.15, 0.25], [0.05, 0.1, 0.1]])


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        (",a,b,x\na,10,40,100\nb,20,30,200", "--form leontief --flows --total-output x"),
        ("i,j,v\na,a,-1\na,b,0.5\nb,a,0\nb,b,-1", "--form system --pivot i,j,v"),
    ],
)
def test_the_flags_are_saved_for_verify(cli, tmp_path, text, flags):
    (tmp_path / "m.csv").write_text(text)
    assert cli(tmp_path / "m.csv", *flags.split(), "--output", tmp_path / "r.json")[0] == 0
    assert json.loads((tmp_path / "r.json").read_text())["verdict"] == "rescalable"
    assert cli(tmp_path / "m.csv", "--verify", tmp_path / "r.json")[1].startswith("Verified")


@pytest.mark.parametrize(
    ("A", "Ts", "form", "hint"),
    [
        (C * 100, None, "leontief", "looks like flows"),
        (np.linalg.inv(np.eye(3) - C).round(3), None, "leontief", "Leontief inverse"),
        (C, None, "leontief", None),
        (C * 100, None, "matrix", None),
        (E, 0.1, "system", "use --form discrete"),
        (E, -1, "matrix", "use --form discrete"),
        (E, 0, "discrete", "use --form system"),
        (E, 0, "system", None),
        (C, 0.1, "discrete", None),
    ],
)
def test_hints(cli, tmp_path, A, Ts, form, hint):
    scipy.io.savemat(tmp_path / "m.mat", {"sys": {"A": A} | ({} if Ts is None else {"Ts": Ts})})
    printed = " ".join(cli(tmp_path / "m.mat", "--form", form)[1].split())
    assert hint in printed if hint else not re.search("looks like|sample time", printed)


@pytest.mark.parametrize(
    ("names", "right"),
    [
        ("flows_demand_va.csv flows_total_output.csv flows_wide.csv", C),
        ("growth_first.csv growth_first_named.csv long.csv long_mdsine.txt", E),
        ("struct.mat struct_and_Ts.mat state_space.mat A_beside_ss_object.mat v73.mat struct_and_weight.mat", E),
        ("matrix.rds matrix.RData r_matrix_lines.R r_dput.txt script.m octave_A_B.txt r_wrapped.txt", E),
        ("octave_sparse.txt", np.array([[-1, 0], [0.5, -2]])),
        ("stan_draws.csv", E * (1 + np.arange(20)[:, None, None] / 100)),
    ],
)
def test_made_up_tables_or_their_first_advice(data, names, right):
    if "v73.mat" in names or ".rds" in names:
        pytest.importorskip("rdata" if ".rds" in names else "matio")
    for name in names.split():
        path = data / "tables" / "made" / name
        try:
            found = read_array(path)
        except ReadError as error:
            flag, value = re.search(r"--(flows|pivot|variable):? ?(\S*)", str(error)).groups()
            found = read_array(path, **{flag: flag == "flows" or value})
        assert abs(found.values - right).max() < 1e-12, name


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("public/netherlands_2006.csv --form leontief --flows", r"6 x 6.*row output_bp.* RESCALABLE \("),
        ("public/F4.params.txt --form system --pivot target_taxon,source_taxon,value", "22 x 22.*NOT RESCALABLE"),
        ("public/transaction_matrix.rda --form leontief", "12 x 12.*looks like flows"),
        ("made/coefficients_total_intermediate.csv --form leontief", r"3 x 3.*left out.*\. RESCALABLE"),
        ("made/leontief_inverse.csv --form leontief", "Leontief inverse"),
        ("made/two_level_labels.txt", "labels North grain, North tools, South grain, South tools"),
        ("made/many_sheets.xlsx", r'--sheet 14 --range B3:C4 \(2 x 2\) "Technical coefficients"'),
        ("made/uncomputed_formulas.xlsx", "2 missing cells"),
        ("made/uncomputed_formulas.xlsx --missing zero", "caution: formulas that were never computed"),
        ("made/harwell_boeing.rua", "Harwell-Boeing.*hb_read"),
    ],
)
def test_reports_on_the_collection(cli, data, command, expected):
    name, *flags = shlex.split(command)
    if name.endswith(".rda"):
        pytest.importorskip("rdata")
    assert re.search(expected, " ".join(" ".join(cli(data / "tables" / name, *flags)[1:]).split()))
