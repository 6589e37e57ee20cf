import numpy as np
import pyomo.environ as pyo
import pytest
import scipy.sparse

import semiinf as si
from models.custom_oracle import NormBall
from semiinf.diagstab import build_model
from semiinf.modeling.compiling.compiler import compile_model
from semiinf.oracles.epigraphs import SecondOrder
from semiinf.testing import check_oracle

INDICES = {
    "box": lambda: si.Box([(-1, 1), (0, 2)]),
    "ellipsoid": lambda: si.Ellipsoid([0, 1], [[1, 0.5], [0, 1]]),
    "polytope": lambda: si.Polytope([[1, 1], [-1, 0], [0, -1]], [1, 1, 1]),
    "budget": lambda: si.Budget([0, 1], [1, 2], 1.5),
    "finite": lambda: si.FiniteSet([(1, 0), (-1, 2), (0, -1)]),
}


def model():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2))
    return m


def check_compiled(m):
    check_oracle(compile_model(m).problem.families[0].oracle, 2, feasible=[[0, 0]], infeasible=[[9, 9]])


@pytest.mark.parametrize("kind", INDICES)
def test_exact_oracles(kind):
    m = model()
    m.t = INDICES[kind]()
    m.c = pyo.Constraint(expr=m.t[0] * m.x[0] + m.t[1] * m.x[1] <= 1)
    check_compiled(m)


def test_expression_oracle():
    m = model()
    m.t = si.Interval(0, 5)
    m.c = pyo.Constraint(expr=pyo.cos(m.t) * m.x[0] + pyo.sin(m.t) * m.x[1] <= 1)
    check_compiled(m)


def test_matrix_inequality():
    m = model()
    m.c = si.MatrixInequality([[1 - m.x[0], m.x[1]], [m.x[1], 1 + m.x[0]]])
    check_compiled(m)


def test_black_box_and_the_papers_oracle():
    check_oracle(si.BlackBox(lambda t: np.c_[np.cos(t), np.sin(t)], lambda t: -1, [(0, 7)]), 2)
    check_oracle(build_model([[1, 1], [-1, 1]]).definite.oracle, 2, feasible=[[2, 2]], infeasible=[[1, 9]])
    check_oracle(NormBall(3), 3)


def _too_deep(x):
    norm = np.linalg.norm(x)
    return si.Cuts(-x / norm, -0.5) if norm > 1 else si.Cuts()


def _in_place(x):
    x *= 2
    return si.Cuts()


@pytest.mark.parametrize(
    ("separate", "fault"),
    [
        (_too_deep, "own cuts"),
        (_in_place, "changed its argument"),
        (lambda x: si.Cuts(), "never returned a cut"),
        (lambda x: si.Cuts([1, 0], 0), "does not cut"),
        (lambda x: si.Cuts([1, 0, 0], 0), "shape"),
        (lambda x: None, "not Cuts"),
    ],
)
def test_faults_are_found(separate, fault):
    oracle = type("Faulty", (), {"separate": staticmethod(separate)})()
    with pytest.raises(AssertionError, match=fault):
        check_oracle(oracle, 2, radius=2, feasible=[[0.6, 0.6]] if separate is _too_deep else [])


def test_known_points_are_checked():
    with pytest.raises(AssertionError, match="cuts off the feasible point"):
        check_oracle(NormBall(2), 2, feasible=[[0.9, 0.9]])


class DescribedBall(NormBall):
    def __init__(self, radius=1.0, **changes):
        super().__init__(2)
        self.fields = {
            "matrix": np.eye(4, 3, k=-1),
            "constant": [radius, 0, 0, 0],
            "cones": [("second_order", 4)],
        } | changes

    def describe(self):
        return si.Description(**self.fields)


def test_a_description_is_used_and_may_prove_the_bound():
    check_oracle(DescribedBall(), 3, radius=2)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3))
    m.ball, m.cost = (
        si.OracleConstraint(m.x, DescribedBall(rounding=0.0)),
        pyo.Objective(expr=3 * m.x[0] + 4 * m.x[1] + 12 * m.x[2]),
    )
    result = si.solve(m)
    assert (result.iterations, result.optimality, result.bound <= -13 <= result.objective) == (1, "proved", True)


@pytest.mark.parametrize(
    ("oracle", "fault"),
    [
        (DescribedBall(1.01), "separate cuts it off"),
        (DescribedBall(0.99), "leaves it out"),
        (DescribedBall(-1), "no solver finds"),
        (DescribedBall(cones=[("second_order", 3)]), "its cones have 3 rows"),
        (DescribedBall(cones=[("round", 4)]), "a kind"),
        (DescribedBall(cones=[("semidefinite", 2)]), "not a symmetric"),
        (DescribedBall(cuts=lambda z: (si.Cuts([1, 0, 0], 0.5), np.ones(1))), "cut from the description's duals"),
    ],
)
def test_a_wrong_description_is_found(oracle, fault):
    with pytest.raises(AssertionError, match=fault):
        check_oracle(oracle, 3, radius=2)


class WorstTenth:
    """The mean of the ten largest losses is at most 0.07. Its description has a multiple of that limit."""

    def __init__(self, n, multiple):
        self.losses, self.multiple = np.random.default_rng(n).normal(-0.05, 0.2, (100, n)), multiple

    def separate(self, x):
        a = self.losses[np.argsort(self.losses @ x)[-10:]].mean(axis=0)
        return si.Cuts() if a @ x <= 0.07 else si.Cuts(-a, -0.07)

    def describe(self):
        eye, ones, L = np.eye(100), np.ones((100, 1)), self.losses
        matrix = np.block([[0 * L, eye, 0 * ones], [-L, eye, ones], [0 * L[:1], -ones.T / 10, -ones[:1]]])
        return si.Description(matrix, np.append(np.zeros(200), 0.07 * self.multiple), [("nonnegative", 201)])


@pytest.mark.parametrize("n", [5, 40])
def test_a_description_that_is_a_little_too_small_is_found_in_many_dimensions(n):
    check_oracle(WorstTenth(n, 1.0), n, feasible=[np.zeros(n)])
    with pytest.raises(AssertionError, match="separate passes"):
        check_oracle(WorstTenth(n, 0.9), n, feasible=[np.zeros(n)])


@pytest.mark.parametrize("far", [1e-9, 1.0, 1e9])
def test_the_cuts_of_a_square_hold_however_far_its_cone_is_scaled(far):
    rng, oracle = np.random.default_rng(0), SecondOrder(scipy.sparse.csr_array(np.eye(2, 3)), squared=True)
    oracle.describe()
    for _ in range(4):
        oracle.separate(np.array([0.0, far]))
    description = oracle.describe()
    for v in rng.normal(size=20):
        # The dual vector that is complementary to the point (v², v), where the cut must touch.
        slack = description.matrix @ [v * v, v] + description.constant
        cuts, _ = description.cuts(np.append(np.linalg.norm(slack[1:]), -slack[1:]))
        for a, b in zip(cuts.a, cuts.b, strict=True):
            assert -(a[1] ** 2) / (4 * a[0]) >= b - 1e-14 * abs(b)
