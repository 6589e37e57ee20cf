"""Who survives, against enumeration in exact arithmetic and against integrating the equations."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse
from scipy.integrate import solve_ivp

from benchmarks.families import tight
from semiinf.diagstab import Common, equilibrium, verify
from semiinf.diagstab.methods import complementarity
from semiinf.diagstab.proofs.equilibrium import enclose
from tests.rational import exact


def food_web(n, seed, predation=3.0):
    """Diagonally stable by construction, with a D that is not I."""
    rng = np.random.default_rng(seed)
    G, K = rng.normal(size=(2, n, n)) / np.sqrt(n)
    return -(G @ G.T + 0.1 * np.eye(n) + predation * (K - K.T)) * rng.uniform(0.3, 3, (n, 1)), rng.normal(0.3, 1, n)


def enumerated(A, r):
    """x and r + Ax in fractions, from the first set of survivors that no other species can invade."""
    A, r = exact(A), exact(r)
    for chosen in itertools.product([False, True], repeat=len(r)):
        S, x = np.flatnonzero(chosen), 0 * r
        rows = np.column_stack([A[np.ix_(S, S)], -r[S]])
        for k in range(len(S)):
            pivot = rows[k] / rows[k, k]
            rows -= np.outer(rows[:, k], pivot)
            rows[k] = pivot
        x[S] = rows[:, -1]
        if min(x) >= 0 and max(r + A @ x) <= 0:
            return x, r + A @ x
    raise AssertionError("a diagonally stable matrix has an equilibrium")


def agrees_with_enumeration(A, r):
    found, (x, rates) = equilibrium(A, r), enumerated(A, r)
    assert (abs(exact(found.abundances) - x) <= exact(found.abundance_errors)).all()
    assert (abs(exact(found.invasion_rates) - rates) <= exact(found.invasion_errors)).all()
    for i in set(range(len(r))) - set(found.borderline):
        assert x[i] > 0 if i in found.survivors else rates[i] < 0
    assert verify(A, found)
    return found


@pytest.mark.parametrize("decades", [0, 12])
def test_against_enumeration_in_any_units(decades):
    for seed in range(12):
        A, r = food_web(n := 1 + seed % 5, seed)
        time, mass = 10 ** np.random.default_rng(seed).uniform(-decades, decades, (2, n))
        assert agrees_with_enumeration(time[:, None] * A * mass, time * r).proved


def test_a_margin_near_zero():
    for seed in range(3):
        assert agrees_with_enumeration(-tight(5, seed, 1e-9), food_web(5, seed)[1]).proved


@pytest.mark.parametrize("unit", [1, 0.1])
def test_species_on_the_edge_are_named_and_the_rest_are_proved(unit):
    for seed in range(10):
        rng = np.random.default_rng(seed)
        G, K = rng.integers(-3, 4, (2, 5, 5))
        A, fate = -(G @ G.T + np.eye(5) + 4 * (K - K.T)), rng.permutation([1, -1, 0, *rng.integers(-1, 2, 2)])
        found = agrees_with_enumeration(A * unit, (np.minimum(fate, 0) - A @ np.maximum(fate, 0)) * unit)
        assert found.borderline.tolist() == np.flatnonzero(fate == 0).tolist()
        assert found.survivors.tolist() == np.flatnonzero(fate > 0).tolist()


def test_the_bounds_hold_for_every_wrong_guess():
    A, r = food_web(4, 1)
    (x, rates), d = enumerated(A, r), equilibrium(A, r).rescaling.d
    for guess in map(np.array, itertools.product([False, True], repeat=4)):
        found = enclose(-A, r, guess, d)
        assert (abs(found.x - x) <= found.x_errors).all() and (abs(found.w + rates) <= found.w_errors).all()
        assert (found.borderline | (guess == (x > 0))).all()


@pytest.mark.parametrize("seed", range(2))
def test_against_integration(seed):
    A, r = food_web(12, seed, predation=1.0)
    found, start = equilibrium(A, r), np.random.default_rng(seed).normal(size=12)
    logs = solve_ivp(lambda _, y: r + A @ np.exp(y), (0, 5000), start, "LSODA", rtol=1e-8, atol=1e-8).y[:, -1]
    assert found.proved and 0 < len(found.survivors) < 12
    assert np.exp(logs) == pytest.approx(found.abundances, abs=1e-5)


def test_strong_predation_needs_few_factorisations(monkeypatch):
    calls, factor = [], complementarity.lapack.dgetrf
    monkeypatch.setattr(complementarity.lapack, "dgetrf", lambda *a, **k: calls.append(1) or factor(*a, **k))
    A, r = food_web(120, 0, predation=300.0)
    found = equilibrium(A, r)
    assert found.proved and len(calls) < 60
    assert r + A @ found.abundances == pytest.approx(found.invasion_rates, abs=1e-9)


@pytest.mark.parametrize("feedback", [0.0, -1.0])
def test_a_long_food_chain_whose_top_is_very_rare(feedback):
    A = scipy.sparse.diags_array([0.1, -1.0, feedback], offsets=[-1, 0, 1], shape=(160, 160))
    found = equilibrium(A, np.eye(160)[0])
    assert len(found.survivors) == 160 and found.abundances[-1] < 1e-150 and verify(A, found)


@pytest.mark.parametrize(
    ("A", "r", "feasible", "stability"),
    [
        ([[-1, -2], [-2, -1]], [1, 1], True, "unstable"),
        ([[-1, -2], [-2, -1]], [1, 3], False, None),
        ([[-1, -2], [-2, -1]], [1, 2], None, None),
        ([[-1, -1], [1, 0]], [2, -1], True, "stable"),
        ([[0, -1], [1, 0]], [1, -1], True, "marginal"),
        ([[1, -2], [2, -3]], [-2, -5], True, "unstable"),  # A is stable, but diag(4, 1)A is not
        ([[0, -1, 0], [1, 0, -1], [0, 1, 0]], [1, -1, -2], False, None),
        ([[-1, -1], [-1, -1]], [1, 1], None, None),
    ],
)
def test_after_a_no_there_are_no_survivors_to_name(A, r, feasible, stability):
    found = equilibrium(A, r)
    assert (found.abundances, found.survivors, found.proved) == (None, None, False)
    assert (found.coexistence.feasible, found.coexistence.stability) == (feasible, stability)
    assert verify(A, found)
    assert not verify(A, replace(found, coexistence=replace(found.coexistence, feasible=not feasible)))


def test_one_equilibrium_of_two_does_not_verify():
    found = equilibrium([[-1, 0], [-2, -1]], [1, 1])
    assert found.survivors.tolist() == [0] and not verify([[-1, -2], [-2, -1]], found)


def test_wide_errors_do_not_excuse_wrong_abundances():
    found = equilibrium(-np.eye(2), [1, 2])
    assert not verify(-np.eye(2), replace(found, abundances=np.ones(2), abundance_errors=np.full(2, np.inf)))


def test_labels_and_forms():
    pandas = pytest.importorskip("pandas")
    A = pandas.DataFrame([[-1, -0.5], [-0.5, -1]], index=["moss", "fern"], columns=["moss", "fern"])
    rates = {"fern": 1, "oak": 9, "moss": 0.25}
    for r in (rates, pandas.Series(rates), pandas.DataFrame({"r": rates}), pandas.Series([0.25, 1]), [[0.25], [1]]):
        assert equilibrium(A, r).abundances.tolist() == equilibrium(-A, r, form="matrix").abundances.tolist() == [0, 1]
    with pytest.raises(ValueError, match="no growth rate for 'moss'"):
        equilibrium(A, {"fern": 1, "Moss": 1})


@pytest.mark.parametrize(
    ("A", "r", "form", "cause"),
    [
        (-np.eye(2), [1, 2, 3], "system", "needs 2 growth rates"),
        (-np.eye(2), [1, np.nan], "system", "row 2 is nan"),
        (-np.eye(2), [1, "a"], "system", "real numbers"),
        (-np.eye(2), [1, 1], "discrete", "not discrete"),
        (Common([-np.eye(2)] * 2), [1, 1], "system", "one matrix"),
        ([[-1e-200]], [1e200], "system", "overflows"),
    ],
)
def test_bad_input(A, r, form, cause):
    with pytest.raises(ValueError, match=cause):
        equilibrium(A, r, form=form)


def test_ctrl_c_keeps_the_verdict(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(complementarity, "survivors", interrupt)
    found = equilibrium(-np.eye(2), [1, 1])
    assert (found.rescaling.verdict, found.abundances, verify(-np.eye(2), found)) == ("rescalable", None, False)
