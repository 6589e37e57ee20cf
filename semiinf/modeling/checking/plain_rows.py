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


def plainly_holds(
    constraint: Any, point: Mapping[int, tuple[float, float]], index: Mapping[int, float] | None = None
) -> bool:
    """Whether it is such a row, and holds if each variable may move by its radius.

    ``point`` has the value and the radius of each variable, by its ``id``. A robust row comes with the values of its
    index's coordinates, by theirs. It must hold at the point itself, as it may be claimed to be proved.
    """
    if isinstance(expression := constraint.expr, relational.RangedExpression):
        low, body, high = expression.args
    elif isinstance(expression, relational.EqualityExpression):
        left, right = expression.args
        low, body, high = (left, right, left) if type(left) in _NUMBERS else (right, left, right)
    elif isinstance(expression, relational.InequalityExpression):
        left, right = expression.args
        low, body, high = (left, right, None) if type(left) in _NUMBERS else (None, left, right)
    else:
        return False
    if not ((low is None or type(low) in _NUMBERS) and (high is None or type(high) in _NUMBERS)):
        return False
    total = size = room = 0.0
    for term in (terms := body.args if type(body) is numeric.LinearExpression else [body]):
        factor, variable = term.args if type(term) is numeric.MonomialTermExpression else (1.0, term)
        if type(factor) is not float:
            factor = float(factor) if type(factor) in _NUMBERS else index.get(id(factor)) if index else None
        if factor is None or (ball := point.get(id(variable))) is None:
            return False
        total += (product := factor * ball[0])
        size += abs(product)
        room += abs(factor) * ball[1]
    room = (0.0 if index else room) - (len(terms) + 2) * UNIT_ROUNDOFF * size
    return (low is None or float(low) - total <= room) and (high is None or total - float(high) <= room)
