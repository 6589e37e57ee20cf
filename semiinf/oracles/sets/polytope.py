"""The points t with A @ t ≤ b."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from semiinf.engine.contracts import Array, ModelError
from semiinf.numerics.rounding import gamma, power_of_two
from semiinf.numerics.small_lp import NoOptimumError, SmallLP
from semiinf.oracles.sets.faces import Faces
from semiinf.oracles.sets.region import MEMBERSHIP, Counterpart, Entries, Region

_CAUSES = {"infeasible": "is empty", "unbounded": "is unbounded; add bounds to it", "failed": "defeats the LP solver"}
#: A point from a solver's duals may be this far outside, relatively, and still stand for one of the set.
_FROM_DUALS = 1e-8


class PolytopeRegion(Region):
    def __init__(self, A: Any, b: Array) -> None:
        self.A, self.b = scipy.sparse.csr_array(A, dtype=float, copy=True), b
        self.A.sum_duplicates()
        self.A.eliminate_zeros()
        (m, d), rows = self.A.shape, np.repeat(np.arange(len(b)), np.diff(self.A.indptr))
        columns, sizes = self.A.indices, np.abs(self.A.data)
        self._sizes, self._faces = abs(self.A), Faces(Entries(rows, columns, self.A.data), b, d)
        # The LP solver's tolerances are absolute, so it gets columns and rows near one.
        telling = b[rows] != 0
        logs = np.log2(np.abs(b[rows[telling]]) / sizes[telling])
        counts = np.bincount(columns[telling], minlength=d)
        means = np.bincount(columns[telling], logs, d) / np.maximum(counts, 1)
        self._unit = 2.0 ** np.round(np.where(counts > 0, means, logs.mean() if len(logs) else 0.0))
        self._factors = 1 / power_of_two(self._sizes @ self._unit)
        scaled = self.A.data * self._unit[columns] * self._factors[rows]
        self._scaled = scipy.sparse.csr_array((scaled, columns, self.A.indptr), (m, d))
        self._program = SmallLP(self._scaled, b * self._factors)

    @cached_property
    def box(self) -> Array:
        """The least box around the set, from 2d linear programs and so only to their tolerance."""
        axes = np.eye(self.A.shape[1])
        return np.array([[self.lowest(sign * e) @ e for sign in (1, -1)] for e in axes])

    @cached_property
    def reach(self) -> Array:
        """Doubled, to be safe from the LP's tolerances. Rows that bound single coordinates save the LPs."""
        lower, upper = self._faces.lower, self._faces.upper
        if np.isfinite(lower).all() and not np.isfinite(upper).all():
            upper = np.minimum(upper, lower + self._unit * ((self.lowest(-1 / self._unit) - lower) / self._unit).sum())
        reach = np.maximum(np.abs(lower), np.abs(upper))
        return 2 * (reach if np.isfinite(reach).all() else np.abs(self.box).max(axis=1))

    @cached_property
    def centre(self) -> Array:
        """A point as deep inside the faces as can be."""
        S, (m, d) = self._scaled, self.A.shape
        padded = (
            np.insert(S.data, S.indptr[1:], 1.0),
            np.insert(S.indices, S.indptr[1:], d),
            S.indptr + np.arange(m + 1),
        )
        program = SmallLP(scipy.sparse.csr_array(padded, (m, d + 1)), self.b * self._factors)
        return self._unit * _solved(program, np.append(np.zeros(d), -1.0))[0][:d]

    def lowest(self, g: Array) -> Array:
        return self._solve(g)[0]

    def floor(self, g: Array) -> float:
        """By weak duality: g·t ≥ −y·b + (g + Aᵀy)·t for any y ≥ 0."""
        y = self._solve(g)[1]
        rounding = gamma(sum(self.A.shape) + 2)
        residual = np.abs(g + y @ self.A) + rounding * (np.abs(g) + y @ self._sizes)
        return float(-y @ self.b - rounding * (y @ np.abs(self.b)) - residual @ self.reach)

    def distance(self, t: Array) -> Array:
        share = self._share_to_centre(t)
        return np.full(len(t), np.inf) if share > 1 else 1.01 * share * np.abs(self.centre - t)

    def contains(self, t: Array, tolerance: float = MEMBERSHIP) -> bool:
        return bool((self.A @ t - self.b <= tolerance * (self._sizes @ np.maximum(np.abs(t), self._unit))).all())

    def counterpart(self, g: Entries, first: int) -> Counterpart:
        dual = self._faces.counterpart(g, first)

        def locate(z: Array) -> Array | None:
            t = dual.locate(z)
            assert t is not None
            if (share := self._share_to_centre(t)) <= 1:
                return t + share * (self.centre - t)
            return t if self.contains(t, _FROM_DUALS) else None

        return replace(dual, locate=locate)

    def _share_to_centre(self, t: Array) -> float:
        """How far towards the centre t is inside for certain. It is infinite if the set is flat."""
        over, under = (
            self.A @ each - self.b + gamma(len(t) + 1) * (self._sizes @ np.abs(each) + np.abs(self.b))
            for each in (t, self.centre)
        )
        if (over <= 0).all():
            return 0.0
        return (
            1.01 * float((np.maximum(over, 0) / (np.maximum(over, 0) - under)).max()) if (under < 0).all() else np.inf
        )

    def _solve(self, g: Array) -> tuple[Array, Array]:
        size = np.abs(g * self._unit).max() or 1.0
        t, y = _solved(self._program, g * self._unit / size)
        return t * self._unit, y * self._factors * size


def _solved(program: SmallLP, cost: Array) -> tuple[Array, Array]:
    try:
        return program.solve(cost)
    except NoOptimumError as error:
        raise ModelError(f"the index set, a polytope, {_CAUSES[error.args[0]]}") from None
