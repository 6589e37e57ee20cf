"""A short cut for the rows of a large LP: a relation between flat sums of numbers and multiples of variables.

Doubles with a bound on their rounding settle nearly all of these. The others go on to ball arithmetic.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from pyomo.common.numeric_types import native_numeric_types as _NUMBERS
from pyomo.core.base.param import ParamData
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression
from pyomo.core.expr.relational_expr import EqualityExpression

from semiinf.numerics.rounding import UNIT_ROUNDOFF

Point = Mapping[int, tuple[float, float]]


def plainly_holds(constraint: Any, point: Point, index: Mapping[int, float] | None = None) -> bool:
    """Whether it is such a row, and holds if each variable may move by its radius.

    ``point`` has the value and the radius of each variable, by its ``id``. A robust row comes with the values of its
    index's coordinates, by theirs. It must hold at the point itself, as it may be claimed to be proved.
    """
    relation, left = constraint.expr, None
    for side in relation.args:
        if side is None:
            continue
        if (right := (float(side), 0.0) if type(side) in _NUMBERS else _sum(side, point, index or {})) is None:
            return False
        if left is not None:
            excess = abs(left[0] - right[0]) if isinstance(relation, EqualityExpression) else left[0] - right[0]
            if not excess <= left[1] + right[1]:
                return False
        left = right
    return True


def _sum(side: Any, point: Point, index: Mapping[int, float]) -> tuple[float, float] | None:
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
            if isinstance(factor, ParamData):
                factor = index[id(factor)] if id(factor) in index else factor(exception=False)
            factor = float(factor) if type(factor) in _NUMBERS else None
        if factor is None or ball is None:
            return None
        total += (product := factor * ball[0])
        size += abs(product)
        room += abs(factor) * ball[1]
    return total, (0.0 if index else room) - (len(terms) + 2) * UNIT_ROUNDOFF * size
