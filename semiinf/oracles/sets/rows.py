"""The constraints b − A @ u ∈ K of a convex set, and what follows from them without a solver.

K is a run of inequalities, the faces, followed by second-order cones. An equality is a pair of opposite faces.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from semiinf.engine.contracts import Array
from semiinf.numerics.rounding import gamma, power_of_two
from semiinf.oracles.sets.region import Entries

#: Passes of bound propagation. Each carries a bound through one more nested term.
_PASSES = 4


class ConicRows:
    """A is in compressed rows, without zeros or repeated entries. ``cones`` has the size of each cone.

    ``squares`` has the coordinate e of each cone, by its number, that states e ≥ ‖v‖² as e/σ + σ ≥ ‖(e/σ − σ, 2v)‖.
    """

    def __init__(self, A: Any, b: Array, cones: Sequence[int] = (), squares: Mapping[int, int] | None = None) -> None:
        self.squares = squares or {}
        self.A, self.b, self.cones, self.dimension = A, b, list(cones), A.shape[1]
        self.faces = len(b) - sum(cones)
        self.heads = self.faces + np.cumsum([0, *cones])[:-1]
        counts = np.diff(A.indptr)
        self.entries = Entries(np.repeat(np.arange(len(b)), counts), A.indices, A.data)
        #: Which rows bound a single coordinate.
        self.single = (counts == 1) & (np.arange(len(b)) < self.faces)
        self.rounding = gamma(sum(A.shape) + 2)

    def within(self, lower: Array, upper: Array) -> ConicRows:
        """With faces for the finite ones of these ends, which come first."""
        sides, identity = np.append(-lower, upper), scipy.sparse.identity(self.dimension, format="csr")
        faces = scipy.sparse.vstack([-identity, identity], format="csr")[finite := np.flatnonzero(sides < np.inf)]
        A = scipy.sparse.csr_array(scipy.sparse.vstack([faces, self.A]))
        return ConicRows(A, np.append(sides[finite], self.b), self.cones)

    def for_squares(self, sums: Mapping[int, float]) -> ConicRows:
        """The same set, in which these cones have a σ² near these sums of squares."""
        A, b = self.A.copy(), self.b.copy()
        for cone, total in sums.items():
            head, sigma = self.heads[cone], float(power_of_two(np.sqrt(total)))
            A.data[A.indptr[head : head + 2]], b[head : head + 2] = -1 / sigma, (sigma, -sigma)
        return ConicRows(A, b, self.cones, self.squares)

    def recession(self, moving: Array) -> ConicRows:
        """The rows that a direction must meet if only these coordinates move.

        A cone whose head stays put, or grows only as fast as its next row, leaves no room: its rows become equalities.
        """
        A = self.A.copy()
        A.data *= moving[A.indices]
        A.eliminate_zeros()
        faces, cones = [A[: self.faces]], []
        for head, size in zip(self.heads.tolist(), self.cones, strict=True):
            if (rotated := not (A[[head]] - A[[head + 1]]).count_nonzero()) or not A[[head]].nnz:
                faces += [A[[head]], tail := A[head + 1 + rotated : head + size], -tail]
            else:
                cones.append(A[head : head + size])
        linear = scipy.sparse.csr_array(scipy.sparse.vstack(faces))
        A = scipy.sparse.csr_array(scipy.sparse.vstack([linear[np.flatnonzero(np.diff(linear.indptr))], *cones]))
        return ConicRows(A, np.zeros(A.shape[0]), [each.shape[0] for each in cones])

    @cached_property
    def bounds(self) -> Array:
        """The lower and the upper ends that single faces state, as two rows."""
        row, column, value = (part[self.single[self.entries.row]] for part in self.entries)
        ends = np.full((2, self.dimension), np.inf)
        with np.errstate(over="ignore"):
            np.minimum.at(ends, ((value > 0) * 1, column), self.b[row] / np.abs(value))
        return ends * [[-1], [1]] + 0.0

    @cached_property
    def nearest(self) -> Array:
        """How far from zero each axis first meets a face that does not pass through zero, or a cone."""
        (row, column, value), sides = self.entries, np.abs(self.b)
        for head, size in zip(self.heads, self.cones, strict=True):
            sides[head : head + size] = sides[head] or sides[head : head + size].max()
        nearest, meets = np.full(self.dimension, np.inf), sides[row] > 0
        with np.errstate(over="ignore"):
            np.minimum.at(nearest, column[meets], sides[row[meets]] / np.abs(value[meets]))
        return nearest

    @cached_property
    def equalities(self) -> Array:
        """Pairs of opposite faces, as two rows of their positions."""
        # Negating a row negates this sum exactly, so only rows whose sums are opposite need a closer look.
        sums = (self.A @ np.sqrt(np.arange(2.0, self.dimension + 2)) + self.b)[: self.faces].tolist()
        pairs, waiting, starts = [], dict[float, int](), self.A.indptr
        for i, total in enumerate(sums):
            k, waiting[total] = waiting.pop(-total, None), i
            if k is not None and self.b[i] == -self.b[k]:
                p, q = slice(*starts[i : i + 2]), slice(*starts[k : k + 2])
                if np.array_equal(self.A.indices[p], self.A.indices[q]) and (self.A.data[p] == -self.A.data[q]).all():
                    pairs.append((k, waiting.pop(total)))
        return np.array(pairs, dtype=int).reshape(-1, 2).T

    def terms(self, sizes: Array) -> Array:
        """|A| @ sizes."""
        row, column, value = self.entries
        return np.bincount(row, np.abs(value) * sizes[column], len(self.b))

    def excess(self, u: Array, errors: Array | float | None = None) -> Array:
        """By how much u misses each face and each cone. Without ``errors`` on the rows, it is an upper bound."""
        if errors is None:
            errors = gamma(len(u) + 1) * (self.terms(np.abs(u)) + np.abs(self.b))
        slack = self.b - self.A @ u
        excess, tails = errors - slack, np.maximum(np.abs(slack) + errors, 0.0)
        return np.append(excess[: self.faces], excess[self.heads] + self.lengths(tails))

    def lengths(self, values: Array) -> Array:
        """An upper bound on the norm of each cone's rows after its head."""
        spans = zip(self.heads.tolist(), self.cones, strict=True)
        return np.array([np.hypot.reduce(values[k + 1 : k + n], initial=0.0) * (1 + gamma(2 * n)) for k, n in spans])

    def weights(self, y: Array) -> Array:
        """y moved into the dual cone. Single faces get no weight, as a box does their work."""
        y = y * ~self.single
        y[: self.faces] = np.maximum(y[: self.faces], 0.0)
        y[self.heads] = np.maximum(y[self.heads], self.lengths(y))
        return y

    def residual(self, g: Array, y: Array) -> tuple[Array, Array]:
        """g + Aᵀy, and the sizes of its terms."""
        row, column, value = self.entries
        terms = y[row] * value
        return g + np.bincount(column, terms, len(g)), np.abs(g) + np.bincount(column, np.abs(terms), len(g))

    def dual_bound(self, g: Array, y: Array, box: Array, error: Array | float = 0.0) -> float:
        """A number below g·u on the part of the set in a box, for any g within ``error``, rounding included.

        This is weak duality: g·u ≥ (g + Aᵀy)·u − y·b for any y in the dual cone.
        """
        r, sizes = self.residual(g, y)
        radius = 1.01 * (self.rounding * sizes + error)
        least = np.minimum(_times(r - radius, box), _times(r + radius, box)).min(axis=0)
        return float(least.sum() - y @ self.b - self.rounding * (np.abs(least).sum() + np.abs(y) @ np.abs(self.b)))

    @np.errstate(over="ignore", invalid="ignore")
    def propagated(self) -> Array:
        """A box that holds the set for certain, by bound propagation. A cone bounds each of its rows by its head."""
        (row, column, value), m = self.entries, len(self.b)
        head = np.append(np.zeros(self.faces, dtype=int), np.repeat(self.heads, self.cones))
        tail = (head != np.arange(m)) & (np.arange(m) >= self.faces)
        own = tail[row]
        row, column, value = np.append(row, m + row[own]), np.append(column, column[own]), np.append(value, -value[own])
        box = self.bounds + gamma(0) * np.abs(self.bounds) * [[-1], [1]]
        for _ in range(_PASSES):
            least = value * box[(value < 0) * 1, column]
            infinite = np.isinf(least)
            least[infinite] = 0.0
            count, total, size = (np.bincount(row, each, 2 * m) for each in (infinite, least, np.abs(least)))
            highest = np.where(count[:m] > 0, np.inf, self.b - total[:m] + self.rounding * size[:m])
            spare = np.tile(np.where(tail, highest[head] + self.rounding * np.abs(self.b[head]), 0.0), 2)
            sides = np.append(self.b, -self.b)
            room = sides + spare - total + self.rounding * (np.abs(sides) + np.abs(spare) + size)
            ends = np.where(count[row] > infinite, np.inf, (room[row] + least) / np.abs(value))
            before, box = box, box * [[-1], [1]]
            np.fmin.at(box, ((value > 0) * 1, column), ends)
            box *= [[-1], [1]]
            if not (np.diff(box, axis=0) < np.diff(before, axis=0) / 2).any():
                break
        return box


def _times(factors: Array, box: Array) -> Array:
    """Zero times an infinite end is zero."""
    with np.errstate(over="ignore"):
        return factors * np.where(factors != 0, box, 0.0)
