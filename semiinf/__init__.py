"""Linear and convex semi-infinite programs: declare them in Pyomo, and call ``solve``."""

import typing as _typing

from semiinf.lazy import exports as _exports
from semiinf.lazy import import_after as _import_after

if _typing.TYPE_CHECKING:
    from semiinf.engine import *  # noqa: F403
    from semiinf.modeling import *  # noqa: F403
    from semiinf.oracles import BlackBox as BlackBox

__version__ = "0.1.0"

_HOMES = {
    "modeling": (
        *("solve", "Result", "OracleConstraint", "MatrixInequality"),
        *("Interval", "Box", "Ellipsoid", "Polytope", "Budget", "FiniteSet"),
        *("convex", "function", "maximum", "norm"),
        *("bisect", "integral", "log_det", "Complex", "SymmetricVar"),
    ),
    "engine": (
        *("Cuts", "Description", "Query", "InOut", "Interior", "Vertex", "Level", "BranchAndCut", "Options"),
        *("Status", "Feasibility", "Optimality", "ModelError"),
    ),
    "oracles": ("BlackBox",),
}
__all__, __getattr__, __dir__ = _exports(__name__, _HOMES)

# This registers SolverFactory("semiinf"), in whichever order Pyomo and this package are imported.
_import_after("pyomo.environ", "semiinf.modeling")
