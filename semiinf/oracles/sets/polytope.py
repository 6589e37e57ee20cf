"""The points t with A @ t ≤ b."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from semiinf import deadline
from semiinf.engine.contracts import Array, ModelError
from semiinf.numerics.rounding import UNDERFLOW, gamma
from semiinf.numerics.small_lp import NoOptimumError, SmallLP
from semiinf.oracles.sets.faces import Faces
from semiinf.oracles.sets.region import MEMBERSHIP, Counterpart, Entries, Region

_CAUSES = {
    "infeasible": "is empty",
    "unbounded": "is unbounded; add bounds to it",
    "failed": "is too badly scaled for the LP solver, whose answers fail their check. Give its coordinates "
    "similar sizes, and leave out entries that stand for zero and faces that stand for no bound",
}
#: A bound on the coordinates is too loose to use if it overshoots some face by this factor.
_LOOSE = 1e6
#: The cache of solutions is cleared when it holds this many numbers.
_CACHE_ENTRIES = 2**17
#: A point from a solver's duals may be this far outside, relatively, and still stand for one of the set.
_FROM_DUALS = 1e-8


class PolytopeRegion(Region):
    def __init__(self, A: Any, b: Array) -> None:
        self.A, self.b = scipy.sparse.csr_array(A, dtype=float, copy=True), b
        self.A.sum_duplicates()
        self.A.eliminate_zeros()
        rows = np.repeat(np.arange(len(b)), np.diff(self.A.indptr))
        self._entries, self._sizes = Entries(rows, self.A.indices, self.A.data), abs(self.A)
        self._faces, self._program = Faces(self._entries, b, self.A.shape[1]), SmallLP(self.A, b)
        self._rounding = gamma(sum(self.A.shape) + 2)
        # Every constraint on the set starts from the same two directions, and proves the last one that it tried.
        self._solved: dict[bytes, tuple[Array, Array]] = {}

    @property
    def box(self) -> Array:
        """The least and the greatest value of each coordinate, to within rounding."""
        return self._extremes[0]

    @cached_property
    def enclosure(self) -> Array:
        """A box that holds the set for certain.

        The duals give |t| ≤ c + R|t|, where R holds their residuals. So any w with c + Rw < w bounds |t|.
        """
        _, lower_bounds, residuals = self._extremes
        w = c = np.abs(lower_bounds).max(axis=1)
        for _ in range(4):
            w = 2 * (c + (residuals @ w).max(axis=1)) + UNDERFLOW
        if not (1.01 * (c + (residuals @ w).max(axis=1)) < w).all():
            raise _refusal("failed")
        return np.nextafter(lower_bounds - 1.01 * residuals @ w, -np.inf) * [1, -1]

    @cached_property
    def abs_bound(self) -> Array:
        """Faces that bound single coordinates save the 2d linear programs of the enclosure."""
        lower, upper = self._faces.lower, self._faces.upper
        if self._is_tight(lower) and not self._is_tight(upper):
            upper = np.minimum(upper, self._upper_ends(lower))
        abs_bound = np.maximum(np.abs(lower), np.abs(upper))
        return 1.01 * (abs_bound if self._is_tight(abs_bound) else np.abs(self.enclosure).max(axis=1))

    @cached_property
    def centre(self) -> Array:
        """A point as deep inside the faces as can be."""
        A, (m, d) = self.A, self.A.shape
        depths = np.insert(A.data, A.indptr[1:], self._sizes @ self.abs_bound)
        padded = scipy.sparse.csr_array(
            (depths, np.insert(A.indices, A.indptr[1:], d), A.indptr + np.arange(m + 1)), (m, d + 1)
        )
        try:
            return SmallLP(padded, self.b).solve(np.append(np.zeros(d), -1.0))[0][:d]
        except NoOptimumError:  # its depth is checked where it is used, so any point is safe
            return self.minimiser(np.zeros(d))

    def minimiser(self, g: Array) -> Array:
        return self._solve(g)[0].copy()

    def lower_bound(self, g: Array) -> float:
        lower_bound, residual = self._dual_bound(g, self._solve(g)[1])
        return float(lower_bound - 1.01 * residual @ self.abs_bound)

    def distance(self, t: Array) -> Array:
        share = self._step_to_centre(t)
        return np.full(len(t), np.inf) if share > 1 else 1.01 * share * np.abs(self.centre - t)

    def contains(self, t: Array, tolerance: float = MEMBERSHIP) -> bool:
        sizes = np.max([np.abs(t), np.minimum(self._faces.nearest, self.abs_bound), self._program.attained], axis=0)
        return bool((self.A @ t - self.b <= tolerance * (self._sizes @ sizes)).all())

    def counterpart(self, g: Entries, first: int) -> Counterpart:
        dual = self._faces.counterpart(g, first)

        def locate(z: Array) -> Array | None:
            t = dual.locate(z)
            assert t is not None
            if (share := self._step_to_centre(t)) <= 1:
                return t + share * (self.centre - t)
            return t if self.contains(t, _FROM_DUALS) else None

        return replace(dual, locate=locate)

    def _step_to_centre(self, t: Array) -> float:
        """The share of the way to the centre that brings t inside for certain. It is infinite if the set is flat."""
        over, under = (
            self.A @ each - self.b + gamma(len(t) + 1) * (self._sizes @ np.abs(each) + np.abs(self.b))
            for each in (t, self.centre)
        )
        if (over <= 0).all():
            return 0.0
        return (
            1.01 * float((np.maximum(over, 0) / (np.maximum(over, 0) - under)).max()) if (under < 0).all() else np.inf
        )

    @cached_property
    def _extremes(self) -> tuple[Array, Array, Array]:
        """For each coordinate and its negative: the coordinate at the minimum, and the two parts of the dual bound."""
        d = self.A.shape[1]
        ends, lower_bounds, residuals = np.empty((d, 2)), np.empty((d, 2)), np.empty((d, 2, d))
        for j, side in np.ndindex(d, 2):
            t, y = self._solve(g := (np.arange(d) == j) * (-1.0) ** side)
            ends[j, side], (lower_bounds[j, side], residuals[j, side]) = t[j], self._dual_bound(g, y)
        return ends, lower_bounds, residuals

    def _upper_ends(self, lower: Array) -> Array:
        """From one linear program, whose dual bounds a weighted sum of the distances from the lower ends."""
        nearest = self._faces.nearest
        g = -1 / np.where(np.isfinite(nearest), nearest, 1.0)
        lower_bound, residual = self._dual_bound(g, self._solve(g)[1])
        if not (residual < -g / 4).all():
            return np.full(len(g), np.inf)
        # With s = t − lower ≥ 0, the bound gives (−g − residual)·s ≤ total.
        total = g @ lower - lower_bound + (residual - self._rounding * g) @ np.abs(lower)
        return lower + 2 * abs(total) / -g

    def _is_tight(self, ends: Array) -> bool:
        """Whether no term at these ends dwarfs the side of its face or, if that is zero, the face's other terms."""
        if not np.isfinite(ends).all():
            return False
        row, column, value = self._entries
        terms, smallest = np.abs(value * ends[column]), np.full(len(self.b), np.inf)
        np.minimum.at(smallest, row[terms > 0], terms[terms > 0])
        return bool((terms / _LOOSE <= np.where(self.b != 0, np.abs(self.b), smallest)[row]).all())

    def _dual_bound(self, g: Array, y: Array) -> tuple[float, Array]:
        """A number f and a residual r with g·t ≥ f − r·|t| on the set. Weak duality gives them for any y ≥ 0."""
        row, column, value = self._entries
        terms = y[row] * value
        sizes = np.abs(g) + np.bincount(column, np.abs(terms), len(g))
        residual = np.abs(g + np.bincount(column, terms, len(g))) + self._rounding * sizes
        return float(-y @ self.b - self._rounding * (y @ np.abs(self.b))), residual

    def _solve(self, g: Array) -> tuple[Array, Array]:
        deadline.check()
        if (found := self._solved.get(key := g.tobytes())) is None:
            try:
                found = self._program.solve(g)
            except NoOptimumError as error:
                raise _refusal(error.args[0]) from None
            if len(self._solved) * sum(self.A.shape) > _CACHE_ENTRIES:
                self._solved.clear()
            self._solved[key] = found
        return found


def _refusal(cause: str) -> ModelError:
    return ModelError(f"the index set, a polytope, {_CAUSES[cause]}")
