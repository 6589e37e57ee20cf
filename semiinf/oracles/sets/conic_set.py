"""The shape of a set that is known by its constraints, such as a polytope or a ball inside a box. It may be unbounded.

Here are its box, its units and its centre, and the way into it from a point that is just outside.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import scipy.sparse

from semiinf.engine.contracts import Array, ModelError
from semiinf.numerics.rounding import UNDERFLOW
from semiinf.numerics.small_lp import NoOptimumError, SmallLP
from semiinf.oracles.sets import solvers
from semiinf.oracles.sets.region import MEMBERSHIP, Region
from semiinf.oracles.sets.rows import ConicRows

_CAUSES = {
    "infeasible": "is empty",
    "unbounded": "is unbounded; add bounds to it",
    "failed": "is too badly scaled for the solver, whose answers fail their check. Give its coordinates "
    "similar sizes, and leave out entries that stand for zero and faces that stand for no bound",
}
#: A solver's point may be this far outside a set without an interior, relatively, and still stand for one of it.
_NEARLY_INSIDE = 1e-9
#: The middle of the box serves as the centre if it is this many units inside.
_DEEP = 0.05


class ConicSet(Region):
    """``exact`` says whether the rows are the user's set to within rounding, so that a proof on them counts."""

    def __init__(self, rows: ConicRows, integers: Sequence[int] = (), exact: bool = True) -> None:
        self.rows, self.exact, self.integers = rows, exact, np.array(integers, dtype=int)
        self.convex, self.dimension = not len(integers), rows.dimension

    @cached_property
    def box(self) -> Array:
        """Lower and upper ends that hold for certain, as two rows. They may be loose or infinite."""
        return self.rows.propagated()

    @property
    def box_to_plot(self) -> Array | None:
        """The ends of each side of the box, if the set is a bounded part of the plane."""
        planar = self.dimension == 2 and self.convex and not self.rows.equalities.size
        return self.box.T if planar and np.isfinite(self.box).all() else None

    @cached_property
    def centre(self) -> Array:
        """A point on the equalities that is as deep inside the other constraints as can be."""
        rows, d, vertices = self.rows, self.rows.dimension, self._vertices
        middle = np.clip([self._origin - self._unit, self._origin + self._unit], *self.box).mean(axis=0)
        if rows.single.all():
            return middle
        depths = rows.terms(self._unit)
        depths[rows.heads] += rows.lengths(depths)
        depths[np.setdiff1d(np.arange(rows.faces, len(depths)), rows.heads)] = depths[rows.equalities] = 0.0
        if not rows.equalities.size and (rows.excess(middle, _DEEP * depths) < 0).all():
            return middle
        A = scipy.sparse.csr_array(scipy.sparse.hstack([rows.A, depths[:, None]]))
        g = np.append(np.zeros(d), -1.0)
        padded = ConicRows(A, rows.b, rows.cones).within(np.full(d + 1, -np.inf), np.append(np.full(d, np.inf), 1.0))
        try:
            if rows.cones:
                u, y = solvers.by_interior_point(padded, g, np.append(self._origin, 0), np.append(self._unit, 1), False)
            else:
                u, y = SmallLP(padded.A, padded.b).solve(g)
        except NoOptimumError as error:  # its depth is checked where it is used, so any point is safe
            if vertices:
                return vertices[0]
            raise refusal(error.args[0]) from None
        if u[d] < 0 and not vertices and rows.dual_bound(0 * u[:d], rows.weights(y[1:]), self._near(u[:d])) > 0:
            raise refusal("infeasible")
        return self._on_equalities(u[:d])

    @cached_property
    def only_touches(self) -> bool:
        """Whether no point is clearly inside the cones. One that misses them by ε may then be √ε from the set."""
        if not ((rows := self.rows).cones and self.convex):
            return False
        # The centre may have gained its depth in the cones by missing a face.
        sizes = rows.terms(self._unit)[: rows.faces].clip(UNDERFLOW)
        missed = np.max(rows.excess(self.centre, 0.0)[: rows.faces] / sizes, initial=0.0)
        rounding = rows.rounding * (rows.terms(np.abs(self.centre)) + np.abs(rows.b))
        errors = 10 * (rounding + missed * rows.terms(self._unit))
        return bool((rows.excess(self.centre, errors)[rows.faces :] >= 0).any())

    def inside(self, u: Array) -> Array | None:
        """A point of the set near u, on the way to the centre. None if there is no such way."""
        if self.rows.single.all():
            return np.clip(u, *self.rows.bounds)
        u = self._on_equalities(np.clip(u, *self.rows.bounds))
        if (share := self._step_to_centre(u)) <= 1:
            return np.clip(u + share * (self.centre - u), *self.rows.bounds)
        for end in self.rows.bounds:
            u = np.where(np.abs(u - end) <= MEMBERSHIP * self._unit, end, u)
        return np.clip(u, *self.rows.bounds) if self.contains(u, _NEARLY_INSIDE) else None

    def distance(self, t: Array) -> Array:
        rows = self.rows
        if not self.convex:  # sums of small whole numbers are exact
            exact = all((each % 1 == 0).all() and (np.abs(each) < 2**20).all() for each in (t, rows.A.data))
            share = 0.0 if (rows.excess(t, 0.0 if exact else None) <= 0).all() else np.inf
        else:
            share = np.inf if rows.equalities.size else self._step_to_centre(t)
        if share > 1 or not self.exact:
            return np.full(len(t), np.inf)
        return 1.01 * share * np.abs(self.centre - t) if share else 0 * t

    def contains(self, t: Array, tolerance: float = MEMBERSHIP) -> bool:
        allowed = tolerance * self.rows.terms(np.maximum(np.abs(t), self._unit))
        return bool((self.rows.excess(t, -allowed) <= 0).all() and not (t[self.integers] % 1).any())

    @cached_property
    def _vertices(self) -> list[Array]:
        """Some points of the set that are already known. They show its size, and that it is not empty."""
        return []

    @cached_property
    def _unit(self) -> Array:
        """About how far the set extends along each axis, or how large its features are if it is unbounded."""
        widths, sizes = np.diff(self.box, axis=0)[0], np.max(np.abs([self.rows.nearest, *self._vertices]), axis=0)
        unit = np.where(widths > 0, np.minimum(widths, sizes), sizes)
        known = np.isfinite(unit)
        return np.where(known, unit, np.exp(np.log(unit[known]).mean()) if known.any() else 1.0)

    @cached_property
    def _origin(self) -> Array:
        return np.clip(0.0, *self.box)

    @cached_property
    def _depths(self) -> Array:
        return -self._excess(self.centre)

    @property
    def _is_regular(self) -> bool:
        """Slater's condition, which a polyhedron does not need."""
        return not self.rows.cones or bool((self._depths > 0).all())

    def _near(self, u: Array) -> Array:
        """The part of the box around u. A small dual residual is taken to gain nothing beyond it."""
        half_width = np.maximum(np.abs(u - self._origin), self._unit)
        return np.clip([u - half_width, u + half_width], *self.box)

    def _on_equalities(self, u: Array) -> Array:
        if not len(own := self.rows.equalities[0]):
            return u
        return u + self._projection @ (self.rows.b - self.rows.A @ u)[own]

    @cached_property
    def _projection(self) -> Array:
        A = self.rows.A[self.rows.equalities[0]].toarray() * self._unit
        sizes = np.abs(A).max(axis=1).clip(UNDERFLOW)
        return self._unit[:, None] * np.linalg.pinv(A / sizes[:, None], 1e-13) / sizes

    def _excess(self, u: Array) -> Array:
        excess = self.rows.excess(u)
        excess[self.rows.equalities] = -1.0
        return excess

    def _step_to_centre(self, u: Array) -> float:
        """The share of the way to the centre that brings u inside for certain. It is infinite if the set is flat."""
        if (over := np.maximum(self._excess(u), 0.0)).max(initial=0.0) == 0:
            return 0.0
        if not (self._depths > 0).all():
            return np.inf
        share = float((over / (over + self._depths)).max())
        return min(1.01 * share, (1 + share) / 2)


def refusal(cause: str) -> ModelError:
    return ModelError(f"the index set {_CAUSES[cause]}")
