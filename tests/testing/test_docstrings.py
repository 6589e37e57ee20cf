"""The tools for plug-ins list their parameters, and have an example that runs."""

import doctest
import inspect
import re

import pytest

from semiinf import engine, parallel, testing

PUBLIC = [getattr(module, name) for module in (testing, parallel) for name in module.__all__] + [engine.BranchAndCut]


@pytest.mark.parametrize("thing", PUBLIC, ids=lambda thing: thing.__name__)
def test_docstring(thing):
    if thing is engine.BranchAndCut:
        pytest.importorskip("pyscipopt")
    text = inspect.getdoc(thing)
    listed = {name for line in re.findall(r"^\w+(?:, \w+)*(?= : )", text, re.MULTILINE) for name in line.split(", ")}
    assert listed == set(inspect.signature(thing).parameters)
    example = doctest.DocTestParser().get_doctest(text, dict(vars(inspect.getmodule(thing))), thing.__name__, None, 0)
    outcome = doctest.DocTestRunner().run(example)
    assert outcome.attempted and not outcome.failed
