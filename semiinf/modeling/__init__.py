"""Everything that touches Pyomo. Its public names are those of ``semiinf``."""

from semiinf.modeling import factory as _factory  # noqa: F401  (registers the solver with Pyomo)
from semiinf.modeling.bisection import bisect
from semiinf.modeling.declaring.complex import Complex
from semiinf.modeling.declaring.constraints import MatrixInequality, OracleConstraint
from semiinf.modeling.declaring.indices import Box, Budget, Ellipsoid, FiniteSet, Interval, Polytope
from semiinf.modeling.declaring.integrals import integral
from semiinf.modeling.declaring.matrices import SymmetricVar, log_det
from semiinf.modeling.declaring.terms import convex, function, maximum, norm
from semiinf.modeling.reporting.result import Result
from semiinf.modeling.solving import solve

__all__ = [
    "Box",
    "Budget",
    "Complex",
    "Ellipsoid",
    "FiniteSet",
    "Interval",
    "MatrixInequality",
    "OracleConstraint",
    "Polytope",
    "Result",
    "SymmetricVar",
    "bisect",
    "convex",
    "function",
    "integral",
    "log_det",
    "maximum",
    "norm",
    "solve",
]
