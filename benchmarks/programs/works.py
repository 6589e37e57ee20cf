"""Programs that come with an oracle of their own, and the plain loop that one would otherwise write for them."""

from __future__ import annotations

import itertools
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import highspy
import numpy as np
import pyomo.environ as pyo
import scipy.optimize
import scipy.sparse
from scipy.sparse.csgraph import connected_components

import semiinf as si
from semiinf.engine import Array

#: The plain loop keeps free variables within this distance of zero, which suits these programs.
_BOX = 100


@dataclass
class Separator:
    """An oracle, made from a function that gives candidates (a, b) for a @ x[columns] >= b."""

    columns: Array
    candidates: Callable[[Array], tuple[Any, Any]]
    calls: int = 0

    def violated(self, x: Array, tolerance: float) -> tuple[Array, Array]:
        self.calls += 1
        rows, sides = self.candidates(x)
        a, b = np.atleast_2d(rows), np.atleast_1d(sides).astype(float)
        keep = b - a @ x > tolerance * np.maximum(np.abs(b), 1)
        return a[keep], b[keep]

    def separate(self, x: Array) -> si.Cuts:
        return si.Cuts(*self.violated(x, 0.0))


@dataclass
class Work:
    """Minimise cost @ x within the bounds, the oracles' families and the equations."""

    cost: Array
    lower: Any
    upper: Any
    oracles: list[Separator]
    #: A sparse matrix and its right side.
    equations: tuple[Any, Array] | None = None
    integer: bool = False
    bounds: Array = field(init=False)

    def __post_init__(self) -> None:
        self.bounds = np.array([np.broadcast_to(side, len(self.cost)) for side in (self.lower, self.upper)], float)

    @property
    def calls(self) -> int:
        return sum(oracle.calls for oracle in self.oracles)

    def model(self) -> Any:
        m, domain = pyo.ConcreteModel(), pyo.Integers if self.integer else pyo.Reals
        m.x = pyo.Var(range(len(self.cost)), domain=domain, bounds=lambda _, j: tuple(self.bounds[:, j]))
        m.cost = pyo.Objective(expr=sum(float(c) * m.x[j] for j, c in enumerate(self.cost)))
        m.equations = pyo.ConstraintList()
        if self.equations:
            for row, side in zip(*self.equations, strict=True):
                m.equations.add(sum(a * m.x[j] for a, j in zip(row.data, row.indices, strict=True)) == side)
        for k, oracle in enumerate(self.oracles):
            m.add_component(f"family{k}", si.OracleConstraint([m.x[j] for j in oracle.columns], oracle))
        return m

    def plain_loop(self) -> float:
        """The optimum by Kelley's method on one instance of HiGHS. It checks nothing."""
        n, master, (lower, upper) = len(self.cost), highspy.Highs(), self.bounds
        everything, free = np.arange(n), np.isinf(lower)
        master.silent()
        master.setOptionValue("mip_rel_gap", 1e-9)
        master.setOptionValue("primal_feasibility_tolerance", 1e-9)
        master.addVars(n, np.where(free, -_BOX, lower), np.where(free, np.minimum(upper, _BOX), upper))
        master.changeColsCost(n, everything, self.cost.astype(float))
        master.changeColsIntegrality(n, everything, np.full(n, self.integer, dtype=np.uint8))
        if self.equations:
            A, b = self.equations
            master.addRows(len(b), b, b, A.nnz, A.indptr, A.indices, A.data)
        while True:
            master.run()
            x, value, before = np.array(master.getSolution().col_value), master.getObjectiveValue(), master.getNumRow()
            for oracle in self.oracles:
                a, b = oracle.violated(x[oracle.columns], 1e-8)
                A = scipy.sparse.csr_matrix(a)
                master.addRows(len(b), b, b + np.inf, A.nnz, A.indptr, oracle.columns[A.indices], A.data)
            if master.getNumRow() == before:
                return value


def cutting_stock(n: int = 100, seed: int = 0, width: int = 1000) -> Work:
    """Prices for n sizes of piece, such that no way to cut a roll is worth more than one roll."""
    rng = np.random.default_rng(seed)
    sizes = rng.choice(np.arange(width // 10, width // 2), n, replace=False)
    demand = rng.integers(1, 100, n)

    def dearest_pattern(prices: Array) -> tuple[Array, float]:
        worth, piece = np.zeros(width + 1), np.full(width + 1, -1)
        for i, size in enumerate(sizes):
            for low in range(size, width + 1, size):
                high = min(low + size, width + 1)
                with_one_more = worth[low - size : high - size] + prices[i]
                piece[low:high] = np.where(with_one_more > worth[low:high], i, piece[low:high])
                worth[low:high] = np.maximum(worth[low:high], with_one_more)
        pattern, left = np.zeros(n), width
        while piece[left] >= 0:
            pattern[piece[left]] += 1
            left -= sizes[piece[left]]
        return -pattern, -1.0

    return Work(-demand, 0, 1 / (width // sizes), [Separator(np.arange(n), dearest_pattern)])


def tour(n: int = 100, seed: int = 0, integer: bool = False) -> Work:
    """The shortest tour through n random places, with a variable for each edge and cuts against subtours."""
    places = 1000 * np.random.default_rng(seed).random((n, 2))
    first, second = np.triu_indices(n, 1)
    edges = np.arange(len(first))

    def subtours(x: Array) -> tuple[Array, Array]:
        weights = np.zeros((n, n))
        weights[first, second] = weights[second, first] = np.maximum(x, 0)
        count, component = connected_components(weights > 1e-9)
        sets = np.arange(count)[:, None] == component if count > 1 else _light_cuts(weights)
        sets = sets ^ (2 * sets.sum(axis=1, keepdims=True) > n)
        return -1.0 * (sets[:, first] & sets[:, second]), 1.0 - sets.sum(axis=1)

    incidence = scipy.sparse.csr_matrix((np.ones(2 * len(edges)), (np.append(first, second), np.tile(edges, 2))))
    lengths = np.linalg.norm(places[first] - places[second], axis=1).round()
    return Work(lengths, 0, 1, [Separator(edges, subtours)], (incidence, np.full(n, 2.0)), integer)


def _light_cuts(weights: Array) -> Array:
    """The cuts below 2 among the phases of Stoer and Wagner's method, as rows of booleans. It uses up the weights."""
    n, light = len(weights), []
    members, start = np.eye(n, dtype=bool), np.zeros(n)
    for nodes in range(n, 1, -1):
        attachment, last = start.copy(), np.intp(0)
        for _ in range(nodes):
            previous, last = last, attachment.argmax()
            cut, attachment = attachment[last], attachment + weights[last]
            attachment[last] = -np.inf
        if cut < 2:
            light.append(members[last].copy())
        members[previous] |= members[last]
        weights[previous] = weights[:, previous] = weights[previous] + weights[last]
        weights[last] = weights[:, last] = weights[previous, previous] = 0
        start[last] = -np.inf
    return np.array(light, dtype=bool).reshape(-1, n)


class _Shipping:
    """The transport LP that all scenarios share. Each thread and each process builds a solver of its own."""

    def __init__(self, distances: Array) -> None:
        self._distances, self._local = distances, threading.local()

    def __reduce__(self) -> tuple[type, tuple[Array]]:
        return _Shipping, (self._distances,)

    def solver(self) -> Any:
        if not hasattr(self._local, "solver"):
            (plants, customers), lp = self._distances.shape, highspy.Highs()
            cost = np.append(10 * self._distances, np.full(customers, 30.0))  # the last source is a shortage
            sent = scipy.sparse.kron(scipy.sparse.eye(plants, plants + 1), np.ones((1, customers)))
            received = scipy.sparse.kron(np.ones((1, plants + 1)), scipy.sparse.eye(customers))
            A = scipy.sparse.vstack([sent, received], "csr")
            lp.silent()
            lp.addVars(len(cost), np.zeros(len(cost)), np.full(len(cost), np.inf))
            lp.changeColsCost(len(cost), np.arange(len(cost)), cost)
            sides = np.zeros(A.shape[0])
            lp.addRows(len(sides), sides, sides, A.nnz, A.indptr, A.indices, A.data)
            self._local.solver = lp
        return self._local.solver


def benders(scenarios: int = 200, seed: int = 0, plants: int = 10, customers: int = 20) -> Work:
    """Capacities to build before the demand is known. Each scenario has an oracle for its cost of shipping."""
    rng = np.random.default_rng(seed)
    shipping = _Shipping(np.linalg.norm(rng.random((plants, 1, 2)) - rng.random((customers, 2)), axis=2))
    building, demands = rng.uniform(2, 4, plants), rng.uniform(0, 20, (scenarios, customers))
    rows = np.arange(plants + customers)

    def oracle(scenario: int, demand: Array) -> Separator:
        def optimality_cut(x: Array) -> tuple[Array, float]:
            lp = shipping.solver()
            lower, upper = np.r_[np.full(plants, -np.inf), demand], np.r_[np.maximum(x[:-1], 0), demand + np.inf]
            lp.changeRowsBounds(len(rows), rows, lower, upper)
            lp.run()
            duals = np.array(lp.getSolution().row_dual)
            return np.append(-duals[:plants], 1), duals[plants:] @ demand

        return Separator(np.append(np.arange(plants), plants + scenario), optimality_cut)

    cost = np.append(building, np.full(scenarios, 1 / scenarios))
    return Work(cost, 0, np.inf, list(itertools.starmap(oracle, enumerate(demands))))


def copositive(n: int = 25, seed: int = 0) -> Work:
    """The stability number of a random graph: the least t for which t(I + A) − 11ᵀ is copositive."""
    above = np.triu(np.random.default_rng(seed).random((n, n)) < 0.3, 1)
    B, eye, none, ones = np.eye(n) + (above | above.T), np.eye(n), np.zeros((n, n)), np.ones((n, 1))

    def least_on_the_simplex(t: Array) -> tuple[list[float], float]:
        """A MIP on the KKT conditions, in the point y, its multipliers, their switches and the value."""
        Q = t[0] * B - 1
        conditions = np.block(
            [
                [Q / np.abs(Q).max(), -eye, none, -ones],
                [eye, none, -eye, 0 * ones],
                [none, eye, 2 * eye, 0 * ones],
                [ones.T, np.zeros((1, 2 * n + 1))],
            ]
        )
        low, high, least, most, whole, cost = (
            np.repeat(blocks, [n, n, n, 1])
            for blocks in (
                [0, -np.inf, -np.inf, 1],
                [0, 0, 2, 1],
                [0, 0, 0, -1],
                [1, 2, 1, 1],
                [0, 0, 1, 0],
                [0, 0, 0, 1],
            )
        )
        found = scipy.optimize.milp(cost, integrality=whole, bounds=(least, most), constraints=(conditions, low, high))
        y = np.maximum(found.x[:n], 0)
        return [y @ B @ y], y.sum() ** 2

    return Work(np.ones(1), 1, np.inf, [Separator(np.arange(1), least_on_the_simplex)])


def transport(n: int = 40, seed: int = 0, marginals: int = 6) -> Work:
    """Free potentials for several marginals in a chain, such that no path through them collects more than it costs."""
    rng = np.random.default_rng(seed)
    places, masses = rng.random((marginals, n, 2)), rng.dirichlet(np.full(n, 5), marginals)
    steps = [((here[:, None] - there) ** 2).sum(axis=2) for here, there in itertools.pairwise(places)]

    def cheapest_path_to_each_end(x: Array) -> tuple[Array, Any]:
        potentials, predecessors = x.reshape(marginals, n), []
        reduced = -potentials[0]
        for step, potential in zip(steps, potentials[1:], strict=True):
            through = reduced[:, None] + step
            predecessors.append(through.argmin(axis=0))
            reduced = through.min(axis=0) - potential
        paths = np.tile(np.arange(n), (marginals, 1))
        for k in reversed(range(marginals - 1)):
            paths[k] = predecessors[k][paths[k + 1]]
        a = np.zeros((n, len(x)))
        a[np.arange(n), paths + n * np.arange(marginals)[:, None]] = -1
        return a, -sum(step[paths[k], paths[k + 1]] for k, step in enumerate(steps))

    return Work(-masses.ravel(), -np.inf, np.inf, [Separator(np.arange(masses.size), cheapest_path_to_each_end)])


WORKS: dict[str, Callable[..., Work]] = {
    "cutting_stock": cutting_stock,
    "tour": tour,
    "integer_tour": lambda **size: tour(**size, integer=True),
    "benders": benders,
    "copositive": copositive,
    "transport": transport,
}
