"""The master with integers, searched once by SCIP with the oracles as lazy constraints.

SCIP gets the scaled rows that HiGHS holds, and every cut goes to both. So its answer takes the place of the first
search by HiGHS, and passes the same tests before its bound is trusted. Described families are held in their extended
formulation, on which a tree needs far fewer cuts.
"""

from __future__ import annotations

from dataclasses import replace
from importlib.util import find_spec
from typing import TYPE_CHECKING

import numpy as np

from semiinf.engine.backends.highs import Solution
from semiinf.engine.contracts import Array
from semiinf.engine.plugins import Query, QueryRule
from semiinf.engine.proposal import Proposal
from semiinf.engine.relaxations.extended import Extended
from semiinf.engine.relaxations.interior import Interior
from semiinf.engine.relaxations.simplex import Simplex
from semiinf.engine.result import Status
from semiinf.engine.rules.fixed_integers import FixedIntegers
from semiinf.engine.rules.queries import InOut
from semiinf.engine.state import State

if TYPE_CHECKING:
    from semiinf.engine.backends.scip import LazyRows


class BranchAndCut(Extended):
    """Branch and cut on SCIP: one search over the integers, which asks the oracles at its nodes.

    Pass it to ``solve`` as ``query``. It needs PySCIPOpt, which the extra ``scip`` installs. The whole search is one
    round of the log. Where SCIP's tolerance leaves the gap open, as on a curved family, rounds on HiGHS close it.
    They also solve a problem that has no integers.

    Raises
    ------
    ImportError
        If PySCIPOpt is not installed.

    Examples
    --------
    The point with whole coordinates that goes furthest along (3, 4) in a disc of radius 2.5:

    >>> import pyomo.environ as pyo
    >>> import semiinf as si
    >>> m = pyo.ConcreteModel()
    >>> m.x, m.t = pyo.Var(range(2), domain=pyo.Integers), si.Interval(0, 7)
    >>> m.disc = pyo.Constraint(expr=pyo.cos(m.t) * m.x[0] + pyo.sin(m.t) * m.x[1] <= 2.5)
    >>> m.gain = pyo.Objective(expr=3 * m.x[0] + 4 * m.x[1], sense=pyo.maximize)
    >>> si.solve(m, query=si.BranchAndCut()).objective
    11.0
    """

    handles_integers = True

    def __init__(self) -> None:
        if find_spec("pyscipopt") is None:
            raise ImportError("BranchAndCut needs SCIP: pip install pyscipopt, or the extra semiinf[scip]")
        super().__init__()

    def start(self, state: State) -> None:
        super().start(state)
        #: The number of rounds before SCIP's search, once that has begun.
        self._searched: int | None = None
        self._has_descriptions = bool(state.problem.integers.size and state.describe())
        self._rule: QueryRule = FixedIntegers(Interior()) if self._has_descriptions else InOut()

    def query(self, state: State) -> Query:
        """SCIP's optimum has passed the oracles, and may end the run. A description leads to a provable point."""
        if len(state.history) == self._searched and not self._has_descriptions:
            return Query(state.relaxation.x)
        return self._rule.query(state)

    def _search(self, root: Proposal, first: Solution | None = None) -> Proposal:
        if not self._problem.integers.size:
            return root
        if self._searched is not None or root.status is not Status.OPTIMAL:
            return super()._search(root)
        from semiinf.engine.backends import scip

        self._searched, scaled = len(self._state.history), self._scaled
        found = scip.search(scaled.lp, self._problem.integers, self._lazy_rows, self._state.deadline)
        if found.status in (Status.TIME_LIMIT, Status.INTERRUPTED):
            weights = np.pad(root.weights, (0, len(self._pool.cuts) - len(root.weights)))
            return super()._search(replace(root, cuts=tuple(self._pool.cuts), weights=weights), found)
        root = Simplex._solve_anew(self)
        return super()._search(root, found if self._scaled is scaled else None)

    def _lazy_rows(self, y: Array, integral: bool) -> LazyRows:
        """Ask the oracles about a point in SCIP's coordinates, and return the cuts that are new, in the same."""
        problem, scaled, state = self._problem, self._scaled, self._state
        x = scaled.point(y) if integral else np.clip(scaled.coordinates.point(y), problem.lower, problem.upper)
        x = x[: len(state.problem.cost)]  # without the extended formulation's variables
        cuts, known = state.separate(x), len(scaled.lp.rows[0])
        state.observe(x, cuts)  # so that a failure later in the search leaves the best point so far
        self.add(cuts)
        return scaled.lp.matrix(known), scaled.lp.rows[0][known:]
