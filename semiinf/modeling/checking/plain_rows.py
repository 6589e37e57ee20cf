"""A short cut for the rows of a large LP: a relation between flat sums of numbers and multiples of variables.

Doubles with a bound on their rounding settle nearly all of these, and matrices of such sums. The others go on to
ball arithmetic.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from pyomo.common.numeric_types import native_numeric_types as _NUMBERS
from pyomo.core.base.param import ParamData
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression
from pyomo.core.expr.relational_expr import EqualityExpression

from semiinf.numerics.definite import proves_all_definite
from semiinf.numerics.rounding import UNIT_ROUNDOFF, gamma

Point = Mapping[int, tuple[float, float]]


def plainly_holds(constraint: Any, point: Point, index: Mapping[int, float] | None = None) -> bool:
    """Whether it is such a row, and holds if each variable may move by its radius.

    ``point`` has the value and the radius of each variable, by its ``id``. A robust row comes with the values of its
    index's coordinates, by theirs. It must hold at the point itself, as it may be claimed to be proved.
    """
    relation, left, index = constraint.expr, None, index or {}
    for side in relation.args:
        if side is None:
            continue
        if (right := (float(side), 0.0) if type(side) in _NUMBERS else _sum(side, point, index, not index)) is None:
            return False
        if left is not None:
            excess = abs(left[0] - right[0]) if isinstance(relation, EqualityExpression) else left[0] - right[0]
            if not excess <= left[1] + right[1]:
                return False
        left = right
    return True


def plainly_definite(inequality: Any, point: Point) -> bool:
    """Whether a matrix inequality has flat sums for entries, and is positive definite at the point itself."""
    sums = [_sum(entry, point, {}, with_radii=False) for entry in inequality.contents()]
    if None in sums:
        return False
    table = np.array([inequality.numbers, np.zeros(len(inequality.numbers))])
    table[:, inequality.places] = np.reshape(np.array(sums), (-1, 2)).T
    F, errors = table.reshape(2, math.isqrt(table.shape[1]), -1)
    F, errors = (F + F.T) / 2, -(errors + errors.T) / 2
    return bool(np.isfinite(table).all() and proves_all_definite(F, errors + gamma(0) * np.abs(F)))


def _sum(side: Any, point: Point, index: Mapping[int, float], with_radii: bool) -> tuple[float, float] | None:
    """Its value, and the room that the radii give it less its own rounding. None if it is no flat sum."""
    total = size = room = 0.0
    for term in (terms := side.args if type(side) is LinearExpression else [side]):
        if type(term) is MonomialTermExpression:
            factor, variable = term.args
            ball = point.get(id(variable))
        elif (ball := point.get(id(term))) is None:
            factor, ball = term, (1.0, 0.0)
        else:
            factor = 1.0
        if type(factor) is not float:
            if type(factor) not in _NUMBERS and isinstance(factor, ParamData):
                factor = index[id(factor)] if id(factor) in index else factor(exception=False)
            factor = float(factor) if type(factor) in _NUMBERS else None
        if factor is None or ball is None:
            return None
        total += (product := factor * ball[0])
        size += abs(product)
        room += abs(factor) * ball[1]
    return total, (room if with_radii else 0.0) - (len(terms) + 2) * UNIT_ROUNDOFF * size
