"""A short cut for the rows of a large LP, certain or robust: a relation between flat sums of multiples of variables.

A factor may be a number, a Param, or a coordinate of one index whose worst case is a formula. Such a row needs no
record of functions and no rules of convexity. Any other, and any with a fault to report, is left to ``Statement``.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from pyomo.common.numeric_types import native_numeric_types as _NUMBERS
from pyomo.core.base.param import ParamData
from pyomo.core.base.var import ScalarVar, VarData
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression

from semiinf.modeling.compiling.builder import Builder, Source
from semiinf.modeling.compiling.index_sets import Sets, has_formula
from semiinf.modeling.compiling.splitter import CONSTANT, three_parts
from semiinf.modeling.declaring.constraints import MatrixInequality, OracleConstraint
from semiinf.modeling.declaring.indices import Index
from semiinf.oracles.affine import Affine
from semiinf.oracles.sets.boxes import FiniteRegion
from semiinf.oracles.sets.product import ProductRegion
from semiinf.oracles.sets.region import Entries

_FLAT = {LinearExpression, MonomialTermExpression, VarData, ScalarVar}
#: An index, one of its coordinates, the column that this multiplies or ``CONSTANT``, and a sign.
_Uncertain = tuple[Any, Any, int, float]


def added_as_flat(constraint: Any, builder: Builder, sets: Sets) -> bool:
    """Add the constraint if it is such a row, and return whether it was."""
    if isinstance(constraint, MatrixInequality | OracleConstraint):
        return False
    form, uncertain = dict[int, Any](), list[_Uncertain]()
    if len(parts := constraint.expr.args) == 2 and all(type(part) in _FLAT for part in parts):
        low, high, sums = 0.0 if constraint.equality else -math.inf, 0.0, [(1.0, parts[0]), (-1.0, parts[1])]
    else:
        lower, body, upper = three_parts(constraint)
        low, high = -math.inf if lower is None else _number(lower), math.inf if upper is None else _number(upper)
        sums = [(1.0, body)]
    if not low <= high or not all(_read(sign, each, builder, form, uncertain) for sign, each in sums):
        return False
    sides = [("lower", low)] * (low != -math.inf) + [("upper", high)] * (high != math.inf)
    if not sides or math.inf in (low, -high) or not math.isfinite(sum(form.values())):
        return False
    if uncertain:
        return _added_as_robust(constraint, form, uncertain, sides, builder, sets)
    if low == high:
        builder.rows.append((Source(constraint), form, low, high))
        return True
    for side, end in sides:
        ends = (end, math.inf) if side == "lower" else (-math.inf, end)
        builder.rows.append((Source(constraint, side), form, *ends))
    return True


def _read(sign: float, flat: Any, builder: Builder, form: dict[int, Any], uncertain: list[_Uncertain]) -> bool:
    """Add the terms of a sum, times a sign. Return whether it is flat."""
    number = builder.columns.number
    for term in flat.args if type(flat) is LinearExpression else [flat]:
        if type(term) is MonomialTermExpression:
            factor, variable = term.args
        elif type(term) is VarData or type(term) is ScalarVar:
            factor, variable = 1.0, term
        else:
            factor, variable = term, None
        if variable is not None and variable.fixed:
            return False
        column = CONSTANT if variable is None else number(variable)
        if type(factor) is not float:
            if isinstance(factor, ParamData) and isinstance(owner := factor.parent_component(), Index):
                uncertain.append((owner, factor, column, sign))
                continue
            if math.isnan(factor := _number(factor)):
                return False
        form[column] = form[column] + sign * factor if column in form else sign * factor
    return True


def _number(node: Any) -> float:
    """The value of a number or a Param. It is NaN for anything else, and for an index."""
    if isinstance(node, ParamData) and not isinstance(node.parent_component(), Index):
        node = node(exception=False)
    return float(node) if type(node) in _NUMBERS else math.nan


def _added_as_robust(
    constraint: Any,
    form: Any,
    uncertain: list[_Uncertain],
    sides: list[tuple[str, float]],
    builder: Builder,
    sets: Sets,
) -> bool:
    owners, coordinates, moving, signs = zip(*uncertain, strict=True)
    if (index := owners[0]).conditions or any(each is not index for each in owners):
        return False
    if isinstance(region := sets.region(index), FiniteRegion) or not has_formula(region):
        return False
    if not (columns := sorted({*form, *moving} - {CONSTANT})):
        return False
    builder.indices[id(constraint)], constant = [(index, region)], form.pop(CONSTANT, 0.0)
    place, positions = {column: j for j, column in enumerate([*columns, CONSTANT])}, sets.positions(index)
    entries = {(0, place[column]): value for column, value in form.items()}
    for coordinate, column, sign in zip(coordinates, moving, signs, strict=True):
        at = 1 + positions[id(coordinate)], place[column]
        entries[at] = entries.get(at, 0.0) + sign
    rows, places = map(np.array, zip(*entries, (0, len(columns)), strict=True))
    product = ProductRegion([region], [index.dimension])
    for side, end in sides:
        value = np.array([*entries.values(), constant - end])
        C = Entries(rows, places, value if side == "lower" else -value)
        builder.add_family(Source(constraint, side, (index,)), Affine(C.nonzero(), len(columns), product), columns)
    return True
