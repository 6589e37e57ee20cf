"""Measures a point, or follows a ray, on the user's own constraints and objective.

Each constraint is a few slacks, which must not be negative. A violation is measured against what does not
grow with the point: the constraint's constants, and its terms at the sizes that the model's data give to the
variables. So a point cannot pass by being large.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from flint import arb

from semiinf.modeling.checking.evaluation import Evaluator
from semiinf.modeling.checking.membership import contains, leeway
from semiinf.modeling.checking.plain_rows import plainly_definite, plainly_holds
from semiinf.modeling.checking.slacks import Eigenvalues, Slacks
from semiinf.modeling.declaring.constraints import MatrixInequality
from semiinf.numerics.ball_precision import precision
from semiinf.numerics.rounding import UNIT_ROUNDOFF, Array

#: Bits to evaluate with, beyond twice those of a double. The later ones are for terms that cancel.
_EXTRA_BITS = (22, 400, 4000)
#: With these extra bits the precision is a little below a double's, so that a radius shows the rounding noise.
_COARSE_BITS = -58
#: A variable counts in a constraint's terms only up to this multiple of its size.
_GROWTH = 1e3
#: The least violation that is ever held against a point, as a share of those terms.
_ROUNDING = 1e-13
#: A violation may be this many times the tolerance, as a share of the terms.
_OF_TERMS = 10
#: But it may be no more than this many times the tolerance, as a share of the constants.
_OF_CONSTANTS = 1000
#: The share to which an index point is taken to be known.
_INDEX_ROUNDING = 4 * UNIT_ROUNDOFF
#: A ray is followed to these multiples of the point's size.
_DISTANCES = (1e3, 1e7, 1e11, 1e15)
#: Its entries are taken to be known to this share.
_RAY_ROUNDING = 1e-12


class Variables(NamedTuple):
    components: Sequence[Any]
    values: Array
    #: Their usual sizes, which must come from the model's data and not from the point.
    sizes: Array
    #: Their rates along the ray.
    rates: Array
    integer: Array

    @property
    def capped(self) -> Array:
        return np.minimum(np.abs(self.values), _GROWTH * self.sizes)

    @property
    def radii(self) -> Array:
        """The rounding that each may have. An integer at zero is exactly that, whatever the big M beside it."""
        return _ROUNDING * np.maximum(self.capped, self.sizes * ~self.integer)

    def each(self, function: Callable[..., Any], *columns: Array) -> dict[int, Any]:
        """By the ``id`` of each, a function of its entries in these arrays."""
        return dict(zip(map(id, self.components), map(function, *(each.tolist() for each in columns)), strict=True))


class Statement(NamedTuple):
    """A constraint or the objective, with the index points to evaluate it at."""

    component: Any
    #: Each index with its set. A point lists their coordinates in this order.
    indices: Sequence[tuple[Any, Any]] = ()
    points: Array = np.zeros((1, 0))


class Violation(NamedTuple):
    component: Any
    amount: float
    tolerable: bool


class Check:
    def __init__(self, variables: Variables, tolerance: float) -> None:
        self._variables, self._tolerance = variables, tolerance

    def objective(self, statement: Statement) -> float:
        """Its value, or with an index its worst one. NaN if it has none."""
        for bits in _EXTRA_BITS:
            with precision(1, bits):
                values = np.atleast_1d(_evaluator(self._point, statement)(statement.component.expr))
            if all(each.rad() <= UNIT_ROUNDOFF * abs(each.mid()) for each in values if each.is_finite()):
                break
        worst = max if statement.component.is_minimizing() else min
        return worst((float(each) for each in values if each.is_finite()), default=math.nan)

    def noise(self, objective: Statement) -> float:
        """By how much rounding may move an objective. It is infinite at a limit, such as that of sin(t) / t."""
        with precision(1, _COARSE_BITS):
            values = _evaluator(self._perturbed_point, objective, _INDEX_ROUNDING)(objective.component.expr)
            return max(float(each.rad()) if each.is_finite() else math.inf for each in np.atleast_1d(values))

    def violations(self, constraints: Sequence[Statement]) -> list[Violation]:
        others = [each for each in constraints if not self._plainly_holds(each)]
        with precision(1, _EXTRA_BITS[0]):
            return list(filter(None, map(self._violation, others)))

    def stops_ray(self, constraints: Sequence[Statement], objective: Statement) -> Violation | None:
        """The first constraint that fails along the ray, or the objective if it does not improve."""
        components, x, sizes, rates, _ = self._variables
        step = float(np.abs(x / sizes).max(initial=1.0) / (np.abs(rates / sizes).max(initial=0.0) or 1.0))
        sign, start = 1 if objective.component.is_minimizing() else -1, self.objective(objective)
        for j in np.flatnonzero(rates).tolist():
            if (end := components[j].ub if rates[j] > 0 else components[j].lb) is not None:
                return Violation(components[j], abs(x[j] + _DISTANCES[-1] * step * rates[j] - end), False)
        with precision(1, _EXTRA_BITS[1]):
            for distance in _DISTANCES:
                along = arb(distance * step) * arb(1, _RAY_ROUNDING)
                far = self._variables.each(lambda value, rate, along=along: value + along * rate, x, rates)
                for statement in constraints:
                    if (found := self._violation(statement, far)) and not found.tolerable:
                        return found
                for value in np.atleast_1d(_evaluator(far, objective)(objective.component.expr)):
                    if (loss := sign * (value - start)) >= 0:
                        return Violation(objective.component, float(loss), False)
        return None

    def _plainly_holds(self, statement: Statement) -> bool:
        if isinstance(statement.component, MatrixInequality):
            return not statement.indices and plainly_definite(statement.component, self._balls)
        if not statement.indices:
            return plainly_holds(statement.component, self._balls)
        at = (dict(zip(_coordinates(statement), t, strict=True)) for t in statement.points.tolist())
        return all(plainly_holds(statement.component, self._balls, index) for index in at)

    def _violation(self, statement: Statement, x: dict[int, Any] | None = None) -> Violation | None:
        evaluate = _evaluator(x or self._point, statement)
        if isinstance(statement.component, MatrixInequality):
            slacks: Slacks = Eigenvalues(statement.component, len(statement.points), evaluate, exact=x is None)
        else:
            slacks = Slacks(statement.component, len(statement.points))
        values = slacks(evaluate)
        if not statement.indices and x is None and not all(each.is_finite() or each > 0 for each in values):
            return Violation(statement.component, math.inf, False)
        # At an index, NaN is a limit such as that of sin(t) / t, which the neighbouring points stand for.
        amount = max((max(float(-each.upper()), math.ulp(0.0)) for each in values if each < 0), default=0.0)
        if not (amount or slacks.uncertainty):
            return None
        if amount + slacks.uncertainty > _ROUNDING * slacks.bound:
            misses, terms = [slacks.uncertainty - each.upper() for each in values], self._terms(statement, slacks)
            if _exceeds(misses, terms, _ROUNDING) and _exceeds(misses, terms, self._share(statement, slacks, terms)):
                return Violation(statement.component, amount + slacks.uncertainty, False)
        return Violation(statement.component, amount, True)

    def _terms(self, statement: Statement, slacks: Slacks) -> list[Any]:
        """The size of each slack's terms. With a relative radius on each variable, its radius is a multiple of it."""
        with precision(1, _COARSE_BITS):
            noisy = slacks(_evaluator(self._perturbed_point, statement, _INDEX_ROUNDING))
        return [each.rad() / _ROUNDING for each in noisy]

    def _share(self, statement: Statement, slacks: Slacks, terms: Sequence[Any]) -> float:
        """The share of its terms by which a slack may be negative."""
        constants = slacks.constants(_evaluator(self._origin, statement))
        # A constant that is only rounding beside its terms is ignored. Of the other index points, the one with the
        # largest share counts, since a constant such as sin(t) may vanish at some of them.
        shares = [c / t for sizes, t in zip(constants, terms, strict=True) if (c := _least(sizes, _ROUNDING * t))]
        share = min(_OF_TERMS, _OF_CONSTANTS * max(map(float, shares), default=1.0))
        return share * self._tolerance

    @cached_property
    def _point(self) -> dict[int, Any]:
        return self._variables.each(arb, self._variables.values)

    @cached_property
    def _balls(self) -> dict[int, tuple[float, float]]:
        """Each variable's value, and the rounding that it may have."""
        return self._variables.each(lambda *ball: ball, self._variables.values, self._variables.radii)

    @cached_property
    def _origin(self) -> dict[int, Any]:
        return dict.fromkeys(self._point, arb(0))

    @cached_property
    def _perturbed_point(self) -> dict[int, Any]:
        variables = self._variables
        return variables.each(arb, np.copysign(variables.capped, variables.values), variables.radii)


def _coordinates(statement: Statement) -> list[int]:
    """The ``id`` of each coordinate of a point."""
    return [id(each) for index, _ in statement.indices for each in index.coordinates]


def outside(statement: Statement) -> Any:
    """An index whose set does not hold all of the statement's points, or None."""
    start = 0
    for index, region in statement.indices:
        own = slice(start, start := start + index.dimension)
        if not contains(region, statement.points[:, own]):
            return index
        if index.conditions:
            radii = _ROUNDING * np.abs(statement.points)
            radii[:, own] += leeway(region, statement.points[:, own])
            with precision(1):
                evaluate = _evaluator({}, statement, radii=radii)
                if any(g < 0 for each in index.conditions for g in np.atleast_1d(evaluate(each))):
                    return index
    return None


def _evaluator(
    x: dict[int, Any], statement: Statement, relative_radius: float = 0.0, radii: Array | None = None
) -> Evaluator:
    """Puts the index's coordinates into x, beside the variables, as balls with a relative radius or these radii."""
    radii = relative_radius * np.abs(statement.points) if radii is None else radii
    rows = [list(map(arb, *pair)) for pair in zip(statement.points.tolist(), radii.tolist(), strict=True)]
    x.update(zip(_coordinates(statement), rows[0] if len(rows) == 1 else np.array(rows, dtype=object).T, strict=True))
    return Evaluator(x)


def _exceeds(misses: Sequence[Any], terms: Sequence[Any], share: float) -> bool:
    return any(miss > share * size for miss, size in zip(misses, terms, strict=True))


def _least(constants: Sequence[Any], noise: Any) -> Any:
    return min((abs(each) for each in constants if each.is_finite() and abs(each) > noise > 0), default=None)
