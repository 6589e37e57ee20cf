import doctest

import pytest

from semiinf.modeling import bisection
from semiinf.modeling.declaring import complex, constraints, integrals, matrices, terms


@pytest.mark.parametrize("module", [bisection, complex, constraints, integrals, matrices, terms])
def test_the_docstrings_run(module):
    outcome = doctest.testmod(module)
    assert outcome.attempted and not outcome.failed
