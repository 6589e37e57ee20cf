"""A short cut for the rows of a large LP: a flat sum of multiples of variables, between numbers.

Doubles with a bound on their rounding settle nearly all of these. The others go on to ball arithmetic.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from pyomo.common.numeric_types import native_numeric_types as _NUMBERS
from pyomo.core.expr import numeric_expr as numeric
from pyomo.core.expr import relational_expr as relational

from semiinf.numerics.rounding import UNIT_ROUNDOFF


def plainly_holds(constraint: Any, point: Mapping[int, tuple[float, float]]) -> bool:
    """Whether it is such a row, and holds if each variable may move by its radius.

    ``point`` has the value and the radius of each variable, by its ``id``.
    """
    if isinstance(expression := constraint.expr, relational.RangedExpression):
        low, body, high = expression.args
    elif isinstance(expression, relational.EqualityExpression):
        body, low = sorted(expression.args, key=lambda part: type(part) in _NUMBERS)
        high = low
    elif isinstance(expression, relational.InequalityExpression):
        left, right = expression.args
        low, body, high = (left, right, None) if type(left) in _NUMBERS else (None, left, right)
    else:
        return False
    if type(body) is not numeric.LinearExpression or any(
        e is not None and type(e) not in _NUMBERS for e in (low, high)
    ):
        return False
    total = size = room = 0.0
    for term in body.args:
        factor, variable = term.args if type(term) is numeric.MonomialTermExpression else (1.0, term)
        if type(factor) not in _NUMBERS or (ball := point.get(id(variable))) is None:
            return False
        product = float(factor) * ball[0]
        total, size, room = total + product, size + abs(product), room + abs(factor) * ball[1]
    room -= (len(body.args) + 2) * UNIT_ROUNDOFF * size
    return (low is None or float(low) - total <= room) and (high is None or total - float(high) <= room)
