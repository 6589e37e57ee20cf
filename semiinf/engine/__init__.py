"""The solver on arrays, without Pyomo: ``run(Problem(...), Options(...))``."""

from semiinf.engine.contracts import (
    Array,
    CertifyingOracle,
    Cuts,
    MergingOracle,
    ModelError,
    Oracle,
    Query,
    QueryRule,
    SeedingOracle,
    StoppingRule,
)
from semiinf.engine.loop import run
from semiinf.engine.options import Options
from semiinf.engine.outcome import Outcome
from semiinf.engine.problem import Family, Memory, Problem, Rows
from semiinf.engine.queries import InOut, Vertex
from semiinf.engine.result import Duals, Feasibility, Iteration, Status, Summary
from semiinf.engine.state import State

__all__ = [
    "Array",
    "CertifyingOracle",
    "Cuts",
    "Duals",
    "Family",
    "Feasibility",
    "InOut",
    "Iteration",
    "Memory",
    "MergingOracle",
    "ModelError",
    "Options",
    "Oracle",
    "Outcome",
    "Problem",
    "Query",
    "QueryRule",
    "Rows",
    "SeedingOracle",
    "State",
    "Status",
    "StoppingRule",
    "Summary",
    "Vertex",
    "run",
]
