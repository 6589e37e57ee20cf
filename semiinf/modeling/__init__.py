"""Everything that touches Pyomo. Its public names are those of ``semiinf``."""

from semiinf.modeling import factory as _factory  # noqa: F401  (registers the solver with Pyomo)
from semiinf.modeling.declaring.constraints import MatrixInequality, OracleConstraint
from semiinf.modeling.declaring.indices import Box, Budget, Ellipsoid, FiniteSet, Interval, Polytope
from semiinf.modeling.declaring.terms import convex, function, maximum, norm
from semiinf.modeling.reporting.result import Result
from semiinf.modeling.solving import solve

__all__ = [
    "Box",
    "Budget",
    "Ellipsoid",
    "FiniteSet",
    "Interval",
    "MatrixInequality",
    "OracleConstraint",
    "Polytope",
    "Result",
    "convex",
    "function",
    "maximum",
    "norm",
    "solve",
]
