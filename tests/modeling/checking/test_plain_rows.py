from fractions import Fraction

import numpy as np
import pyomo.environ as pyo

import semiinf as si
from semiinf.modeling.checking.plain_rows import plainly_definite, plainly_holds


def test_a_row_passes_only_if_exact_arithmetic_agrees():
    rng, m, verdicts = np.random.default_rng(0), pyo.ConcreteModel(), []
    m.x, m.rows = pyo.Var(range(4)), pyo.ConstraintList()
    for _ in range(100):
        a, x = (rng.normal(size=(2, 4)) * 10.0 ** rng.integers(-8, 9, (2, 4))).tolist()
        radius, body = 10.0 ** rng.uniform(-20, -5), sum(a[j] * m.x[j] for j in m.x)
        exact, room = sum(Fraction(p) * Fraction(q) for p, q in zip(a, x, strict=True)), radius * sum(map(abs, a))
        side, point = float(exact) + room * float(rng.uniform(-3, 3)), {id(m.x[j]): (x[j], radius) for j in m.x}
        miss = Fraction(side) - exact
        for row, violation in [(body >= side, miss), (body <= side, -miss), (body == side, abs(miss))]:
            verdicts.append(plainly_holds(m.rows.add(row), point))
            assert violation <= 1.001 * room or not verdicts[-1]
    assert 50 < sum(verdicts) < 250


def test_a_robust_row_gets_no_room_from_the_variables():
    m = pyo.ConcreteModel()
    m.x, m.t = pyo.Var(range(2)), pyo.Param(mutable=True)
    m.row, point = pyo.Constraint(expr=m.t * m.x[0] + m.x[1] <= 1), {id(x): (0.5, 1e-3) for x in m.x.values()}
    assert [plainly_holds(m.row, point, {id(m.t): t}) for t in (1 - 1e-12, 1 + 1e-12)] == [True, False]
    assert not plainly_holds(m.row, point)


def test_a_matrix_passes_only_if_its_exact_determinant_is_positive():
    rng, m, verdicts = np.random.default_rng(0), pyo.ConcreteModel(), []
    m.x = pyo.Var(range(2))
    m.cone = si.MatrixInequality([[0.1 * m.x[0] - m.x[1], 1], [1, 1]])
    for _ in range(200):
        large = 10 ** rng.uniform(0, 12)
        x = 10 * (large + 1), large * (1 + rng.normal() * 10 ** rng.uniform(-17, -13))
        verdicts.append(plainly_definite(m.cone, {id(m.x[j]): (x[j], 1.0) for j in m.x}))
        assert Fraction(0.1) * Fraction(x[0]) - Fraction(x[1]) > 1 or not verdicts[-1]
    assert sum(verdicts) > 10
