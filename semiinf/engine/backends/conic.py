"""Solves the ordinary rows, some cuts and the described families together, by an interior-point method."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import scipy.sparse

from semiinf.engine import fallbacks, separation
from semiinf.engine.backends import clarabel, path_following
from semiinf.engine.backends.standard import Accuracy, Standard
from semiinf.engine.cones.described import Described
from semiinf.engine.cones.program import Solution, assemble
from semiinf.engine.contracts import Array, Cuts, Description
from semiinf.engine.cuts import Cut
from semiinf.engine.problem import Problem
from semiinf.engine.proposal import ConicPart, Proposal
from semiinf.engine.result import Status
from semiinf.numerics.blas import threads_for

#: The most variables for dense normal equations.
_MOST_DENSE = 12_000
#: Up to this many they are cheap, whatever the fill.
_CHEAP = 1200
#: A sparse factor stays sparse if the matrix has fewer entries than this for each variable.
_ENTRIES = 15
#: It also does if the matrix's envelope is narrower than this share of its order.
_WIDE_ENVELOPE = 0.3


def solve_conic(
    problem: Problem,
    cuts: Sequence[Cut],
    descriptions: Mapping[int, Description],
    *,
    unit: Array,
    gap: float = 1e-8,
    absolute_gap: float = 0.0,
    start: Proposal | None = None,
    margin: float = 0.0,
    careful: bool = False,
    deadline: float = math.inf,
) -> Proposal:
    """Solve a continuous problem with these cuts and descriptions in place of its families.

    Parameters
    ----------
    problem : Problem
        Its cost, bounds and rows are used.
    cuts : sequence of Cut
        Those of a described family are left out.
    descriptions : mapping of int to Description
        By the position of their family, as ``State.describe`` gives them.
    unit : ndarray
        The size of each variable.
    gap, absolute_gap : float, optional
        The solver aims at the larger of the two. The first is relative.
    start : Proposal, optional
        The solver works relative to its point, and uses its duals if its cuts are the first of these.
    margin : float, optional
        A sparse solver is feasible only to its tolerance, so it stays this far inside the scaled cones.
    careful : bool, optional
        Asks for the most accurate solver that is affordable.
    deadline : float, optional
        On the clock of ``time.perf_counter``.

    Returns
    -------
    Proposal
        The solution with its dual weights, which nothing has checked yet.

    Examples
    --------
    >>> problem = Problem(cost=[1], lower=[2], upper=[5], families=[])
    >>> round(solve_conic(problem, [], {}, unit=np.ones(1)).bound, 6)
    2.0
    """
    if time.perf_counter() >= deadline:
        return Proposal.failed(problem, Status.TIME_LIMIT)
    n, cuts = len(unit), [cut for cut in cuts if cut.family not in descriptions]
    described = Described(problem, descriptions) if descriptions else None
    program = assemble(problem, cuts, described)
    origin, guess = np.zeros(len(program.cost)), None
    if start is not None and start.x.size:
        origin[:n] = start.x
    form = Standard(program, unit, origin)
    if (
        start is not None
        and start.conic
        and not (careful or described)
        and start.cuts == tuple(cuts[: len(start.cuts)])
    ):
        guess = form.scaled_duals(program.duals(start.weights, start.row_weights))
    found = _attempts(
        form, Accuracy(gap, absolute_gap, problem.sign * problem.offset), margin, careful, deadline, guess
    )

    z, stop = program.cones.shifted_inside(found.z), program.ordinary[0].stop
    implied = {
        k: described_cuts(descriptions[k], duals, len(problem.families[k].columns))
        for k, duals in (described.duals(z[stop:]) if described else {}).items()
    }
    ray = found.ray[:n] if found.ray is not None and found.ray[:n].any() else None
    status = Status.OPTIMAL if found.solved else Status.NUMERICAL_ERROR if ray is None else Status.UNBOUNDED
    return Proposal(
        Status.INFEASIBLE if found.bound == math.inf else status,
        problem.sign * found.bound + problem.offset,
        found.x[:n],
        ray,
        (*cuts, *separation.adopt(problem, {k: each for k, (each, _) in implied.items()})),
        np.concatenate([z[: len(cuts)], *(weights for _, weights in implied.values())]),
        program.row_weights(z, 0 if problem.rows is None else len(problem.rows.lower)),
        conic=ConicPart(described, found.x[n:], z[stop:], len(cuts), found.refuted),
        centre=None if found.centre is None else found.centre[:n],
        margin_cost=found.margin_cost,
    )


def _attempts(
    form: Standard, accuracy: Accuracy, margin: float, careful: bool, deadline: float, guess: Array | None
) -> Solution:
    """The first answer that settles the program, or else the last."""
    found, cheap = Solution(False, 0 * form.c, 0 * form.h), form.kept <= _CHEAP
    dense = (careful and cheap) or _suits_dense(form)
    for attempt in fallbacks.DENSE_ATTEMPTS if dense else fallbacks.SPARSE_ATTEMPTS[careful:]:
        if found.solved or found.bound == math.inf or found.ray is not None or time.perf_counter() >= deadline:
            break
        if not (len(form.c) and form.cones.identity().any()):
            break
        if attempt.solver == "dense" and (dense or cheap):
            with threads_for(form.kept):
                found = path_following.solve(form, accuracy, deadline, guess)
        elif attempt.solver == "clarabel" and (attempt.margin or margin):
            found = clarabel.solve(form, accuracy.relative / 30, margin * attempt.margin, deadline, attempt.refine)
            found = replace(found, margin_cost=margin * attempt.margin * float(form.inward @ found.z))
    # Without a cost, every feasible point is optimal, and zero weights prove it.
    if found.solved and not form.c.any():
        found = replace(found, z=0 * found.z, bound=0.0, margin_cost=0.0)
    return form.restored(found)


def _suits_dense(form: Standard) -> bool:
    """Whether the normal equations are affordable, and a sparse factor would be nearly full anyway."""
    G, n = form.G if form.plan is None else form.G[:, : form.kept], form.kept
    if n > _MOST_DENSE or form.cones.semidefinite:
        return n <= _MOST_DENSE
    if G.nnz < _ENTRIES * n:
        return False
    if n <= _CHEAP:
        return True
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    # The rows of one cone are joined. A few long rows are left out, as a sparse solver puts them last.
    group = np.arange(G.shape[0])
    for rows in form.cones.second_order:
        group[rows] = rows[:, :1]
    pattern = scipy.sparse.csr_matrix((np.ones(G.nnz), (np.repeat(group, np.diff(G.indptr)), G.indices)), G.shape)
    long = np.diff(pattern.indptr) > n / 20
    if long.sum() > n / 20:
        return True
    graph = (pattern[~long].T @ pattern[~long] + scipy.sparse.identity(n)).tocsr()
    place = np.argsort(reverse_cuthill_mckee(graph, symmetric_mode=True))
    return bool(np.mean(place - np.minimum.reduceat(place[graph.indices], graph.indptr[:-1])) > _WIDE_ENVELOPE * n)


def described_cuts(description: Description, z: Array, n: int) -> tuple[Cuts, Array]:
    if not z.any():
        return Cuts(), np.zeros(0)
    if description.cuts is not None:
        return description.cuts(z)
    weight = np.abs(z).max()
    row = np.asarray(z / weight @ description.matrix).ravel()[:n]
    return Cuts(row, -z / weight @ np.asarray(description.constant)), np.array([weight])
