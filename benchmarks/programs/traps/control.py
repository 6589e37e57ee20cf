"""Matrix inequalities of control in free variables, feasible and not. Eigenvalues and frequency sweeps judge them."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo
import scipy.linalg
from flint import fmpq, fmpq_mat, fmpq_poly

import semiinf as si
from benchmarks.programs.traps.case import Case, Random


def lyapunov(rng: Random) -> Case:
    """P ⪰ I with AᵀP + PA ⪯ −I exists if and only if A is stable."""
    A, _, _ = plant(rng, stable=rng.random() < 0.4)
    m, P = storage(len(A))
    m.positive = si.MatrixInequality(P - np.eye(len(A)))
    m.falls = si.MatrixInequality(-(A.T @ P + P @ A) - np.eye(len(A)))
    return _case(rng, m, P, abscissa(A) < 0)


def decay_rate(rng: Random) -> Case:
    """P ⪰ I with AᵀP + PA + 2αP ⪯ 0 exists up to the rate α of the slowest mode."""
    A, _, _ = plant(rng, stable=True)
    share = rng.choice([0.5, 0.99, 1 - 1e-6, 1.01, 1.1, 2.0, 10.0])
    m, P = storage(len(A))
    m.positive = si.MatrixInequality(P - np.eye(len(A)))
    m.falls = si.MatrixInequality(-(A.T @ P + P @ A) + 2 * share * abscissa(A) * P)
    return _case(rng, m, P, share < 1)


def bounded_real(rng: Random) -> Case:
    """The inequality of the bounded-real lemma holds if and only if γ is at least the peak gain."""
    A, b, c = plant(rng, stable=True)
    share = rng.choice([0.1, 0.5, 0.9, 0.99, 1.1, 2.0])
    gamma = share * np.abs(response(A, b, c)).max()
    m, P = storage(len(A))
    m.positive = si.MatrixInequality(P)
    m.gain = si.MatrixInequality(_bordered(-(A.T @ P + P @ A) - np.outer(c, c), -P @ b, gamma**2))
    return _case(rng, m, P, share > 1)


def positive_real(rng: Random) -> Case:
    """A plant is passive if and only if its response has no negative real part. Without feedthrough, Pb = c."""
    while True:
        A, b, c = plant(rng, stable=True)
        values = response(A, b, c)
        if (lack := -values.real.min()) > 1e-3 * np.abs(values).max():
            break
    share = rng.choice([0.0, 0.0, 0.5, 0.9, 1.1, 2.0])
    m, P = storage(len(A))
    m.positive = si.MatrixInequality(P)
    m.passive = si.MatrixInequality(_bordered(-(A.T @ P + P @ A), c - P @ b, 2 * share * lack))
    return _case(rng, m, P, share > 1)


def repeated_poles(rng: Random) -> Case:
    """Poles so close to each other and to the edge that rounding may move them across. Exact arithmetic judges."""
    discrete, order, margin = rng.random() < 0.3, int(rng.integers(2, 6)), 10 ** rng.uniform(-9, -2)
    margin = 2.0 ** round(math.log2(margin)) * rng.choice([1, 1, 1, -1])
    cluster = np.diag(-rng.choice([0, 0, 10 ** rng.uniform(-6, -0.5)]) * np.arange(order)) + np.eye(order, k=1)
    if order == 4 and rng.random() < 0.5:
        cluster = np.kron(np.eye(2), [[-0.4, 0.8], [-0.8, -0.4]] if discrete else [[0, 1], [-1, 0]]) + np.eye(4, k=2)
    others = rng.uniform(-1.9, -0.1, rng.integers(3)) if rng.random() < 0.9 else [-1, 0.25]
    A = scipy.linalg.block_diag(cluster, np.diag(others))
    eye, T = np.eye(len(A)), rng.normal(size=A.shape)
    whole = (np.tril(T.round(), -1) + eye) @ (np.triu(T.round(), 1) + eye)
    A = [
        A,
        T @ A @ np.linalg.inv(T),
        whole @ A @ np.linalg.inv(whole).round(),
        scipy.linalg.companion(np.poly(A)),
        scipy.linalg.companion(np.poly(A - eye)) + eye,
    ][rng.integers(5)] + (discrete - margin) * eye
    (m, P), strict = storage(len(A)), eye * rng.integers(2)
    if discrete and rng.random() < 0.5:
        m.falls = si.MatrixInequality(np.block([[P, A.T @ P], [P @ A, P]]) - np.eye(2 * len(A)))
    else:
        m.positive = si.MatrixInequality(P - eye)
        m.falls = si.MatrixInequality((P - A.T @ P @ A if discrete else -(A.T @ P + P @ A)) - strict)
    return _case(rng, m, P, is_stable(A, discrete))


def is_stable(A: Any, discrete: bool = False) -> bool:
    """Routh's test in rationals. In discrete time, z = (s + 1) / (s − 1) maps the left half-plane onto the disc."""
    n, s = len(A), fmpq_poly([0, 1])
    p: Any = fmpq_mat([[fmpq(*float(a).as_integer_ratio()) for a in row] for row in A]).charpoly()
    if discrete:
        p = sum(p[k] * (s + 1) ** k * (s - 1) ** (n - k) for k in range(n + 1))
    row = [p[n - k] for k in range(n + 1)]
    while len(row) > 1 and row[0] * row[1] > 0:
        ratio, row = row[0] / row[1], row[1:]
        for k in range(1, len(row) - 1, 2):
            row[k] -= ratio * row[k + 1]
    return len(row) == 1


def _case(rng: Random, m: Any, P: Any, feasible: bool) -> Case:
    """Only feasibility is judged, so a feasible program with an objective may have any finite value."""
    if rng.random() < 0.5 and not feasible:
        m.cost = pyo.Objective(expr=np.trace(P))
    return Case(m, 0.0 if feasible else math.inf, 0.0)


def plant(rng: Random, stable: bool) -> tuple[Any, Any, Any]:
    """A, b and c of ẋ = Ax + bu, y = c·x, with no pole so near the axis that its side is in doubt."""
    build = (_dense, _masses, _circuit)[rng.integers(3)]
    while True:
        A, b, c = build(rng, stable)
        poles = np.linalg.eigvals(A)
        if (poles.real.max() < 0) == stable and np.abs(poles.real).min() > 1e-6 * np.abs(poles).max():
            return A, b, c


def _dense(rng: Random, stable: bool) -> tuple[Any, Any, Any]:
    n = int(rng.integers(2, 9))
    A = rng.normal(size=(n, n))
    A -= (abscissa(A) + 10 ** rng.uniform(-2, 0) * (1 if stable else -1)) * np.eye(n)
    return A, rng.normal(size=n), rng.normal(size=n)


def _masses(rng: Random, stable: bool) -> tuple[Any, Any, Any]:
    """A chain from a wall, in kg, N/m and Ns/m, with a force on the last mass and a sensor on the first."""
    n, mass, stiffness = int(rng.integers(1, 5)), 10 ** rng.uniform(-3, 4), 10 ** rng.uniform(0, 6)
    masses, springs, dampers = 10 ** rng.uniform(-0.5, 0.5, (3, n))
    dampers *= 10 ** rng.uniform(-2, 0) * math.sqrt(mass * stiffness)
    dampers[rng.integers(n)] *= 1 if stable else -1
    stretch, eye = np.eye(n) - np.eye(n, k=-1), np.eye(2 * n)
    K, D = (stretch.T * each @ stretch / (mass * masses[:, None]) for each in (stiffness * springs, dampers))
    return np.block([[0 * K, np.eye(n)], [-K, -D]]), eye[-1] / (mass * masses[-1]), eye[0]


def _circuit(rng: Random, stable: bool) -> tuple[Any, Any, Any]:
    """A ladder of coils and capacitors with losses, in H, F and Ω. The states are currents and voltages in turn."""
    n, L, C = int(rng.integers(2, 9)), 10 ** rng.uniform(-6, 0), 10 ** rng.uniform(-9, -3)
    stores = np.resize([L, C], n) * 10 ** rng.uniform(-0.5, 0.5, n)
    losses = np.resize([math.sqrt(L / C), math.sqrt(C / L)], n) * 10 ** rng.uniform(-2, 0, n)
    losses[rng.integers(n)] *= 1 if stable else -1
    A = (np.eye(n, k=-1) - np.eye(n, k=1) - np.diag(losses)) / stores[:, None]
    return A, np.eye(n)[0] / stores[0], np.eye(n)[-1]


def abscissa(A: Any) -> float:
    return float(np.linalg.eigvals(A).real.max())


def response(A: Any, b: Any, c: Any) -> Any:
    """c·(iωI − A)⁻¹b on a grid that is fine over all time scales, and finer across each resonance."""
    poles, V = scipy.linalg.eig(A)
    wide = np.geomspace(np.abs(poles).min() / 1e3, np.abs(poles).max() * 1e3, 2000)
    near = np.abs(poles.imag)[:, None] + poles.real[:, None] * np.linspace(-5, 5, 201)
    return (c @ V * np.linalg.solve(V, b) / (1j * np.append(wide, near)[:, None] - poles)).sum(axis=1)


def storage(n: int) -> tuple[Any, Any]:
    m = pyo.ConcreteModel()
    m.p = pyo.Var([(i, j) for i in range(n) for j in range(i, n)])
    return m, np.array([[m.p[min(i, j), max(i, j)] for j in range(n)] for i in range(n)], dtype=object)


def _bordered(matrix: Any, border: Any, corner: float) -> Any:
    return np.block([[matrix, border[:, None]], [border[None], np.array([[corner]])]])


FAMILIES = lyapunov, decay_rate, bounded_real, positive_real
