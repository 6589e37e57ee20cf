"""Runs the examples in the README and the docs, and compares what they print."""

import doctest
import re
import shlex
import sys
from pathlib import Path

import pytest

from tests.test_surface import PUBLIC

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```$", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


def matches(expected, printed):
    return doctest.OutputChecker().check_output(expected, printed, doctest.ELLIPSIS)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if {"python", "console"} & dict(blocks(page)).keys()], ids=lambda page: page.name
)
def test_examples(page, cli, capsys, tmp_path, monkeypatch):
    """They run in an empty folder, and of the clone only the package can be imported."""
    monkeypatch.chdir(tmp_path)
    clone = {folder.name for folder in ROOT.iterdir() if folder.is_dir()} - {"semiinf"}
    for name in clone | {name for name in sys.modules if name.split(".")[0] in clone}:
        monkeypatch.setitem(sys.modules, name, None)
    names, found = {}, blocks(page)
    for (kind, code), (following, shown) in zip(found, [*found[1:], ("", "")], strict=True):
        if kind == "python":
            exec(code, names)
            printed = capsys.readouterr().out
            assert matches(shown if following == "text" else "", printed), printed
        elif kind == "console":
            for example in code.split("$ python -m semiinf.diagstab ")[1:]:
                command, _, expected = example.partition("\n")
                status, printed, _ = cli(*shlex.split(command))
                assert (status, matches(expected, printed)) == (0, True), printed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    targets = re.findall(r"\]\(([\w./-]+)[#)]", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_gallery_has_every_model_and_picture():
    text = (ROOT / "docs" / "gallery.md").read_text(encoding="utf-8")
    models = {path.stem for path in (ROOT / "models").glob("[a-z]*.py")}
    assert sorted(re.findall(r"^\[(\w+)\.py\]", text, re.MULTILINE)) == sorted(models)
    drawn = re.findall(r"^def draw_(\w+)", (ROOT / "docs" / "pictures.py").read_text(encoding="utf-8"), re.MULTILINE)
    assert sorted(re.findall(r"\(pictures/(\w+)\.png\)", text)) == sorted(drawn)


def test_the_reference_has_every_public_module():
    text = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r"^\| `([\w.]+)` \|", text, re.MULTILINE)) == sorted(PUBLIC)
