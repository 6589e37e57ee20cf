"""The points t with A @ t ≤ b. The least g·t is the largest −b·y with y ≥ 0 and Aᵀy = −g."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from semiinf.engine.contracts import Array, ModelError
from semiinf.numerics.rounding import gamma, power_of_two
from semiinf.oracles.sets.region import MEMBERSHIP, Counterpart, Entries, Region

_TIGHT = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10, "presolve": False}
#: A point from a solver's duals may be this far outside, relatively, and still stand for one of the set.
_FROM_DUALS = 1e-8


class PolytopeRegion(Region):
    def __init__(self, A: Any, b: Array) -> None:
        self.A, self.b = scipy.sparse.csr_array(A, dtype=float), b
        self.A.eliminate_zeros()
        self._sizes = abs(self.A)
        # The LP solver's tolerances are absolute, so it gets columns and rows near one.
        entries = self._sizes.tocoo()
        telling = b[entries.row] != 0
        logs = np.log2(np.abs(b[entries.row[telling]]) / entries.data[telling])
        counts = np.bincount(entries.col[telling], minlength=self.A.shape[1])
        means = np.bincount(entries.col[telling], logs, len(counts)) / np.maximum(counts, 1)
        self._unit = 2.0 ** np.round(np.where(counts > 0, means, logs.mean() if len(logs) else 0.0))
        self._factors = 1 / power_of_two(self._sizes @ self._unit)
        self._scaled = scipy.sparse.csr_array(self.A.multiply(self._unit).multiply(self._factors[:, None]))

    @cached_property
    def box(self) -> Array:
        """The least box around the set, from 2d linear programs and so only to their tolerance."""
        axes = np.eye(self.A.shape[1])
        return np.array([[self.lowest(sign * e) @ e for sign in (1, -1)] for e in axes])

    @cached_property
    def reach(self) -> Array:
        """Doubled, to be safe from the LP's tolerances. Rows that bound single coordinates save the LPs."""
        single = self.A[np.diff(self.A.indptr) == 1].tocoo()
        ends = self.b[np.diff(self.A.indptr) == 1][single.row] / single.data
        lower, upper = np.full(self.A.shape[1], -np.inf), np.full(self.A.shape[1], np.inf)
        np.maximum.at(lower, single.col[single.data < 0], ends[single.data < 0])
        np.minimum.at(upper, single.col[single.data > 0], ends[single.data > 0])
        if np.isfinite(lower).all() and not np.isfinite(upper).all():
            upper = np.minimum(upper, lower + self._unit * ((self.lowest(-1 / self._unit) - lower) / self._unit).sum())
        reach = np.maximum(np.abs(lower), np.abs(upper))
        return 2 * (reach if np.isfinite(reach).all() else np.abs(self.box).max(axis=1))

    @cached_property
    def centre(self) -> Array:
        """A point as deep inside the faces as can be."""
        d = self.A.shape[1]
        padded = scipy.sparse.hstack([self._scaled, np.ones((len(self.b), 1))])
        return self._unit * self._linear_program(np.append(np.zeros(d), -1.0), padded).x[:d]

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
        (m, d), A = self.A.shape, self.A.tocoo()
        each = np.arange(m)
        rows = Entries.joined(g, (A.col, first + A.row, A.data), (d + each, first + each, 1.0))

        def locate(z: Array) -> Array | None:
            t = z[:d]
            if (share := self._share_to_centre(t)) <= 1:
                return t + share * (self.centre - t)
            return t if self.contains(t, _FROM_DUALS) else None

        return Counterpart((first + each, -self.b), rows, [("zero", d), ("nonnegative", m)], m, locate)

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
        found = self._linear_program(g * self._unit / size, self._scaled)
        return found.x * self._unit, np.maximum(-found.ineqlin.marginals, 0) * self._factors * size

    def _linear_program(self, cost: Array, matrix: Any) -> Any:
        from scipy.optimize import linprog

        matrix = scipy.sparse.csc_matrix(matrix)
        matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
        found = linprog(cost, A_ub=matrix, b_ub=self.b * self._factors, bounds=(None, None), options=_TIGHT)
        if found.status != 0:
            cause = {2: "is empty", 3: "is unbounded; add bounds to it"}.get(found.status, "defeats the LP solver")
            raise ModelError(f"the index set, a polytope, {cause}")
        return found
