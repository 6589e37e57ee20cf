"""Models whose worst case is a program of its own, beside CVXPY on a counterpart that was derived on paper."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

import semiinf as si
from benchmarks import harness
from benchmarks.programs.large import COLUMNS, by_cvxpy, compare
from models import wasserstein


class BallInABox:
    """A portfolio whose returns are mean + spread ∘ z, for z in both the unit box and a ball."""

    def __init__(self, n: int) -> None:
        excess = 0.2 * np.random.default_rng(0).random(n)
        self.n, self.mean, self.spread, self.radius = n, 1 + excess, 0.02 + 1.5 * excess, 0.6 * math.sqrt(n)

    def model(self) -> Any:
        m = pyo.ConcreteModel()
        m.w = pyo.Var(range(self.n), bounds=(0, None))
        m.z = si.Box([(-1, 1)] * self.n, where=lambda z: sum(each**2 for each in z.values()) <= self.radius**2)
        m.invested = pyo.Constraint(expr=sum(m.w.values()) == 1)
        gain = sum((self.mean[i] + self.spread[i] * m.z[i]) * m.w[i] for i in m.w)
        m.gain = pyo.Objective(expr=gain, sense=pyo.maximize)
        return m

    def counterpart(self) -> Any:
        """The support function of an intersection is the infimal convolution of the two."""
        import cvxpy as cp

        w, on_ball = cp.Variable(self.n, nonneg=True), cp.Variable(self.n)
        loss = cp.norm1(cp.multiply(self.spread, w) - on_ball) + self.radius * cp.norm(on_ball)
        return cp.Problem(cp.Maximize(self.mean @ w - loss), [cp.sum(w) == 1])


def wasserstein_counterpart(seen: Any, radius: float = 0.01) -> Any:
    import cvxpy as cp

    w, loss, tau, price = cp.Variable(seen.shape[1], nonneg=True), cp.Variable(len(seen)), cp.Variable(), cp.Variable()
    rows = [cp.sum(w) == 1]
    for a, b in wasserstein.PIECES:
        floor = cp.Variable(seen.shape, nonneg=True)  # the multipliers of r ≥ −1
        rows.append(a * seen @ w + b * tau + cp.sum(cp.multiply(floor, 1 + seen), axis=1) <= loss)
        rows.append(cp.abs(floor + a * w[None]) <= price)
    return cp.Problem(cp.Minimize(radius * price + cp.sum(loss) / len(seen)), rows)


def main() -> None:
    harness.header("Worst cases that are programs, beside CVXPY with its fastest open solver", *COLUMNS)
    solvers, seen = ("CLARABEL", "HIGHS", "ECOS"), wasserstein.returns(10, 30)
    for work in BallInABox(30), BallInABox(300):
        compare(f"ball_in_a_box({work.n})", work.model, partial(by_cvxpy, work.counterpart, solvers))
    peer = partial(by_cvxpy, partial(wasserstein_counterpart, seen), solvers)
    compare("wasserstein(10, 30)", partial(wasserstein.build, seen), peer)
