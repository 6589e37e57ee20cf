"""Makes a feasible point of the whole problem from the points that oracles hand back for their own families.

The other families and the ordinary rows are met by raising epigraph variables, which are there to be raised.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse

from semiinf.engine import tolerances
from semiinf.engine.contracts import Array
from semiinf.engine.cuts import stack
from semiinf.engine.problem import Problem
from semiinf.engine.separation import Answer, is_exposed

#: Raising one epigraph variable can call for raising that of the term around it, up to so many levels.
_NESTING = 5


def complete(problem: Problem, x: Array, answer: Answer) -> tuple[Array, list[int]] | None:
    """A candidate near x, and the families that have yet to be asked about it. None if a known cut removes it."""
    y, families = x.copy(), problem.families
    for k, own in answer.feasible.items():
        changed = own != families[k].values(x)
        y[families[k].columns[changed]] = own[changed]
    others = [cut for cut in answer.cuts if cut.family not in answer.feasible]
    if problem.epigraphs.size and (others or problem.rows is not None):
        _raise_epigraphs(problem, y, *_inequalities(problem, *stack(others, len(x))))
    if any(is_exposed(cut, y) for cut in others):
        return None
    cutting = {cut.family for cut in others}
    passed = [answer.feasible.get(k, each.values(x)) for k, each in enumerate(families)]
    return y, [k for k, each in enumerate(families) if k in cutting or not np.array_equal(each.values(y), passed[k])]


def _inequalities(problem: Problem, A: Any, b: Array) -> tuple[Any, Array]:
    """These rows A x ≥ b, with the ordinary rows in the same form below them."""
    if (rows := problem.rows) is None:
        return A, b
    matrix = scipy.sparse.csr_array(rows.matrix)
    return scipy.sparse.vstack([A, matrix, -matrix], "csr"), np.concatenate([b, rows.lower, -rows.upper])


def _raise_epigraphs(problem: Problem, y: Array, A: Any, b: Array) -> None:
    row, place, entry = scipy.sparse.find(A[:, problem.epigraphs].maximum(0))
    for _ in range(_NESTING):
        missing = b - A @ y
        if not (short := missing[row] > 0).any():
            return
        missing += tolerances.ROW_ROUNDING * (abs(A) @ np.abs(y) + np.maximum(missing, 0))
        rises = np.zeros(len(problem.epigraphs))
        np.maximum.at(rises, place[short], missing[row[short]] / entry[short])
        y[problem.epigraphs] += rises
