"""The least g·u on a set that is known by its constraints: an LP, a second-order cone program or, with integers, a MIP.

A solver only proposes: its point is moved into the set, and its bound comes from its dual weights on the set's rows.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from semiinf import deadline
from semiinf.engine.contracts import Array, ModelError
from semiinf.numerics.small_lp import NoOptimumError, SmallLP
from semiinf.oracles.sets import solvers
from semiinf.oracles.sets.conic_set import ConicSet, refusal
from semiinf.oracles.sets.extent import extent
from semiinf.oracles.sets.faces import Faces
from semiinf.oracles.sets.region import Counterpart, Entries
from semiinf.oracles.sets.rows import ConicRows

#: The cache of solutions is cleared when it holds this many numbers.
_CACHE_ENTRIES = 2**17
#: A cone program is solved again, more carefully, if its checked gap is above this share of its terms.
_ACCURATE = 1e-10
#: A dual residual is only the solver's error if it is below this share of the terms.
_RESIDUAL = 1e-9
#: Where there is no minimum, the set is cut off at these multiples of its units.
_RADII = (1e3, 1e6, 1e9, 1e13, 1e18)
#: A cone for a sum of squares is scaled anew when the sum is this factor from the value that it was scaled for.
_RESCALE_FACTOR = 100.0
#: A direction in whole numbers is sought up to this many units long.
_LONGEST_STEP = 100.0
#: For a proof, each cost is tilted towards an infinite end by this share of its terms.
_TILT = 2e-11


class Minimum(NamedTuple):
    #: A point of the set, or None if the solver has given none.
    point: Array | None
    #: The minimum is at least this, as far as the weights show without regard to rounding.
    bound: float
    weights: Array
    #: Why there is no point.
    cause: str = "failed"


class ConicRegion(ConicSet):
    def __init__(self, rows: ConicRows, integers: Sequence[int] = (), exact: bool = True) -> None:
        super().__init__(rows, integers, exact)
        # Every constraint on the set starts from the same directions, and proves the last one that it tried.
        self._solved: dict[bytes, Minimum] = {}

    def minimum(self, g: Array, enough: float = -np.inf) -> tuple[Array, float]:
        """A minimiser and a bound. If there is none, ever further points are tried until g·u is below ``enough``."""
        found = self._solve(g)
        if found.bound == -np.inf and not np.isfinite(self.box).all():
            for far in self._far_points(g):
                if found.point is None or g @ far < g @ found.point:
                    found = found._replace(point=far)
                if g @ far < enough:
                    break
        if found.point is None:
            raise refusal("failed")
        return found.point, found.bound

    def nearer(self, g: Array, u: Array) -> Iterator[Array]:
        """The minimisers on ever larger parts of an unbounded set, as far as those parts leave u out."""
        if not np.isfinite(self.box).all():
            distance = np.abs((u - self.seeds[0]) / np.maximum(self._unit, np.abs(self.seeds[0]))).max()
            yield from self._far_points(g, [radius for radius in _RADII if 2 * radius < distance])

    def ray(self, g: Array) -> Array | None:
        """A direction of the set, a unit long or more, along which g·u falls without end. It keeps integers whole."""
        if np.isfinite(self.box).all() or self._solve(g).bound > -np.inf or not self._directions:
            return None
        ray = self._directions._solve(g).point
        return ray if ray is not None and g @ ray < 0 and np.abs(ray / self._unit).max() > 0.5 else None

    def minimiser(self, g: Array) -> Array:
        if (found := self._solve(g)).point is None:
            raise refusal(found.cause)
        return found.point.copy()

    def lower_bounds(self, g: Array, error: Array) -> Iterator[float]:
        """Rigorous bounds on the minimum, for any g within ``error``. The later ones cost more solves."""
        rows, box, y = self.rows, self.box, self._solve(g).weights
        r, sizes = rows.residual(g, y)
        # Towards an infinite end the residual must rise for certain. Slightly smaller weights often see to that.
        outwards = np.isinf(box[1]) * 1.0 - np.isinf(box[0])
        pull, spare = outwards * (g - r), outwards * g - 4 * (rows.rounding * sizes + error)
        share = np.min(spare / np.where(pull > 0, pull, 1.0), where=(pull > 0) & (spare > 0), initial=1.0)
        yield rows.dual_bound(g, rows.weights(share * y), box, error)
        if outwards.any() and self.convex:
            yield rows.dual_bound(g, self._solve(g - _TILT * outwards * sizes).weights, box, error)
        with suppress(ModelError):
            yield rows.dual_bound(g, y, self.extent[1].T, error)

    def tolerance(self, g: Array, u: Array, share: float) -> float:
        """That share of the terms of g·u, without the set's distance from zero, and the rounding of them all."""
        moved = np.minimum(np.abs(u), np.abs(u - self.seeds[0]) + self._unit)
        return float(np.abs(g) @ (share * moved + 10 * self.rows.rounding * np.abs(u)))

    def rescaled(self, g: Array, u: Array, constant: float) -> ConicRegion:
        """The same set, with rows that suit a solver better near the minimiser u of constant + g·u.

        A solver is accurate on the cone of a sum of squares only if its σ² is near that sum, or the sum is minor.
        """
        scales, size = {}, abs(constant) + np.abs(g) @ np.abs(u)
        for cone, e in self.rows.squares.items():
            if u[e] > _RESCALE_FACTOR * (now := self.rows.b[self.rows.heads[cone]] ** 2):
                scales[cone] = u[e]
            elif g[e] * now > _RESCALE_FACTOR * size > 0:
                scales[cone] = max(u[e], size / g[e])
        return self._for_squares(scales) if scales else self

    def _for_squares(self, sums: Mapping[int, float]) -> ConicRegion:
        return ConicRegion(self.rows.for_squares(sums), self.integers.tolist(), self.exact)

    @cached_property
    def seeds(self) -> list[Array]:
        """A few points that are far apart. This is where an empty set is found out."""
        if (self.box[0] > self.box[1]).any():
            raise refusal("infeasible")
        if len(found := self._vertices) == 2 or (found and not self.convex):
            return found
        if not self.convex:
            return [self.minimiser(np.zeros(self.rows.dimension))]
        moved = (self.inside(np.clip(self.centre + each, *self.box)) for each in (self._step, -self._step))
        return [*found, *(u for u in moved if u is not None)] or [self.centre]

    @cached_property
    def near_zero(self) -> Array:
        """A point of the set that is no further out than need be."""
        found = self._origin.round() if not self.convex else self.inside(self._origin)
        return found if found is not None and self.contains(found) else min(self.seeds, key=lambda u: np.abs(u).max())

    @cached_property
    def extent(self) -> tuple[Array, Array]:
        """The least and the greatest value of each coordinate: to within rounding, and widened to hold for certain."""
        ends, enclosure = extent(self.rows, lambda g: (self.minimiser(g), self._solve(g).weights))
        if not np.isfinite(enclosure).all():
            raise refusal("failed")
        return ends, enclosure

    def counterpart(self, g: Entries, first: int) -> Counterpart | None:
        """With cones, the dual is exact only if the set has a point strictly inside them."""
        if not self.convex or not self._is_regular:
            return None
        dual = self._faces.counterpart(g, first)
        return replace(dual, locate=lambda z: self.inside(np.asarray(dual.locate(z))))

    @cached_property
    def _faces(self) -> Faces:
        return Faces(self.rows)

    @cached_property
    def _program(self) -> SmallLP:
        return SmallLP(self.rows.A, self.rows.b)

    @cached_property
    def _vertices(self) -> list[Array]:
        ones = np.ones(self.rows.dimension)
        found = [] if self.rows.cones and self.convex else [self._solve(g).point for g in (ones, -ones)]
        return [u for u in found if u is not None]

    @property
    def _start(self) -> Array:
        return self.centre

    @property
    def _step(self) -> Array:
        """About one unit, in a direction that is unlikely to be special."""
        return self._unit / np.sqrt(1 + np.arange(len(self._unit)) % 3)

    @cached_property
    def _directions(self) -> ConicRegion | None:
        """The recession cone, cut off by a box. With cones it needs an interior, or a solver's rays are false."""
        open_ = np.isinf(self.box)
        half_width = self._unit if self.convex else _LONGEST_STEP * np.ceil(self._unit)
        rows = self.rows.recession(open_[0] | open_[1]).within(*(open_ * half_width * [[-1], [1]]))
        if not self.convex:
            return None if rows.cones else ConicRegion(rows, self.integers.tolist())
        region = ConicRegion(rows)
        try:
            return region if region._is_regular else None
        except ModelError:
            return None

    def _far_points(self, g: Array, radii: Sequence[float] = _RADII) -> Iterator[Array]:
        start, open_ = self.seeds[0], np.isinf(self.box)
        for radius in radii:
            half_width = np.maximum(radius * np.maximum(self._unit, np.abs(start)), not self.convex)
            rows = self.rows.within(*np.where(open_, [start - half_width, start + half_width], [[-np.inf], [np.inf]]))
            try:
                if rows.cones and self.convex:
                    unit = np.where(open_.any(axis=0), half_width, self._unit)
                    u = self.inside(solvers.by_interior_point(rows, g, start, unit, False)[0])
                else:
                    u = ConicRegion(rows, self.integers.tolist())._solve(g).point
            except (NoOptimumError, ModelError):
                continue
            if u is not None:
                yield u

    def _solve(self, g: Array) -> Minimum:
        deadline.check()
        if (found := self._solved.get(key := g.tobytes())) is None:
            try:
                found = self._by_cones(g) if self.rows.cones and self.convex else self._by_vertices(g)
            except NoOptimumError as error:
                if error.args[0] == "infeasible":
                    raise refusal("infeasible") from None
                found = Minimum(None, -np.inf, 0 * self.rows.b, error.args[0])
            if len(self._solved) * sum(self.rows.A.shape) > _CACHE_ENTRIES:
                self._solved.clear()
            self._solved[key] = found
        return found

    def _by_vertices(self, g: Array) -> Minimum:
        """Both solvers have checked their answers already."""
        if not self.convex:
            return Minimum(*solvers.by_branch_and_bound(self.rows, g, self.integers), 0 * self.rows.b)
        if self.rows.single.all():
            u = np.where(g == 0, self._origin, np.where(g > 0, *self.rows.bounds))
            if (np.diff(self.rows.bounds, axis=0) < 0).any() or not np.isfinite(u).all():
                raise NoOptimumError("infeasible" if (np.diff(self.rows.bounds, axis=0) < 0).any() else "unbounded")
            return Minimum(u, float(g @ u), 0 * self.rows.b)
        u, y = self._program.solve(g)
        return Minimum(np.clip(u, *self.rows.bounds), float(g @ u), self.rows.weights(y))

    def _by_cones(self, g: Array) -> Minimum:
        # The solver takes its scale from the rows' values at the origin, and at the centre of a ball they vanish.
        rows, origin, unit = self.rows, self._start + self._step / 8, self._unit
        best = Minimum(None, -np.inf, 0 * rows.b)
        if not g.any():
            return Minimum(self.inside(self.centre), 0.0, best.weights)
        for careful in False, False, True:
            try:
                proposed, y = solvers.by_interior_point(rows, g, origin, unit, careful)
            except NoOptimumError:
                # The solver leaves out bounds that are very many units away.
                unit = np.fmax(unit, np.nan_to_num(np.diff(self.box, axis=0)[0], posinf=0.0))
                continue
            if (u := self.inside(proposed)) is not None and (best.point is None or g @ u < g @ best.point):
                best = best._replace(point=u)
            if (bound := self._estimate(g, y := rows.weights(y), proposed)) > best.bound:
                best = best._replace(bound=bound, weights=y)
            if best.point is not None and g @ best.point - best.bound <= self.tolerance(g, best.point, _ACCURATE):
                break
            origin, unit = proposed, np.maximum(unit, np.abs(proposed - origin))
        return best

    def _estimate(self, g: Array, y: Array, u: Array) -> float:
        """The dual bound. A residual that is only the solver's error counts near u, and any other on the whole box."""
        r, sizes = self.rows.residual(g, y)
        scale = np.maximum(self._unit, np.abs(u - self._start))
        clear = (np.abs(r) * scale > _RESIDUAL * (sizes * scale).max()) | ((g != 0) & (sizes == np.abs(g)))
        return self.rows.dual_bound(g, y, np.where(clear, self.box, self._near(u)))


def polytope(A: Any, b: Array) -> ConicRegion:
    """The points t with A @ t ≤ b."""
    A = scipy.sparse.csr_array(A, dtype=float, copy=True)
    A.sum_duplicates()
    A.eliminate_zeros()
    return ConicRegion(ConicRows(A, b))
