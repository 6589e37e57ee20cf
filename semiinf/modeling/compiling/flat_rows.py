"""A short cut for the rows of a large LP, certain or robust: a flat sum of multiples of variables, between numbers.

A factor may be a number, a Param, or a coordinate of one index whose worst case is a formula. Such a row needs no
record of functions and no rules of convexity. Any other, and any with a fault to report, is left to ``Statement``.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from pyomo.common.numeric_types import native_numeric_types as _NUMBERS
from pyomo.core.base.param import ParamData
from pyomo.core.base.var import VarData
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression

from semiinf.modeling.compiling.builder import Builder, Source
from semiinf.modeling.compiling.index_sets import Sets, has_formula
from semiinf.modeling.compiling.splitter import CONSTANT, Form, three_parts
from semiinf.modeling.declaring.constraints import MatrixInequality, OracleConstraint
from semiinf.modeling.declaring.indices import Index
from semiinf.oracles.affine import Affine
from semiinf.oracles.sets.boxes import FiniteRegion
from semiinf.oracles.sets.product import ProductRegion
from semiinf.oracles.sets.region import Entries

#: An index, one of its coordinates, and the column that this multiplies.
_Uncertain = tuple[Any, Any, int]


def added_as_flat(constraint: Any, builder: Builder, sets: Sets) -> bool:
    """Add the constraint if it is such a row, and return whether it was."""
    if isinstance(constraint, MatrixInequality | OracleConstraint):
        return False
    low, body, high = three_parts(constraint)
    low, high = -math.inf if low is None else low, math.inf if high is None else high
    if type(low) not in _NUMBERS or type(high) not in _NUMBERS or (terms := _terms(body, builder)) is None:
        return False
    (form, uncertain), low, high = terms, float(low), float(high)
    sides = [("lower", low)] * (low != -math.inf) + [("upper", high)] * (high != math.inf)
    if not sides or not math.isfinite(sum(form.values(), sides[0][1] + sides[-1][1])):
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


def _terms(body: Any, builder: Builder) -> tuple[Form, list[_Uncertain]] | None:
    form: Any = {}
    uncertain, number = [], builder.columns.number
    for term in body.args if type(body) is LinearExpression else [body]:
        if type(term) is MonomialTermExpression:
            factor, variable = term.args
        elif type(term) is VarData:
            factor, variable = 1.0, term
        elif type(term) in _NUMBERS:
            form[CONSTANT] = form.get(CONSTANT, 0.0) + float(term)
            continue
        else:
            return None
        if variable.fixed:
            return None
        column = number(variable)
        if type(factor) is not float:
            if type(factor) is ParamData and isinstance(owner := factor.parent_component(), Index):
                uncertain.append((owner, factor, column))
                continue
            if type(factor := factor(exception=False) if type(factor) is ParamData else factor) not in _NUMBERS:
                return None
            factor = float(factor)
        form[column] = form[column] + factor if column in form else factor
    return form, uncertain


def _added_as_robust(
    constraint: Any,
    form: Any,
    uncertain: list[_Uncertain],
    sides: list[tuple[str, float]],
    builder: Builder,
    sets: Sets,
) -> bool:
    owners, coordinates, moving = zip(*uncertain, strict=True)
    if (index := owners[0]).conditions or any(each is not index for each in owners):
        return False
    if isinstance(region := sets.region(index), FiniteRegion) or not has_formula(region):
        return False
    builder.indices[id(constraint)] = [(index, region)]
    constant, columns = form.pop(CONSTANT, 0.0), sorted({*form, *moving})
    place = {column: j for j, column in enumerate(columns)}
    rows = {id(each): k for k, each in enumerate(index.coordinates, 1)}
    row = np.array([0] * len(form) + [rows[id(each)] for each in coordinates] + [0])
    column = np.array([*map(place.get, form), *map(place.get, moving), len(columns)])
    product = ProductRegion([region], [index.dimension])
    for side, end in sides:
        value = np.array([*form.values(), *[1.0] * len(moving), constant - end])
        C = Entries(row, column, value if side == "lower" else -value)
        builder.add_family(Source(constraint, side, (index,)), Affine(C.nonzero(), len(columns), product), columns)
    return True
