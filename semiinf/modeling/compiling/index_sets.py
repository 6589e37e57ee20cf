"""The product of some indices' sets with their conditions, in the forms that the oracles need.

All constraints on the same indices share one, so that its conditions are read once and its programs are solved once.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from semiinf.engine import Array, ModelError
from semiinf.modeling.compiling import conic_sets
from semiinf.modeling.compiling.conic_sets import ConicModel, NotConvexError
from semiinf.modeling.compiling.splitter import Splitter, constant_of
from semiinf.modeling.declaring.indices import positions_in_a_point
from semiinf.oracles.formulas.functions import Expansions
from semiinf.oracles.formulas.tape import Tape
from semiinf.oracles.sets.boxes import BoxRegion, FiniteRegion
from semiinf.oracles.sets.conic import ConicRegion
from semiinf.oracles.sets.lattice import LatticeRegion
from semiinf.oracles.sets.region import Region

#: Up to this many points, a list of them is quicker than a MIP, and it gives a proof.
_FEW_POINTS = 5000
#: The most points that are listed where a MIP cannot state the worst case.
_MOST_POINTS = 300_000


class Sets:
    """The indices of a model: their order, the regions of those that are used, and what proofs on them share."""

    def __init__(self, declared: Sequence[Any]) -> None:
        self.declared, self._order = declared, {id(index): k for k, index in enumerate(declared)}
        self.regions: dict[int, Region] = {}
        self.expansions: Expansions = {}
        self.products: dict[tuple[int, ...], IndexSets] = {}
        self._positions: dict[int, dict[int, int]] = {}

    def positions(self, index: Any) -> dict[int, int]:
        """``positions_in_a_point``, kept because many short rows may share one long index."""
        if id(index) not in self._positions:
            self._positions[id(index)] = positions_in_a_point(index)
        return self._positions[id(index)]

    def ordered(self, coordinates: Sequence[tuple[Any, Any]]) -> tuple[Any, ...]:
        components = {id(index): index for index, _ in coordinates}
        return tuple(components[key] for key in sorted(components, key=lambda key: self._order.get(key, -1)))

    def region(self, index: Any) -> Region:
        if id(index) not in self.regions:
            try:
                self.regions[id(index)] = index.region()
            except (ValueError, TypeError, ArithmeticError) as error:
                raise ModelError(f"index {index.name}: {error}") from None
        return self.regions[id(index)]


@dataclass(frozen=True)
class Program:
    """Some of the indices as a cone program, and the others with their dimensions."""

    model: ConicModel
    others: list[tuple[Region, int]]
    #: For each coordinate of the indices, its place among the program's coordinates and the others', if it has one.
    places: Array | None
    embed: Callable[[Array], Array]


class IndexSets:
    def __init__(self, indices: Sequence[Any], regions: Sequence[Region], splitter: Splitter) -> None:
        """The splitter must be a fresh one, for the conditions alone."""
        self.indices, self.regions = indices, regions
        self.dimensions = [index.dimension for index in indices]
        ends = list(itertools.accumulate([0, *self.dimensions]))
        self._spans = [range(*span) for span in itertools.pairwise(ends)]
        self._positions = positions_in_a_point(*indices)
        terms = []
        for index in indices:
            for condition in index.conditions:
                if (term := constant_of(splitter.split(condition))) is None:
                    raise ModelError(
                        f"index {index.name}: where holds a variable; an index set must not depend on variables"
                    )
                terms.append(term)
        #: Its outputs are not negative on the set.
        self.where = splitter.recorder.tape(terms, self.places(splitter))
        self._programs: dict[bool, Program | None] = {}

    def places(self, splitter: Splitter) -> list[int]:
        """The place in a point of each coordinate that a splitter has met."""
        for index, each in splitter.coordinates:
            if id(each) not in self._positions:
                raise ModelError(f"where mentions another index, {index.name}; put both coordinates in one Box")
        return [self._positions[id(each)] for _, each in splitter.coordinates]

    @cached_property
    def has_formula(self) -> bool:
        """Whether the minimum of a linear function has a closed form."""
        return not self.where.outputs and all(map(has_formula, self.regions))

    @cached_property
    def box(self) -> tuple[Array, Array] | None:
        """The lower and the upper ends, if the product is a plain box."""
        boxes = [region for region in self.regions if type(region) is BoxRegion]
        if self.where.outputs or len(boxes) < len(self.regions):
            return None
        return np.concatenate([box.lower for box in boxes]), np.concatenate([box.upper for box in boxes])

    @cached_property
    def is_unbounded(self) -> bool:
        """Whether a box has an infinite side, whatever the conditions say."""
        return any(isinstance(region, BoxRegion) and not has_formula(region) for region in self.regions)

    @cached_property
    def is_short_list(self) -> bool:
        return math.prod(map(_count, self.regions)) <= _FEW_POINTS

    @cached_property
    def freedom(self) -> int:
        """The number of coordinates that vary continuously."""
        pairs = ((each, d) for each, d in zip(self.regions, self.dimensions, strict=True) if each.convex)
        return sum(int((each.lower < each.upper).sum()) if isinstance(each, BoxRegion) else d for each, d in pairs)

    def program(self, affine: bool) -> Program | None:
        """None unless the conditions are convex. For an affine slack, sets with a formula stay out of the program."""
        if affine not in self._programs:
            try:
                self._programs[affine] = self._program(affine)
            except NotConvexError:
                self._programs[affine] = None
        return self._programs[affine]

    @cached_property
    def searchable(self) -> tuple[list[Region], Tape]:
        """The sets and the conditions for a search. It needs an interior, so equalities become part of a polytope."""
        regions, kept, start = list(self.regions), list[int](), 0
        for k, (index, region) in enumerate(zip(self.indices, self.regions, strict=True)):
            own = list(range(start, start := start + len(index.conditions)))
            try:
                if isinstance(region, LatticeRegion):
                    regions[k], own = self._listed(region, self._spans[k], self.where.part(own)), []
                elif index.equalities:
                    regions[k], own = self._polytope(region, self._spans[k], own, 2 * index.equalities)
            except ModelError as error:
                raise ModelError(f"index {index.name}: {error}") from None
            kept += own
        return regions, self.where.part(kept)

    def _program(self, affine: bool) -> Program:
        model, used, outside = ConicModel(), _coordinates_in(self.where), []
        forms: dict[int, conic_sets.Linear] = {}
        for region, span in zip(self.regions, self._spans, strict=True):
            if affine and has_formula(region) and used.isdisjoint(span):
                outside.append((region, span))
            elif isinstance(region, FiniteRegion):
                raise NotConvexError
            else:
                forms.update(zip(span, model.add_set(region, len(span)), strict=True))
        for condition in conic_sets.read(self.where, forms):
            model.require(condition)
        model.coordinates = dict(forms)
        rest = [k for _, span in outside for k in span]
        forms |= {k: {j: 1.0} for j, k in enumerate(rest, model.dimension)}
        matrix, shift = conic_sets.matrix_of([forms[k] for k in sorted(forms)], model.dimension + len(rest))
        plain = not shift.any() and (np.diff(matrix.indptr) == 1).all() and (matrix.data == 1).all()
        others = [(region, len(span)) for region, span in outside]
        return Program(model, others, matrix.indices if plain else None, partial(embedded, shift, matrix))

    def _listed(self, region: LatticeRegion, span: range, conditions: Tape) -> FiniteRegion:
        if not _coordinates_in(conditions) <= set(span):
            raise ModelError("where mentions another index; put both coordinates in one Box")
        if region.count > _MOST_POINTS:
            raise ModelError(
                f"it has more than {_MOST_POINTS} points, which is too many to list. Give it narrower bounds, or make "
                "its conditions convex and the constraint's violation linear or concave in it"
            )
        points = region.points()
        if conditions.outputs:
            padded = np.pad(points, ((0, 0), (span.start, 0)))
            with np.errstate(all="ignore"):
                points = points[(conditions(padded) >= -4 * conditions.errors(padded)).all(axis=1)]
        if not len(points):
            raise ModelError("the index set is empty: no whole numbers meet its conditions")
        return FiniteRegion(points)

    def _polytope(self, box: Region, span: range, own: list[int], equal: int) -> tuple[ConicRegion, list[int]]:
        """The box with its linear conditions, and the other conditions. The first ``equal`` are from equalities."""
        model, others = ConicModel(), []
        forms = dict(zip(span, model.add_set(box, len(span)), strict=True))
        for k in own:
            if (tape := self.where.part([k])).degrees[0] <= 1 and _coordinates_in(tape) <= set(span):
                model.require(conic_sets.read(tape, forms)[0])
            elif k < own[0] + equal:
                raise ModelError(
                    "an equality in where must be linear in this index. "
                    "For a curve or a surface, make its parameters the index"
                )
            else:
                others.append(k)
        return model.region(), others


def embedded(shift: Array, matrix: Any, points: Array) -> Array:
    """The indices at an oracle's points. Coordinates beyond the matrix's columns are the oracle's own."""
    return shift + (matrix @ points[:, : matrix.shape[1]].T).T


def has_formula(region: Region) -> bool:
    return (
        bool(np.isfinite(region.abs_bound).all())
        if isinstance(region, BoxRegion)
        else not isinstance(region, ConicRegion)
    )


def _count(region: Region) -> float:
    if isinstance(region, FiniteRegion):
        return float(len(region.points))
    return region.count if isinstance(region, LatticeRegion) else np.inf


def _coordinates_in(tape: Tape) -> set[int]:
    return {step.value for step in tape.steps if step.name == "index"}
