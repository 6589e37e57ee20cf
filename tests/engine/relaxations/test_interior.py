"""The interior-point rule, against CVXPY and against cuts alone."""

import inspect
import math
import re
import subprocess
import sys
import tracemalloc

import numpy as np
import pyomo.environ as pyo
import pytest

import semiinf as si
from benchmarks.programs.models import Inventory, LowPass, ManyRows, Portfolio, Semidefinite
from models.custom_oracle import NormBall
from semiinf.engine import strategy
from semiinf.engine.backends import clarabel, conic
from semiinf.engine.relaxations import interior

cp = pytest.importorskip("cvxpy")


def outside_copy():
    """The class from its own source, with every import rewritten to the public package."""
    source = re.sub(r"from semiinf\.engine\.\S+ import", "from semiinf.engine import", inspect.getsource(interior))
    assert set(re.findall(r"(?m)^(?:from|import) (semiinf\S*)", source)) == {"semiinf.engine"}
    assert not re.search(r"(?<!self)\._[a-z]", source)
    exec(source.replace("class Interior", "class InteriorCopy"), names := {})
    return names["InteriorCopy"]


@pytest.fixture(params=["ours", "a copy"])
def either(request, monkeypatch):
    """The tests of the relaxation's own logic also run on a copy, of which the loop can know nothing."""
    if request.param == "a copy":
        monkeypatch.setattr(strategy, "Interior", outside_copy())


def robust(seed):
    """Rows on sets of every kind, a matrix inequality and an equality, as a model and for CVXPY."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(3, 9))
    m, x, cost = pyo.ConcreteModel(), cp.Variable(n), rng.normal(size=n)
    m.x, m.part = pyo.Var(range(n)), pyo.Block(range(2 * n))
    rows, v = [cp.sum(x) == 0.1], list(m.x.values())
    m.total, m.cost = pyo.Constraint(expr=sum(v) == 0.1), pyo.Objective(expr=np.dot(cost, v))
    for k, block in m.part.items():
        a, width, axes = rng.normal(size=n), rng.uniform(0.2, 2, n), rng.normal(size=(n, n))
        q, y, faces = cp.Variable(nonneg=True), cp.Variable(3 * n, nonneg=True), np.r_[np.eye(n), -np.eye(n), axes]
        block.u, worst = [
            (si.Box(np.c_[a - width, a + width]), a @ x + width @ cp.abs(x)),
            (si.Ellipsoid(a, axes), a @ x + cp.norm(axes.T @ x)),
            (si.Budget(a, width, 1.5), a @ x + 1.5 * q + cp.sum(cp.pos(cp.multiply(width, cp.abs(x)) - q))),
            (si.Polytope(faces, 1 + faces @ a), (1 + faces @ a) @ y),
        ][kind := (k + seed) % 4]
        block.holds = pyo.Constraint(expr=np.dot(list(block.u.values()), v) <= 2)
        rows += [worst <= 2] + [faces.T @ y == x] * (kind == 3)
    F = [each + each.T for each in rng.normal(size=(n, 3, 3))]
    m.cone = si.MatrixInequality(np.eye(3) + sum(each.astype(object) * w for each, w in zip(F, v, strict=True)))
    rows.append(np.eye(3) + sum(F[j] * x[j] for j in range(n)) >> 0)
    return m, cost, cp.Problem(cp.Minimize(cost @ x), rows).solve(solver="CLARABEL")


@pytest.mark.parametrize("dense", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_both_solvers_agree_with_cvxpy_and_their_duals_are_worst_cases(seed, dense, monkeypatch):
    monkeypatch.setattr(conic, "_suits_dense", lambda form: dense)
    m, cost, value = robust(seed)
    result = si.solve(m)
    assert (result.status, result.feasibility, result.iterations <= 3) == ("optimal", "proved", True)
    assert (result.objective, result.bound) == pytest.approx((value, value), abs=1e-6)
    # The weighted worst cases, with the other duals, add up to the cost.
    total = cost + sum(result.duals[b.holds].weights @ result.duals[b.holds].points for b in m.part.values())
    for u, weight in zip(result.duals[m.cone].points, result.duals[m.cone].weights, strict=True):
        total = total - weight * np.array([u @ F @ u for F in coefficients(m.cone, m.x)])
    assert total - total.mean() == pytest.approx(0 * total, abs=1e-5)


def coefficients(cone, x):
    def at(values):
        x.set_values(dict(enumerate(values)))
        return np.array([[pyo.value(entry) for entry in row] for row in cone.entries])

    return [at(e) - at(0 * e) for e in np.eye(len(x))]


@pytest.mark.parametrize("failure", ["panic", "nonsense"])
@pytest.mark.usefixtures("either")
def test_cuts_take_over_when_the_solver_fails(failure, monkeypatch, capsys):
    real = clarabel.solve

    def inaccurate(*arguments):
        found = real(*arguments)
        return type(found)(True, 1.3 * found.x, found.z[::-1].copy(), found.bound + 0.1)

    monkeypatch.setattr(conic, "_CHEAP", 0)
    if failure == "panic":
        monkeypatch.setattr("clarabel.DefaultSolver", lambda *_: 1 / 0)
    else:
        monkeypatch.setattr(clarabel, "solve", inaccurate)
    result = si.solve(Portfolio(5).model(), tee=True)
    assert "method Interior" in capsys.readouterr().out
    assert (result.status, result.objective) == (
        "optimal",
        pytest.approx(si.solve(Portfolio(5).model(), query=si.InOut()).objective),
    )
    assert sum(record.pivots for record in result.history) > 0


@pytest.mark.usefixtures("either")
def test_an_oracle_with_only_separate_stands_beside_a_described_one():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4))
    m.ball, m.round = si.OracleConstraint(m.x, NormBall(4)), pyo.Constraint(expr=si.norm([m.x[0], m.x[1]]) <= 0.5)
    m.cost = pyo.Objective(expr=sum((k + 1) * m.x[k] for k in m.x))
    x = cp.Variable(4)
    value = cp.Problem(cp.Minimize(np.arange(1, 5) @ x), [cp.norm(x, 4) <= 1, cp.norm(x[:2]) <= 0.5]).solve()
    result = si.solve(m)
    assert (result.status, result.objective) == ("optimal", pytest.approx(value, rel=1e-6))


@pytest.mark.parametrize(
    "work",
    [
        Portfolio(150),
        Inventory(False, 8),
        Inventory(True, 8),
        ManyRows(60, False),
        ManyRows(60, True),
        Semidefinite.knockoffs(12),
    ],
    ids=lambda work: type(work).__name__,
)
@pytest.mark.usefixtures("either")
def test_the_benchmarks_models_agree_with_their_counterparts(work):
    result = si.solve(work.model())
    assert (result.status, result.feasibility, result.iterations <= 3) == ("optimal", "proved", True)
    assert result.objective == pytest.approx(work.counterpart().solve(solver="CLARABEL"), rel=1e-6)
    relaxed = result.relaxation()
    pyo.SolverFactory("highs").solve(relaxed)
    assert pyo.value(relaxed.objective) == pytest.approx(result.bound, rel=1e-5)


@pytest.mark.usefixtures("either")
def test_integers_with_a_cone_agree_with_enumeration():
    mean, spread = Portfolio(7).returns
    w, best = cp.Variable(2, nonneg=True), -math.inf
    for pair in ([i, j] for i in range(7) for j in range(i)):
        best = max(
            best,
            cp.Problem(cp.Maximize(mean[pair] @ w - cp.norm(cp.multiply(spread[pair], w))), [cp.sum(w) == 1]).solve(),
        )
    result = si.solve(Portfolio(7, most=2).model())
    assert (result.status, result.objective, result.iterations <= 6) == ("optimal", pytest.approx(best), True)


def test_a_long_filter_is_proved_and_equioscillates():
    m = LowPass(201).model()
    result = si.solve(m, proof_time=60)
    assert (result.status, result.feasibility, result.iterations <= 12) == ("optimal", "proved", True)
    f = np.concatenate([np.linspace(*band, 20_000) for band in LowPass(201).bands])
    miss = np.cos(math.tau * np.outer(f, range(101))) @ [h.value for h in m.h.values()] - (f <= 0.2)
    peaks = np.sign(miss[np.abs(miss) > 0.999 * result.objective])
    assert (np.abs(miss).max() <= result.objective, np.count_nonzero(np.diff(peaks)) >= 101) == (True, True)
    assert si.solve(m, proof_time=0).iterations <= result.iterations


def test_a_diagonal_ellipsoid_stays_diagonal():
    m = Portfolio(3000).model()
    tracemalloc.start()
    result = si.solve(m)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (result.objective, peak < 3000**2 * 8 / 4) == (pytest.approx(1.15), True)


def test_clarabel_and_cloudpickle_are_imported_only_when_used():
    code = "import sys, semiinf, models.chebyshev as c; semiinf.solve(c.build()); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"clarabel", "cloudpickle", "semiinf.parallel"} & set(loaded)


SDPLIB = {"truss1": -8.999996, "truss4": -9.009996, "truss5": -132.6357, "control1": 17.78463, "control2": 8.3}
SDPLIB |= {"theta1": 23, "mcp100": 226.1574, "hinf4": 274.764, "arch0": 0.566517, "infp1": math.inf, "infd1": -math.inf}


@pytest.mark.parametrize(("name", "value"), SDPLIB.items())
def test_sdplib(data, name, value):
    result = si.solve(Semidefinite.read(data / "sdplib" / f"{name}.dat-s").model())
    assert result.status == {math.inf: "infeasible", -math.inf: "unbounded"}.get(value, "optimal")
    assert result.bound == pytest.approx(value, rel=2e-6)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.usefixtures("either")
def test_a_cylinder_is_unbounded_along_its_axis(seed):
    rng, m = np.random.default_rng(seed), pyo.ConcreteModel()
    axes = np.diag(np.append(rng.uniform(0.5, 2, 38), [0, 0]))
    axes[:38, :38] += seed % 2 * rng.normal(size=(38, 38)) / 10
    away = 5.0 * (seed % 3)
    m.x, m.u = pyo.Var(range(40)), si.Ellipsoid(np.zeros(40), axes)
    m.holds = pyo.Constraint(expr=sum(m.u[i] * (m.x[i] - away) for i in m.x) <= 1)
    m.cost = pyo.Objective(expr=np.dot(rng.normal(size=40), list(m.x.values())))
    result = si.solve(m, iteration_limit=20)
    assert (result.status, [i for i in m.x if result.ray[m.x[i]]]) == ("unbounded", [38, 39])


def test_faint_weights_on_slack_budgets_do_not_fail_the_check():
    result = si.solve(ManyRows(400, True).model(), iteration_limit=1)
    assert (result.status, result.feasibility) == ("optimal", "proved")


@pytest.mark.usefixtures("either")
def test_slack_cuts_are_not_among_the_duals():
    m = LowPass(61).model()
    result = si.solve(m, proof_time=0)
    f = np.concatenate([result.duals[each].points for each in (m.flat, m.quiet)])
    miss = np.cos(math.tau * np.outer(f, range(31))) @ [h.value for h in m.h.values()] - (f <= 0.2)
    assert (len(f), np.abs(miss)) == (32, pytest.approx(np.full(32, result.objective), rel=1e-4))


def test_a_violation_beneath_the_noise_of_a_recurrence_is_cut():
    m = pyo.ConcreteModel()
    m.c, m.error, m.t = pyo.Var(range(301)), pyo.Var(), si.Interval(-1, 1)
    T = [1, m.t]
    while len(T) < len(m.c):
        T.append(2 * m.t * T[-1] - T[-2])
    miss = sum(m.c[k] * T[k] for k in m.c) - 1 / (1 + 2500 * m.t**2)
    m.above, m.below = pyo.Constraint(expr=miss <= m.error), pyo.Constraint(expr=-miss <= m.error)
    m.cost = pyo.Objective(expr=m.error)
    result = si.solve(m, proof_time=60)
    # Chebyshev's error for 1 / (y - a) on [-1, 1], in y = 2t² - 1.
    a = 1 + 2 / 2500
    exact = (a - math.sqrt(a * a - 1)) ** 150 / (a * a - 1) * 2 / 2500
    assert (result.status, result.feasibility, result.objective) == (
        "optimal",
        "proved",
        pytest.approx(exact, rel=1e-7),
    )


@pytest.mark.parametrize("bound", [None, 1e4])
def test_an_unstable_matrix_has_no_lyapunov_function(bound):
    A = np.random.default_rng(0).normal(size=(3, 3))
    A += (0.01 - np.linalg.eigvals(A).real.max()) * np.eye(3)
    m = pyo.ConcreteModel()
    m.p = pyo.Var([(i, j) for i in range(3) for j in range(i, 3)], bounds=(bound and -bound, bound))
    P = np.array([[m.p[min(i, j), max(i, j)] for j in range(3)] for i in range(3)], dtype=object)
    m.positive, m.falling = si.MatrixInequality(P), si.MatrixInequality(-(A.T @ P + P @ A) - np.eye(3))
    m.size = pyo.Objective(expr=P.trace())
    result = si.solve(m)
    assert result.status == "infeasible"


@pytest.mark.parametrize("seed", range(9))
def test_integers_with_polyhedral_sets_need_few_searches(seed):
    """The answer comes from listing every choice of ten items."""
    rng, n = np.random.default_rng(seed), 10
    unit, worth = 10.0 ** rng.integers(-7, 8, size=2)
    weights, prices = unit * rng.uniform(1, 2, (6, n)), worth * rng.uniform(1, 3, n)
    spread, room = 0.4 * weights * rng.random((6, n)), unit * (7.5 if seed < 8 else -1)
    counted = [n, 3, 1][seed % 3]
    signs = np.r_[-np.eye(n), np.ones((1, n))], np.append(np.zeros(n), 1)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(n), domain=pyo.Binary)
    m.u = [si.Box([(-1, 1)] * n), si.Budget(np.zeros(n), 1, 3), si.Polytope(*signs)][seed % 3]
    m.fits = pyo.Constraint(
        range(6), rule=lambda m, i: sum((weights[i, j] + spread[i, j] * m.u[j]) * m.x[j] for j in m.x) <= room
    )
    m.gain = pyo.Objective(expr=sum(prices[j] * m.x[j] for j in m.x), sense=pyo.maximize)
    choices = np.arange(2**n)[:, None] >> np.arange(n) & 1
    loads = choices @ weights.T + np.sort(choices[:, None] * spread)[..., -counted:].sum(axis=2)
    gains = choices[(loads <= room).all(axis=1)] @ prices
    result = si.solve(m)
    assert result.iterations <= 2
    if len(gains):
        assert (result.status, result.feasibility) == ("optimal", "proved")
        assert result.objective == pytest.approx(gains.max(), rel=1e-9)
    else:
        assert result.status == "infeasible"
