"""Nothing is written over, nothing in a label acts on the terminal, and pictures can be read."""

import io
import itertools
import json
import os
import unicodedata
from xml.etree import ElementTree

import numpy as np
import pytest
import scipy.sparse

from benchmarks.families import community, cyclic, tight
from semiinf.diagstab import blame
from semiinf.diagstab.cli.answer import Answer
from semiinf.diagstab.cli.question import Question
from semiinf.readers import LabelledMatrix

LABELS = ["red\x1b]0;x", "bell\x07\x08", "c1\x9b\u202eflip"]
NAME = "in\x1b]0;x\x07\nput.csv"


def is_plain(text):
    return not any(unicodedata.category(c) in ("Cc", "Cf", "Cs") for c in text.replace("\n", ""))


@pytest.mark.parametrize("ratio", [0.5, 2.0])
def test_control_characters(cli, save, tmp_path, ratio):
    pytest.importorskip("matplotlib")
    path, (svg, d, result) = save(cyclic(3, ratio), LABELS, NAME), (tmp_path / name for name in ("p.svg", "d", "r\x1b"))
    runs = [
        cli(path, path, "--common", "--repair", "--plot", svg, "--save-d", d, "--output", result),
        cli(path, path, "--verify", result),
        cli(path, f"gone{NAME}", "--form", "system", "--output", tmp_path / "t.csv"),
        cli(f"gone{NAME}"),
    ]
    assert [run[0] for run in runs] == [0, 0, 2, 2]
    assert runs[3][2].count("\n") == 1
    written = [(tmp_path / name).read_text("utf-8-sig") for name in ("p.svg", "d", "t.csv", "r\x1b")]
    assert all(map(is_plain, [*written, *(text for run in runs for text in run[1:])]))
    assert all("red\\x1b]0;x" in text for text in (runs[0][1], *written[:2]))
    assert ElementTree.fromstring(written[0]).tag.endswith("svg")
    assert json.loads(written[3])["labels"] == LABELS


def test_an_input_under_another_name(cli, save, tmp_path, monkeypatch):
    before = (path := save(np.eye(2))).read_bytes()
    os.link(path, tmp_path / "hard.csv")
    (tmp_path / "soft.csv").symlink_to(path)
    for name in ("hard.csv", "soft.csv"):
        assert "already an input" in cli(path, "--save-d", tmp_path / name)[2]
    with path.open("rb") as stream:
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(stream))
        assert "already an input" in cli("-", "--output", path)[2]
    assert path.read_bytes() == before


def one_failing_row(n):
    return community(n, 0, 0.3) - np.diag(2.0 * (np.arange(n) == 7))


@pytest.mark.parametrize(
    ("M", "labelled"),
    [
        (tight(6, 0, -1e-8, hide=(30, 30)), False),
        (scipy.sparse.block_diag([scipy.sparse.eye_array(2000), cyclic(12, 2.0)], format="csr"), False),
        (one_failing_row(100), True),
    ],
)
def test_pictures_can_be_read(M, labelled):
    agg = pytest.importorskip("matplotlib.backends.backend_agg")
    from semiinf.diagstab.cli.plot.figure import draw

    found = LabelledMatrix(M, tuple(f"species {k}" for k in range(M.shape[0])) if labelled else None)
    figure = draw(Answer(blame(found), {}), Question(["m"], [found], "matrix"))
    (canvas := agg.FigureCanvasAgg(figure)).draw()
    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
        boxes = [text.get_window_extent() for text in axis.get_ticklabels() if text.get_text()]
        assert boxes and not any(a.padded(-0.5).overlaps(b.padded(-0.5)) for a, b in itertools.pairwise(boxes))
    matrix = figure.axes[0]
    assert not labelled or tuple(text.get_text() for text in matrix.get_yticklabels()) == found.labels
    # Every entry of the diagonal shows, however small it is.
    pixels, places = np.asarray(canvas.buffer_rgba())[::-1], np.arange(1, M.shape[0] + 1)
    x, y = matrix.transData.transform(np.column_stack([places, places])).astype(int).T
    assert (pixels[y, x, :3].min(axis=1) < 230).mean() > 0.7
