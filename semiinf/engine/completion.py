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
    repairable = problem.epigraphs.size and (others or problem.rows is not None)
    if repairable and not _raise_epigraphs(problem, y, *_inequalities(problem, *stack(others, len(x)))):
        return None
    if any(is_exposed(cut, y) for cut in others):
        return None
    # An oracle with a heuristic may have left out its exact method.
    cutting = {cut.family for cut in others} | {k for k, each in enumerate(families) if each.can.heuristic}
    passed = [answer.feasible.get(k, each.values(x)) for k, each in enumerate(families)]
    return y, [k for k, each in enumerate(families) if k in cutting or not np.array_equal(each.values(y), passed[k])]


def _inequalities(problem: Problem, A: Any, b: Array) -> tuple[Any, Array]:
    """These rows A x ≥ b, with the ordinary rows in the same form below them."""
    if (rows := problem.rows) is None:
        return A, b
    matrix = scipy.sparse.csr_array(rows.matrix)
    return scipy.sparse.vstack([A, matrix, -matrix], "csr"), np.concatenate([b, rows.lower, -rows.upper])


def _raise_epigraphs(problem: Problem, y: Array, A: Any, b: Array) -> bool:
    """Change y, and return whether the rows with such variables then hold. They stand for curved constraints, so they
    do not get the tolerance of ordinary rows.
    """
    row, place, entry = scipy.sparse.find(A[:, problem.epigraphs])
    for _ in range(_NESTING):
        missing, rounding = (b - A @ y)[row], tolerances.ROW_ROUNDING * (abs(A) @ np.abs(y))[row]
        if not (short := (missing > 0) & (entry > 0)).any():
            break
        rises = np.zeros(len(problem.epigraphs))
        np.maximum.at(rises, place[short], ((1 + tolerances.ROW_ROUNDING) * missing + rounding)[short] / entry[short])
        y[problem.epigraphs] += rises
    return bool((missing <= rounding).all())
