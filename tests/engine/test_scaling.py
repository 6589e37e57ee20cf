import numpy as np
import pytest
import scipy.sparse

from semiinf.engine import scaling
from semiinf.engine.cones.product import Cones


@pytest.mark.parametrize("seed", range(5))
def test_equilibration_undoes_the_units_of_rows_and_columns(seed):
    rng = np.random.default_rng(seed)
    wild = rng.uniform(1, 2, (9, 4)) * 10 ** rng.uniform(-12, 12, (9, 1)) * 10 ** rng.uniform(-12, 12, 4)
    G = scipy.sparse.csr_array(wild)
    unit = scaling.equilibrate(G, np.ones(4), 8, norm=np.add)
    entries = scaling.scaled(G, unit, scaling.row_factors(scaling.row_sizes(G, unit))).toarray()
    assert 1 / 16 < entries.min() < entries.max() < 2
    assert (np.frexp(entries)[0] == np.frexp(wild)[0]).all()


@pytest.mark.parametrize("centre", [0.0, 1e-15, 1.0])
def test_an_absolute_value_has_the_size_of_its_argument_whatever_pays_for_it(centre):
    # The rows are y − x ≥ 0, y + x ≥ 0 and −centre·x − y + constant ≥ 0.
    G = scipy.sparse.csr_array([[-1.0, 1.0], [1.0, 1.0], [-centre, -1.0]])
    unit = scaling.equilibrate(G, np.array([2.0**30]), 1, Cones([("nonnegative", 3)]))
    assert unit.tolist() == [2.0**30, 2.0**30]
