"""Each public name says what it takes and what it gives, and has an example that runs as a user would run it."""

import doctest
import importlib
import inspect
import re
from enum import Enum

import numpy as np
import pyomo.environ as pyo
import pytest

import semiinf as si
from tests.test_surface import PUBLIC

NAMES = [(importlib.import_module(module), name) for module, names in PUBLIC.items() for name in names.split()]
# Aliases of types, and constants, cannot have a docstring.
WITHOUT = {"AlphaRule", "Array", "CHOICES", "UNDERFLOW"}
THINGS = {getattr(module, name): module for module, name in NAMES if name not in WITHOUT}


def parameters(thing):
    if inspect.isclass(thing) and issubclass(thing, Enum):
        return set()
    if inspect.isclass(thing) and not inspect.isfunction(thing.__init__):
        return set()
    names = inspect.signature(thing.__init__ if inspect.isclass(thing) else thing).parameters.values()
    return {each.name for each in names if each.name[0] != "_" and each.kind is not each.VAR_KEYWORD} - {"self", "args"}


def listed(text):
    sections = re.findall(
        r"^(?:Other )?(?:Parameters|Attributes)\n-+\n(.*?)(?=^.+\n-+$|\Z)".replace(".+", "[^\n]+"), text, re.M | re.S
    )
    lines = re.findall(r"^\w+(?:, \w+)*(?= : |$)", "".join(sections).replace("*", ""), re.M)
    return {name for line in lines for name in line.split(", ")}


@pytest.mark.parametrize("thing", THINGS, ids=lambda thing: thing.__name__)
def test_docstring(thing, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, module = inspect.cleandoc(thing.__doc__), THINGS[thing]
    assert parameters(thing) <= listed(text)
    assert inspect.isclass(thing) or re.search(r"^(Returns|Yields|Raises)\n-+$", text, re.M)
    if "import pandas" in text:
        pytest.importorskip("pandas")
    if thing is si.BranchAndCut:
        pytest.importorskip("pyscipopt")
    names = {"np": np, "pyo": pyo, "si": si, **{name: getattr(module, name) for name in module.__all__}}
    assert ">>>" in text
    for example in doctest.DocTestFinder().find(thing, globs=names):  # a class's methods may have their own
        assert not doctest.DocTestRunner().run(example).failed


def test_the_other_names_are_explained_by_their_module():
    assert [name for module, name in NAMES if name in WITHOUT and f"``{name}``" not in module.__doc__] == []


def test_the_help_of_solve_shows_every_option():
    assert parameters(si.Options) <= listed(inspect.getdoc(si.solve))
