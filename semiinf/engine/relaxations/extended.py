"""The master for integer problems with described families, which it holds in an extended formulation."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy.sparse

from semiinf.engine import scaling, separation
from semiinf.engine.backends.conic import described_cuts
from semiinf.engine.contracts import Array
from semiinf.engine.cuts import Cut
from semiinf.engine.problem import Problem
from semiinf.engine.proposal import Proposal
from semiinf.engine.relaxations.lifted import SplitCone, polyhedron
from semiinf.engine.relaxations.mixed_integer import MixedInteger
from semiinf.engine.relaxations.pool import Pool
from semiinf.engine.result import Status
from semiinf.engine.state import State

#: The units follow the best point once it is this factor from them.
_OUTGROWN = 64.0


class Extended(MixedInteger):
    """It is set up by the first ``add``, as the units of squares depend on the first cuts."""

    def start(self, state: State) -> None:
        super().start(state)
        self._n, self._cones, self._earlier = len(state.unit), dict[int, SplitCone](), None
        self._own: dict[int, Cut] | None = None
        self._best: Array | None = None

    @property
    def cuts(self) -> Sequence[Cut]:
        """Without the lifted rows, which follow from the descriptions and from these cuts' queries."""
        return list((self._own or {}).values())

    def add(self, cuts: Sequence[Cut]) -> None:
        rows = self._extend(cuts) if self._own is None else list(cuts)
        self._own = (self._own or {}) | {cut.key: cut for cut in cuts}
        for cut in cuts:
            if cut.family in self._cones and cut.query is not None:
                rows += self._cones[cut.family].touching(cut.query)
        super().add(rows)

    def solve(self, state: State) -> Proposal:
        asked = state.history[-1].x if state.history else None
        best = state.best if state.best is not None or asked is state.relaxation.x else asked
        if best is not None and best is not self._best:
            self._resize(best)
        full = super().solve(state)
        # Farkas weights have passed their check, on rows that are left out here.
        trusted = full.trusted or (full.status is Status.INFEASIBLE and full.weights.size > 0)
        ray = None if full.ray is None else full.ray[: self._n]
        return Proposal(full.status, full.bound, full.x[: self._n], ray, *self._duals(full), trusted=trusted)

    def inner(self, depth: float, hold: bool) -> Array | None:
        x = super().inner(depth, hold)
        return None if x is None else x[: self._n]

    def _extend(self, seeds: Sequence[Cut]) -> list[Cut]:
        """Add the extra variables, and return the first rows."""
        problem, self._described, lower = self._problem, self._state.describe(), [self._problem.lower]
        for k, each in self._described.items():
            columns, (height, width) = problem.families[k].columns, np.shape(each.matrix)
            if list(each.cones) == [("second_order", height)] and width == len(columns) and height > 1:
                self._cones[k] = SplitCone(k, each, columns, sum(map(len, lower)))
                lower.append(np.zeros(self._cones[k].size))
        # A square without constants looks the same at every scale, so the size of its seeds is arbitrary.
        squares = {k: cone for k, cone in self._cones.items() if cone.squared}
        rows = [cut for cut in seeds if cut.family not in squares or squares[cut.family].constant.any()]
        self._natural = scaling.units(problem, rows)
        unit = self._sized(np.zeros(self._n), math.inf)
        rows += [cut for cone in self._cones.values() for cut in cone.first_rows(unit)]
        for k, each in self._described.items():
            if not each.partial and all(kind in ("zero", "nonnegative") for kind, _ in each.cones):
                more, extra = polyhedron(k, each, problem.families[k].columns, unit, len(unit))
                rows, unit, lower = rows + more, np.append(unit, extra), [*lower, np.full(len(extra), -np.inf)]
        self._problem, self._unit, self._root = _widened(problem, np.concatenate(lower)), unit, 0 * unit
        self._state.unit, self._pool = unit[: self._n], Pool(len(unit))
        return rows

    def _resize(self, x: Array) -> None:
        """Give the squares the size that they have at the best point."""
        costs, self._best = np.abs(self._problem.cost[: self._n]), x
        # The optimum lies between the values of these two points.
        terms = max(float(costs @ np.abs(each[: self._n])) for each in (x, self._root) if each.size)
        unit = self._sized(x, terms or math.inf)
        if np.abs(np.log(unit / self._unit[: len(unit)])).max() > np.log(_OUTGROWN):
            self._unit = np.append(unit, self._unit[len(unit) :])
            self._state.unit, self._live, self._last = self._unit[: self._n], None, None
            super().add([cut for cone in self._cones.values() for cut in cone.first_rows(unit)])

    def _sized(self, x: Array, terms: float) -> Array:
        """The units of the problem's own variables, and of each ρ."""
        unit = self._natural.copy()
        extra = [np.full(cone.size, cone.resize(self._problem, unit, x, terms)) for cone in self._cones.values()]
        return np.concatenate([unit, *extra])

    def _duals(self, full: Proposal) -> tuple[tuple[Cut, ...], Array, Array]:
        """The cuts and all weights, with each description's lifted rows added up into cuts of its family."""
        own, z = [], {k: np.zeros(np.size(each.constant)) for k, each in self._described.items()}
        for cut, weight in zip(full.cuts, full.weights if full.weights.size else np.zeros(len(full.cuts)), strict=True):
            if cut.family >= 0:
                own.append((cut, weight))
            elif weight > 0:
                np.add.at(z[cut.point.family], cut.point.rows, weight * cut.point.factors)
        for k, each in self._described.items():
            cuts, weights = described_cuts(each, z[k], len(self._problem.families[k].columns))
            own += zip(separation.adopt(self._problem, {k: cuts}), weights, strict=True)
        return tuple(cut for cut, _ in own), np.array([weight for _, weight in own]), full.row_weights


def _widened(problem: Problem, lower: Array) -> Problem:
    """With free variables added up to the length of ``lower``, which no row and no cost holds."""
    rows, count = problem.rows, len(lower) - len(problem.lower)
    if rows is not None:
        matrix = scipy.sparse.csr_array(rows.matrix, copy=True)
        matrix.resize(matrix.shape[0], len(lower))
        rows = replace(rows, matrix=matrix)
    cost = np.append(problem.cost, np.zeros(count))
    return replace(problem, cost=cost, lower=lower, upper=np.append(problem.upper, np.full(count, np.inf)), rows=rows)
