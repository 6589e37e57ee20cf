import io
import math
import pickle
import subprocess
import sys

import numpy as np
import pyomo.environ as pyo
import pytest

import semiinf as si
from models.custom_oracle import NormBall

TAN3 = 0.75 * math.tan(1 / 3) + 0.25 * math.tan(1)


def tan3():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3))
    m.t = si.Interval(0, 1)
    m.height = pyo.Param(initialize=1.0, mutable=True)
    m.above = pyo.Constraint(expr=m.x[0] + m.x[1] * m.t + m.x[2] * m.t**2 >= m.height * pyo.tan(m.t))
    m.area = pyo.Objective(expr=m.x[0] + m.x[1] / 2 + m.x[2] / 3)
    return m


def highest(function, index):
    """A model whose optimum is the supremum of a function of the index."""
    m = pyo.ConcreteModel()
    m.x, m.t = pyo.Var(), index
    m.top = pyo.Constraint(expr=m.x >= function(m.t))
    m.least = pyo.Objective(expr=m.x)
    return m


def test_duals_are_merged_into_atoms():
    m = tan3()
    result = si.solve(m)
    assert pyo.value(m.area) == pytest.approx(result.objective) == TAN3
    assert result.duals[m.above].points == pytest.approx([1 / 3, 1], abs=1e-6)
    assert result.duals[m.above].weights == pytest.approx([3 / 4, 1 / 4], abs=1e-6)


def test_sense_constant_and_fixed_variable():
    m = tan3()
    m.area.deactivate()
    m.shift = pyo.Var(initialize=2)
    m.shift.fix()
    m.other = pyo.Objective(expr=5 + m.shift * (1 - m.area.expr), sense=pyo.maximize)
    result = si.solve(m)
    assert result.objective == pytest.approx(7 - 2 * TAN3)
    assert result.objective <= 7 - 2 * TAN3 <= result.bound + 1e-12
    assert result.duals[m.above].weights == pytest.approx([1.5, 0.5], abs=1e-5)


def test_indexed_constraints_lists_blocks_and_deactivation():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4), bounds=(-5, None))
    m.t = si.Interval(0, 2)
    m.indexed = pyo.Constraint([0, 1], rule=lambda m, k: m.x[k] >= (k + 1) * pyo.sin(m.t))
    m.listed = pyo.ConstraintList()
    m.listed.add(m.t**2 <= m.x[2])
    m.block = pyo.Block()
    m.block.s = si.Interval(-1, 3)
    m.block.e = pyo.Expression(expr=m.block.s * pyo.cos(m.t))
    m.block.c = pyo.Constraint(expr=pyo.inequality(-9, m.block.e - m.x[3], 0))
    m.sum = pyo.Objective(expr=sum(m.x.values()))
    si.solve(m)
    assert [x.value for x in m.x.values()] == pytest.approx([1, 2, 4, 3], abs=1e-6)
    m.block.deactivate()
    m.indexed[1].deactivate()
    assert si.solve(m).objective == pytest.approx(1 - 5 + 4 - 5)


def test_an_equality_for_all_indices_has_no_interior():
    m = tan3()
    m.above.set_value(m.x[0] + m.x[1] * m.t + m.x[2] * m.t**2 == (m.t - 0.3) ** 2)
    result = si.solve(m)
    assert result.status == "optimal"
    assert [x.value for x in m.x.values()] == pytest.approx([0.09, -0.6, 1], abs=1e-8)
    assert result.feasibility != "proved"


@pytest.mark.parametrize("duplicate", [lambda m: m.clone(), lambda m: pickle.loads(pickle.dumps(m))])
def test_a_copy_is_independent(duplicate):
    m = tan3()
    m.y = pyo.Var(range(2))
    m.ball = si.OracleConstraint(m.y, NormBall(2))
    m.u = si.Ellipsoid([0], [m.height])
    m.robust = pyo.Constraint(expr=m.y[0] * m.u[0] <= 1)
    m.lmi = si.MatrixInequality([[1, m.y[1]], [m.y[1], m.height / 8]])
    m.area.expr -= m.y[0] + m.y[1]
    copy = duplicate(m)
    copy.height = 2
    assert si.solve(copy).objective == pytest.approx(2 * TAN3 - 0.5 - 0.5)
    assert m.x[0].value is m.y[0].value is None
    assert si.solve(m).objective == pytest.approx(TAN3 - (7 / 8) ** 0.5 - (1 / 8) ** 0.5)
    m.pprint(ostream=(text := io.StringIO()))
    assert all(words in text.getvalue() for words in ("index in [0, 1]", "cuts of NormBall", "matrix inequality"))


@pytest.mark.parametrize("kind", ["index", "oracle", "matrix"])
@pytest.mark.parametrize("how", ["highs", "appsi_highs", "lp", "nl", "mps"])
def test_stock_solvers_refuse_the_model(kind, how, tmp_path):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(-9, 9))
    m.least = pyo.Objective(expr=m.x)
    m.t = si.Interval(0, 1)
    m.c = {
        "index": lambda: pyo.Constraint(expr=m.x >= m.t),
        "oracle": lambda: si.OracleConstraint(m.x, NormBall(2)),
        "matrix": lambda: si.MatrixInequality([[1, m.x], [m.x, 1]]),
    }[kind]()

    def attempt():
        return pyo.SolverFactory(how).solve(m) if "highs" in how else m.write(str(tmp_path / f"m.{how}"))

    with pytest.raises(Exception, match=r"(?i)value|degree|nonlinear|expression|IncompatibleModel"):
        attempt()
    m.c.deactivate()
    attempt()


def test_solver_factory_and_ordinary_duals():
    m = tan3()
    m.y = pyo.Var()
    m.cap = pyo.Constraint(expr=2 * m.y <= 6)
    m.area.expr -= m.y
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    solver = pyo.SolverFactory("semiinf")
    results = solver.solve(m, tee=False)
    assert pyo.check_optimal_termination(results)
    assert results.problem.lower_bound == pytest.approx(TAN3 - 3)
    assert m.dual[m.cap] == pytest.approx(-0.5)
    assert (*solver.result.duals[m.cap].weights, *solver.result.duals[m.cap].sides) == (pytest.approx(0.5), "upper")
    results = solver.solve(tan3(), options={"iteration_limit": 1})
    assert results.solver.termination_condition == pyo.TerminationCondition.maxIterations


@pytest.mark.parametrize(
    ("function", "index", "value", "feasibility"),
    [
        (lambda t: t**2, lambda: si.Interval(3, 3), 9, "proved"),
        (lambda t: t * pyo.exp(-t), lambda: si.Interval(0, math.inf), 1 / math.e, "searched"),
        (lambda t: t / (1 + t), lambda: si.Interval(0, None), 1, "searched"),
        (lambda t: 1 / (1 + (t + 40) ** 2), lambda: si.Interval(None, None), 1, "searched"),
        (lambda t: pyo.exp(t) / (1 + pyo.exp(t)), lambda: si.Interval(None, None), 1, "searched"),
        (lambda t: pyo.sqrt(1 - t**2) + t, lambda: si.Interval(-1, 1), 2**0.5, "proved"),
        (lambda t: pyo.Expr_if(t <= 0.3, t, 0.1), lambda: si.Interval(0, 1), 0.3, "proved"),
        (lambda t: -abs(t - 0.123), lambda: si.Interval(0, 1), 0, "proved"),
        (lambda t: pyo.sin(t), lambda: si.FiniteSet(range(100)), math.sin(33), "proved"),
        (lambda t: t[0] * t[1], lambda: si.FiniteSet([(1, 2), (-3, -1)]), 3, "proved"),
        (lambda t: t[0] * (1 - t[0]) + t[2], lambda: si.Box([(0, 1), (0, 1), (2, 2)]), 2.25, "proved"),
        (lambda t: -sum((t[i] - i / 9) ** 2 for i in t), lambda: si.Box([(0, 1)] * 9), 0, None),
        (lambda t: sum((-1) ** i * t[i] for i in t), lambda: si.Box([(-1, 2)] * 500), 750, "proved"),
        (lambda t: 3 * t[0] + 4 * t[1], lambda: si.Ellipsoid([1, 1], 2), 17, "proved"),
        (lambda t: t[0] - 3 * t[1] + 2 * t[2], lambda: si.Budget([0, 0, 1], 1, 1.5), 6, "proved"),
        (lambda t: t[0] + 2 * t[1], lambda: si.Polytope([[1, 1], [-1, 0], [0, -1]], [1, 0, 0]), 2, "proved"),
    ],
)
def test_suprema_in_closed_form(function, index, value, feasibility):
    result = si.solve(highest(function, index()), proof_time=20 if feasibility == "proved" else 0.05)
    assert (result.status, result.objective) == ("optimal", pytest.approx(value, rel=1e-7, abs=1e-8))
    assert feasibility in (None, result.feasibility)


def test_a_finite_index_times_an_interval():
    m = highest(lambda t: t, si.Interval(0, 1))
    m.k = si.FiniteSet([1, 2, 3])
    m.top.set_value(m.x >= m.k * pyo.sin(m.k * m.t))
    result = si.solve(m)
    assert result.duals[m.top].points == pytest.approx(np.array([[math.pi / 6, 3]]), abs=1e-4)


def test_a_condition_may_choose_between_variables():
    m = tan3()
    m.above.set_value(pyo.Expr_if(m.t <= 0.5, m.x[0], m.x[1]) + pyo.Expr_if(m.t >= 2, 1, 0) * m.x[2] >= m.t)
    m.x[2].setlb(0)
    assert si.solve(m).objective == pytest.approx(0.5 + 1 / 2)


@pytest.mark.parametrize("centre", [0.123456, 0.7071, 0.99991])
@pytest.mark.parametrize("dimension", [1, 2])
def test_a_peak_of_width_1e_6_is_not_missed(centre, dimension):
    def spiked(t):
        return pyo.sin(3 * t[0]) + 3 * pyo.exp(-sum(((t[i] - centre) / 1e-6) ** 2 for i in t))

    result = si.solve(highest(spiked, si.Box([(0, 1)] * dimension)))
    assert result.objective == pytest.approx(3 + math.sin(3 * centre), abs=1e-6)
    assert si.solve(highest(spiked, si.Box([(0, 1)] * dimension)), proof_time=0).feasibility == "searched"


def test_a_narrow_peak_stops_a_ray():
    m = highest(lambda t: t, si.Interval(0, 1))
    m.top.set_value(m.x * pyo.exp(-(((m.t - 0.31234) / 1e-6) ** 2)) >= -2)
    result = si.solve(m)
    assert (result.status, result.objective) == ("optimal", pytest.approx(-2))


@pytest.mark.parametrize("scale", [1e-3, 1e3])
def test_badly_scaled_variables(scale):
    m = pyo.ConcreteModel()
    m.c, m.e, m.t = pyo.Var(range(6)), pyo.Var(), si.Interval(-scale, scale)
    m.close = pyo.Constraint(expr=(-m.e, sum(m.c[k] * m.t**k for k in m.c) - (m.t / scale) ** 6, m.e))
    m.least = pyo.Objective(expr=m.e)
    result = si.solve(m)
    assert (result.status, result.objective) == ("optimal", pytest.approx(1 / 32))


@pytest.mark.parametrize("seed", range(6))
def test_integers_agree_with_enumeration(seed):
    rng = np.random.default_rng(seed)
    cost, radius = rng.normal(size=3), rng.uniform(2, 5)
    m = pyo.ConcreteModel()
    m.k, m.y = pyo.Var(range(2), domain=pyo.Integers), pyo.Var()
    x = [*m.k.values(), m.y]
    if seed % 2:
        m.u = si.Ellipsoid(np.zeros(3), 1)
        m.ball = pyo.Constraint(expr=sum(m.u[i] * x[i] for i in range(3)) <= radius)
    else:
        m.u = si.Box([(0, math.pi), (0, 2 * math.pi)])
        planar = x[0] * pyo.cos(m.u[1]) + x[1] * pyo.sin(m.u[1])
        m.ball = pyo.Constraint(expr=planar * pyo.sin(m.u[0]) + x[2] * pyo.cos(m.u[0]) <= radius)
    m.cost = pyo.Objective(expr=sum(c * v for c, v in zip(cost, x, strict=True)))
    result = si.solve(m, proof_time=0.05)
    inside = [(i, j) for i in range(-5, 6) for j in range(-5, 6) if i * i + j * j <= radius**2]
    best = min(cost[:2] @ k - abs(cost[2]) * (radius**2 - np.dot(k, k)) ** 0.5 for k in inside)
    assert (result.status, result.objective) == ("optimal", pytest.approx(best, rel=1e-6))


def test_integer_problems_can_be_infeasible_or_unbounded():
    m = highest(lambda t: 0.2 * pyo.sin(t), si.Interval(0, 3))
    m.x.domain = pyo.Integers
    m.least.sense = pyo.maximize
    result = si.solve(m)
    assert (result.status, result.ray[m.x] > 0) == ("unbounded", True)
    m.cap = pyo.Constraint(expr=m.x <= 0.8 + m.t**2)
    assert si.solve(m).status == "infeasible"


def test_models_with_no_family_no_objective_or_no_free_variable():
    m = tan3()
    m.area.deactivate()
    assert si.solve(m).feasibility == "proved"
    m.x.fix(2)
    assert si.solve(m).status == "optimal"
    m.x.fix(0.1)
    assert si.solve(m).status == "infeasible"
    m.x.unfix()
    m.above.deactivate()
    m.area.activate()
    assert si.solve(m).status == "unbounded"
    m.plain = pyo.Constraint(expr=m.area.expr == 4)
    assert si.solve(m).objective == pytest.approx(4)


def test_a_re_solve_reuses_the_points_but_not_stale_cuts():
    m = tan3()
    cold = si.solve(m)
    m.height = 0.5
    warm = si.solve(m)
    assert warm.objective == pytest.approx(TAN3 / 2)
    assert warm.history[0].bound == pytest.approx(TAN3 / 2, abs=1e-7) != cold.history[0].bound / 2
    assert warm.iterations < cold.iterations == pytest.approx(si.solve(m, warm_start=False).iterations, abs=3)


def test_a_re_solve_after_the_index_set_or_the_oracle_changes():
    m = pyo.ConcreteModel()
    m.end = pyo.Param(initialize=2, mutable=True)
    m.x, m.y, m.t = pyo.Var(), pyo.Var(range(2)), si.Interval(0, m.end)
    m.top, m.ball = pyo.Constraint(expr=m.x >= m.t**2), si.OracleConstraint(m.y, NormBall(2))
    m.least = pyo.Objective(expr=m.x + m.y[0] + m.y[1])
    first = si.solve(m)
    assert si.solve(m).iterations < first.iterations / 2
    m.end, m.ball.oracle.p = 1, 4
    assert si.solve(m).objective == pytest.approx(1 - 2**0.75)


def test_the_relaxation_is_a_plain_model():
    m = tan3()
    m.cap = pyo.Constraint(expr=m.x[2] <= 0.9)
    result = si.solve(m)
    relaxed = result.relaxation()
    pyo.SolverFactory("highs").solve(relaxed)
    assert pyo.value(relaxed.objective) == pytest.approx(result.bound, abs=1e-6)
    assert relaxed.x["x[2]"].value == pytest.approx(0.9)


def test_the_plot_marks_the_active_points(tmp_path):
    pytest.importorskip("matplotlib")
    m = tan3()
    m.s = si.Box([(0, 1), (0, 1)])
    m.flat = pyo.Constraint(expr=m.x[0] >= m.s[0] * m.s[1] - 5)
    figure = si.solve(m).plot(tmp_path / "p.png")
    assert [axes.get_title() for axes in figure.axes[:3]] == ["convergence", "above", "flat"]
    assert figure.axes[1].collections[0].get_offsets()[:, 0].tolist() == pytest.approx([1 / 3, 1], abs=1e-5)
    assert (tmp_path / "p.png").stat().st_size > 5000


@pytest.mark.parametrize(
    ("function", "index", "cause"),
    [
        (lambda t: (t - 0.5) * t.model().x ** 2, lambda: si.Interval(0, 1), "nonlinear in the variables"),
        (lambda t: t / t.model().x, lambda: si.Interval(0, 1), "nonlinear in the variables"),
        (lambda t: pyo.log(t), lambda: si.Interval(-1, 1), "NaN at the index -1"),
        (lambda t: pyo.tan(t), lambda: si.Interval(0, 2), "pole .* 1.5707963"),
        (lambda t: -1 / (t - 0.3) ** 2, lambda: si.Interval(0, 1), "pole .* 0.3"),
        (lambda t: 1e-9 / (t - 0.3) + t, lambda: si.Interval(0, 1), "pole .* 0.3"),
        (lambda t: pyo.log(abs(t - 0.3)), lambda: si.Interval(0, 1), "pole .* 0.3"),
        (lambda t: 1 / (t[0] + t[1] - 0.77), lambda: si.Box([(0, 1)] * 2), "pole"),
        (lambda t: 1 / t, lambda: si.FiniteSet([1, 0]), "pole .* 0"),
        (lambda t: t, lambda: si.Interval(1, 0), "empty"),
        (lambda t: t, lambda: si.FiniteSet([]), "empty"),
        (lambda t: t[0], lambda: si.Polytope([[1], [-1]], [0, -1]), "empty"),
        (lambda t: pyo.sin(t[0]), lambda: si.Polytope([[-1]], [0]), "unbounded"),
        (lambda t: t[0], lambda: si.Budget([0], 1, -1), "empty"),
        (lambda t: t[0] ** 2, lambda: si.Ellipsoid([0] * 9, 1), "affine"),
    ],
)
def test_errors_name_the_constraint_and_the_cause(function, index, cause):
    with pytest.raises(si.ModelError, match=f"constraint top: .*{cause}"):
        si.solve(highest(function, index()))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda m: m.area.set_value(m.x[0] * m.x[1]), "objective area: .*not convex"),
        (lambda m: m.add_component("second", pyo.Objective(expr=m.x[0])), "several active objectives"),
        (lambda m: m.add_component("c", si.MatrixInequality([[1, m.x[0]], [0, 1]])), "c: .*not symmetric"),
        (lambda m: m.add_component("c", si.MatrixInequality([[1, m.x[0]]])), "square"),
        (lambda m: m.add_component("c", pyo.SOSConstraint(var=m.x, sos=1)), "SOSConstraint"),
        (lambda m: m.x[0].setub(m.t), r"variable x\[0\]"),
        (lambda m: m.add_component("c", si.OracleConstraint(m.x, NormBall)), "instance"),
        (lambda m: m.add_component("c", si.OracleConstraint(m.x, si.BlackBox(np.sin, np.sin, [(0, 1)]))), r"c: a\(t\)"),
    ],
)
def test_other_faults_in_a_model(change, cause):
    m = tan3()
    with pytest.raises(si.ModelError, match=cause):
        change(m)
        si.solve(m)


@pytest.mark.parametrize("size", [1e-11, 1e-7, 1e7, 1e11])
def test_one_extreme_coefficient_does_not_hide_the_other_costs(size):
    m = tan3()
    m.y = pyo.Var()
    m.range = pyo.Constraint(expr=(0, m.y, 1))
    m.other = pyo.Constraint(expr=m.x[0] + size * m.y * (1 + m.t**2) >= -5)
    m.area.expr -= m.y
    result = si.solve(m)
    assert (result.status, result.objective) == ("optimal", pytest.approx(TAN3 - 1))


def test_an_integer_problem_at_a_limit_has_a_feasible_point():
    m = pyo.ConcreteModel()
    m.k, m.u = pyo.Var(range(5), domain=pyo.Integers, bounds=(-50, 50)), si.Ellipsoid(np.zeros(5), 1)
    m.ball = pyo.Constraint(expr=sum(m.u[i] * m.k[i] for i in m.k) <= 30)
    m.cost = pyo.Objective(expr=sum((1 + i / 3) * m.k[i] for i in m.k))
    result = si.solve(m, iteration_limit=20, query=si.InOut())
    assert (result.status, result.feasibility) == ("iteration_limit", "proved")
    assert np.linalg.norm([k.value for k in m.k.values()]) <= 30


def test_a_curve_pinned_to_the_boundary_is_solved_past_the_tolerance():
    m = tan3()
    m.above.set_value(m.x[0] + m.x[1] * m.t + m.x[2] * m.t**2 >= pyo.exp(m.t))
    m.pinned = pyo.Constraint(expr=m.x[0] == 1)
    result = si.solve(m)
    assert (result.status, result.objective) == ("optimal", pytest.approx(1.5 + (math.e - 2) / 3, abs=1e-6))
    assert "No strictly feasible point" in result.warnings[0]


@pytest.mark.parametrize("imports", ["semiinf, pyomo.environ", "pyomo.environ, semiinf"])
def test_the_solver_is_registered_in_either_order(imports):
    code = f"import {imports}; print(pyomo.environ.SolverFactory('semiinf').available(False))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "True\n"
