import numpy as np
import pytest

import semiinf as si
from benchmarks.programs.traps.case import any_unit
from benchmarks.programs.traps.index_sets import misleading_polytope
from semiinf.modeling.compiling.domains import domain
from semiinf.numerics import small_lp
from semiinf.oracles.sets.conic import polytope


@pytest.mark.parametrize("seed", range(40))
def test_the_minimiser_the_lower_bound_and_the_box_agree_with_the_vertices(seed):
    rng = np.random.default_rng(seed)
    A, b, corners = misleading_polytope(rng, d := int(rng.integers(2, 5)))
    units, rows, g = any_unit(rng, 6, d), any_unit(rng, 6, len(b)), rng.normal(size=d)
    region, least = polytope(rows[:, None] * A / units, rows * b), (corners @ g).min()
    assert region.contains(t := region.minimiser(g / units))
    assert g @ (t / units) == pytest.approx(least, abs=1e-9)
    assert least - 1e-9 < max(region.lower_bounds(g / units, 0 * g)) < least + 1e-11
    assert region.extent[1] / units[:, None] == pytest.approx(np.c_[corners.min(0), corners.max(0)], abs=1e-9)
    assert (region.box[0] / units <= corners.min(0) + 1e-12).all()
    assert (region.box[1] / units >= corners.max(0) - 1e-12).all()


@pytest.mark.parametrize(("point", "weights"), [([0, 0], [0, 0, 0]), ([0, 0], [1, 0, 0]), ([2, 2], [1, 0, 0])])
def test_a_solver_that_keeps_giving_a_wrong_answer_is_refused(monkeypatch, point, weights):
    monkeypatch.setattr(small_lp._Scaled, "_run", lambda *_: (np.array(point, float), np.array(weights, float)))
    with pytest.raises(si.ModelError, match="fail their check"):
        polytope(np.array([[1.0, 1], [-1, 0], [0, -1]]), np.array([1.0, 0, 0])).minimiser(-np.ones(2))


@pytest.mark.parametrize(("width", "dimension"), [(0, 1), (1e-10, 2), (1e-3, 2)])
def test_only_a_slab_of_no_width_loses_a_dimension(width, dimension):
    A, b = np.array([[1.0, -1], [-1, 1], [-1, 0], [1, 0]]), np.array([width, 0, 0, 1])
    assert domain(polytope(A, b), "t").matrix.shape[1] == dimension
