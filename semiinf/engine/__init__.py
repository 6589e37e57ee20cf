"""The solver on arrays, without Pyomo: ``run(Problem(...), Options(...))``.

``Array`` is the type of a NumPy array, for annotations.
"""

from semiinf.engine.backends.conic import solve_conic
from semiinf.engine.contracts import (
    Array,
    CertifyingOracle,
    Cuts,
    Description,
    MergingOracle,
    ModelError,
    Oracle,
    SeedingOracle,
)
from semiinf.engine.loop import run
from semiinf.engine.options import Options
from semiinf.engine.outcome import Outcome
from semiinf.engine.plugins import Query, QueryRule, Relaxation, StoppingRule
from semiinf.engine.problem import Family, Memory, Problem, Rows
from semiinf.engine.proposal import Proposal
from semiinf.engine.relaxations.branch_and_cut import BranchAndCut
from semiinf.engine.relaxations.interior import Interior
from semiinf.engine.result import Duals, Feasibility, Iteration, Optimality, Status, Summary
from semiinf.engine.rules.level import Level
from semiinf.engine.rules.queries import InOut, Vertex
from semiinf.engine.separation import Cut
from semiinf.engine.state import State

__all__ = [
    "Array",
    "BranchAndCut",
    "CertifyingOracle",
    "Cut",
    "Cuts",
    "Description",
    "Duals",
    "Family",
    "Feasibility",
    "InOut",
    "Interior",
    "Iteration",
    "Level",
    "Memory",
    "MergingOracle",
    "ModelError",
    "Optimality",
    "Options",
    "Oracle",
    "Outcome",
    "Problem",
    "Proposal",
    "Query",
    "QueryRule",
    "Relaxation",
    "Rows",
    "SeedingOracle",
    "State",
    "Status",
    "StoppingRule",
    "Summary",
    "Vertex",
    "run",
    "solve_conic",
]
