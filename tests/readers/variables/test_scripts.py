"""Pasted R, scripts, and what consoles print."""

import numpy as np
import pytest

from semiinf.readers import ReadError

M = [[1, 2], [3, 4]]


@pytest.mark.parametrize(
    "text",
    [
        "matrix(c(1, 3, 2, 4), 2)",
        "A <- matrix(c(\n  1, 3,\n  2, 4\n), nrow = 2)",
        "> A = matrix(1:4, ncol=2, byrow=T) # rates",
        "A <-\n  matrix(nr = 2, data = c(1L, 3L, 2e0, +4))",
        "x <- c(1, 2, 3, 4)\nA <- t(matrix(x, 2, 2))\nprint(A)",
        "A <- rbind(c(1, 2), c(3, 4))",
        "A <- cbind(a = c(1, 3), b = c(2, 4))",
        "A <- array(c(1, 3, 2, 4), dim = c(2, 2))",
        "structure(c(1, 3, 2, 4), .Dim = c(2L, 2L))",
        'structure(c(2, 4, 1, 3), dim = c(2L, 2L), dimnames = list(c("a", "b"), c("b", "a")))',
        'structure(list(b = c(2, 4), a = c(1, 3)), class = "data.frame", row.names = c("a", "b"))',
        "A <- matrix(c(2, 4, 1, 3), 2)\nrownames(A) <- c('a', 'b')\ncolnames(A) <- c('b', 'a')",
        "clear; close all\nname = 'pond; 100%';\n%{\nA = [0 0; 0 0];\n%}\nA = [1 2; 3 4]; Ts = 0.1;\ndisp(A')",
        "sys.A = [1 2; 3 4];\nsys.B = [1/m; 0];",
        "import numpy as np\nA = np.array([[1, 2],\n  [3, 4]])\nb = [1, 2]\nprint(A)",
        '{"model": {"A": [[1, 2], [3, 4]], "dt": 0.1}}',
        '{"columns": ["r", "a", "b"], "index": ["a", "b"], "data": [[0.5, 1, 2], [0.1, 3, 4]]}',
        "A =\n\n  Column 1\n\n  1\n  3\n\n  Column 2\n\n  2\n  4\n",
        "> A\n     [,1]\n[1,]    1\n[2,]    3\n     [,2]\n[1,]    2\n[2,]    4\n",
    ],
)
def test_the_same_matrix(read, text):
    assert read(text).values.tolist() == M


@pytest.mark.parametrize(
    "text",
    [
        "A = [1 2; 3 4];\nA(1, 2) = 0;",
        "A = [1 2; 3 4];\nfprintf('%d', 1); A = -A;",
        "A = [1 2; 3 4];\nfor i = 1:2, A(i, i) = 0; end",
        "A = [1 2; 3 4];\n[A, B] = ssdata(sys);",
        "A = np.array([[1, 2], [3, 4]])\nA *= -1",
        "A = np.array([[1, 2], [3, 4]])\nnp.fill_diagonal(A, 0)",
        "A <- matrix(1:4, 2)\ndiag(A) <- -1",
        "A <- matrix(1:4, 2)\nfor (i in 1:2) {\n  A[i, i] = 0\n}",
        "A <- matrix(1:4, 2)\nsapply(1:2, function(i) A[i, i] <<- 0)",
        "A <- matrix(1:4, 2)\n-A -> A",
        "A <- matrix(1:4, 2) / 10",
        "A <- matrix(c(1, 2, 3, 4 - 1), 2)",
        "A <- matrix(rnorm(4), 2)",
        "A <- matrix(1:6, 2, 2)",
        "A <- matrix(1:4, 2, dimnames = list(c('a', 'b', 'c'), NULL))",
    ],
)
def test_a_matrix_that_is_computed_or_changed_is_refused(read, text):
    with pytest.raises(ReadError, match=r"nothing is evaluated|twice|do not (fill|fit)"):
        read(text, variable="A")


def test_a_computed_variable_is_not_passed_over(read, advice):
    text = "Q = [1 2; 3 4];\nA = Q - eye(2);\nF = [top; bottom];"
    assert read(text, **advice(text, "A is not a plain literal.*Also not read: F")[0]).values.tolist() == M


def test_a_frame_that_pandas_wraps(read):
    pandas = pytest.importorskip("pandas")
    names, values = [f"species_{k}" for k in "abcdefghi"], np.random.default_rng(0).normal(size=(9, 9)).round(3)
    found = read(pandas.DataFrame(values, names, names).to_string(line_width=50))
    assert (found.values.tolist(), list(found.labels)) == (values.tolist(), names)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"PAR1\x15\x04", "Parquet.*read_parquet"),
        (b"\x89HDF\r\n\x1a\n\x00", "HDF5.*numpy.save"),
        (b"\x80\x04\x95\x00", "pickle"),
        (b"%PDF-1.7\n1 0\n0 1", "PDF"),
        (b"<html><table><tr><td>1", "HTML"),
    ],
)
def test_other_formats_are_named(read, content, cause):
    with pytest.raises(ReadError, match=cause):
        read(content)
