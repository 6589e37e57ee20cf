import numpy as np
import pyomo.environ as pyo
import pytest

import semiinf as si
from semiinf.modeling.compiling import compiler


def mixed_rows(seed):
    rng, m = np.random.default_rng(seed), pyo.ConcreteModel()
    m.x, m.rows = pyo.Var(range(6), bounds=(-3, 3)), pyo.ConstraintList()
    m.p, m.dual = pyo.Param(initialize=0.7, mutable=True), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    m.u = si.Budget({"a": 1, "b": 2}, {"b": 0.5, "a": 0.1}, 1.5, over=["b", "a"])
    m.v, m.w = si.Interval(0.5, 1), si.Box([(0, 1)] * 2, where=lambda t: t[0] + t[1] <= 1)
    m.x[5].fix(0.25)
    plain = [1, 2, -1.5, np.float64(0.3), np.int64(-2), m.p]
    for _ in range(10):
        uncertain = [[], [], [m.u["a"], m.u["b"]], [m.v], [m.w[0], m.w[1]], [m.v, m.u["a"]]][rng.integers(6)]
        factors = [plain[k] for k in rng.integers(6, size=rng.integers(1, 4))] + uncertain
        body = sum(a * m.x[int(rng.integers(5 + (rng.random() < 0.2)))] for a in factors) + rng.choice([0, 0.5])
        spellings = [body <= 2, body >= -2, (-2, body, 3), (-np.inf, body, 2), body <= 3 * m.p, body == 0.5]
        m.rows.add(spellings[rng.integers(5 + (not uncertain))])
    m.rows.add(m.u["b"] * m.x[0] - m.x[1] <= 1)
    m.cost = pyo.Objective(expr=sum(rng.normal() * x for x in m.x.values()))
    return m


@pytest.mark.parametrize("seed", range(12))
def test_the_short_cut_changes_no_answer(seed, monkeypatch):
    first, second, taken, flat = mixed_rows(seed), mixed_rows(seed), [], compiler.added_as_flat
    monkeypatch.setattr(compiler, "added_as_flat", lambda *given: taken.append(flat(*given)) or taken[-1])
    result = si.solve(first)
    monkeypatch.setattr(compiler, "added_as_flat", lambda *_: False)
    expected = si.solve(second)
    assert any(taken)
    assert (result.status, result.objective) == (expected.status, pytest.approx(expected.objective, rel=1e-7))
    for row, other in zip(first.rows.values(), second.rows.values(), strict=True):
        assert first.dual.get(row) == pytest.approx(second.dual.get(other), abs=1e-6)


def test_a_clone_and_a_changed_param_are_read_anew():
    m = pyo.ConcreteModel()
    m.x, m.p, m.t = pyo.Var(), pyo.Param(initialize=1, mutable=True), si.Box([(0, 1), (1, 3)])
    m.row, m.most = pyo.Constraint(expr=m.t[1] * m.x + m.p * m.x <= 8), pyo.Objective(expr=m.x, sense=pyo.maximize)
    other = m.clone()
    other.p = 5
    assert [si.solve(each).objective for each in (m, other)] == pytest.approx([2, 1])


@pytest.mark.parametrize(("factor", "side"), [(np.nan, 1), (np.inf, 1), (2, np.nan)])
def test_a_number_that_is_not_finite_is_an_error(factor, side):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2))
    m.row = pyo.Constraint(expr=m.x[0] + factor * m.x[1] >= side)
    with pytest.raises(si.ModelError, match=r"constraint row: .*NaN or infinite"):
        si.solve(m)
