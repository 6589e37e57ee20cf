"""The query rule of outer approximation: the master chooses the integers, and another relaxation the rest."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

import numpy as np
import scipy.sparse

from semiinf.engine.cones.program import with_data
from semiinf.engine.contracts import Array
from semiinf.engine.plugins import Query, Relaxation
from semiinf.engine.problem import Problem
from semiinf.engine.result import Status
from semiinf.engine.rules.queries import InOut
from semiinf.engine.state import State

#: Solves for one choice of the integers. The second starts from the master's point.
_SOLVES = 2


class FixedIntegers:
    """Such a solve gives a point and cuts, but no bound."""

    def __init__(self, relaxation: Relaxation) -> None:
        self._relaxation, self._otherwise, self._visits = relaxation, InOut(), Counter[bytes]()

    def query(self, state: State) -> Query:
        relaxation, out, integers = self._relaxation, state.relaxation.x, state.problem.integers
        self._visits[choice := out[integers].tobytes() + state.unit.tobytes()] += 1
        if state.relaxation.ray is not None or len(integers) == len(out) or self._visits[choice] > _SOLVES:
            return self._otherwise.query(state)
        fixed = State.initial(_fixed(state.problem, out), replace(state.options, iteration_limit=1), state.deadline)
        fixed.unit, fixed.bound = state.unit, state.bound
        fixed.relaxation = replace(state.relaxation, x=out if self._visits[choice] > 1 else 0 * out)
        relaxation.start(fixed)
        relaxation.add(known := state.cuts())
        proposal = relaxation.solve(fixed)
        x, old = out, set(known)
        if proposal.status is Status.OPTIMAL:
            fixed.relaxation = proposal
            x = relaxation.query(fixed).x if hasattr(relaxation, "query") else proposal.x
        return Query(x, [replace(cut, query=x[cut.columns]) for cut in relaxation.cuts if cut not in old])


def _fixed(problem: Problem, x: Array) -> Problem:
    """The continuous problem with the integers at x. A row with one other variable becomes its bound.

    A switch that is off then fixes its variable exactly, where as a row it would leave a solver no interior.
    """
    integer = np.isin(np.arange(len(x)), problem.integers)
    lower, upper, rows = np.where(integer, x, problem.lower), np.where(integer, x, problem.upper), problem.rows
    if rows is not None:
        matrix = scipy.sparse.csr_array(rows.matrix, dtype=float)
        others = with_data(matrix, matrix.data * ~integer[matrix.indices])
        others.eliminate_zeros()
        entries = others[single := np.diff(others.indptr) == 1]
        ends = np.sort((np.array([rows.lower, rows.upper]) - matrix @ (x * integer))[:, single] / entries.data, axis=0)
        np.maximum.at(lower, entries.indices, ends[0])
        np.minimum.at(upper, entries.indices, ends[1])
        rows = replace(rows, lower=np.where(single, -np.inf, rows.lower), upper=np.where(single, np.inf, rows.upper))
    return replace(problem, lower=np.minimum(lower, upper), upper=upper, rows=rows, integers=problem.integers[:0])
