"""Each sentence of the report, against what is true of the matrix."""

import csv
import json
import re

import numpy as np
import pytest
import scipy.io
import scipy.sparse

from benchmarks.families import community, cyclic, tight
from semiinf.diagstab import Common, Witness, blame, margin, rescale, verify
from tests.rational import proved, refutes, rescales

OSCILLATOR = np.array([[0, 1], [-1, -2.0]])


def saved_d(path):
    return [float(row[1]) for row in list(csv.reader(path.read_text("utf-8-sig").splitlines()))[1:]]


@pytest.mark.parametrize("form", ["matrix", "system", "leontief", "discrete"])
def test_the_case_of_stability_in_a_sweep(cli, save, form):
    seen = set()
    for seed in range(12):
        M = community(6, seed, 1.5)
        A = {"matrix": M, "system": -M, "leontief": np.eye(6) - M, "discrete": (M - np.eye(6)) * 0.7}[form]
        answer = json.loads(cli(save(A), "--form", form, "--json")[1])
        if (found := answer["stability"]) is None:
            assert answer["verdict"] == "rescalable"
            continue
        truth = np.abs(np.linalg.eigvals(A)).max() if form == "discrete" else np.linalg.eigvals(-M).real.max()
        assert (found["spectral_radius"] or found["leading_eigenvalue"]["real"]) == pytest.approx(truth)
        assert (found["case"], found["proved"]) == ("unstable" if truth > (form == "discrete") else "stable", False)
        seen.add(found["case"])
    assert seen == {"stable", "unstable"}


@pytest.mark.parametrize(
    ("A", "form", "words"),
    [
        (OSCILLATOR, "system", "STABLE all the same: dx/dt = Ax is stable, but has no diagonal Lyapunov function"),
        ([[1, 2], [2, 1]], "matrix", "dx/dt = -Mx has solutions that grow. The leading eigenvalue of -M is 1 ("),
        ([[1, 2], [2, 1]], "matrix", "each of the two holds the other back"),
        ([[-1, 2], [2, -1]], "system", "each of the two boosts the other"),
        (cyclic(3, 2.0), "matrix", "too strong for their self-regulation"),
        ([[0.6, 0.5], [0.5, 0.6]], "leontief", "at no levels of output"),
        ([[1, 0.4], [0, 1]], "system", "UNSTABLE: dx/dt = Ax"),
        ([[0, 1], [-1, 0]], "system", "MARGINAL"),
        ([[-1, 1], [1, -1]], "system", "is not asymptotically stable"),
        ([[1, 1], [-1, -1]], "discrete", "STABLE all the same"),
        ([[0.6, 0.5], [0.5, 0.6]], "leontief", "the economy is not productive"),
        ([[0.6, 0.5], [0.5, 0.6]], "leontief", "The spectral radius of A is 1.1 (computed, not proved)"),
        ([[0.2, 0.3], [0.1, 0.4]], "leontief", "the economy is productive"),
        ([[1, 0.4], [0.3, 1]], "system", "competition coefficients"),
        ([[0.8, -0.3], [-0.9, 0.6]], "leontief", "already holds I - A"),
        ([[0, 0.3], [0.1, 0.4]], "matrix", "--form leontief"),
        ([[0, 0.3], [0.1, 0.4]], "system", "--form leontief"),
        ([[0, 1], [0, 0]], "system", "Some solutions may still grow"),
        ([[0.5, 0.5], [0.5, 0.5]], "leontief", "the economy is not productive"),
    ],
)
def test_sentences(report, save, A, form, words):
    assert words in report(save(A), "--form", form)


@pytest.mark.parametrize(
    ("A", "form", "doubt"),
    [
        ([[150, 500], [200, 100]], "leontief", "looks like flows"),
        (np.cov(np.random.default_rng(0).normal(size=(4, 30))), "system", "covariance"),
        ([[-1, 0.5], [0.5, -1]], "matrix", "--form system"),
    ],
)
def test_a_doubt_comes_before_the_verdict_and_in_place_of_its_meaning(cli, report, save, A, form, doubt):
    before, after = report(path := save(A), "--form", form).split("NOT RESCALABLE")
    assert doubt in before and not re.search("productive|STABLE|In words", after)
    assert doubt in report(path, path, "--form", form).split("not_rescalable")[0]
    _, out, err = cli(path, "--form", form, "--json")
    assert doubt in err and doubt in " ".join(json.loads(out)["doubts"])


@pytest.mark.parametrize("A", [OSCILLATOR, -np.eye(2)])
def test_a_control_model_gets_no_ecology(report, save, A):
    for labels in (None, ["x1", "x2"], ["theta", "q"], ["i_L", "state 2"], ["velocity", "Pitch rate"], ["p", "r"]):
        assert not re.search("species|Lotka|--growth", report(save(A, labels), "--form", "system"))


@pytest.mark.parametrize(
    "text",
    ["species,hare,lynx\nhare,-1,{}\nlynx,-2,-1", ",hare,lynx,r\nhare,-1,{},1\nlynx,-2,-1,3", "sp1,sp2\n-1,{}\n-2,-1"],
)
@pytest.mark.parametrize("entry", [0.5, -3])
def test_a_community_is_told_of_growth(report, tmp_path, text, entry):
    (tmp_path / "m.csv").write_text(text.format(entry))
    assert "--growth" in report(tmp_path / "m.csv", "--form", "system")


@pytest.mark.parametrize(
    ("title", "form", "doubt"),
    [
        ("Covariance of the estimates", "matrix", "may be a covariance"),
        ("Table 3. Standard errors", "matrix", "may be the uncertainty"),
        ("alpha_sd", "discrete", "may be the uncertainty"),
        ("Use of imports", "leontief", "imports alone"),
        ("Domestic use, excluding imports", "leontief", None),
        ("SE", "leontief", None),
        ("Seed cover in 2020", "matrix", None),
    ],
)
def test_a_table_s_title_is_reported_and_heeded(report, tmp_path, title, form, doubt):
    corner = 0.02 if "Cov" in title else 0.03
    (path := tmp_path / "m.csv").write_text(
        f'"{title}"\n,ant,bee\nant,0.3,0.02\nbee,{corner},0.2\n\nOther\n,ant,bee\nant,0.5,0.1\nbee,0.2,0.4'
    )
    before, after = report(path, "--form", form, "--range", "B3:C4").split("RESCALABLE")
    assert f'titled "{title}"' in before
    assert (doubt in before and " So " not in after) if doubt else " So " in after
    assert " So " in report(path, "--form", form, "--range", "B8:C9")


def test_each_matrix_of_a_batch_is_doubted_and_the_folder_is_named_once(cli, tmp_path):
    np.save(tmp_path / "years.npy", [[[0.1, 0.2], [0.3, 0.1]], [[150, 500], [200, 100]]])
    doubts, rows = cli(tmp_path / "years.npy", "--form", "leontief")[1].split(f"In {tmp_path}")
    assert "years.npy[1]: This looks like flows" in doubts and "[0]" not in doubts
    assert "\nyears.npy[0] " in rows and str(tmp_path) not in rows


def test_the_witness_s_numbers_are_for_blame(report, save):
    path = save([[1, 2], [2, 1]], ["Poa annua, L.", "Poa alpina"])
    assert 'together: "Poa annua, L.", Poa alpina.' in report(path)
    assert ("(weight w)" in report(path), "(weight w)" in report(path, "--blame")) == (False, True)
    assert "(weight w)" not in report(path, path, "--common")


def test_no_hint_where_the_signs_suit_the_form(report, save):
    assert "--form" not in report(save([[1, 3], [3, 1]])) + report(save(OSCILLATOR), "--form", "system")
    assert "productive" not in report(save([[0.2, -0.3], [0.1, 0.4]]), "--form", "leontief")


def test_the_eigenvalue_of_a_long_chain_and_of_a_large_one(cli, tmp_path):
    def stability(n):
        A = scipy.sparse.diags_array([0.01, -0.15, 1.0], offsets=[-1, 0, 1], shape=(n, n))
        scipy.io.mmwrite(tmp_path / "a.mtx", A)
        return json.loads(cli(tmp_path / "a.mtx", "--form", "system", "--json")[1])["stability"]

    assert stability(200)["leading_eigenvalue"]["real"] == pytest.approx(0.2 * np.cos(np.pi / 201) - 0.15)
    assert stability(3000)["case"] == "skipped"
    assert "skipped" in cli(tmp_path / "a.mtx", "--form", "system")[1]


def test_sign_hints_in_batches(cli, save, tmp_path):
    np.save(stack := tmp_path / "s.npy", [community(3, seed, 0.3) for seed in range(5)])
    for _ in range(2):  # the second run resumes
        assert "s.npy: The whole diagonal" in cli(stack, "--form", "system", "--output", tmp_path / "t.csv")[1]
    assert "use --form matrix" in cli(stack, "--form", "system", "--common")[1]
    _, out, err = cli(save(-np.eye(2), name="a.csv"), save(np.eye(2), name="b.csv"), "--json")
    assert (json.loads(out)["share"], "a.csv: The whole diagonal is negative" in err, "b.csv" in err) == (0.5, 1, 0)


def test_rows_that_fail_on_their_own(report, save):
    path = save(M := np.diag([1, -2, 0.5, 0]), list("abcd"))
    assert "2 rows each fail on their own, by their diagonal entry: b, d." in report(path, "--blame")
    assert "on their own, by their diagonal entry: a, b." in report(path, "--blame", "--form", "discrete")
    assert blame(M).reason.startswith("2 rows")


@pytest.mark.parametrize("seed", range(3))
def test_the_matrices_that_conflict(cli, save, seed):
    modes = [community(4, 10 * seed + k, 0.2) for k in range(7)]
    modes[2][0, 1] = modes[5][1, 0] = 3.0
    modes[2][1, 0] = modes[5][0, 1] = 0.0
    files = [save(M, name=f"mode{k}.csv") for k, M in enumerate(modes)]
    assert f"conflict: {files[2]}, {files[5]}." in " ".join(cli(*files, "--common")[1].split())
    fields = json.loads(cli(*files, "--common", "--json")[1])["witness"]
    assert refutes(modes, Witness(*(np.array(fields[key]) for key in ("rows", "vectors", "weights", "matrices"))))
    result = blame(Common(modes))
    assert (proved(tuple(modes), result), set(result.witness.matrices)) == (False, {2, 5})


def test_the_one_d_is_the_one_that_the_radius_holds_for(cli, save, tmp_path):
    path, d = save(M := tight(5, 0, 0.2)), tmp_path / "d.csv"
    out = cli(path, "--margin", "--repair", "--save-d", d, "--output", tmp_path / "r.json")[1]
    answer = json.loads((tmp_path / "r.json").read_text())
    assert (out.count("row 5 "), saved_d(d)) == (1, answer["margin"]["d"])
    assert answer["d"] == saved_d(d) != rescale(M).d.tolist()


def test_after_a_no_the_d_is_the_repair_s(cli, save, tmp_path):
    M = cyclic(4, 2.0)
    found = json.loads(cli(save(M), "--repair", "--json", "--save-d", tmp_path / "d.csv")[1])["repair"]
    assert found["lower"] <= 2**0.25 - 1 <= found["upper"]
    assert rescales(M + found["upper"] * np.eye(4), saved_d(tmp_path / "d.csv"))


def test_the_radius_for_coefficients(report, save):
    found = margin(A := np.full((4, 4), 0.05), form="leontief")
    # The spectral radius is 0.2, so the coefficients may grow by 400%.
    assert 3.999 < found.coefficient_radius < 4 and verify(A, found)
    assert found.radius == margin(np.eye(4) - A).radius < 1
    assert "every coefficient in A changes by up to 399% of itself" in report(save(A), "--form", "leontief", "--margin")
    rng = np.random.default_rng(0)
    found = margin(A := rng.uniform(-0.1, 0.3, (4, 4)), form="leontief")
    for signs in rng.choice([-1, 1], (40, 4, 4)):
        assert rescales(np.eye(4) - A * (1 + found.coefficient_radius * (1 - 1e-12) * signs), found.d)


def test_nothing_is_concluded_from_a_rounded_i_minus_a(report, save):
    own = 0.25 - 2.0**-55  # the columns sum to less than 1, but 1 − own rounds to 0.75
    text = report(save([[own, 0.75], [0.75, own]]), "--form", "leontief")
    assert "I - A had to be rounded" in text and "productive" not in text


def test_the_remedy_for_an_economy_keeps_its_coefficients_non_negative(report, save):
    text = report(save([[0, 2], [0.72, 0]]), "--form", "leontief", "--repair")
    enough, short = map(float, re.search(r"Dividing A by (\S+) .* dividing by (\S+) does not", text).groups())
    assert short < 1.2 < enough < short + 1e-6  # the spectral radius


@pytest.mark.parametrize(("form", "A"), [("matrix", [[1, 1], [1, 1 + 1e-15]]), ("discrete", [[1 - 1e-15]])])
def test_a_yes_needs_no_repair(report, save, form, A):
    text = report(save(A), "--form", form, "--repair", "--margin")
    assert "No repair is needed" in text and "of mean 1: between -" not in text


def test_bounds_beside_no_verdict(report, save):
    for sign, words in ((1, "it is rescalable"), (-1, "it is not rescalable")):
        path = save(tight(12, 0, sign * 1e-4))
        assert report(path, "--repair", "--margin", "--iteration-limit", 1).count(f"undecided above: {words}") == 2
        assert "It may need no repair" in report(path, "--repair", "--time-limit", 1e-9)
