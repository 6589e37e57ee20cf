"""Each model in models/ against an answer that does not come from semiinf."""

import itertools
import math
import runpy
from pathlib import Path

import numpy as np
import pytest
import scipy.optimize
import scipy.signal

import semiinf as si
from benchmarks.programs import convex
from models import (
    benders,
    block_lyapunov,
    chebyshev,
    complex_filter,
    custom_oracle,
    cutting_stock,
    decay_rate,
    fir_filter,
    integer_lmi,
    inventory,
    kissing,
    moments,
    optimal_design,
    portfolio,
    rescaling,
    shape_regression,
    tour,
)
from semiinf.diagstab import rescale


@pytest.mark.parametrize(
    ("build", "value"),
    [
        (rescaling.build, 4 + 2 * math.sqrt(2)),
        (chebyshev.build, 2**-5),
        (kissing.build, 240),
        (lambda: kissing.build(24, 10), 196560),
        (moments.build, 1 / 5),
        (custom_oracle.build, np.linalg.norm([1, 2, 3], 1.5)),
    ],
)
def test_closed_forms(build, value):
    result = si.solve(build(), proof_time=0.1)
    assert (result.status, result.objective) == ("optimal", pytest.approx(value, rel=1e-7))


def test_the_worst_distribution():
    m = moments.build(3)
    duals = si.solve(m, proof_time=0.1).duals
    atoms = [(*duals[c].points, *duals[c].weights) for c in (m.above_zero, m.above_one)]
    assert np.array(atoms) == pytest.approx(np.array([[-1 / 3, 0.9], [3, 0.1]]), abs=1e-5)


def test_the_filter_is_the_one_of_parks_and_mcclellan():
    m = fir_filter.build()
    leak = si.solve(m).objective
    ripple, gain = (10**0.05 - 10**-0.05) / 2, (10**0.05 + 10**-0.05) / 2
    taps = scipy.signal.remez(21, [0, 0.12, 0.24, 1], [gain, 0], weight=[1 / ripple, 1 / leak], fs=2, grid_density=512)
    assert [h.value for h in m.h.values()] == pytest.approx(taps[10:], abs=1e-5)


def test_the_portfolio_against_slsqp():
    peer = scipy.optimize.minimize(
        lambda w: np.linalg.norm(portfolio.SPREAD * w) - portfolio.MEAN @ w,
        np.full(10, 0.1),
        bounds=[(0, 1)] * 10,
        constraints={"type": "eq", "fun": lambda w: w.sum() - 1},
        tol=1e-13,
    )
    assert si.solve(portfolio.build()).objective == pytest.approx(-peer.fun, abs=1e-7)


def test_the_springs_against_enumeration():
    k = np.array(list(itertools.product(range(13), repeat=4)))
    stretch = np.eye(4, 3) - np.eye(4, 3, k=-1)
    stiff = np.linalg.eigvalsh(np.einsum("si,ks,sj->kij", stretch, k, stretch))[:, 0] >= 2.5
    assert si.solve(integer_lmi.build()).objective == (k[stiff] @ integer_lmi.PRICES).min()


@pytest.mark.parametrize(
    ("build", "on_a_grid"),
    [
        (shape_regression.build, lambda: convex.regression_on_a_grid(200)),
        (complex_filter.build, convex.filter_on_a_grid),
    ],
)
def test_against_cvxpy_on_a_grid(build, on_a_grid):
    pytest.importorskip("cvxpy")
    result = si.solve(build(), proof_time=0.1)
    assert -1e-6 < result.objective / on_a_grid().solve(solver="CLARABEL") - 1 < 1e-4


def test_the_inventory_against_an_lp_on_every_corner():
    """The variables are the four base orders, the six shares of earlier demand, and the worst cost."""
    A, b, prices = [], [], np.array(list(inventory.PRICE.values()))
    for demand in map(np.array, itertools.product(*inventory.DEMAND.values())):
        now, past = np.tril_indices(4, -1)
        orders = np.c_[np.eye(4), (np.arange(4)[:, None] == now) * demand[past], np.zeros(4)]
        made, sold = orders.cumsum(axis=0), demand.cumsum()
        A += [orders, -orders, made, -made, [prices @ orders + inventory.HOLDING * made.sum(axis=0) - np.eye(11)[-1]]]
        b += [[inventory.CAPACITY] * 4, [0] * 4, inventory.STORE + sold, -sold, [inventory.HOLDING * sold.sum()]]
    peer = scipy.optimize.linprog(np.eye(11)[-1], np.vstack(A), np.concatenate(b), bounds=(None, None))
    assert si.solve(inventory.build()).objective == pytest.approx(peer.fun)


def test_the_lyapunov_function_against_cvxpy_at_both_ends():
    cp = pytest.importorskip("cvxpy")
    P, ends = cp.Variable((4, 4), PSD=True), [block_lyapunov.dynamics(link) for link in block_lyapunov.LINK]
    peer = cp.Problem(cp.Minimize(cp.trace(P)), [P[:2, 2:] == 0, *(A.T @ P + P @ A << -np.eye(4) for A in ends)])
    assert si.solve(block_lyapunov.build()).objective == pytest.approx(peer.solve(solver="CLARABEL"))
    assert rescale(ends[0], form="system").verdict == "not_rescalable"


def test_the_decay_rate_against_cvxpy_at_both_ends():
    cp = pytest.importorskip("cvxpy")
    rate, P = si.bisect(decay_rate.build(), gap=1e-4).objective, cp.Variable((2, 2), symmetric=True)
    for share, status in (0.999, "optimal"), (1.001, "infeasible"):
        falls = [A.T @ P + P @ A + 2 * share * rate * P << 0 for A in map(decay_rate.dynamics, decay_rate.STIFFNESS)]
        (peer := cp.Problem(cp.Minimize(0), [P >> np.eye(2), *falls])).solve(solver="CLARABEL")
        assert peer.status == status


def test_the_design_has_equal_weights_at_the_lobatto_points():
    m = optimal_design.build()
    design = si.solve(m).duals[m.variance]
    assert np.sort(design.points) == pytest.approx(40 + 80 * np.array([-1, -(0.2**0.5), 0.2**0.5, 1]), abs=0.01)
    assert design.weights == pytest.approx([0.25] * 4, abs=1e-3)


def test_cutting_stock_against_an_lp_on_every_pattern():
    widths, wanted = np.array(list(cutting_stock.ORDERS.items())).T
    patterns = np.array([p for p in itertools.product(range(6), repeat=5) if widths @ p <= cutting_stock.ROLL])
    least = scipy.optimize.linprog(np.ones(len(patterns)), -patterns.T, -wanted).fun
    m = cutting_stock.build()
    result = si.solve(m)
    plan = result.duals[m.patterns]
    made = plan.weights @ [[pieces.split("+").count(str(width)) for width in widths] for pieces in plan.points]
    assert [result.objective, plan.weights.sum()] == pytest.approx([least, least])
    assert (made >= wanted - 1e-6).all()


def test_the_tour_against_every_order():
    places = tour.towns(9)[[(0, *order, 0) for order in itertools.permutations(range(1, 9))]]
    result = si.solve(tour.build(9))
    assert result.objective == pytest.approx(np.linalg.norm(np.diff(places, axis=1), axis=2).sum(axis=1).min())
    assert result.history[-1].cuts


def test_benders_against_one_lp_for_all_scenarios():
    """The variables are the capacities, and for each scenario the shipments from three plants and the shortages."""
    count, shipping = len(benders.DEMANDS), np.append(benders.SHIPPING, [benders.SHORTAGE] * 4)
    sent, received = (
        np.kron(np.eye(count), np.kron(np.eye(3, 4), np.ones(4))),
        np.kron(np.eye(count), np.tile(np.eye(4), 4)),
    )
    A = np.block([[-np.tile(np.eye(3), (count, 1)), sent], [np.zeros((4 * count, 3)), -received]])
    cost, b = (
        np.append(benders.BUILDING, np.tile(shipping, count) / count),
        np.append(np.zeros(3 * count), -benders.DEMANDS),
    )
    assert si.solve(benders.build()).objective == pytest.approx(scipy.optimize.linprog(cost, A, b).fun)


@pytest.mark.parametrize("path", sorted(Path(chebyshev.__file__).parent.glob("[a-z]*.py")), ids=lambda p: p.stem)
def test_each_runs_as_a_script(path, capsys):
    runpy.run_path(str(path), run_name="__main__")
    assert any(word in capsys.readouterr().out for word in ["240.00" if path.stem == "kissing" else "optimal"])
