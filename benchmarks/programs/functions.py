"""Nonsmooth convex functions that are known only by their value and a subgradient."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

import semiinf as si
from semiinf.engine import Array


@dataclass
class Function:
    """A function to minimise over a cube. It counts its calls, and is also the oracle of its own epigraph."""

    evaluate: Callable[[Array], tuple[float, Array]]
    size: int
    bounds: tuple[float | None, float | None]
    calls: int = 0

    def __call__(self, x: Array) -> tuple[float, Array]:
        self.calls += 1
        return self.evaluate(x)

    def separate(self, point: Array) -> si.Cuts:
        x, height = point[:-1], point[-1]
        value, slope = self(x)
        return si.Cuts(np.append(-slope, 1), value - slope @ x) if value > height else si.Cuts()

    def model(self) -> Any:
        m = self._variables()
        m.cost = pyo.Objective(expr=si.convex(self, m.x))
        return m

    def epigraph_model(self) -> Any:
        m = self._variables()
        m.height = pyo.Var()
        m.above = si.OracleConstraint([*m.x.values(), m.height], self)
        m.cost = pyo.Objective(expr=m.height)
        return m

    def _variables(self) -> Any:
        m = pyo.ConcreteModel()
        m.x = pyo.Var(range(self.size), bounds=self.bounds)
        return m


def cut_bound(n: int = 50, seed: int = 0) -> Function:
    """The bound on a random graph's maximum cut from the largest eigenvalue of its shifted Laplacian."""
    above = np.triu(np.random.default_rng(seed).random((n, n)) < 0.2, 1)
    adjacent = above | above.T
    laplacian = np.diag(adjacent.sum(axis=1)) - adjacent

    def bound(shift: Array) -> tuple[float, Array]:
        values, vectors = np.linalg.eigh(laplacian / 4 - np.diag(shift))
        return shift.sum() + n * values[-1], 1 - n * vectors[:, -1] ** 2

    return Function(bound, n, (-100, 100))


def assignment_dual(agents: int = 20, seed: int = 0, jobs: int = 200) -> Function:
    """Generalised assignment with a price on each agent's capacity, negated."""
    rng = np.random.default_rng(seed)
    costs, loads = rng.integers(10, 50, (agents, jobs)), rng.integers(5, 25, (agents, jobs))
    capacity = 0.8 * loads.sum(axis=1) / agents

    def dual(prices: Array) -> tuple[float, Array]:
        priced = costs + prices[:, None] * loads
        cheapest = priced.argmin(axis=0), np.arange(jobs)
        return prices @ capacity - priced[cheapest].sum(), capacity - np.bincount(cheapest[0], loads[cheapest], agents)

    return Function(dual, agents, (0, 100))


def median_dual(n: int = 80, seed: int = 0, medians: int = 6) -> Function:
    """The p-median problem with a reward for serving each place, negated."""
    places = np.random.default_rng(seed).random((n, 2))
    distances = 100 * np.linalg.norm(places[:, None] - places, axis=2)

    def dual(rewards: Array) -> tuple[float, Array]:
        losses = np.minimum(distances - rewards, 0)
        opened = losses[losses.sum(axis=1).argsort()[:medians]]
        return -rewards.sum() - opened.sum(), (opened < 0).sum(axis=0) - 1.0

    return Function(dual, n, (0, 100))


def largest_quadratic(n: int = 40, seed: int = 0) -> Function:
    """The maximum of five random convex quadratics."""
    rng = np.random.default_rng(seed)
    factors, linear = rng.normal(size=(5, n, n)), 1 + rng.normal(size=(5, n))
    forms = factors @ factors.swapaxes(1, 2) / n

    def largest(x: Array) -> tuple[float, Array]:
        values = forms @ x @ x - linear @ x
        k = values.argmax()
        return values[k], 2 * forms[k] @ x - linear[k]

    return Function(largest, n, (-100, 100))


def hinge_loss(samples: int = 1000, seed: int = 0, features: int = 50, classes: int = 10) -> Function:
    """The mean hinge loss of a linear classifier on noisy clusters."""
    rng = np.random.default_rng(seed)
    labels = rng.integers(classes, size=samples)
    centres = 0.4 * rng.normal(size=(classes, features))
    data, indicator = (centres[labels] + rng.normal(size=(samples, features))) / features**0.5, np.eye(classes)
    truth = indicator[labels]

    def loss(w: Array) -> tuple[float, Array]:
        rival = (data @ w.reshape(features, classes) + 1 - truth).argmax(axis=1)
        slope = (data.T @ (indicator[rival] - truth)).ravel() / samples
        return np.mean(rival != labels) + slope @ w, slope

    return Function(loss, features * classes, (None, None))


def regularised_hinge(loss: Function) -> Any:
    """A support vector machine: a square that the solver sees, beside a loss that it can only call."""
    m = pyo.ConcreteModel()
    m.w = pyo.Var(range(loss.size))
    m.cost = pyo.Objective(expr=sum(w**2 for w in m.w.values()) / 2 + 10 * si.convex(loss, m.w))
    return m


FUNCTIONS = {each.__name__: each for each in (cut_bound, assignment_dual, median_dual, largest_quadratic)}
