"""The master for integer problems with described families, which it holds in extended form.

A polyhedral description is held whole, with its extra variables. A second-order cone is split:
‖v‖ ≤ s holds exactly when some ρ has Σρᵢ ≤ s and vᵢ² ≤ sρᵢ. Each of these small cones is the envelope
of its tangents ρᵢ ≥ 2γvᵢ − γ²s. A few tangents of each combine into exponentially many cuts of the
large cone, so the search needs few rounds. For ‖v‖² ≤ s the small cones are vᵢ² ≤ ρᵢ, with ρᵢ ≥ 2γvᵢ − γ².
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse

from semiinf.engine import scaling, separation
from semiinf.engine.backends.conic import described_cuts
from semiinf.engine.cones.product import Cones
from semiinf.engine.cones.program import row_maxima
from semiinf.engine.contracts import Array, Description
from semiinf.engine.problem import Problem
from semiinf.engine.proposal import Proposal
from semiinf.engine.relaxations.mixed_integer import MixedInteger
from semiinf.engine.relaxations.pool import Pool
from semiinf.engine.result import Status
from semiinf.engine.separation import Cut
from semiinf.engine.state import State
from semiinf.numerics.rounding import power_of_two

#: The first tangents have slopes γ from the size of v down to about 1 / √size of it, in steps of this factor.
_STEP = 1.5
#: The units follow the best point once it is this factor from them.
_OUTGROWN = 64.0


@dataclass(frozen=True, eq=False)
class _Cone:
    """(s, v) = matrix @ x[columns] + constant, and ρ are the variables from ``first`` on.

    The point of each of its cuts is (cone, i, γ), with i = None for the budget Σρᵢ ≤ s.
    """

    columns: Array
    matrix: Array
    constant: Array
    first: int
    #: Whether the constraint is ‖v‖² ≤ s.
    squared: bool

    @classmethod
    def of(cls, description: Description, columns: Array, first: int) -> _Cone:
        matrix = scipy.sparse.csr_array(description.matrix).toarray()
        constant = np.asarray(description.constant, dtype=float)
        sigma = constant[0] - constant[1]
        if len(constant) < 3 or sigma <= 0 or not np.array_equal(matrix[0], matrix[1]):
            return cls(columns, matrix, constant, first, False)
        # ‖v‖² ≤ s is described as ‖((s − σ)/2, √σ v)‖ ≤ (s + σ)/2.
        forms = np.column_stack([matrix, constant])
        forms = np.vstack([forms[0] + forms[1], forms[2:] / np.sqrt(sigma)])
        return cls(columns, forms[:, :-1], forms[:, -1], first, True)

    @property
    def size(self) -> int:
        return len(self.constant) - 1

    def budget(self) -> Cut:
        a = np.append(self.matrix[0], -np.ones(self.size))
        columns = np.append(self.columns, self.first + np.arange(self.size))
        return Cut(-1, columns, a, -self.constant[0], (self, None, 0.0), None)

    def tangents(self, slopes: Array) -> list[Cut]:
        top, height = (0 * self.matrix[0], 1.0) if self.squared else (self.matrix[0], self.constant[0])
        cuts = []
        for i in np.flatnonzero(slopes):
            g = slopes[i]
            a, b = g * g * top - 2 * g * self.matrix[i + 1], 2 * g * self.constant[i + 1] - g * g * height
            held = np.flatnonzero(a)
            columns = np.append(self.columns[held], self.first + i)
            cuts.append(Cut(-1, columns, np.append(a[held], 1.0), b, (self, i, g), None))
        return cuts

    def first_tangents(self, unit: Array) -> list[Cut]:
        """They bound each vᵢ on both sides, so a search over free integers cannot follow a ray of the master."""
        slopes = _STEP ** -np.arange(2 + np.log(self.size) / np.log(_STEP) / 2)
        slopes *= np.sqrt(unit[self.first]) if self.squared else 1.0
        return [cut for g in slopes for sign in (1, -1) for cut in self.tangents(np.full(self.size, sign * g))]

    def touching(self, own: Array) -> list[Cut]:
        v = (self.matrix @ own + self.constant)[1:]
        length = np.linalg.norm(v) or 1.0
        return self.tangents(np.round(v / length, 7) * (length if self.squared else 1.0))

    def duals(self, description: Description, weighted: Sequence[tuple[Cut, float]]) -> Array:
        """The weights on the description's rows that the weights on this cone's cuts add up to."""
        on_s, on_top, on_v = 0.0, 0.0, np.zeros(self.size)
        for (_, i, g), weight in ((cut.point, weight) for cut, weight in weighted):
            if i is None:
                on_s += weight
            else:
                on_top, on_v[i] = on_top + weight * g * g, on_v[i] - 2 * weight * g
        if not self.squared:
            return np.append(on_s + on_top, on_v)
        sigma = -np.diff(np.asarray(description.constant)[:2])[0]
        return np.append([on_s + on_top / sigma, on_s - on_top / sigma], on_v / np.sqrt(sigma))

    def probe(self, unit: Array, x: Array) -> Array:
        """A point near x at which a square has about its usual size, even if it is zero at x."""
        return x[self.columns] + unit[self.columns] * np.sqrt(unit[self.first]) / (8 * self._length(unit))

    def resize(self, problem: Problem, unit: Array, x: Array, spent: float) -> float:
        """Put the units of a square's variables into ``unit``, and return that of ρ.

        They are large enough for x. A square is no larger than the objective's terms, ``spent``, can pay for.
        While those are unknown, x is only a guess, and its square need only stay in sight.
        """
        columns, s, slopes = self.columns, self.matrix[0], np.abs(self.matrix[1:]).max(axis=0)
        if not self.squared:
            size = np.maximum(np.abs(self.matrix) @ unit[columns], np.abs(self.constant))[1:].max()
            return float(2.0 ** np.round(np.log2(size or 1.0)))
        continuous = ~np.isin(columns, problem.integers)
        free = np.isinf(np.where(s > 0, problem.upper[columns], problem.lower[columns]))
        bounding, moving = continuous & free & (s != 0) & (slopes == 0), continuous & (slopes > 0)
        price = (problem.sign * problem.cost[columns][bounding] / s[bounding]).min(initial=math.inf)
        most = spent / price if 0 < price < math.inf else math.inf
        natural, v = unit[columns[moving]], (self.matrix @ x[columns] + self.constant)[1:]
        affordable = np.clip(math.sqrt(most) / slopes[moving], natural / scaling.WIDE**2, natural)
        unit[columns[moving]] = power_of_two(np.maximum(affordable, np.abs(x[columns[moving]])))
        size = self._length(unit) ** 2
        size = max(min(size, most), size / scaling.WIDE, v @ v / (1.0 if spent < math.inf else scaling.WIDE))
        unit[columns[bounding]] = power_of_two(size / np.abs(s[bounding]))
        return float(power_of_two(size))

    def _length(self, unit: Array) -> float:
        """How far v moves when the variables move by their units. If s is a constant, v stays within its root."""
        length = float((np.abs(self.matrix[1:]) @ unit[self.columns]).max()) or 1.0
        return length if self.matrix[0].any() or self.constant[0] <= 0 else float(np.sqrt(self.constant[0]))


class Extended(MixedInteger):
    """It is set up by the first ``add``, as the units of squares depend on the first cuts."""

    def start(self, state: State) -> None:
        super().start(state)
        self._n, self._cones, self._earlier = len(state.unit), dict[int, _Cone](), None
        self._own: dict[int, Cut] | None = None
        self._best: Array | None = None

    @property
    def cuts(self) -> Sequence[Cut]:
        """Without the rows of the extended form, which follow from them and their queries."""
        return list((self._own or {}).values())

    def _extend(self, seeds: Sequence[Cut]) -> list[Cut]:
        """Add the extra variables, and return the first rows."""
        problem, described = self._problem, self._state.describe()
        self._described = described
        floors = [problem.lower]
        for k, each in described.items():
            columns, (height, width) = problem.families[k].columns, np.shape(each.matrix)
            if list(each.cones) == [("second_order", height)] and width == len(columns) and height > 1:
                self._cones[k] = _Cone.of(each, columns, sum(map(len, floors)))
                floors.append(np.zeros(self._cones[k].size))
        # A square without constants looks the same at every scale, so the size of its seeds is arbitrary.
        squares = {k: cone for k, cone in self._cones.items() if cone.squared}
        cuts = [cut for cut in seeds if cut.family not in squares or squares[cut.family].constant.any()]
        self._natural = scaling.units(replace(problem, cost=0 * problem.cost) if squares else problem, cuts)
        units = [self._sized(problem, np.zeros(self._n), math.inf)]
        for cone in self._cones.values():
            cuts += [cone.budget(), *cone.first_tangents(units[0])]
        for k, each in described.items():
            if _is_polyhedral(each):
                columns = problem.families[k].columns
                rows, extra = _rows(each, columns, units[0][columns], sum(map(len, units)))
                cuts += rows
                units.append(extra)
                floors.append(np.full(len(extra), -np.inf))
        self._problem, self._unit = _widened(problem, np.concatenate(floors)), np.concatenate(units)
        self._state.unit, self._pool, self._root = self._unit[: self._n], Pool(len(self._unit)), 0 * self._unit
        return cuts

    def add(self, cuts: Sequence[Cut]) -> None:
        rows = self._extend(cuts) if self._own is None else cuts
        self._own = (self._own or {}) | {cut.key: cut for cut in cuts}
        super().add([*rows, *(each for cut in cuts for each in self._touching(cut.family, cut.query))])

    def _resize(self, x: Array) -> None:
        """Give the squares the size that they have at the best point."""
        cost, self._best = self._problem.sign * self._problem.cost[: self._n], x
        # The optimum lies between the values of these two points.
        spent = max(float(np.abs(cost) @ np.abs(each[: self._n])) for each in (x, self._root) if each.size)
        unit = self._sized(self._problem, x, spent or math.inf)
        if np.abs(np.log(unit / self._unit[: len(unit)])).max() > np.log(_OUTGROWN):
            self._unit = np.append(unit, self._unit[len(unit) :])
            self._state.unit, self._live, self._last = self._unit[: self._n], None, None
            super().add([cut for cone in self._cones.values() for cut in cone.first_tangents(unit)])

    def solve(self, state: State) -> Proposal:
        if self._rescaling and self._rescaling.units != "same" and any(cone.squared for cone in self._cones.values()):
            return Proposal.failed(self._problem, Status.STALLED)  # the other units know nothing of squares
        asked = state.history[-1].x if state.history else None
        best = state.best if state.best is not None or asked is state.relaxation.x else asked
        if best is not None and best is not self._best:
            self._resize(best)
        full = super().solve(state)
        pairs = list(zip(full.cuts, full.weights if full.weights.size else np.zeros(len(full.cuts)), strict=True))
        own, split = [pair for pair in pairs if pair[0].family >= 0], defaultdict(list)
        for cut, weight in pairs:
            if cut.family < 0 and cut.point is not None and weight > 0:
                split[cut.point[0]].append((cut, weight))
        for k, cone in self._cones.items():
            family = self._problem.families[k]
            if cone.squared and cone.matrix[0].any() and full.x.size:
                # An oracle describes a square at the scale of its last query, and the rule's solve comes next.
                separation.separate_family(family, cone.probe(self._unit, full.x))
            if cone in split and full.status is Status.OPTIMAL:
                description = family.oracle.describe() if cone.squared else self._described[k]  # type: ignore[attr-defined]
                cuts, weights = described_cuts(description, cone.duals(description, split[cone]), len(cone.columns))
                own += zip(separation.adopt(self._problem, {k: cuts}), weights, strict=True)
        return replace(
            full,
            x=full.x[: self._n],
            ray=None if full.ray is None else full.ray[: self._n],
            cuts=tuple(cut for cut, _ in own),
            weights=np.array([weight for _, weight in own]) if full.weights.size else full.weights,
            # The Farkas weights have passed their check, on rows that are left out here.
            trusted=full.trusted or (full.status is Status.INFEASIBLE and bool(full.weights.size)),
        )

    def inner(self, depth: float, hold: bool) -> Array | None:
        x = super().inner(depth, hold)
        return None if x is None else x[: self._n]

    def _sized(self, problem: Problem, x: Array, spent: float) -> Array:
        """The units of the problem's own variables, and of each ρ."""
        unit = self._natural.copy()
        extra = [np.full(cone.size, cone.resize(problem, unit, x, spent)) for cone in self._cones.values()]
        return np.concatenate([unit, *extra])

    def _touching(self, family: int, own: Array | None) -> list[Cut]:
        return self._cones[family].touching(own) if family in self._cones and own is not None else []


def _is_polyhedral(description: Description) -> bool:
    return not description.partial and all(kind in ("zero", "nonnegative") for kind, _ in description.cones)


def _rows(description: Description, columns: Array, unit: Array, first: int) -> tuple[list[Cut], Array]:
    """A polyhedral description's rows, with its extra variables from ``first`` on, and their units."""
    matrix = scipy.sparse.csr_array(description.matrix, dtype=float, copy=True)
    matrix.eliminate_zeros()
    constant, equal = np.asarray(description.constant, dtype=float), set(Cones(description.cones).zero.tolist())
    extra = scipy.sparse.coo_array(matrix[:, len(columns) :])
    # An extra variable is as large as the least that it must balance in any of its rows.
    sizes = np.maximum(row_maxima(own := matrix[:, : len(columns)], abs(own.data) * unit[own.indices]), abs(constant))
    units = np.full(extra.shape[1], np.inf)
    np.minimum.at(units, extra.col, np.where(sizes > 0, sizes, np.inf)[extra.row] / np.abs(extra.data))
    places, cuts = np.append(columns, first + np.arange(len(units))), []
    for i, span in enumerate(map(slice, matrix.indptr[:-1], matrix.indptr[1:])):
        for sign in (1.0, -1.0) if i in equal else (1.0,):
            cuts.append(
                Cut(-1, places[matrix.indices[span]], sign * matrix.data[span], -sign * constant[i], None, None)
            )
    return cuts, power_of_two(np.where(np.isfinite(units), units, 1.0))


def _widened(problem: Problem, lower: Array) -> Problem:
    rows, count = problem.rows, len(lower) - len(problem.lower)
    if rows is not None:
        matrix = scipy.sparse.csr_array(rows.matrix)
        shape = matrix.shape[0], matrix.shape[1] + count
        rows = replace(rows, matrix=scipy.sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), shape=shape))
    cost = np.append(problem.cost, np.zeros(count))
    return replace(problem, cost=cost, lower=lower, upper=np.append(problem.upper, np.full(count, np.inf)), rows=rows)
