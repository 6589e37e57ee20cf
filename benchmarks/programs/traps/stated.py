"""Bisection, integrals, complex responses and determinants, in engineering units. Closed forms judge them."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.polynomial import Legendre

import semiinf as si
from benchmarks.programs.traps.case import Case, Random, any_unit
from benchmarks.programs.traps.control import abscissa, plant


def bisected_rates(rng: Random) -> Case:
    """The least α with AᵀP + PA ⪯ 2αP for some P ⪰ I is the largest real part of a pole. Here it must be negative."""
    A, _, _ = plant(rng, stable=rng.random() < 0.75)
    alpha, m = abscissa(A), pyo.ConcreteModel()
    m.P, m.growth = si.SymmetricVar(len(A)), pyo.Var(bounds=(-abs(alpha) * 10 ** rng.uniform(0.1, 3), 0))
    P = m.P.matrix
    m.positive = si.MatrixInequality(P - np.eye(len(A)))
    m.falls = si.MatrixInequality(2 * m.growth * P - (A.T @ P + P @ A))
    m.least = pyo.Objective(expr=m.growth)
    return Case(m, alpha if alpha < 0 else math.inf, 1.1e-6 * abs(alpha), solve=si.bisect)


def bisected_fits(rng: Random) -> Case:
    """A rational function plus a ripple with enough equal peaks has that function as its best fit."""
    length, unit, ripple = any_unit(rng, 6), any_unit(rng, 6), 10 ** rng.uniform(-4, -1)
    most = ripple * unit * rng.choice([0.5, 0.99, 1.01, 3, 100, 1e4])
    m = pyo.ConcreteModel()
    m.p, m.q, m.error = pyo.Var(range(2)), pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, most))
    m.t = si.Interval(0, length)
    u, below = m.t / length, 1 + m.q * m.t
    curve = (rng.uniform(-1, 0) + rng.uniform(1, 2) * u) / (1 + rng.uniform(0.5, 5) * u)
    target = unit * (curve + ripple * pyo.cos(int(rng.integers(3, 7)) * math.pi * u))
    m.close = pyo.Constraint(expr=abs(m.p[0] + m.p[1] * m.t - target * below) <= m.error * below)
    m.least = pyo.Objective(expr=m.error)
    return Case(m, ripple * unit if most > ripple * unit else math.inf, 1.1e-6 * ripple * unit, solve=si.bisect)


def doses(rng: Random) -> Case:
    """The least rate at which a profile delivers a dose. Profiles have pulses, peaks, kinks and singular ends."""
    length, unit = any_unit(rng), any_unit(rng)
    m = pyo.ConcreteModel()
    m.t = si.Interval(start := length * rng.choice([0, 0, -0.5, 20]), start + length)
    u, c, width = (m.t - start) / length, rng.uniform(0.2, 0.8), 10 ** rng.uniform(-5, -2)
    power, turns = rng.uniform(-0.5 * (start == 0), 2), rng.uniform(1, 300)
    profile, area = [
        (pyo.exp(-(((u - c) / width) ** 2)) / width, math.sqrt(math.pi)),
        (pyo.Expr_if((u - c) ** 2 <= width**2, 1 / width, 0), 2),
        (si.maximum(0, 1 - abs(u - c) / width) / width, 1),
        (width / (width**2 + (u - c) ** 2), math.atan(c / width) + math.atan((1 - c) / width)),
        (abs(u - c), (c**2 + (1 - c) ** 2) / 2),
        (u**power, 1 / (1 + power)),
        (pyo.sin(turns * u) ** 2, 0.5 - math.sin(2 * turns) / (4 * turns)),
    ][rng.integers(7)]
    least, share = unit / (length * (1 + area)), rng.choice([0.5, 0.999, 1.001, 2, 1e3])
    m.rate = pyo.Var(bounds=(0, share * least))
    m.dose = pyo.Constraint(expr=si.integral(m.rate * (1 + profile), m.t) >= unit)
    m.least = pyo.Objective(expr=m.rate)
    return Case(m, least if share > 1 else math.inf, 1e-7 * least)


def mean_squares(rng: Random) -> Case:
    """A polynomial fit on a box leaves just the part of its target that is a Legendre polynomial of higher degree."""
    d, unit, rest = int(rng.integers(1, 4)), any_unit(rng, 6), 10 ** rng.uniform(-4, 0)
    n, lengths = int(rng.integers(1, 8 - 2 * d + 1)), any_unit(rng, 3, d)
    m = pyo.ConcreteModel()
    m.t, m.c = si.Box([(0, length) for length in lengths]), pyo.Var(range(d), range(n))
    u = [2 * m.t[j] / lengths[j] - 1 for j in range(d)]
    legendre = sum(a * u[0] ** k for k, a in enumerate(Legendre.basis(n).convert(kind=np.polynomial.Polynomial)))
    target = unit * (sum(rng.normal() * each**k for each in u for k in range(n)) + rest * legendre)
    fit = sum(m.c[j, k] * m.t[j] ** k for j, k in m.c if k or not j)
    return _capped(rng, m, si.integral((fit - target) ** 2, m.t), (unit * rest) ** 2 * lengths.prod() / (2 * n + 1))


def responses(rng: Random) -> Case:
    """A series circuit in H, F and Ω: its peak gain, or the complex constant nearest to its circle of admittances."""
    L, C, damping = 10 ** rng.uniform(-9, 0), 10 ** rng.uniform(-12, -3), 10 ** rng.uniform(-4, -0.5)
    R, natural, m = 2 * damping * math.sqrt(L / C), 1 / math.sqrt(L * C), pyo.ConcreteModel()
    m.w = si.Interval(natural / 10 ** rng.uniform(0.5, 3), natural * 10 ** rng.uniform(0.5, 3))
    s, m.y, m.error = si.Complex(0, m.w), pyo.Var(range(2)), pyo.Var()
    if rng.random() < 0.5:
        miss, value = 1 / (L * C * s**2 + R * C * s + 1), 1 / (2 * damping * math.sqrt(1 - damping**2))
        miss *= (-s * rng.uniform(0, 1) / natural).exp()
    else:
        miss, value = 1 / (R + s * L + 1 / (s * C)) - si.Complex(m.y[0], m.y[1]), 1 / (2 * R)
    m.close = pyo.Constraint(expr=abs(miss) <= m.error)
    return _capped(rng, m, m.error, value)


def designs(rng: Random) -> Case:
    """A D-optimal design for a polynomial has equal weights at the Lobatto points of its interval."""
    n, half, noise = int(rng.integers(2, 6)), any_unit(rng, 3), any_unit(rng, 3)
    centre, m = half * rng.choice([0, 1]), pyo.ConcreteModel()
    m.N, m.t = si.SymmetricVar(n), si.Interval(centre - half, centre + half)
    f = np.array([m.t**k / noise for k in range(n)])
    m.variance = pyo.Constraint(expr=f @ m.N.matrix @ f <= n)
    points = half * np.r_[-1, Legendre.basis(n - 1).deriv().roots(), 1]
    spread = np.log(np.abs(points[:, None] - points)[np.triu_indices(n, 1)]).sum()
    return _capped(rng, m, -si.log_det(m.N), 2 * spread - n * math.log(n * noise**2), unit=n)


def covariances(rng: Random) -> Case:
    """The likelihood of readings in mixed units is greatest at the inverse of their covariance."""
    n = int(rng.integers(1, 7))
    readings, units = rng.normal(size=(n + 3, n)), any_unit(rng, 4, n)
    S, m = readings.T @ readings / len(readings), pyo.ConcreteModel()
    m.X = si.SymmetricVar(n)
    loss = (S * np.outer(units, units) @ m.X.matrix).trace() - si.log_det(m.X)
    return _capped(rng, m, loss, n + np.linalg.slogdet(S)[1] + 2 * np.log(units).sum(), unit=n)


def _capped(rng: Random, m: Any, cost: Any, least: float, unit: float = 0.0) -> Case:
    """Minimises the cost, at times under a cap that may be too low. ``unit`` is for costs that may be near zero."""
    m.cost, room = pyo.Objective(expr=cost), rng.choice([math.inf, math.inf, 0.5, -0.01, -0.5])
    if math.isfinite(room):
        m.cap = pyo.Constraint(expr=cost <= least + room * (unit or least))
    return Case(m, least if room > 0 else math.inf, 1.1e-6 * max(abs(least), unit))


FAMILIES = bisected_rates, bisected_fits, doses, mean_squares, responses, designs, covariances
