import numpy as np
import pyomo.environ as pyo
import pytest

import semiinf as si
from benchmarks.families import tight
from semiinf.diagstab import alpha, build_model, rescale
from tests.rational import proved

EXAMPLE = np.array([[1, -1, 0], [1, 1, -17], [4, 0, 1]])


def test_the_worked_example():
    class Scripted:
        vectors = iter([(0, 1, 1), (-1, 1, 1), (-1, -4, 0)])

        def separate(self, x):
            u = np.array(next(self.vectors))
            return si.Cuts(u * (EXAMPLE @ u), 1.0, u)

    m = build_model(EXAMPLE)
    script = Scripted()
    script.seed = m.definite.oracle.seed
    m.definite.oracle = script
    result = si.solve(m, query=si.Vertex())
    assert result.status == "infeasible"
    assert [record.bound for record in result.history] == pytest.approx([3, 19, 52.5, np.inf])
    points = np.array([record.x for record in result.history[:3]])
    assert points == pytest.approx(np.array([[1, 1, 1], [1, 1, 17], [34.5, 1, 17]]))
    U, y = result.duals[m.definite].points.T, result.duals[m.definite].weights
    assert ((U * (EXAMPLE @ U)) @ y).max() < 1e-12 * y.sum()


@pytest.mark.parametrize("seed", range(3))
def test_ilp_and_dilp_have_the_same_value(seed):
    M = tight(5, seed, 0.3)
    m = build_model(M)
    result = si.solve(m)
    x = np.array([pyo.value(variable) for variable in m.x.values()])
    U, y = result.duals[m.definite].points.T, result.duals[m.definite].weights
    assert result.status == "optimal"
    assert np.linalg.eigvalsh(x[:, None] * M + M.T * x)[0] >= 2 - 1e-9
    assert np.linalg.norm(U, axis=0) == pytest.approx(1)
    assert (U * (M @ U)) @ y == pytest.approx(1)
    assert y.sum() == pytest.approx(x.sum())


def test_hu_adds_one_cut_a_round_and_stops_at_the_first_definite_point():
    M = tight(6, 1, 0.05)
    result = rescale(M, "hu")
    lowest = [np.linalg.eigvalsh(r.x[:, None] * M + M.T * r.x)[0] for r in result.history]
    assert max(lowest[:-1]) <= 0.5e-6 < lowest[-1]
    assert result.history[0].x == pytest.approx(1 / M.diagonal())
    assert [record.cuts for record in result.history[:-1]] == list(range(7, 6 + result.iterations))


def test_the_eigenvalue_rule_and_its_bounds():
    rule = alpha.eigenvalue(theta=2, delta=0.1, L=10)
    found = [alpha.Separation(np.ones(1), np.ones(1), np.ones(1), f, 1.0) for f in (-1.5, -100, -1e-9)]
    assert [rule(each) for each in found] == [3, 10, 0.1]
    with pytest.raises(ValueError, match="delta <= L"):
        alpha.eigenvalue(delta=5, L=1)


@pytest.mark.parametrize("rule", ["constant", "eigenvalue", "relative", "damped", lambda found: 2.0])
@pytest.mark.parametrize("margin", [0.05, -0.05])
def test_every_rule_reaches_the_verdict(rule, margin):
    M = tight(6, 2, margin)
    result = rescale(M, "hu", alpha=rule)
    assert (proved(M, result), result.method) == (margin > 0, "hu")


def test_the_rule_sets_the_right_side():
    seen = []
    result = rescale(tight(5, 0, 0.1), "hu", alpha=lambda found: seen.append(found) or 7.0)
    assert seen[0].a @ result.history[1].x == pytest.approx(7)
    with pytest.raises(ValueError, match="alpha rule returned"):
        rescale(EXAMPLE, "hu", alpha=lambda found: -1.0)
