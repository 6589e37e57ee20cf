"""Minimises g·u on a set with cones or integers, by the engine's own solvers. The caller checks the answers."""

from __future__ import annotations

import numpy as np
import scipy.sparse

from semiinf import deadline
from semiinf.engine import Array, Description, Family, Options, Problem, Proposal, Rows, Status, run, solve_conic
from semiinf.numerics.small_lp import NoOptimumError
from semiinf.oracles.epigraphs import SecondOrder
from semiinf.oracles.sets.rows import ConicRows

#: The relative gap of these programs. It is well below that of the outer one, whose points have little to spare.
_GAP = 1e-11


def by_interior_point(rows: ConicRows, g: Array, origin: Array, unit: Array, careful: bool) -> tuple[Array, Array]:
    """A point and dual weights, which may be inaccurate."""
    first, second = rows.equalities[:, ~rows.single[rows.equalities[0]]]
    others = ~rows.single
    others[first] = others[second] = False
    order = np.append(first, np.flatnonzero(others))
    runs = [("zero", len(first)), ("nonnegative", others[: rows.faces].sum())]
    runs += [("second_order", size) for size in rows.cones]
    whole = Description(-rows.A[order], rows.b[order], [each for each in runs if each[1]])
    lower, upper = rows.bounds
    if (lower > upper).any():
        raise NoOptimumError("infeasible")
    found = solve_conic(
        Problem(g, lower, upper, [Family("the index set", None, np.arange(len(g)))], offset=-g @ origin),  # type: ignore[arg-type]
        [],
        {0: whole},
        unit=unit,
        gap=_GAP,
        absolute_gap=_GAP * np.abs(g * unit).max() / 100,
        start=Proposal(Status.OPTIMAL, -np.inf, origin),
        careful=careful,
        deadline=deadline.current(),
    )
    deadline.check()
    if found.conic is None or found.status in (Status.INFEASIBLE, Status.UNBOUNDED):
        raise NoOptimumError(found.status.value if found.conic else "failed")
    y = np.zeros(len(rows.b))
    y[order] = found.conic.z
    y[second] = np.maximum(-y[first], 0.0)
    return found.x, y


def by_branch_and_bound(rows: ConicRows, g: Array, integers: Array) -> tuple[Array, float]:
    """A point, and the search's bound on the minimum."""
    general = np.flatnonzero(~rows.single[: rows.faces])
    faces = Rows(rows.A[general], np.full(len(general), -np.inf), rows.b[general]) if len(general) else None
    forms = scipy.sparse.csr_array(scipy.sparse.hstack([-rows.A, rows.b[:, None]]))
    cones = [
        Family("the index set", SecondOrder(forms[head : head + size], squared=False), np.arange(len(g)))
        for head, size in zip(rows.heads, rows.cones, strict=True)
    ]
    options = Options(gap=10 * _GAP, proof_time=0, time_limit=max(deadline.seconds_left(), 0.0))
    lower, upper = rows.bounds
    found = run(Problem(g, lower, upper, cones, faces, integers), options)
    if found.status is Status.INTERRUPTED:
        raise KeyboardInterrupt
    deadline.check()
    if found.x is None or found.objective is None or found.status is Status.UNBOUNDED:
        raise NoOptimumError(found.status.value if found.status in (Status.INFEASIBLE, Status.UNBOUNDED) else "failed")
    return found.x, found.bound
