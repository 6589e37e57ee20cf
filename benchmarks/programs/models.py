"""Programs of real size, each as a semiinf model and as the model that a peer would be given."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo
import scipy.sparse

import semiinf as si
from semiinf.engine import Array


@dataclass(frozen=True)
class Portfolio:
    """Ben-Tal and Nemirovski's stocks. Without a limit on their number, equal weights give 1.15."""

    n: int
    most: int | None = None

    @property
    def returns(self) -> tuple[Array, Array]:
        rank = np.arange(1, self.n + 1) / self.n
        return 1.15 + rank / 20, np.sqrt(2 * rank * (self.n + 1)) / 40

    def model(self) -> Any:
        m, stocks = pyo.ConcreteModel(), range(self.n)
        m.share, m.floor = pyo.Var(stocks, domain=pyo.NonNegativeReals), pyo.Var()
        m.gain = si.Ellipsoid(*self.returns)
        m.whole = pyo.Constraint(expr=pyo.quicksum(m.share.values()) == 1)
        m.safe = pyo.Constraint(expr=m.floor <= sum(m.gain[k] * m.share[k] for k in stocks))
        m.best = pyo.Objective(expr=m.floor, sense=pyo.maximize)
        if self.most is not None:
            m.chosen = pyo.Var(stocks, domain=pyo.Binary)
            m.only = pyo.Constraint(stocks, rule=lambda m, k: m.share[k] <= m.chosen[k])
            m.count = pyo.Constraint(expr=pyo.quicksum(m.chosen.values()) <= self.most)
        return m

    def counterpart(self) -> Any:
        import cvxpy as cp

        (mean, spread), w = self.returns, cp.Variable(self.n, nonneg=True)
        rows = [cp.sum(w) == 1]
        if self.most is not None:
            chosen = cp.Variable(self.n, boolean=True)
            rows += [w <= chosen, cp.sum(chosen) <= self.most]
        return cp.Problem(cp.Maximize(mean @ w - cp.norm(cp.multiply(spread, w))), rows)


@dataclass(frozen=True)
class Inventory:
    """Three factories over 24 periods, whose production is affine in the demand so far."""

    ellipsoid: bool
    periods: int = 24

    @property
    def season(self) -> Array:
        return 1 + np.sin(np.arange(self.periods) * math.pi / 12) / 2

    def model(self) -> Any:
        m, periods, mean = pyo.ConcreteModel(), range(self.periods), 1000 * self.season
        m.demand = si.Ellipsoid(mean, mean / 5) if self.ellipsoid else si.Box(np.outer(mean, [0.8, 1.2]))
        m.rule = pyo.Var([(i, t, s) for i in range(3) for t in periods for s in range(-1, t)])
        m.bill, m.limits = pyo.Var(), pyo.ConstraintList()
        make = {
            (i, t): m.rule[i, t, -1] + sum(m.rule[i, t, s] * m.demand[s] for s in range(t))
            for i in range(3)
            for t in periods
        }
        for amount in make.values():
            m.limits.add((0, amount, 567))
        for i in range(3):
            m.limits.add(sum(make[i, t] for t in periods) <= 13600)
        for t in periods:
            m.limits.add(
                (500, 500 + sum(make[0, s] + make[1, s] + make[2, s] - m.demand[s] for s in range(t + 1)), 2000)
            )
        m.limits.add(sum((1 + i / 2) * self.season[t] * amount for (i, t), amount in make.items()) <= m.bill)
        m.least = pyo.Objective(expr=m.bill)
        return m

    def counterpart(self) -> Any:
        """In matrix form, with one deviation for both sides of each range."""
        import cvxpy as cp

        T, mean = self.periods, 1000 * self.season
        past = np.flatnonzero(np.tri(T, k=-1))
        scatter = scipy.sparse.csr_array((np.ones(len(past)), (past, np.arange(len(past)))), shape=(T * T, len(past)))
        slopes = cp.vstack([cp.reshape(scatter @ cp.Variable(len(past)), (T, T), order="C") for _ in range(3)])
        base, sums = cp.Variable(3 * T), np.tile(np.tri(T), 3)
        totals = np.vstack([np.kron(np.eye(3), np.ones(T)), np.kron([1, 1.5, 2], self.season)])

        def spread(constant: Any, matrix: Any) -> tuple[Any, Any]:
            scaled = matrix @ np.diag(mean / 5)
            return constant + matrix @ mean, cp.norm(scaled, 2, axis=1) if self.ellipsoid else cp.sum(cp.abs(scaled), 1)

        rows = []
        for (centre, deviation), least, most in (
            (spread(base, slopes), 0, 567),
            (spread(500 + sums @ base, sums @ slopes - np.tri(T)), 500, 2000),
        ):
            room = cp.Variable(centre.shape)
            rows += [deviation <= room, centre - room >= least, centre + room <= most]
        worst: Any = sum(spread(totals @ base, totals @ slopes))
        return cp.Problem(cp.Minimize(worst[3]), [*rows, worst[:3] <= 13600])


@dataclass(frozen=True)
class ManyRows:
    """n/2 rows of 20 uncertain entries, each row with a set of its own."""

    n: int
    budget: bool

    def data(self) -> tuple[Array, Array, Array]:
        rng = np.random.default_rng(1)
        rows = [(rng.choice(self.n, 20, replace=False), rng.uniform(1, 2, 20)) for _ in range(self.n // 2)]
        return np.array([row[0] for row in rows]), np.array([row[1] for row in rows]), rng.uniform(1, 2, self.n)

    def model(self) -> Any:
        (places, entries, prices), m = self.data(), pyo.ConcreteModel()
        m.x, m.row = pyo.Var(range(self.n), bounds=(0, 1)), pyo.Block(range(len(places)))
        for block, own, a in zip(m.row.values(), places.tolist(), entries, strict=True):
            block.a = si.Budget(a, 0.3 * a, 4) if self.budget else si.Ellipsoid(a, 0.3 * a)
            block.holds = pyo.Constraint(expr=sum(block.a[i] * m.x[j] for i, j in enumerate(own)) <= 10)
        m.best = pyo.Objective(expr=sum(price * m.x[j] for j, price in enumerate(prices)), sense=pyo.maximize)
        return m

    def counterpart(self) -> Any:
        import cvxpy as cp

        places, entries, prices = self.data()
        x = cp.Variable(self.n, bounds=[0, 1])
        terms = cp.multiply(entries, cp.reshape(x[places.ravel()], places.shape, order="C"))
        if not self.budget:
            rows = [cp.sum(terms, 1) + 0.3 * cp.norm(terms, 2, axis=1) <= 10]
        else:
            p, q = cp.Variable(places.shape, nonneg=True), cp.Variable((len(places), 1), nonneg=True)
            rows = [p + q >= 0.3 * terms, cp.sum(terms + p, 1) + 4 * q[:, 0] <= 10]
        return cp.Problem(cp.Maximize(prices @ x), rows)


@dataclass(frozen=True)
class Semidefinite:
    """Minimise cost·x with Σ xₖFₖ − F₀ ⪰ 0. An entry is (k, block, i, j, value), counted as in SDPA's format."""

    cost: list[float]
    sizes: list[int]
    entries: list[tuple[int, int, int, int, float]]

    @staticmethod
    def read(path: Path) -> Semidefinite:
        lines = [re.sub("[,{}()]", " ", line).split() for line in path.read_text().splitlines() if line[0] not in '"*']
        entries = [(int(k), int(b), int(i), int(j), float(value)) for k, b, i, j, value in lines[4:]]
        return Semidefinite(list(map(float, lines[3])), list(map(int, lines[2])), entries)

    @staticmethod
    def knockoffs(n: int) -> Semidefinite:
        """The largest diagonal in [0, 1] that fits under twice an autoregressive correlation matrix."""
        each = range(1, n + 1)
        entries = [(0, 1, i, j, -2 * 0.4 ** (j - i)) for i in each for j in range(i, n + 1)]
        entries += [
            entry
            for i in each
            for entry in ((i, 1, i, i, -1.0), (i, 2, i, i, 1.0), (i, 3, i, i, -1.0), (0, 3, i, i, -1.0))
        ]
        return Semidefinite([-1.0] * n, [n, -n, -n], entries)

    def text(self) -> str:
        head: tuple[Any, ...] = [len(self.cost)], [len(self.sizes)], self.sizes, self.cost
        return "".join(" ".join(map(str, line)) + "\n" for line in (*head, *self.entries))

    def model(self) -> Any:
        m = pyo.ConcreteModel()
        m.x = pyo.Var(range(1, len(self.cost) + 1))
        m.cost = pyo.Objective(expr=sum(c * x for c, x in zip(self.cost, m.x.values(), strict=True)))
        blocks = [np.zeros((abs(size), abs(size)), dtype=object) for size in self.sizes]
        for k, block, i, j, value in self.entries:
            F = blocks[block - 1]
            F[i - 1, j - 1] = F[j - 1, i - 1] = F[i - 1, j - 1] + value * (m.x[k] if k else -1)
        for k, F in enumerate(blocks):
            m.add_component(f"block{k}", si.MatrixInequality(F))
        return m

    def counterpart(self) -> Any:
        import cvxpy as cp

        x, table, rows = cp.Variable(len(self.cost)), np.array(self.entries), []
        for block, size in enumerate(self.sizes, start=1):
            own = table[table[:, 1] == block]
            own, n = np.vstack([own, own[own[:, 2] != own[:, 3]][:, [0, 1, 3, 2, 4]]]), abs(size)
            k, _, i, j = own[:, :4].astype(int).T
            F = scipy.sparse.csr_array((own[:, 4], ((i - 1) * n + j - 1, k)), shape=(n * n, len(self.cost) + 1))
            F = F[:: n + 1] if size < 0 else F
            flat = F[:, 1:] @ x - F[:, [0]].toarray()[:, 0]
            rows.append(flat >= 0 if size < 0 else cp.reshape(flat, (n, n), order="C") >> 0)
        return cp.Problem(cp.Minimize(np.array(self.cost) @ x), rows)


@dataclass(frozen=True)
class LowPass:
    """A linear-phase filter with the least ripple in its two bands."""

    taps: int

    @property
    def bands(self) -> list[tuple[float, float]]:
        return [(0.0, 0.2), (0.2 + 1.5 / (self.taps // 2), 0.5)]

    def model(self) -> Any:
        m = pyo.ConcreteModel()
        m.h, m.passed, m.stopped = pyo.Var(range(self.taps // 2 + 1)), *(si.Interval(*band) for band in self.bands)
        gains = [sum(h * pyo.cos(math.tau * k * f) for k, h in m.h.items()) for f in (m.passed, m.stopped)]
        return _with_ripple(m, *gains)

    def counterpart(self) -> Any:
        """On a grid of 16 points for each variable."""
        n = self.taps // 2 + 1
        grids = [np.linspace(low, high, round(32 * n * (high - low))) for low, high in self.bands]
        return _grid_ripple(*(np.cos(math.tau * np.outer(f, np.arange(n))) for f in grids))


@dataclass(frozen=True)
class RoundLowPass:
    """A filter of 17 × 17 taps with circular bands, in polar coordinates."""

    radii = (0.0, 0.4 * math.pi), (0.6 * math.pi, math.pi)

    def model(self) -> Any:
        m = pyo.ConcreteModel()
        m.h = pyo.Var(range(9), range(9))
        m.passed, m.stopped = (si.Box([radii, (0, math.pi / 2)]) for radii in self.radii)
        gains = [
            sum(h * each for h, each in zip(m.h.values(), self._waves(pyo, *t.values()), strict=True))
            for t in (m.passed, m.stopped)
        ]
        return _with_ripple(m, *gains)

    def counterpart(self) -> Any:
        """On two grids of 50 × 50 points."""
        grids = [np.meshgrid(np.linspace(*radii, 50), np.linspace(0, math.pi / 2, 50)) for radii in self.radii]
        return _grid_ripple(*(np.column_stack(self._waves(np, r.ravel(), angle.ravel())) for r, angle in grids))

    @staticmethod
    def _waves(lib: Any, r: Any, angle: Any) -> list[Any]:
        return [lib.cos(i * r * lib.cos(angle)) * lib.cos(j * r * lib.sin(angle)) for i in range(9) for j in range(9)]


def _with_ripple(m: Any, passed: Any, stopped: Any) -> Any:
    m.ripple = pyo.Var()
    m.flat, m.quiet = (pyo.Constraint(expr=(-m.ripple, miss, m.ripple)) for miss in (passed - 1, stopped))
    m.least = pyo.Objective(expr=m.ripple)
    return m


def _grid_ripple(passed: Array, stopped: Array) -> Any:
    import cvxpy as cp

    h, ripple = cp.Variable(passed.shape[1]), cp.Variable()
    miss = np.vstack([passed, stopped]) @ h - np.repeat([1.0, 0.0], [len(passed), len(stopped)])
    return cp.Problem(cp.Minimize(ripple), [miss <= ripple, -miss <= ripple])
