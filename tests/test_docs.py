"""Runs the examples in the README and the docs, and compares what they print."""

import doctest
import re
import shlex
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```$", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


def matches(expected, printed):
    return doctest.OutputChecker().check_output(expected, printed, doctest.ELLIPSIS)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if {"python", "console"} & dict(blocks(page)).keys()], ids=lambda page: page.name
)
def test_examples(page, cli, capsys, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "models", tmp_path / "models")
    monkeypatch.chdir(tmp_path)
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
