"""The master for integer problems with described families, which it holds in extended form.

A polyhedral description is held whole, with its extra variables. A second-order cone is split:
‖v‖ ≤ s holds exactly when some ρ has Σρᵢ ≤ s and vᵢ² ≤ sρᵢ. Each of these small cones is the envelope
of its tangents ρᵢ ≥ 2γvᵢ − γ²s. A few tangents of each combine into exponentially many cuts of the
large cone, so the search needs few rounds. For ‖v‖² ≤ s the small cones are vᵢ² ≤ ρᵢ, with ρᵢ ≥ 2γvᵢ − γ².
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse

from semiinf.engine import scaling
from semiinf.engine.cones.layout import Cones
from semiinf.engine.cones.program import row_maxima
from semiinf.engine.contracts import Array, Description
from semiinf.engine.master import frame
from semiinf.engine.master.master import Master
from semiinf.engine.problem import Problem
from semiinf.engine.relaxation import Relaxation
from semiinf.engine.result import Status
from semiinf.engine.separation import Cut
from semiinf.numerics.rounding import power_of_two

#: The first tangents have slopes γ from the size of v down to about 1 / √size of it, in steps of this factor.
_STEP = 1.5
#: The units follow the best point once it is this factor from them.
_OUTGROWN = 64.0


@dataclass(frozen=True)
class _Cone:
    """(s, v) = matrix @ x[columns] + constant, and ρ are the variables from ``first`` on."""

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
        return Cut(-1, np.append(self.columns, self.first + np.arange(self.size)), a, -self.constant[0], None, None)

    def tangents(self, slopes: Array) -> list[Cut]:
        top, height = (0 * self.matrix[0], 1.0) if self.squared else (self.matrix[0], self.constant[0])
        cuts = []
        for i in np.flatnonzero(slopes):
            g = slopes[i]
            a, b = g * g * top - 2 * g * self.matrix[i + 1], 2 * g * self.constant[i + 1] - g * g * height
            held = np.flatnonzero(a)
            cuts.append(Cut(-1, np.append(self.columns[held], self.first + i), np.append(a[held], 1.0), b, None, None))
        return cuts

    def first_tangents(self, unit: Array) -> list[Cut]:
        """They bound each vᵢ on both sides, so a search over free integers cannot follow a ray of the master."""
        slopes = _STEP ** -np.arange(2 + np.log(self.size) / np.log(_STEP) / 2)
        slopes *= self._length(unit) if self.squared else 1.0
        return [cut for g in slopes for sign in (1, -1) for cut in self.tangents(np.full(self.size, sign * g))]

    def touching(self, own: Array) -> list[Cut]:
        v = (self.matrix @ own + self.constant)[1:]
        length = np.linalg.norm(v) or 1.0
        return self.tangents(np.round(v / length, 7) * (length if self.squared else 1.0))

    def units(self, problem: Problem, unit: Array, x: Array | None) -> tuple[Array, Array]:
        """Of the cone's columns, and of ρ. A variable that only bounds a square must have the square's size."""
        own, s = unit[self.columns], self.matrix[0]
        if not self.squared:
            size = np.maximum(np.abs(self.matrix) @ own, np.abs(self.constant))[1:].max()
            return own, np.full(self.size, 2.0 ** np.round(np.log2(size or 1.0)))
        v = np.zeros(1) if x is None else (self.matrix @ x[self.columns] + self.constant)[1:]
        size = max(self._length(unit) ** 2, v @ v)
        free = np.isinf(np.where(s > 0, problem.upper[self.columns], problem.lower[self.columns]))
        bounding = free & (s != 0) & ~self.matrix[1:].any(axis=0) & ~np.isin(self.columns, problem.integers)
        own[bounding] = power_of_two(size / np.abs(s[bounding]))
        return own, np.full(self.size, power_of_two(size))

    def _length(self, unit: Array) -> float:
        """How far v moves when the variables move by their units. If s is a constant, v stays within its root."""
        length = float((np.abs(self.matrix[1:]) @ unit[self.columns]).max()) or 1.0
        return length if self.matrix[0].any() or self.constant[0] <= 0 else float(np.sqrt(self.constant[0]))


class ExtendedMaster(Master):
    def __init__(
        self, problem: Problem, seeds: Sequence[Cut], deadline: float, described: Mapping[int, Description]
    ) -> None:
        self._n, self._cones, self._least = len(problem.cost), dict[int, _Cone](), math.inf
        cuts, floors = list(seeds), [problem.lower]
        for k, each in described.items():
            columns, (height, width) = problem.families[k].columns, np.shape(each.matrix)
            if list(each.cones) == [("second_order", height)] and width == len(columns) and height > 1:
                self._cones[k] = _Cone.of(each, columns, sum(map(len, floors)))
                floors.append(np.zeros(self._cones[k].size))
        # A square without constants looks the same at every scale, so its seeds say nothing about units.
        scale_free = {k for k, cone in self._cones.items() if cone.squared and not cone.constant.any()}
        self._natural = scaling.units(problem, [cut for cut in seeds if cut.family not in scale_free])
        units = [self._sized(problem, None)]
        for cone in self._cones.values():
            cuts += [cone.budget(), *cone.first_tangents(units[0])]
        for k, each in described.items():
            if _is_polyhedral(each):
                columns = problem.families[k].columns
                rows, extra = _rows(each, columns, units[0][columns], sum(map(len, units)))
                cuts += rows
                units.append(extra)
                floors.append(np.full(len(extra), -np.inf))
        super().__init__(_widened(problem, np.concatenate(floors)), cuts, np.concatenate(units), deadline)

    @property
    def unit(self) -> Array:
        """Of the problem's own variables."""
        return self._unit[: self._n]

    def add(self, cuts: Sequence[Cut]) -> int:
        return super().add([*cuts, *(each for cut in cuts for each in self._touching(cut.family, cut.query))])

    def touch(self, x: Array) -> None:
        """Add the tangents at a point. If it is the best so far, and far from the units, take its size."""
        super().add([each for k, cone in self._cones.items() for each in self._touching(k, x[cone.columns])])
        if (value := self._problem.sign * self._problem.cost[: self._n] @ x) < self._least:
            self._least, unit = value, self._sized(self._problem, x)
            if np.abs(np.log(unit / self._unit[: len(unit)])).max() > np.log(_OUTGROWN):
                self._unit = np.append(unit, self._unit[len(unit) :])
                self._set_up(frame.first_frame(self._problem, self.cuts, self._unit))

    def solve(self) -> Relaxation:
        full = super().solve()
        own = [i for i, cut in enumerate(full.cuts) if cut.family >= 0]
        return replace(
            full,
            x=full.x[: self._n],
            ray=None if full.ray is None else full.ray[: self._n],
            cuts=tuple(full.cuts[i] for i in own),
            weights=full.weights[own] if full.weights.size else full.weights,
            # The Farkas weights have passed their check, on rows that are left out here.
            vouched=full.vouched or (full.status is Status.INFEASIBLE and bool(full.weights.size)),
        )

    def inner(self, depth: float, hold: bool) -> Array | None:
        x = super().inner(depth, hold)
        return None if x is None else x[: self._n]

    def mend(self, reach: Array | None = None) -> bool:
        return super().mend(None if reach is None else np.append(reach, np.zeros(len(self._unit) - len(reach))))

    def _sized(self, problem: Problem, x: Array | None) -> Array:
        """The units of the problem's own variables and of each ρ, large enough for x if it is given."""
        unit, extra = self._natural.copy(), []
        for cone in self._cones.values():
            if cone.squared and x is not None:
                moving = np.setdiff1d(cone.columns, problem.integers)
                unit[moving] = power_of_two(np.maximum(unit[moving], np.abs(x[moving])))
            unit[cone.columns], own = cone.units(problem, unit, x)
            extra.append(own)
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
