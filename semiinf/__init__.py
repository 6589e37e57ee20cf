"""Linear semi-infinite programs: declare them in Pyomo, and call ``solve``."""

import typing as _typing

from semiinf.lazy import exporter as _exporter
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
    ),
    "engine": ("Cuts", "Query", "InOut", "Vertex", "Options", "Status", "Feasibility", "ModelError"),
    "oracles": ("BlackBox",),
}
__all__ = [name for names in _HOMES.values() for name in names]
__getattr__ = _exporter(__name__, _HOMES)


def __dir__() -> list[str]:
    return __all__


# This registers SolverFactory("semiinf"), in whichever order Pyomo and this package are imported.
_import_after("pyomo.environ", "semiinf.modeling")
