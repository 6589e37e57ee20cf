"""check_oracle on oracles that rely on their model, give sparse rows, hand back points or have a heuristic."""

import numpy as np
import pytest
import scipy.sparse

import semiinf as si
from benchmarks.programs import works
from semiinf.testing import check_oracle


def test_a_subtour_oracle_is_valid_where_the_degree_equations_hold():
    work = works.tour(7)
    (oracle,), (degrees, two) = work.oracles, work.equations
    check_oracle(oracle, 21, bounds=(0, 1), rows=(degrees, two, 2))
    check_oracle(work.model().family0)
    with pytest.raises(AssertionError, match="check the model's OracleConstraint"):
        check_oracle(oracle, 21, bounds=(0, 1))


class Components:
    """Subtour cuts that are exact only at whole points. With a shortfall they also remove tours."""

    def __init__(self, shortfall=0):
        self.ends, self.shortfall = np.triu_indices(7, 1), shortfall

    def separate(self, x):
        graph = scipy.sparse.csr_matrix((x * (x > 1e-9), self.ends), (7, 7))
        graph.eliminate_zeros()
        inside = scipy.sparse.csgraph.connected_components(graph, directed=False)[1] == 0
        if inside.all():
            return si.Cuts()
        row = scipy.sparse.csr_array([-1.0 * (inside[self.ends[0]] & inside[self.ends[1]])])
        return si.Cuts(row, 1 + self.shortfall - inside.sum(), points=[frozenset(np.flatnonzero(inside))])


def test_an_oracle_for_whole_points_with_sparse_rows_and_sets_as_points():
    domain = {"bounds": (0, 1), "rows": (works.tour(7).equations[0], 2, 2), "integer": True}
    check_oracle(Components(), 21, **domain)
    with pytest.raises(AssertionError, match="own cuts"):
        check_oracle(Components(shortfall=1), 21, **domain)


class Diamond:
    """‖x‖₁ ≤ 1. Its heuristic looks at the largest entry, and it hands back x scaled to a norm."""

    def __init__(self, limit=1.0, norm=1.0):
        self.limit, self.norm = limit, norm

    def heuristic(self, x):
        row = np.sign(x) * (np.arange(len(x)) == np.abs(x).argmax())
        return si.Cuts(-row, -self.limit) if row @ x > self.limit else si.Cuts()

    def separate(self, x):
        size = np.abs(x).sum()
        return si.Cuts(-np.sign(x), -1, feasible=self.norm * x / size) if size > 1 else si.Cuts()


def test_heuristics_and_points_handed_back():
    check_oracle(Diamond(), 3)
    with pytest.raises(AssertionError, match="heuristic's cuts"):
        check_oracle(Diamond(limit=0.8), 3)
    with pytest.raises(AssertionError, match="hands back"):
        check_oracle(Diamond(norm=1.01), 3)
    with pytest.raises(AssertionError, match=r"heuristic: .* not Cuts"):
        check_oracle(type("Silent", (Diamond,), {"heuristic": lambda *_: None})(), 3)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({}, "number of variables"),
        ({"n": 3, "bounds": [(0, 1)] * 3}, "bounds must be"),
        ({"n": 3, "rows": (np.eye(2), 0, 1)}, "for 3 variables"),
        ({"n": 3, "feasible": [[0, 0]]}, "needs 3 numbers"),
    ],
)
def test_bad_arguments(arguments, words):
    with pytest.raises((TypeError, ValueError), match=words):
        check_oracle(Diamond(), **arguments)
