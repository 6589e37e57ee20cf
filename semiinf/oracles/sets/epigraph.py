"""A set with an extra coordinate e ≥ f(u) for each convex term f of a slack, which makes that slack linear."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from semiinf.engine.contracts import Array
from semiinf.oracles.sets.conic import ConicRegion
from semiinf.oracles.sets.region import MEMBERSHIP
from semiinf.oracles.sets.rows import ConicRows

#: A coordinate's unit is at most this many times the distance at which its terms bend.
_FEATURES = 1e3
#: At a seed, a term is at most about this many times its value near zero, or one.
_MODERATE = 100.0


class ConvexTerm(NamedTuple):
    """The "max", the "norm" or the sum of "squares" of some affine forms. The key −1 is a form's constant."""

    kind: str
    forms: Sequence[Mapping[int, float]]
    #: For a sum of squares, the number of its cone.
    cone: int = -1

    def value(self, u: Sequence[float]) -> float:
        """The last entry of u must be one."""
        return self._of([sum([a * u[j] for j, a in form.items()]) for form in self.forms])

    def spread(self, unit: Sequence[float]) -> float:
        """About how much it changes when each coordinate moves by its unit."""
        return self._of([sum([abs(a) * unit[j] for j, a in form.items() if j >= 0]) for form in self.forms])

    def _of(self, values: list[float]) -> float:
        if self.kind == "max":
            return max(values)
        return math.hypot(*values) if self.kind == "norm" else sum([each * each for each in values])


class EpigraphRegion(ConicRegion):
    """The first coordinates are those of ``base``, and each of the others bounds one of the terms."""

    def __init__(self, rows: ConicRows, base: ConicRegion, terms: Sequence[ConvexTerm], exact: bool) -> None:
        super().__init__(rows, base.integers.tolist(), exact)
        self._base, self._terms = base, terms

    @cached_property
    def seeds(self) -> list[Array]:
        """Those of the base, moved to where the terms are moderate. The variables get their units from the seeds, and
        the corner of a loose box would make any optimum look like zero."""
        near, seeds, k = self._base.near_zero, [], self._base.rows.dimension
        limits = _MODERATE * np.maximum(self._lifted(near)[k:], 1.0)
        powers = [0.5 if term.kind == "squares" else 1.0 for term in self._terms]
        for u in map(self._lifted, self._base.seeds):
            if (u[k:] > limits).any():
                moved = near + ((limits / np.maximum(u[k:], limits)) ** powers).min() * (u[:k] - near)
                u = self._lifted(moved if self.convex else near)
            seeds.append(u)
        return seeds

    @cached_property
    def centre(self) -> Array:
        return self._lifted(self._base.centre, self._unit[self._base.rows.dimension :].tolist())

    @cached_property
    def box(self) -> Array:
        own = self.rows.bounds[:, self._base.rows.dimension :]
        return np.hstack([self._base.box, own]) if not own[0].any() else self.rows.propagated()

    @cached_property
    def only_touches(self) -> bool:
        return self._base.only_touches

    def inside(self, u: Array) -> Array | None:
        found = self._base.inside(u[: self._base.rows.dimension])
        return None if found is None else self._lifted(found)

    def contains(self, t: Array, tolerance: float = MEMBERSHIP) -> bool:
        """By the terms themselves, as a badly scaled cone would hide a miss."""
        k = self._base.rows.dimension
        return self._base.contains(t[:k], tolerance) and bool(
            (t[k:] >= (1 - tolerance) * self._lifted(t[:k])[k:]).all()
        )

    def _for_squares(self, sums: Mapping[int, float]) -> ConicRegion:
        own = {cone: each for cone, each in sums.items() if cone in self._base.rows.squares}
        base = self._base._for_squares(own) if own else self._base
        return EpigraphRegion(self.rows.for_squares(sums), base, self._terms, self.exact)

    @cached_property
    def _unit(self) -> Array:
        base, nearest = self._base, self.rows.nearest[: self._base.rows.dimension]
        open_ = np.isinf(base.box).any(axis=0) & np.isfinite(nearest)
        unit: Any = np.where(open_, nearest, np.minimum(base._unit, _FEATURES * nearest))
        half_width = np.abs(np.array(self.seeds)[:, : len(nearest)] - base.near_zero).max(axis=0)
        unit = np.where(~open_ & (half_width > 0), np.minimum(unit, _FEATURES * half_width), unit).tolist()
        for term in self._terms:
            squares = term.kind == "squares"
            unit.append(self.rows.b[self.rows.heads[term.cone]] ** 2 if squares else term.spread(unit) or 1.0)
        return np.array(unit)

    @property
    def _start(self) -> Array:
        return np.mean(self.seeds, axis=0)

    @property
    def _is_regular(self) -> bool:
        return self._base._is_regular

    def _lifted(self, base_point: Array, margins: Sequence[float] = ()) -> Array:
        u = [*base_point.tolist(), *[0.0] * len(self._terms), 1.0]
        for k, term in enumerate(self._terms):
            u[len(base_point) + k] = term.value(u) + (margins[k] if margins else 0.0)
        return np.array(u[:-1])
