"""Pyomo's own ways: transformations, other kinds of model, and the solver interface."""

import math
import subprocess
import sys

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo import dae, gdp, kernel, network

import semiinf as si
from models.custom_oracle import NormBall


def disc(kind, block=None):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(-9, 9)), pyo.Var(bounds=(-9, 9))
    m.cost = pyo.Objective(expr=3 * m.x + 4 * m.y)
    owner = block(m) if block else m
    if kind == "matrix":
        owner.disc = si.MatrixInequality([[1, m.x, m.y], [m.x, 1, 0], [m.y, 0, 1]])
    else:
        owner.disc = si.OracleConstraint([m.x, m.y], NormBall(2))
    return m


@pytest.mark.parametrize("rename", [False, True])
@pytest.mark.parametrize("kind", ["matrix", "oracle"])
def test_scaling_reaches_the_constraint(kind, rename):
    m = disc(kind)
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.scaling_factor.update([(m.x, 100), (m.y, 0.1), (m.disc, 7)])
    scaling = pyo.TransformationFactory("core.scale_model")
    scaled = scaling.create_using(m, rename=rename)
    assert si.solve(scaled).objective == pytest.approx(-5)
    scaling.propagate_solution(scaled, m)
    assert (m.x.value, m.y.value) == pytest.approx((-0.6, -0.8), abs=1e-3)


def in_a_disjunct(m):
    m.either, m.other = gdp.Disjunct(), gdp.Disjunct()
    m.other.c = pyo.Constraint(expr=m.x >= 5)
    m.choice = gdp.Disjunction(expr=[m.either, m.other])
    return m.either


@pytest.mark.parametrize("kind", ["matrix", "oracle"])
def test_a_transformation_that_changes_the_meaning_is_refused(kind):
    slack, big = disc(kind), disc(kind, in_a_disjunct)
    pyo.TransformationFactory("core.add_slack_variables").apply_to(slack)
    pyo.TransformationFactory("gdp.bigm").apply_to(big, bigM=100)
    for m in slack, big:
        with pytest.raises(si.ModelError, match="a transformation has"):
            si.solve(m)


def test_a_discretised_differential_model():
    m = pyo.ConcreteModel()
    m.time, m.push = dae.ContinuousSet(bounds=(0, 1)), si.Interval(1, 2)
    m.x = pyo.Var(m.time)
    m.rate = dae.DerivativeVar(m.x)
    m.slow = pyo.Constraint(m.time, rule=lambda m, s: m.push * m.rate[s] <= 1)
    m.x[0].fix(0)
    m.far = pyo.Objective(expr=m.x[1], sense=pyo.maximize)
    with pytest.raises(si.ModelError, match="DerivativeVar"):
        si.solve(m)
    pyo.TransformationFactory("dae.finite_difference").apply_to(m, nfe=5)
    assert si.solve(m).objective == pytest.approx(0.5)


def test_logical_and_network_models():
    m = disc("matrix")
    m.on, m.z = pyo.BooleanVar(range(2)), pyo.Var(bounds=(0, 1))
    m.one = pyo.LogicalConstraint(expr=pyo.exactly(1, *m.on.values()))
    m.out, m.into = network.Port(initialize={"flow": m.x}), network.Port(initialize={"flow": m.z})
    m.pipe = network.Arc(source=m.out, destination=m.into)
    with pytest.raises(si.ModelError, match="Arc, LogicalConstraint"):
        si.solve(m)
    for name in "core.logical_to_linear", "network.expand_arcs":
        pyo.TransformationFactory(name).apply_to(m)
    m.cost.expr += sum((k + 1) * m.on[k].get_associated_binary() for k in m.on)
    assert si.solve(m).objective == pytest.approx(-4 + 1)


def test_a_kernel_model_is_refused():
    with pytest.raises(si.ModelError, match="kernel"):
        si.solve(kernel.block())


@pytest.mark.parametrize("n", [4, 6, 7])
def test_a_computed_inverse_counts_as_symmetric(n):
    A = np.linalg.inv(np.vander(np.linspace(1, 2, n)).T @ np.vander(np.linspace(1, 2, n)) + 1e-3 * np.eye(n))
    m = pyo.ConcreteModel()
    m.x = pyo.Var()
    m.top, m.least = si.MatrixInequality(np.eye(n, dtype=object) * m.x - A), pyo.Objective(expr=m.x)
    assert si.solve(m).objective == pytest.approx(np.linalg.norm(A, 2))
    m.other = si.MatrixInequality([[m.x + 1e9, 1], [2, 1]])
    with pytest.raises(si.ModelError, match=r"\[0\]\[1\] and \[1\]\[0\] differ by 1,"):
        si.solve(m)


def test_the_solver_takes_pyomos_keywords(tmp_path):
    m, solver = disc("matrix"), pyo.SolverFactory("semiinf", solver_io="python")
    m.cap, m.dual = pyo.Constraint(expr=m.x >= 0), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    solver.options["gap"] = 1e-7
    usual = {"keepfiles": False, "symbolic_solver_labels": True, "warmstart": True, "logfile": tmp_path / "log"}
    results = solver.solve(m, load_solutions=False, timelimit=60, options_string="iteration_limit=99", **usual)
    assert (solver.name, solver.version(), m.y.value, len(m.dual)) == ("semiinf", (0, 1, 0), None, 0)
    assert "optimality" in results.solver.message and "optimality" in (tmp_path / "log").read_text()
    m.solutions.load_from(results)
    assert (m.y.value, m.dual[m.cap]) == pytest.approx((-1, 3), abs=1e-3)
    with pytest.raises(TypeError, match="gapp"):
        solver.solve(m, gapp=1)


def test_no_stale_duals_are_left():
    m = disc("matrix")
    m.cap, m.dual = pyo.Constraint(expr=m.x >= 0), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    si.solve(m)
    assert len(m.dual) == 1
    m.cap.set_value(m.x >= 2)
    results = pyo.SolverFactory("semiinf").solve(m)
    assert (len(m.dual), results.problem.lower_bound) == (0, math.inf)


def test_probing_for_pyomo_does_not_lose_the_registration():
    code = "import semiinf, importlib.util as u; u.find_spec('pyomo.environ'); import pyomo.environ as p;"
    code += "print(p.SolverFactory('semiinf').available(False))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "True\n"
