from fractions import Fraction

import numpy as np
import pyomo.environ as pyo
import pytest

import semiinf as si
from semiinf.engine import separation
from semiinf.engine.cuts import unpack
from semiinf.modeling.compiling.compiler import compile_model

SETS = {
    "box": lambda c, d: si.Box(np.column_stack([c - d, c + d])),
    "budget": lambda c, d: si.Budget(c, d, len(c) / 3),
    "ellipsoid": si.Ellipsoid,
}


def robust_rows(kind, seed):
    """Rows of different lengths and units. Each has an uncertain constant, and variables that share a coordinate."""
    rng, m = np.random.default_rng(seed), pyo.ConcreteModel()
    m.x, m.rows, m.sets = pyo.Var(range(40)), pyo.ConstraintList(), pyo.Block()
    for i in range(16):
        unit, used = 10.0 ** rng.integers(-6, 7), rng.choice(40, rng.integers(1, 25)).tolist()
        spread = unit * rng.random(len(used) + 1) * (rng.random(len(used) + 1) < 0.8)
        m.sets.add_component(f"t{i}", t := SETS[kind](unit * rng.normal(size=len(spread)), spread))
        body = sum(t[k] * m.x[j] for k, j in enumerate(used)) + t[0] * m.x[i] + unit * m.x[i + 1] + t[len(used)]
        m.rows.add((-5 * unit, body, 5 * unit))
    problem = compile_model(m).problem
    assert sum(len(stack.positions) for stack in problem.stacks) >= 26
    return problem, rng.normal(size=len(problem.cost)) / 2


def assert_same(cuts, expected):
    assert len(cuts) == len(expected) > 0
    for cut, other in zip(sorted(cuts, key=lambda each: each.family), expected, strict=True):
        assert (cut.family, cut.columns.tolist()) == (other.family, other.columns.tolist())
        assert np.r_[cut.a, cut.b] == pytest.approx(np.r_[other.a, other.b], rel=1e-10, abs=0)


@pytest.mark.parametrize("kind", SETS)
@pytest.mark.parametrize("seed", range(3))
def test_a_stack_answers_as_its_members_do(kind, seed):
    problem, x = robust_rows(kind, seed)
    families = list(enumerate(problem.families))
    cuts = separation.ask(problem, x, None, None, lambda *_: True).cuts
    assert {family.effort.calls for _, family in families} == {1}
    assert_same(cuts, separation.separate(problem, x))
    assert_same(separation.seed(problem), [cut for k, f in families for cut in unpack(f.oracle.seed(None), k, f)])
    for stack in problem.stacks:
        assert set(stack.proved(x)) == set(stack.positions) - {cut.family for cut in cuts}
    for cut, row, radius in zip(cuts, *separation.enclose(problem, cuts), strict=True):
        own, radii = problem.families[cut.family].oracle.enclose(cut.point[None])
        assert (row.a.tolist(), row.b) == (own.a[0].tolist(), own.b[0])
        assert (0.5 * radii.a[0] <= radius.a).all()
        assert (radius.a <= 1e-12 * np.abs(row.a).max()).all()


@pytest.mark.parametrize("kind", SETS)
def test_a_stack_proves_no_point_that_exact_arithmetic_refutes(kind):
    rng, m, slacks = np.random.default_rng(0), pyo.ConcreteModel(), []
    m.x, m.rows, x = pyo.Var(), pyo.ConstraintList(), 1 / 3
    for i in range(200):
        centre, spread = rng.random(2)
        m.add_component(f"t{i}", t := SETS[kind](np.full(3, centre), np.array([spread, 0, 0])))
        most = Fraction(centre + spread) if kind == "box" else Fraction(centre) + Fraction(spread)
        side = float(most) * x * (1 + rng.choice([1e-16, 1e-13]) * rng.normal())
        m.rows.add(t[0] * m.x <= side)
        slacks.append(Fraction(side) - most * Fraction(x))
    (stack,) = compile_model(m).problem.stacks
    proved = stack.proved(np.array([x]))
    assert len(proved) > 25
    assert min(slacks[k] for k in proved) >= 0


def test_an_overflow_names_its_constraint():
    problem, x = robust_rows("box", 0)
    with np.errstate(all="ignore"):
        alone = separation.separate(problem, 1e305 * x)
        assert_same(separation.ask(problem, 1e305 * x, None, None, lambda *_: True).cuts, alone)
