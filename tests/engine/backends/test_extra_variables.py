"""The conic forms of robust rows, and the dense solver's shortcuts, against an LP over the corners of the sets."""

import itertools

import numpy as np
import pyomo.environ as pyo
import pytest
import scipy.optimize
import scipy.sparse
import scipy.spatial

import semiinf as si
from semiinf.engine.backends import conic, elimination, normal_equations
from semiinf.engine.certificates import correction


def corners_of_budget(a, width, budget):
    moves = np.array(list(itertools.product([-1, 0, 1], repeat=len(a))))
    return a + width * moves[np.abs(moves).sum(axis=1) <= budget]


def ranges(seed, kinds):
    """Two-sided rows u·x on sets, in odd units. Also the optimum, the rows at all corners, and the units."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(3, 7))
    unit, cost = 10.0 ** rng.integers(-4, 5, n), rng.normal(size=n)
    m, rows = pyo.ConcreteModel(), []
    m.x, m.part = pyo.Var(range(n)), pyo.Block(range(2 * n))
    v = [m.x[j] / unit[j] for j in range(n)]
    m.total, m.cost = pyo.Constraint(expr=sum(v) == 0.01), pyo.Objective(expr=np.dot(cost, v))
    for block in m.part.values():
        a, width, size = rng.normal(size=n), rng.uniform(0.1, 1, n), 10.0 ** rng.integers(-3, 4)
        ends = np.c_[a - width, a + width]
        if (kind := rng.choice(kinds)) == "lopsided":
            ends = np.sort(np.c_[rng.choice([0, 1e-9, -1e-5], n), a], axis=1)
        elif kind == "flat":
            ends[0] = a[0]
        block.u = si.Budget(a, width, 2) if kind == "budget" else si.Box(ends)
        corners = corners_of_budget(a, width, 2) if kind == "budget" else np.array(list(itertools.product(*ends)))
        # A shift makes |xⱼ + shift| a near twin of |xⱼ|.
        shift = rng.choice([0, 0, 1e-3], n)
        body = sum(block.u[j] * (size * (v[j] + shift[j])) for j in range(n))
        block.holds = pyo.Constraint(expr=(-size, body, 2 * size))
        rows += [np.c_[corners, 2 - corners @ shift], np.c_[-corners, 1 + corners @ shift]]
    A = np.vstack(rows)
    exact = scipy.optimize.linprog(cost, A[:, :-1], A[:, -1], np.ones((1, n)), [0.01], (None, None))
    return m, exact.fun, A, unit


def solved_forms(monkeypatch, dense):
    forms = []
    monkeypatch.setattr(conic, "_suits_dense", lambda form: forms.append(form) or dense)
    return forms


def assert_right(m, value, A, unit):
    result = si.solve(m, query=si.Interior())
    assert (result.status, result.feasibility) == ("optimal", "proved")
    assert (result.objective, result.bound) == pytest.approx((value, value), abs=1e-7)
    assert (A[:, :-1] @ (np.array([x.value for x in m.x.values()]) / unit) <= A[:, -1] + 1e-12).all()
    assert not any(record.pivots for record in result.history)
    return result


@pytest.mark.parametrize("dense", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_twins_are_shared_and_near_twins_are_not(seed, dense, monkeypatch):
    forms = solved_forms(monkeypatch, dense)
    m, *reference = ranges(seed, ["box", "box", "lopsided", "flat"])
    assert_right(m, *reference)
    # Without sharing, each side of each range would have an extra variable for each coordinate.
    assert len(forms[0].c) < len(m.x) * (1 + len(m.part))


@pytest.mark.parametrize("seed", range(4))
def test_rows_that_share_an_absolute_value_have_worst_cases_of_their_own(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    A, width, cost = rng.normal(size=(30, 12)), rng.uniform(0.05, 0.3, (30, 12)), rng.normal(size=12)
    m, forms = pyo.ConcreteModel(), solved_forms(monkeypatch, bool(seed % 2))
    m.x, m.part = pyo.Var(range(12)), pyo.Block(range(30))
    m.cost = pyo.Objective(expr=np.dot(cost, list(m.x.values())))
    for i, block in m.part.items():
        block.u = si.Box(np.c_[A[i] - width[i], A[i] + width[i]])
        block.holds = pyo.Constraint(expr=sum(block.u[j] * m.x[j] for j in m.x) <= 1)
    result = si.solve(m, query=si.Interior())
    assert len(forms[0].c) == 24
    duals = [result.duals[block.holds] for block in m.part.values()]
    assert all((np.abs(own.points - A[i]) <= width[i] + 1e-12).all() for i, own in enumerate(duals) if len(own.points))
    assert sum(own.weights @ own.points for own in duals if len(own.points)) == pytest.approx(-cost, abs=1e-6)
    assert -sum(own.weights.sum() for own in duals) == pytest.approx(result.objective, abs=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_elimination_keeps_the_optimum(seed, monkeypatch):
    monkeypatch.setattr(elimination, "_WORTHWHILE", 1)
    forms = solved_forms(monkeypatch, True)
    assert_right(*ranges(seed, ["budget", "budget", "box", "lopsided"]))
    assert forms[0].kept < len(forms[0].c)


@pytest.mark.parametrize("spread", [0, 3, 6])
def test_single_precision_gives_way_to_double(spread, monkeypatch):
    """The basis has the condition 10^spread, so that single precision serves for many steps, few or none."""
    rng = np.random.default_rng(spread)
    A, centre = rng.normal(size=(60, 10)), rng.normal(size=10)
    U, V = np.linalg.qr(rng.normal(size=(2, 10, 10))).Q
    basis = U * np.logspace(0, -spread, 10) @ V
    m, tried, real = pyo.ConcreteModel(), [], normal_equations.lapack.spotrf
    m.x = pyo.Var(range(10))
    v = basis @ np.array(list(m.x.values()))
    m.rows = pyo.Constraint(range(60), rule=lambda m, i: A[i] @ v <= 100)
    m.ball, m.cost = pyo.Constraint(expr=si.norm(list(v)) <= 1), pyo.Objective(expr=centre @ v)
    solved_forms(monkeypatch, True)
    monkeypatch.setattr(normal_equations, "_LEAST_FOR_SINGLE", 1)
    monkeypatch.setattr(
        normal_equations.lapack, "spotrf", lambda *given, **named: tried.append(1) or real(*given, **named)
    )
    result = si.solve(m)
    assert (result.status, result.objective) == ("optimal", pytest.approx(-np.linalg.norm(centre), abs=1e-6))
    assert tried


@pytest.mark.parametrize("few", [0, 1000])
@pytest.mark.parametrize("repeated", [False, True])
def test_the_shortest_weights_are_those_of_the_pseudoinverse(few, repeated, monkeypatch):
    monkeypatch.setattr(correction, "_FEW_COLUMNS", few)
    rng = np.random.default_rng(0)
    A = np.vstack([rng.normal(size=(90, 40)) * (rng.random((90, 40)) < 0.06), rng.normal(size=(5, 40)), np.eye(40)])
    A[:, 0] = A[:, int(repeated)]
    A /= np.linalg.norm(A, axis=0)
    r = A.T @ rng.normal(size=len(A))
    found = correction.normal_solver(scipy.sparse.csr_array(A))(r)
    assert found == pytest.approx(np.linalg.pinv(A.T, rcond=1e-10) @ r, abs=1e-9)


@pytest.mark.parametrize("dense", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_polytopes_agree_with_their_vertices(seed, dense, monkeypatch):
    """Ends on one side, both or neither, near and far, repeated; rows that mention only some coordinates."""
    rng, d = np.random.default_rng(seed), 4
    centre, eye = rng.choice([0.0, 1.0, -3.0], d), np.eye(d)
    slanted = np.r_[rng.uniform(0, 1, (3, d)) * rng.choice([1, 1, -1], d), rng.normal(size=(seed % 2, d))]
    A = np.r_[eye, -eye, -2 * eye[:1], slanted]
    b = A @ centre + np.r_[rng.choice([0.5, 1, 2], 2 * d + 1), rng.uniform(0.3, 1, len(slanted))]
    if seed % 4 > 1:  # the first coordinate is held by slanted faces, and by an end that is far away
        A, b = np.r_[A, [eye[0] + eye[1], -eye[0] - eye[1]]], np.r_[b, centre[:2].sum() + 1, 1 - centre[:2].sum()]
        b[[0, d, 2 * d]] = 1e7
    vertices = scipy.spatial.HalfspaceIntersection(np.c_[A, -b], centre).intersections
    m, rows, cost = pyo.ConcreteModel(), [], rng.normal(size=d)
    m.x, m.u, m.rows = pyo.Var(range(d), bounds=(-5, 5)), si.Polytope(A, b), pyo.ConstraintList()
    m.cost = pyo.Objective(expr=np.dot(cost, list(m.x.values())))
    for _ in range(8):
        a, w = rng.normal(size=d), rng.normal(size=d) * (rng.permutation(d) < rng.integers(1, d + 1))
        m.rows.add(sum((a[j] + w[j] * m.u[j] if w[j] else a[j]) * m.x[j] for j in range(d)) <= 1)
        rows.append(a + w * vertices)
    value = scipy.optimize.linprog(cost, np.vstack(rows), np.ones(8 * len(vertices)), bounds=(-5, 5)).fun
    solved_forms(monkeypatch, dense)
    result = si.solve(m, query=si.Interior())
    assert (result.status, result.objective, result.bound) == ("optimal", *[pytest.approx(value, abs=1e-7)] * 2)
    assert not any(record.pivots for record in result.history)
    assert all((A @ t <= b + 1e-9).all() for row in m.rows.values() for t in result.duals[row].points)


@pytest.mark.parametrize("centre", [0, 1e4, 1e6])
@pytest.mark.parametrize("kind", ["ellipsoid", "box"])
def test_a_set_far_from_zero_keeps_its_worst_case(kind, centre):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2), bounds=(-10, 10))
    m.u = si.Ellipsoid([centre] * 2, 0.5) if kind == "ellipsoid" else si.Box([(centre - 0.5, centre + 0.5)] * 2)
    m.row = pyo.Constraint(expr=(1 + m.u[0] - centre) * m.x[0] + (m.u[1] - centre - 1) * m.x[1] <= 1)
    m.gain = pyo.Objective(expr=m.x[0] - m.x[1], sense=pyo.maximize)
    duals, move = si.solve(m, query=si.Interior()).duals[m.row], 0.5**1.5 if kind == "ellipsoid" else 0.5
    assert duals.weights == pytest.approx([1 / (1 + move)], abs=1e-6)
    assert duals.points[0] - centre == pytest.approx([move, -move], abs=1e-4)
