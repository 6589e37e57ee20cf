"""An integral over an index. To Pyomo it is a function of the variables in it, so that it has a value."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import replace_expressions

from semiinf.engine import Array, ModelError
from semiinf.modeling.declaring.indices import Box, Interval
from semiinf.modeling.declaring.terms import Operation, is_real, variables_in
from semiinf.numerics import quadrature
from semiinf.oracles.sets.boxes import BoxRegion


@dataclass(eq=False)
class Integral(Operation):
    expression: Any
    index: Any
    #: What the arguments stand for in the expression.
    variables: list[Any]
    #: Where the last solve found that the integrand needs nodes.
    panels: Sequence[Array] = ()
    name = "integral"

    @property
    def coordinates(self) -> list[Any]:
        return list(self.index.values()) if self.index.is_indexed() else [self.index]

    def integrand(self, arguments: Sequence[Any], others: Mapping[int, Any] | None = None) -> Any:
        """The expression in the arguments, which a transformation may have changed. ``others`` are replaced too."""
        pairs = zip(self.variables, arguments, strict=True)
        changes = {id(old): new for old, new in pairs if new is not old} | dict(others or {})
        return replace_expressions(self.expression, changes) if changes else self.expression

    def box(self) -> Array:
        region, name = self.index.region(), self.index.name
        if type(region) is not BoxRegion or self.index.conditions or not np.isfinite(region.abs_bound).all():
            raise ModelError(f"integral needs a bounded, continuous index without where=, and {name} is not one")
        if len(region.lower) > quadrature.MOST_DIMENSIONS:
            raise ModelError(f"integral takes up to {quadrature.MOST_DIMENSIONS} coordinates, and {name} has more")
        return np.c_[region.lower, region.upper]

    def evaluate(self, arguments: Sequence[float]) -> float:
        places = [pyo.Param(mutable=True, initialize=0.0) for _ in self.coordinates]
        for place in places:
            place.construct()
        integrand = self.integrand(arguments, dict(zip(map(id, self.coordinates), places, strict=True)))

        def at(point: list[float]) -> float:
            for place, t in zip(places, point, strict=True):
                place.set_value(t)
            try:
                return float(integrand() if callable(integrand) else integrand)
            except ZeroDivisionError:  # as in sin(t) / t, and one point adds nothing to an integral
                return 0.0

        def sums(nodes: Array, weights: Array) -> tuple[Array, Array]:
            values = np.array([[at(point)] for point in nodes.tolist()])
            return weights @ values, weights @ np.abs(values)

        box, last = self.box(), np.array(self.panels)
        same = len(last) and np.array_equal(np.c_[last[..., 0].min(axis=0), last[..., 1].max(axis=0)], box)
        return float(quadrature.adapt(sums, self.panels if same else [box]).integrals[0])


def integral(expr: Any, index: Any) -> Any:
    """The integral of an expression over an index. It is accurate to rounding, or else the result has a warning.

    Parameters
    ----------
    expr : expression
        Terms that are linear in the variables, and squares of such terms or of the ``abs`` of a ``Complex``.
        Their factors may be any functions of ``index``, but of no other index.
    index : Interval or Box
        It must be bounded, without ``where=``, and have at most six coordinates.

    Returns
    -------
    expression
        It no longer depends on the index. It is linear if ``expr`` is, and otherwise a convex quadratic.

    Examples
    --------
    >>> import pyomo.environ as pyo, semiinf as si
    >>> m = pyo.ConcreteModel()
    >>> m.c, m.t = pyo.Var(), si.Interval(0, 3)
    >>> m.misfit = pyo.Objective(expr=si.integral((m.c - m.t) ** 2, m.t))
    >>> round(si.solve(m).objective, 6), round(m.c.value, 3)
    (2.25, 1.5)
    """
    if not isinstance(index, Interval | Box):
        raise ModelError(f"integral needs a whole Interval or Box as its second argument, not {index}")
    if not is_real(expr):
        raise ModelError(f"integral needs one real expression as its first argument, not {expr}")
    variables = variables_in(expr)
    return Integral(expr, index, variables).applied(variables)
