"""Growth rates beside the matrix, in a variable or in another file, and lists of matrices."""

import io

import numpy as np
import pytest
import scipy.io

from semiinf.readers import ReadError

E = [[-1, -0.2, 0.1], [0.3, -0.9, -0.4], [-0.1, 0.5, -0.7]]
R = [0.8, 0.5, -0.2]
PLAIN = ",moss,mite,newt\nmoss,-1,-0.2,0.1\nmite,0.3,-0.9,-0.4\nnewt,-0.1,0.5,-0.7\n"
LINES = [
    f"{a},{b},{E[i][j]}" for i, a in enumerate(["moss", "mite", "newt"]) for j, b in enumerate(["moss", "mite", "newt"])
]
LONG = "to,from,value\n" + "\n".join(LINES)


def mat(**variables):
    scipy.io.savemat(buffer := io.BytesIO(), variables)
    return buffer.getvalue()


def cell(*items):
    return np.fromiter(map(np.array, items), dtype=object)


@pytest.mark.parametrize(
    ("text", "choices"),
    [
        (",r,newt,mite,moss\nmoss,0.8,0.1,-0.2,-1\nmite,0.5,-0.4,-0.9,0.3\nnewt,-0.2,-0.7,0.5,-0.1", {}),
        (",newt,mite,moss\nmoss,0.1,-0.2,-1\nmite,-0.4,-0.9,0.3\nnewt,-0.7,0.5,-0.1\nr,-0.2,0.5,0.8", {}),
        ("p,q,s,r\n-1,-0.2,0.1,0.8\n0.3,-0.9,-0.4,0.5\n-0.1,0.5,-0.7,-0.2", {}),
        ("-1,-0.2,0.1,0.8\n0.3,-0.9,-0.4,0.5\n-0.1,0.5,-0.7,-0.2", {"growth": "column D"}),
        (PLAIN + "\nspecies,r\nnewt,-0.2\nmoss,0.8\nmite,0.5", {}),
        (LONG + "\nnewt,r,-0.2\nmoss,r,0.8\nmite,r,0.5", {"pivot": "to,from,value"}),
        ("to,from,value,r\n" + "\n".join(f"{x},{R[k // 3]}" for k, x in enumerate(LINES)), {"pivot": "to,from,value"}),
        (f"A = {E}\nr = {R}", {}),
        (mat(fit={"A": E, "r": R}), {}),
    ],
    ids=range(9),
)
def test_in_the_same_file(read, text, choices):
    found = read(text, **{"growth": "r", **choices})
    assert (found.values.tolist(), found.growth.tolist()) == (E, R)


@pytest.mark.parametrize(
    ("text", "part"),
    [
        ("species,rate\nNewt,-0.2\nmoss,0.8\nvole,3\nmite,0.5", ""),
        ('"";"x"\n"mite";0,5\n"moss";0,8\n"newt";-0,2', ""),
        ("r_newt,r_moss,r_mite\n-0.2,0.8,0.5", ""),
        ("0.8 0.5 -0.2", ""),
        ('"","species","r"\n"3","newt",-0.2\n"1","moss",0.8\n"7","mite",0.5', ""),
        ("species,K,r\nnewt,1,-0.2\nmoss,2,0.8\nmite,4,0.5", ":r"),
        ("r <- c(newt = -0.2, moss = 0.8, mite = 0.5)", ""),
    ],
)
def test_in_another_file(read, tmp_path, text, part):
    (tmp_path / "r.txt").write_text(text)
    assert read(PLAIN, growth=f"{tmp_path / 'r.txt'}{part}").growth.tolist() == R


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("newts,-0.2\nmoss,0.8\nmite,0.5", "no growth rate for 'newt', but has 'newts'"),
        ("newt,NA\nmoss,0.8\nmite,0.5", "no finite growth rate for newt"),
        ("newt,1\nmoss,0.8\nmite,0.5\nnewt,2", "different growth rates for 'newt'"),
        ("1\n2", "2 growth rates, and the matrix has 3 rows"),
        ("species,K,r\nnewt,1,-0.2\nmoss,2,0.8\nmite,4,0.5", "one of .*r.txt:K, .*r.txt:r"),
    ],
)
def test_refusals(read, tmp_path, text, cause):
    (tmp_path / "r.txt").write_text(text)
    with pytest.raises(ReadError, match=cause):
        read(PLAIN, growth=str(tmp_path / "r.txt"))


@pytest.mark.parametrize("count", [2, 3])
def test_each_draw_has_its_own(read, count):
    A, r = np.array([np.multiply(E, k + 1) for k in range(count)]), np.outer(np.arange(1, count + 1), R)
    header = [*(f"A.{i + 1}.{j + 1}" for i, j in np.ndindex(3, 3)), "r.1", "r.2", "r.3"]
    files = [
        [header, *np.c_[A.reshape(count, 9), r].tolist()],
        mat(A=np.moveaxis(A, 0, 2), r=r.T),
        mat(A=cell(*A), r=cell(*r)),
        mat(fits=np.array(list(zip(A, r, strict=True)), dtype=[("A", object), ("r", object)])),
    ]
    for content, name in zip(files, ["A", None, "A", "fits"], strict=True):
        members = [each for _, each in read(content, variable=name, growth="r").members("")]
        assert [(M.values.tolist(), M.growth.tolist()) for M in members] == list(
            zip(A.tolist(), r.tolist(), strict=True)
        )


@pytest.mark.parametrize(
    "rates",
    [
        "year,species,r\n2,b,4\n1,b,2\n1,a,1\n2,a,3",
        '"";"year";"species";"r"\n"1";2;"b";4,0\n"2";1;"b";2\n"3";1;"a";1\n"4";2;"a";3',
        '"year" "species" "r"\n"7" 2 "b" 4\n"2" 1 "b" 2\n"5" 1 "a" 1\n"4" 2 "a" 3',
    ],
)
def test_each_group_has_its_own(read, tmp_path, rates):
    (tmp_path / "r.csv").write_text(rates)
    text = "year,i,j,v\n" + "\n".join(f"{year},{i},{j},-{year}.5" for year in (1, 2) for i in "ab" for j in "ab")
    assert read(text, pivot="i,j,v", by="year", growth=str(tmp_path / "r.csv")).growth.tolist() == [[1, 2], [3, 4]]


@pytest.mark.parametrize("names", [("", ""), ("north = ", "south = ")])
def test_a_list_in_r_is_a_batch(read, names):
    text = "Q <- matrix(1:4, 2)\nmats <- list({}matrix(c(1, 2, 3, 4), 2), {}matrix(c(5, 6, 7, 8), 2))".format(*names)
    assert read(text, variable="mats").values.tolist() == [[[1, 3], [2, 4]], [[5, 7], [6, 8]]]


@pytest.mark.parametrize(("name", "entries"), [("vcov", "2, 1, 1, 2"), ("V", "2, -1, -1, 2"), ("se", "1, 2, 3, 4")])
def test_a_fit_is_no_batch_unless_a_star_says_so(read, name, entries):
    text = f"fit <- list(alpha = matrix(c(-1, 2, 3, -4), 2), {name} = matrix(c({entries}), 2))"
    with pytest.raises(ReadError, match=r"'fit\$alpha' .*'fit\$\*' \(all 2"):
        read(text, variable="fit")
    assert len(read(text, variable="fit$*").values) == 2
