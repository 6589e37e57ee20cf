"""Solves the ordinary rows, some cuts and the described families together, by an interior-point method."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse

from semiinf.engine import separation
from semiinf.engine.backends import clarabel, path_following
from semiinf.engine.backends.standard import Accuracy, Standard
from semiinf.engine.cones.program import Solution, assemble
from semiinf.engine.contracts import Array, Cuts, Description
from semiinf.engine.problem import Problem
from semiinf.engine.proposal import Proposal
from semiinf.engine.result import Status
from semiinf.engine.separation import Cut
from semiinf.numerics.blas import threads_for

#: The most variables for dense normal equations, and the most for which they are used without a look at the fill.
_MOST_DENSE, _CHEAP = 12_000, 1200
#: A sparse factor stays sparse with fewer entries than this for each variable, or a narrower envelope than this share.
_ENTRIES, _FULL = 15, 0.3


@dataclass(frozen=True)
class Request:
    """What to solve, beside the problem's own rows."""

    cuts: Sequence[Cut]
    described: Mapping[int, Description]
    accuracy: Accuracy
    #: A point near the answer, or zero. Integers are held at their values in it.
    origin: Array
    #: How far inside the scaled cones the sparse solver is to stay.
    margin: float = 0.0
    #: Asks for more accuracy: the dense solver if it is affordable, or else refinement in the sparse one.
    careful: bool = False
    #: The solution at the origin with only the first of the cuts, to start from.
    earlier: Proposal | None = None


@dataclass(frozen=True)
class Answer:
    solved: bool
    relaxation: Proposal
    #: The cuts that the descriptions' duals stand for, by family.
    offered: dict[int, Cuts]
    #: A point well inside, if the solver met one, and what the margin has cost the objective.
    centre: Array | None
    margin_cost: float
    dense: bool
    #: Whether the other solver could be tried.
    alternative: bool
    #: The direction in which the solver has fled, if it has.
    ray: Array | None


def relax(problem: Problem, request: Request, unit: Array, deadline: float) -> Answer:
    if time.perf_counter() >= deadline:
        return _unsolved(problem, request)
    n, whole = len(unit), problem.integers
    program = assemble(problem, request.cuts, request.described).holding(whole, request.origin[whole])
    form = Standard(program, unit, np.append(request.origin, np.zeros(len(program.cost) - n)))
    dense = (request.careful and form.kept <= _CHEAP) or _suits_dense(form)
    if not (len(form.c) and form.cones.identity().any() and time.perf_counter() < deadline):
        found = Solution(False, 0 * form.c, 0 * form.h)
    elif dense:
        guess = None
        if (earlier := request.earlier) is not None:
            padded = np.append(earlier.weights, np.zeros(len(request.cuts) - len(earlier.weights)))
            guess = form.scaled_duals(program.duals(padded, earlier.row_weights))
        with threads_for(form.kept):
            found = path_following.solve(form, request.accuracy, deadline, guess)
    else:
        found = clarabel.solve(form, request.accuracy.relative / 30, request.margin, deadline, request.careful)
    margin_cost = 0.0 if dense else request.margin * form.worth * float(form.inward @ found.z)
    found = form.restored(found)

    z, offered, weights = program.cones.shifted_inside(found.z), {}, [found.z[: len(request.cuts)]]
    for k, duals in program.described_duals(z).items():
        cuts, own = described_cuts(request.described[k], duals, len(problem.families[k].columns))
        offered[k] = cuts
        weights.append(own)
    relaxation = Proposal(
        Status.OPTIMAL,
        problem.sign * found.bound + problem.offset,
        found.x[:n],
        cuts=(*request.cuts, *separation.adopt(problem, offered)),
        weights=np.concatenate(weights),
        row_weights=program.row_weights(z, 0 if problem.rows is None else len(problem.rows.lower)),
        conic=(program, found.x, z),
        described=request.described,
    )
    offered = {k: cuts if cuts.a.any() or cuts.b.any() else Cuts() for k, cuts in offered.items()}
    centre = None if found.centre is None else found.centre[:n]
    ray = found.ray[:n] if found.ray is not None and found.ray[:n].any() else None
    alternative = not dense and form.kept <= _CHEAP
    return Answer(found.solved, relaxation, offered, centre, margin_cost, dense, alternative, ray)


def _unsolved(problem: Problem, request: Request) -> Answer:
    x = np.clip(request.origin, problem.lower, problem.upper)
    relaxation = Proposal(Status.TIME_LIMIT, -problem.sign * math.inf, x, described=request.described)
    return Answer(False, relaxation, offered={}, centre=None, margin_cost=0.0, dense=False, alternative=False, ray=None)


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
    return bool(np.mean(place - np.minimum.reduceat(place[graph.indices], graph.indptr[:-1])) > _FULL * n)


def described_cuts(description: Description, z: Array, n: int) -> tuple[Cuts, Array]:
    if not z.any():
        return Cuts(), np.zeros(0)
    if description.cuts is not None:
        return description.cuts(z)
    weight = np.abs(z).max()
    row = np.asarray(z / weight @ description.matrix).ravel()[:n]
    return Cuts(row, -z / weight @ np.asarray(description.constant)), np.array([weight])
