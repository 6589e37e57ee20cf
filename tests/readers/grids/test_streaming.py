"""Large tables are streamed, and must come out as the usual way reads them."""

import io
import tracemalloc

import numpy as np
import pytest

from semiinf.readers import ReadError, read_matrix
from semiinf.readers.grids import streaming
from semiinf.readers.options import ReadOptions

N = 130
M = np.random.default_rng(0).normal(size=(N, N))


def text(delimiter=",", label="", title="", end="\n"):
    names = [label.format(k) for k in range(N)]
    rows = [[name] * bool(label) + list(map(repr, row)) for name, row in zip(names, M.tolist(), strict=True)]
    return title + end.join(delimiter.join(row) for row in [["id", *names]] * bool(label) + rows)


@pytest.mark.parametrize(
    "layout",
    [
        {},
        {"delimiter": " ", "label": "s{}"},
        {"delimiter": "\t", "label": "{}", "end": "\r\n\r\n"},
        {"label": '"a, {}"', "title": "Rates\n"},
    ],
)
def test_both_ways_agree(read, layout):
    content = text(**layout)
    assert streaming.to_grid(io.BytesIO(content.encode()), ReadOptions()) is not None
    streamed, usual = read(content), read(content, format="table")
    assert streamed.values.tolist() == usual.values.tolist() == M.tolist()
    assert (streamed.labels, streamed.notes) == (usual.labels, usual.notes)


@pytest.mark.parametrize("cell", ["nan", "", "1_0", "1.o5", "inf", "1,5"])
def test_a_bad_cell_far_down_is_found_in_its_line(read, cell):
    with pytest.raises(ReadError, match=r"(line|row) 101\b"):
        read(text().replace(repr(M[100, 7].item()), cell))


def test_the_text_is_not_held(tmp_path):
    """The numerals are long, since the array of numbers may count twice while it grows."""
    (tmp_path / "m.csv").write_text((",".join(["-0.1234567890123456789012345678"] * 600) + "\n") * 600)
    tracemalloc.start()
    read_matrix(tmp_path / "m.csv")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < (tmp_path / "m.csv").stat().st_size
