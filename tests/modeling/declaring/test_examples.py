import doctest

import pytest

from semiinf.modeling import bisection
from semiinf.modeling.declaring import complex, constraints, indices, integrals, matrices, terms
from semiinf.oracles.search import black_box


@pytest.mark.parametrize("module", [bisection, complex, constraints, indices, integrals, matrices, terms, black_box])
def test_the_docstrings_run(module):
    outcome = doctest.testmod(module)
    assert outcome.attempted and not outcome.failed
