import math

import numpy as np
import pyomo.environ as pyo
import pytest

import semiinf as si
from benchmarks.programs.traps import stated
from semiinf.modeling.compiling import determinants


def model(n):
    """The determinant is largest where all eigenvalues are 2."""
    m = pyo.ConcreteModel()
    m.X = si.SymmetricVar(n)
    m.budget = pyo.Constraint(expr=m.X.matrix.trace() <= 2 * n)
    m.volume = pyo.Objective(expr=si.log_det(m.X), sense=pyo.maximize)
    return m


@pytest.mark.parametrize("n", [1, 2, 3, 5])
def test_the_largest_determinant_for_a_trace(n):
    m = model(n).clone()
    result = si.solve(m)
    assert result.status == "optimal" and m.X[n - 1, 0] is m.X[0, n - 1]
    assert [result.objective, pyo.value(m.volume)] == pytest.approx([n * math.log(2)] * 2)
    assert m.X.array == pytest.approx(2 * np.eye(n), abs=1e-3)


def test_numpy_takes_the_variable_for_its_matrix():
    m, A = model(2), np.array([[1, 2], [3, 4]])
    m.X.set_values({(0, 0): 5, (0, 1): 6, (1, 1): 7})
    for f in (lambda X: A @ X, lambda X: X @ A, lambda X: A - X, np.asarray):
        assert (np.vectorize(pyo.value)(f(m.X)) == f(m.X.array)).all()


def test_a_matrix_bound_in_mixed_units():
    units = np.array([1e3, 1e-6, 1.0])
    C = (np.eye(3) + 0.5) * np.outer(units, units)
    m = model(3)
    m.budget.deactivate()
    m.below = si.MatrixInequality(C - m.X.matrix)
    m.volume.expr -= np.trace(np.linalg.inv(C) @ m.X) / 2
    result = si.solve(m)
    assert (result.status, result.objective) == ("optimal", pytest.approx(np.linalg.slogdet(C)[1] - 1.5))


def test_it_stands_beside_an_index():
    m = model(2)
    m.t, m.volume.expr = si.Interval(1, 3), -m.X[0, 0]
    m.large = pyo.Constraint(expr=si.log_det(m.X) >= pyo.log(m.t))
    assert si.solve(m).objective == pytest.approx(-1)


def test_the_final_check_computes_the_determinant_itself(monkeypatch):
    monkeypatch.setattr(determinants, "_root", lambda entries, *_: entries[0])
    m = model(2)
    m.X[0, 0].setub(3)
    assert si.solve(m).status == "unreliable"


@pytest.mark.parametrize(
    ("cost", "message"),
    [
        (lambda m: -si.log_det(m.X), "is concave"),
        (lambda m: si.log_det(np.triu(m.X.matrix)), "not symmetric"),
        (lambda m: si.log_det(m.X.matrix @ m.X.matrix), "must be linear"),
        (lambda m: si.log_det(m.X.matrix * m.t), "cannot depend on an index"),
        (lambda m: si.log_det(m.X.matrix[:1]), "square"),
        (lambda m: si.SymmetricVar(0), "positive integer"),
    ],
)
def test_refusals(cost, message):
    m = model(2)
    m.t = si.Interval(1, 2)
    with pytest.raises(si.ModelError, match=message):
        m.volume.expr = cost(m)
        si.solve(m)


@pytest.mark.parametrize("family", [stated.designs, stated.covariances])
def test_in_other_units(family):
    assert family(np.random.default_rng(0)).judge() == "right"
