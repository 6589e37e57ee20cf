"""Each public name says what it takes and what it gives, and has an example that runs."""

import dataclasses
import doctest
import inspect
import re

import pytest

from semiinf import diagstab, readers
from semiinf.diagstab import alpha

# An alias of a type and a dict cannot have a docstring.
MODULES, WITHOUT = (diagstab, alpha, readers), ("AlphaRule", "CHOICES")
PUBLIC = [getattr(module, name) for module in MODULES for name in module.__all__ if name not in WITHOUT]


@pytest.mark.parametrize("thing", PUBLIC, ids=lambda thing: thing.__name__)
def test_docstring(thing, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = inspect.getdoc(thing).replace("**", "")
    if "import pandas" in text:
        pytest.importorskip("pandas")
    listed = {name for line in re.findall(r"^\w+(?:, \w+)*(?= : |$)", text, re.MULTILINE) for name in line.split(", ")}
    if dataclasses.is_dataclass(thing) or inspect.isfunction(thing) or thing is diagstab.Common:
        assert set(inspect.signature(thing).parameters) <= listed
    assert inspect.isclass(thing) or "Returns" in listed
    example = doctest.DocTestParser().get_doctest(text, dict(vars(inspect.getmodule(thing))), thing.__name__, None, 0)
    outcome = doctest.DocTestRunner().run(example)
    assert outcome.attempted and not outcome.failed
