"""Convex terms, each written once for Pyomo and for CVXPY."""

import itertools
import math
from types import SimpleNamespace

import numpy as np
import pyomo.environ as pyo
import pytest

import semiinf as si

cp = pytest.importorskip("cvxpy")

OURS = SimpleNamespace(abs=abs, exp=pyo.exp, log=pyo.log, max=si.maximum, norm=si.norm)
PEER = SimpleNamespace(
    abs=cp.abs, exp=cp.exp, log=cp.log, max=cp.maximum, norm=lambda v, p=2: cp.norm(cp.vstack(v), p, axis=0)
)
TERMS = {
    "squares": lambda lib, a, b, c: a**2 + 2 * b**2 + c**2,
    "abs": lambda lib, a, b, c: lib.abs(a) + lib.abs(b) / 3 + c,
    "one abs": lambda lib, a, b, c: 2 * lib.abs(a) - b,
    "maximum": lambda lib, a, b, c: lib.max(a, b, lib.abs(c)),
    "norm 1": lambda lib, a, b, c: lib.norm([a, b, c], 1),
    "norm 2": lambda lib, a, b, c: 3 * lib.norm([a, b]) + c,
    "norm inf": lambda lib, a, b, c: lib.norm([a, b, c], math.inf),
    "exp": lambda lib, a, b, c: lib.exp(a) + lib.exp(-b) / 2 + lib.abs(c),
    "log": lambda lib, a, b, c: c**2 - lib.log(a + 3) - 2 * lib.log(4 - b),
    "nested": lambda lib, a, b, c: lib.max(0, a) ** 2 + lib.exp(lib.norm([b, c]) / 4),
}


def least(objective, rows=()):
    # Shorter steps keep Clarabel from failing on many exponential cones.
    return cp.Problem(cp.Minimize(objective), list(rows)).solve(solver="CLARABEL", max_step_fraction=0.8)


@pytest.mark.parametrize("place", ["objective", "constraint", "indexed objective", "indexed constraint", "integers"])
@pytest.mark.parametrize("name", TERMS)
def test_terms_agree_with_cvxpy(name, place):
    rng = np.random.default_rng(len(name) + len(place))
    A, B, h, cost = rng.normal(size=(3, 3)), rng.normal(size=(3, 3)) / 3, rng.normal(size=3), rng.normal(size=3)
    indexed = place.startswith("indexed")
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), bounds=(-2, 2))
    if indexed:
        m.t = si.Interval(0, 2)
    t, v = m.t if indexed else 0.0, list(m.x.values())
    ours = TERMS[name](OURS, *(np.dot(A[i], v) + pyo.sin(t) * np.dot(B[i], v) + h[i] * pyo.cos(t) for i in range(3)))
    x, grid = cp.Variable(3, bounds=[-2, 2]), np.linspace(0, 2, 300) if indexed else np.zeros(1)
    forms = [A[i] @ x + np.sin(grid) * (B[i] @ x) + h[i] * np.cos(grid) for i in range(3)]
    theirs = cp.max(TERMS[name](PEER, *forms))
    if place.endswith("constraint"):
        level = least(theirs) + 0.7
        m.holds, m.cost = pyo.Constraint(expr=level >= ours), pyo.Objective(expr=np.dot(cost, v))
        value = least(cost @ x, [theirs <= level])
    else:
        m.cost = pyo.Objective(expr=-ours - np.dot(cost, v), sense=pyo.maximize)
        choices = [[x[0] == k] for k in range(-2, 3)] if place == "integers" else [[]]
        m.x[0].domain = pyo.Integers if place == "integers" else pyo.Reals
        value = -min(least(theirs + cost @ x, rows) for rows in choices)
    result = si.solve(m, proof_time=0.02)
    assert (result.status, result.objective) == ("optimal", pytest.approx(value, abs=5e-5))
    assert indexed or pyo.value(m.cost) == pytest.approx(result.objective, abs=1e-6)


def plane():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(), pyo.Var()
    return m


@pytest.mark.parametrize(
    "quadratic",
    [
        lambda x, y: (x + y / 2 + 0.5) ** 2 + 0.75 * (y - 1 / 3) ** 2 - 1 / 3,
        lambda x, y: x * x + x * y + y**2 + x,
        lambda x, y: (x + 1) * (x + y) + y * (y - 1),
        lambda x, y: 2 * x**2 + (x + y) * y + x - x**2,
        lambda x, y: pyo.sqrt((x + y / 2 + 0.5) ** 2 + 0.75 * (y - 1 / 3) ** 2 + 1) - 4 / 3,
    ],
)
@pytest.mark.parametrize("size", [1e-9, 1, 1e9])
def test_ways_of_writing_one_quadratic(quadratic, size):
    m = plane()
    m.cost = pyo.Objective(expr=size * quadratic(m.x, m.y))
    assert si.solve(m).objective == pytest.approx(-size / 3, rel=1e-7)
    assert (m.x.value, m.y.value) == pytest.approx((-2 / 3, 1 / 3), abs=1e-3)


@pytest.mark.parametrize("noise", [1, 1e-6, 0])
def test_least_squares_against_lstsq(noise):
    rng = np.random.default_rng(0)
    A = rng.normal(size=(300, 4))
    b = A @ np.arange(4) + noise * rng.normal(size=300)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4))
    m.cost = pyo.Objective(expr=sum(miss**2 for miss in A @ np.array(list(m.x.values())) - b))
    result = si.solve(m)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(np.linalg.lstsq(A, b, rcond=None)[1][0], rel=1e-6, abs=1e-8 * (not noise))


@pytest.mark.parametrize(
    ("relation", "cause"),
    [
        (lambda m: m.x * m.y <= 1, r"x\*y.*eigenvalues"),
        (lambda m: m.x**2 >= 1, r"x\*\*2 is convex"),
        (lambda m: m.x**2 - 1e-6 * m.y**2 <= 1, "not convex"),
        (lambda m: abs(m.x) == 1, r"abs\(x\) is convex"),
        (lambda m: pyo.log(m.x) <= 1, r"log\(x\) is concave"),
        (lambda m: pyo.exp(-abs(m.x)) <= 1, r"abs\(x\) is convex"),
        (lambda m: (abs(m.x) - 1) ** 2 <= 1, "neither linear nor"),
        (lambda m: si.norm([si.maximum(m.x, m.y)]) <= 1, "neither linear nor"),
        (lambda m: pyo.sqrt(m.x) <= 1, "only of a sum of squares"),
        (lambda m: m.x**3 <= 1, r"x\*\*3 is not known"),
        (lambda m: pyo.sin(m.x) <= 1, r"sin\(x\) is not known"),
        (lambda m: si.function(np.cosh)(m.x) <= 1, "cosh.* is not known"),
        (lambda m: pyo.cos(m.t) * abs(m.x) <= 1, "wrong sign at the index 2"),
        (lambda m: (1 - 2 * pyo.exp(-(((m.t - 0.777) / 1e-6) ** 2))) * m.x**2 <= 1, "wrong sign at the index 0.777"),
        (lambda m: (m.x - m.t) * m.y <= 1, "sum of squares"),
        (lambda m: m.t <= 1, "where="),
    ],
)
def test_what_is_not_convex_is_refused_with_the_term(relation, cause):
    m = plane()
    m.t = si.Interval(0, 2)
    m.c = pyo.Constraint(expr=relation(m))
    with pytest.raises(si.ModelError, match=f"constraint c: .*{cause}"):
        si.solve(m)


@pytest.mark.parametrize("index", [lambda: si.Interval(0, 2), lambda: si.FiniteSet([0.3, math.pi / 2, 2])])
def test_a_matrix_inequality_holds_for_every_index(index):
    m = plane()
    m.t = index()
    m.c = si.MatrixInequality([[m.x - 1, 2 * pyo.sin(m.t)], [pyo.sin(m.t) * 2, m.x + 1]])
    m.cost = pyo.Objective(expr=m.x)
    result = si.solve(m, proof_time=30)
    assert (result.status, result.feasibility, result.objective) == ("optimal", "proved", pytest.approx(5**0.5))
    duals = result.duals[m.c]
    assert duals.points[duals.weights.argmax()] == pytest.approx(math.pi / 2, abs=1e-3)
    m.d = si.MatrixInequality([[m.x, m.t], [m.t**2, m.x]])
    with pytest.raises(si.ModelError, match=r"d: .*not symmetric.*differ by"):
        si.solve(m)


@pytest.mark.parametrize("d", [1, 2, 4])
def test_a_matrix_that_is_affine_in_a_box_is_settled_at_its_corners(d):
    F = np.random.default_rng(d).normal(size=(d + 1, 5, 5))
    F += F.swapaxes(1, 2)
    m = pyo.ConcreteModel()
    m.x, m.t = pyo.Var(), si.Box([(-1, 2)] * d)
    entries = [[m.x * int(i == j) - np.dot(F[:, i, j], [1, *m.t.values()]) for j in range(5)] for i in range(5)]
    m.above, m.least = si.MatrixInequality(entries), pyo.Objective(expr=m.x)
    grid = np.array(list(itertools.product([1], *[np.linspace(-1, 2, 5)] * d)))
    result = si.solve(m)
    assert (result.status, result.feasibility) == ("optimal", "proved")
    assert result.objective == pytest.approx(np.linalg.eigvalsh(np.tensordot(grid, F, 1)).max())
    if d == 1:
        pytest.importorskip("matplotlib")
        t, slack = max(
            (line.get_data() for axes in result.plot().axes for line in axes.lines), key=lambda xy: len(xy[0])
        )
        assert slack == pytest.approx(m.x.value - np.linalg.eigvalsh(F[0] + np.reshape(t, (-1, 1, 1)) * F[1])[:, -1])
