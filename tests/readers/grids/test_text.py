import itertools
import json

import numpy as np
import pytest

from semiinf.readers import ReadError

M = [[-1.5, 0.25, 3], [2, -0.125, 4e-3], [0, 7, -2.5]]
ROWS = ["-1.5,0.25,3", "2,-0.125,4e-3", "0,7,-2.5"]
ABC, DIGITS = ("a", "b", "c"), ("1", "2", "3")


def table(header=None, labels=None, after="", swap=(",", ",")):
    rows = [f"{label},{row}" for label, row in zip(labels, ROWS, strict=True)] if labels else ROWS
    return "\n".join([*([header] if header else []), *rows, after]).replace(*swap)


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        (table(), None),
        (table("a,b,c"), ABC),
        (table(None, ABC), ABC),
        (table(",a,b,c", ABC), ABC),
        (table("species,a,b,c", ABC), ABC),
        (table("a,b,c", ABC), ABC),
        (table('"a" "b" "c"', ['"a"', '"b"', '"c"'], swap=(",", " ")), ABC),
        (table("a,b,c", DIGITS), DIGITS),
        (table('"","V1","V2","V3"', ['"1"', '"2"', '"3"']), DIGITS),
        (table(",1,2,3", DIGITS), DIGITS),
        (table("id,1,2,3", DIGITS), DIGITS),
        (table("1,2,3", DIGITS), DIGITS),
        (table(",1,2,3", ABC), ABC),
        (table("id,a,b,c", DIGITS), DIGITS),
        (table(",X10,X20,X5", ["10", "20", "5"]), ("10", "20", "5")),
        (table(",1,2,Rare", ["1", "2", "Rare"]), ("1", "2", "Rare")),
        (table(",NA,EU,AS", ["NA", "EU", "AS"]), ("NA", "EU", "AS")),
        (table(",1.1,1.2,2.1", ["1.1", "1.2", "2.1"]), ("1.1", "1.2", "2.1")),
        (table("0,1,2"), ("0", "1", "2")),
        (table("0,1,2", "012", swap=(",", "  ")), ("0", "1", "2")),
        (table("#OTU ID,a,b,c", ABC, swap=(",", "\t")), ABC),
        (table("# a,b,c"), ABC),
        (table("21.12.2026"), None),
        (table("0-4,5-14,15+"), ("0-4", "5-14", "15+")),
        (table(None, ["1.1.1", "1.1.2", "2.1.1"]), ("1.1.1", "1.1.2", "2.1.1")),
        (table(",#1,#2,#3", ["#1", "#2", "#3"]), ("#1", "#2", "#3")),
        (table("id,name,sp1,sp2,sp3", ["1,a", "2,b", "3,c"]), ABC),
        (table("code,name,a,b,c", ["7,a", "8,b", "9,c"]), ABC),
        (table("Table 2: rates in 2020\nYear,2020\n\n,a,b,c\n,-,-,-", ABC, "\nSource: ours, page 4"), ABC),
        (table("# 3,3,3\n% 1 2 3\nMatrix 1", after="# 9,9,9"), None),
        (table(None, ["sp 1", "sp 2", "sp 3"], swap=(",", "\t")), ("sp 1", "sp 2", "sp 3")),
        (table(None, ["sp 1", "sp 2", "sp 3"], swap=(",", " ")), ("sp 1", "sp 2", "sp 3")),
        (table(None, ["big cat", "dog", "old red fox"], swap=(",", " ")), ("big cat", "dog", "old red fox")),
        ("  [,1] [,2] [,3]\n" + table(None, ["[1;]", "[2;]", "[3;]"], swap=(",", " ")).replace(";", ","), "any"),
        (table(",a,b,c", ABC, swap=(",", ";")).replace(".", ","), ABC),
        (table(swap=(",", " ")).replace(".", ","), None),
        (table(swap=(",", ",,")).replace("\n", "\n,,\n"), None),
        (table(swap=("-", "−")).replace("e", "D"), None),
        (table(swap=("\n", ",\r")), None),
        ("| | a | b | c |\n|---|---|---|---|\n" + table(None, ["|a", "|b", "|c"], swap=(",", " | ")), ABC),
        (",c,a,b\na,3,-1.5,0.25\nb,4e-3,2,-0.125\nc,-2.5,0,7", ABC),
        (",3,1,2\n1,3,-1.5,0.25\n2,4e-3,2,-0.125\n3,-2.5,0,7", DIGITS),
        ("E..coli,B.x,C\nB x,0.25,-1.5,3\nE. coli,-0.125,2,4e-3\nC,7,0,-2.5", ("B x", "E. coli", "C")),
        ("A = [-1.5 0.25 3; 2 -0.125 4e-3; 0 7 -2.5];", None),
        ("% rates\nA = [ -1.5, 0.25, ...\n 3 % one\n 2 -0.125 4e-3\n 0 7 -2.5 ]\n", None),
        ("[-1.5 2 0; .25 -0.125 7; 3 4e-3 -2.5]'", None),
        ("A =\n\n" + table(swap=(",", "   ")), None),
        (repr(np.array(M)), None),
        (str(np.array(M)), None),
        (f"import numpy as np\nM = np.array({M}, dtype=np.float64)", None),
        (str(M).replace("[", "{").replace("]", "}"), None),
        (json.dumps(M, indent=1), None),
        (json.dumps({"columns": ABC, "index": ABC, "data": M}), ABC),
    ],
)
def test_ordinary_files_give_the_same_matrix(read, text, labels):
    found = read(text)
    assert found.values.tolist() == M
    assert labels in (found.labels, "any")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(read, encoding):
    assert read(table("é,ß,ü").encode(encoding)).labels == ("é", "ß", "ü")


def test_generated_tables(read):
    rng = np.random.default_rng(0)
    layouts = itertools.product([",", ";", "\t", " "], [False, True], [False, True], [1, 2, 3, 7], [False, True])
    for delimiter, header, side, n, whole in layouts:
        if (n, delimiter, side) == (1, ";", False):
            continue  # 0,5 alone is a row of two numbers
        values = rng.integers(-9, 9, (n, n)) if whole else rng.normal(size=(n, n)) * 10.0 ** rng.integers(-8, 8)
        names = [f"s{k}" for k in range(n)]
        rows = [[name] * side + list(map(str, row)) for name, row in zip(names, values.tolist(), strict=True)]
        text = "\n".join(delimiter.join(row) for row in [["x"] * side + names] * header + rows)
        found = read(text.replace(".", ",") if delimiter == ";" else text)
        assert (found.values.tolist(), found.labels) == (values.tolist(), tuple(names) if header or side else None), (
            text
        )


@pytest.mark.parametrize(
    ("text", "cause", "choices", "expected"),
    [
        ("1,NA\n,4", "2 missing cells, the first at line 1, column 2", {"missing": "zero"}, [[1, 0], [0, 4]]),
        (",a,b,c\na,1,2\nb,3,4\nc", "5 missing cells", {"missing": "zero"}, [[1, 2, 0], [3, 4, 0], [0, 0, 0]]),
        (",1,2\n1,,3\n2,3,", "3 missing cells", {"missing": "zero"}, [[0, 1, 2], [1, 0, 3], [2, 3, 0]]),
        ("[[1, null], [2, 3]]", "1 missing", {"missing": "zero"}, [[1, 0], [2, 3]]),
        ("1,234;2\n3;4", "--decimal", {"decimal": "comma"}, [[1.234, 2], [3, 4]]),
        ("1.234;2\n3;4", "--decimal", {"decimal": "comma"}, [[1234, 2], [3, 4]]),
        ("1,2\n3,4\n5,6", "not square.*--labels columns", {"labels": "columns"}, [[3, 4], [5, 6]]),
        ("1,2,3\n4,5,6", "not square.*--labels rows", {"labels": "rows"}, [[2, 3], [5, 6]]),
        ("0,1,2,3\n1,5,0,0\n2,0,5,0\n3,0,0,5", "--labels both", {"labels": "both"}, (5 * np.eye(3)).tolist()),
        (",a,b,Total\na,1,2,3\nb,3,4,7\nTotal,5,9,14", "--range B2:C3", {"range": "B2:C3"}, [[1, 2], [3, 4]]),
        ("1,2\n3,4\n\n5,6\n7,8", "(?s)several.*A1:B2.*A4:B5", {"range": "A4:B5"}, [[5, 6], [7, 8]]),
        ("A = [1 2; 3 4]\nB = [5 6; 7 8]", r"--variable: A \(2 x 2\), B", {"variable": "B"}, [[5, 6], [7, 8]]),
        ("3 3 2\n1 1 5\n2 2 7", "--format", {"format": "table"}, [[3, 3, 2], [1, 1, 5], [2, 2, 7]]),
    ],
)
def test_an_ambiguous_file_names_the_flag_that_settles_it(read, text, cause, choices, expected):
    with pytest.raises(ReadError, match=cause):
        read(text)
    assert read(text, **choices).values.tolist() == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("a,b,c", "no table"),
        ("1,2,3\n4,5\n7,8,9", "line 2, column 3"),
        ("1 2 3\n4 5\n7 8 9", "line 2 has fewer"),
        ("1,2,3\n4,5,6,0\n7,8,9", "row 2 has 4"),
        ("1,2\n3,1e999", "not finite"),
        ("1,2\n3,1_0", "'1_0'"),
        ("a b c\na -1.5 0.\n\n25 3\nb 2 -0.125 4e-3\nc 0 7 -2.5", "line 4 has fewer|not a number"),
        ("-1.5,0.25,3-0.125,4e-3\n0,7,-2.5", "'3-0.125'"),
        ("red fox brown hare\nbrown hare 1 2\nred fox 3 4", "another order"),
        ("1.50.25,3\n2,1,4\n0,7,2.5", "'1.50.25'"),
        ('1,2,3\n4,5,"6\n7,8,9', "quote in line 2"),
        ("1,2\n3,1+2j", "not a number"),
        ("1,5;2.5\n3;4", "one decimal mark"),
        (",a,b,d\nb,1,2,3\na,4,5,6\nc,7,8,9", "different places"),
        ("   1.0e+03 *\n\n 1 2\n 3 4", "factor"),
        ("[1 2; 3]", "row 2"),
        ("[1 - 2; 3 4 5; 6 7 8]", "nothing is evaluated"),
        ("A = -[1 2; 3 4]", "nothing is evaluated"),
        ("[1 2; 3 4] / 2", "nothing is evaluated"),
        ("2*[1 2; 3 4]", "nothing is evaluated"),
        ("[[1, __import__('os').getcwd()], [3, 4]]", "nothing is evaluated"),
        ("[[1, true], [3, 4]]", "not a real number"),
        (repr(np.ones((40, 40))), "abridged"),
        ("[" * 100_000, "nested too deeply"),
        ("1" + ",1" * 20_000 + "\n1,1" * 20_000, "limit"),
    ],
    ids=lambda value: value[:30],
)
def test_refusals_name_the_cause(read, text, cause):
    with pytest.raises(ReadError, match=cause):
        read(text)


@pytest.mark.parametrize("n", [2, 3, 5])
@pytest.mark.parametrize(("header", "side"), [(False, False), (True, False), (False, True), (True, True)])
@pytest.mark.parametrize("delimiter", [",", " "])
def test_a_typo_in_any_cell_is_never_read_past(read, n, header, side, delimiter):
    names = [f"s{k}" for k in range(n)]
    for i, j in itertools.product(range(n), repeat=2):
        cells = (np.arange(n * n).reshape(n, n) + 0.5).astype(str)
        cells[i, j] = "1.o5"
        rows = [["x"] * side + names] * header + [
            [name] * side + list(row) for name, row in zip(names, cells, strict=True)
        ]
        with pytest.raises(ReadError, match=r"1\.o5"):
            read("\n".join(delimiter.join(row) for row in rows))
