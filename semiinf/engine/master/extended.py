"""The master for integer problems with described families, which it holds in extended form.

A polyhedral description is held whole, with its extra variables. A second-order cone is split:
‖v‖ ≤ s holds exactly when some ρ has Σρᵢ ≤ s and vᵢ² ≤ sρᵢ. Each of these small cones is the envelope
of its tangents ρᵢ ≥ 2γvᵢ − γ²s. A few tangents of each combine into exponentially many cuts of the
large cone, so the search needs few rounds.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse

from semiinf.engine.cones.layout import Cones
from semiinf.engine.cones.program import row_maxima
from semiinf.engine.contracts import Array, Description
from semiinf.engine.master.master import Master
from semiinf.engine.problem import Problem
from semiinf.engine.relaxation import Relaxation
from semiinf.engine.result import Status
from semiinf.engine.separation import Cut
from semiinf.numerics.rounding import power_of_two

#: Smaller cones gain nothing from the extended form.
_LEAST_SIZE = 4
#: The first tangents have slopes γ from 1 down to about 1 / √size, in steps of this factor.
_STEP = 1.5


@dataclass(frozen=True)
class _Cone:
    """(s, v) = matrix @ x[columns] + constant, and ρ are the variables from ``first`` on."""

    columns: Array
    matrix: Any
    constant: Array
    first: int

    def budget(self) -> Cut:
        size = len(self.constant) - 1
        a = np.append(self.matrix[[0]].toarray()[0], -np.ones(size))
        return Cut(-1, np.append(self.columns, self.first + np.arange(size)), a, -self.constant[0], None, None)

    def tangents(self, slopes: Array) -> list[Cut]:
        top, cuts = self.matrix[[0]].toarray()[0], []
        rows = self.matrix[1:].toarray()
        for i in np.flatnonzero(slopes):
            g = slopes[i]
            a, b = g * g * top - 2 * g * rows[i], 2 * g * self.constant[i + 1] - g * g * self.constant[0]
            held = np.flatnonzero(a)
            cuts.append(Cut(-1, np.append(self.columns[held], self.first + i), np.append(a[held], 1.0), b, None, None))
        return cuts

    def touching(self, own: Array) -> list[Cut]:
        v = (self.matrix @ own + self.constant)[1:]
        return self.tangents(np.round(v / (np.linalg.norm(v) or 1.0), 7))


class ExtendedMaster(Master):
    def __init__(
        self, problem: Problem, seeds: Sequence[Cut], unit: Array, deadline: float, described: Mapping[int, Description]
    ) -> None:
        self._n, self._cones, units, cuts, floors = len(unit), {}, [unit], list(seeds), [problem.lower]
        for k, each in described.items():
            columns, size = problem.families[k].columns, len(np.asarray(each.constant)) - 1
            simple = list(each.cones) == [("second_order", size + 1)] and np.shape(each.matrix)[1] == len(columns)
            if _is_polyhedral(each):
                rows, extra = _rows(each, columns, unit[columns], sum(map(len, units)))
                cuts += rows
                units.append(extra)
                floors.append(np.full(len(extra), -np.inf))
            elif simple and size + 1 >= _LEAST_SIZE:
                matrix, constant = scipy.sparse.csr_array(each.matrix), np.asarray(each.constant, dtype=float)
                cone = self._cones[k] = _Cone(columns, matrix, constant, sum(map(len, units)))
                sizes = np.maximum(abs(matrix) @ unit[columns], np.abs(constant))[1:]
                units.append(np.full(size, 2.0 ** np.round(np.log2(sizes.max() or 1.0))))
                floors.append(np.zeros(size))
                cuts.append(cone.budget())
                for slope in _STEP ** -np.arange(2 + np.log(size) / np.log(_STEP) / 2):
                    cuts += cone.tangents(np.full(size, slope)) + cone.tangents(np.full(size, -slope))
        unit = np.concatenate(units)
        super().__init__(_widened(problem, np.concatenate(floors)), cuts, unit, deadline)

    def add(self, cuts: Sequence[Cut]) -> int:
        return super().add([*cuts, *(each for cut in cuts for each in self._touching(cut.family, cut.query))])

    def touch(self, x: Array) -> None:
        """Add the tangents at a point."""
        super().add([each for k, cone in self._cones.items() for each in self._touching(k, x[cone.columns])])

    def solve(self) -> Relaxation:
        full = super().solve()
        own = [i for i, cut in enumerate(full.cuts) if cut.family >= 0]
        return replace(
            full,
            x=full.x[: self._n],
            ray=None if full.ray is None else full.ray[: self._n],
            cuts=tuple(full.cuts[i] for i in own),
            weights=full.weights[own] if full.weights.size else full.weights,
            vouched=full.vouched or full.status is Status.INFEASIBLE,
        )

    def inner(self, depth: float, hold: bool) -> Array | None:
        x = super().inner(depth, hold)
        return None if x is None else x[: self._n]

    def mend(self, reach: Array | None = None) -> bool:
        return super().mend(None if reach is None else np.append(reach, np.zeros(len(self._unit) - len(reach))))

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
