"""−log det X as matrix inequalities and one logarithm.

With Z lower triangular, [[X, Z], [Zᵀ, diag Z]] ⪰ 0 lets the product of Z's diagonal reach det X and no more. The
geometric mean g of that diagonal is built in pairs, each with [[a, c], [c, b]] ⪰ 0, once g itself has filled it up to
a power of two. Then log det X = 2n log √g. The root keeps a relaxation bounded, as a tangent in it is sublinear in X.

The engine cannot tell the sizes of these extra variables. So they are added last, with X scaled by the sizes that the
rest of the model gives to its variables.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from semiinf.engine import Array, Problem, scaling, separation
from semiinf.modeling.compiling.builder import Builder, Determinant, Source, matrix_of
from semiinf.modeling.compiling.epigraph_form import UNIVARIATE
from semiinf.modeling.compiling.matrices import symmetric_part
from semiinf.modeling.compiling.splitter import CONSTANT, Form
from semiinf.numerics.rounding import halving_powers
from semiinf.oracles.epigraphs import UnivariateConvex
from semiinf.oracles.semidefinite import Semidefinite


def add_determinants(builder: Builder, rest: Problem) -> None:
    """``rest`` is the problem without them."""
    seeds = separation.seed(rest)
    unit, held = scaling.units(rest, seeds), np.isfinite(rest.upper - rest.lower)
    for columns in [*(cut.columns for cut in seeds), *([rest.rows.matrix.indices] if rest.rows else [])]:
        held[columns] = True
    for each in builder.determinants:
        # The slope of log x is 1 / x, so a cost c stops x at about 1 / c.
        with np.errstate(divide="ignore"):
            affordable = (abs(rest.cost[each.column]) or np.inf) / np.abs(rest.cost)
        _add(each, np.where(held | np.isinf(affordable), np.minimum(unit, affordable), affordable), builder)


def _add(determinant: Determinant, unit: Array, builder: Builder) -> None:
    source, entries, column = determinant
    n, sizes = math.isqrt(len(entries)), np.append(unit, 1.0)
    diagonal = [max((abs(a) * sizes[j] for j, a in form.items()), default=0.0) for form in entries[:: n + 1]]
    scale = np.ldexp(1.0, halving_powers(np.array(diagonal)))
    factors = np.outer(scale, scale).ravel().tolist()
    scaled: list[Form] = [{j: a * s for j, a in form.items()} for form, s in zip(entries, factors, strict=True)]
    shift = -2 * float(np.log(scale).sum())
    forms: list[Form] = [{column: 1.0, CONSTANT: shift}, {CONSTANT: 2.0 * n}, _root(scaled, builder, source)]
    columns = builder.columns_of(*forms)
    builder.add_family(source, UnivariateConvex(matrix_of(forms, columns).toarray(), UNIVARIATE["log"]), columns)


def _root(entries: Sequence[Form], builder: Builder, source: Source) -> Form:
    """A new variable that can take the values up to the 2n-th root of the determinant."""

    def new() -> Form:
        return {builder.new_column(source.constraint.name): 1.0}

    def require(forms: Sequence[Form]) -> None:
        columns = builder.columns_of(*forms)
        builder.add_family(source, Semidefinite(symmetric_part(matrix_of(forms, columns))), columns)

    n = math.isqrt(len(entries))
    Z = [[new() if j <= i else {} for j in range(n)] for i in range(n)]
    top = [[*entries[i * n : (i + 1) * n], *Z[i]] for i in range(n)]
    bottom = [[*(row[j] for row in Z), *(Z[j][j] if k == j else {} for k in range(n))] for j in range(n)]
    require([form for row in top + bottom for form in row])
    mean, root = new() if n > 1 else Z[0][0], new()
    factors = [Z[i][i] for i in range(n)] + [mean] * (2 ** (n - 1).bit_length() - n)
    while len(factors) > 1:
        pairs, factors = list(zip(factors[::2], factors[1::2], strict=True)), []
        for a, b in pairs:
            factors.append(c := mean if len(pairs) == 1 or a is mean else new())
            if a is not mean:
                require([a, c, c, b])
    require([mean, root, root, {CONSTANT: 1.0}])
    return root
