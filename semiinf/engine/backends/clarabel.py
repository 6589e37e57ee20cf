"""Sparse cone programs, by Clarabel. Everything that is particular to Clarabel is in this file."""

from __future__ import annotations

import math
import threading
import time
from functools import cache
from typing import Any

import numpy as np
import scipy.sparse

from semiinf.engine.backends import background
from semiinf.engine.backends.standard import Standard
from semiinf.engine.cones.program import Solution

#: Clarabel is asked for a little more than it can usually give, and stops when it makes no progress.
_TIGHTEST = 1e-11
#: Its linear systems are refined to the tolerance, but at least this far. Its default spends a fifth more time.
_REFINED = 1e-10
#: An answer without refinement is taken if its residuals are below this.
_ROUGHEST = 1e-7
#: With fewer entries, a solve is over too soon for Ctrl-C to need a thread.
_BRIEF = 10_000
#: Below this many operations, its simple factorisation is quicker than its supernodal one.
_SUPERNODAL = 1.5e7


def solve(form: Standard, tolerance: float, margin: float, deadline: float, refine: bool) -> Solution:
    """Clarabel's points are feasible only to its tolerance, so it is kept a ``margin`` inside the cones."""
    import clarabel

    packing = _packing(form)
    A = (form.G if packing is None else packing @ form.G).tocsc()
    A.data *= -1
    A.eliminate_zeros()
    b = form.h - margin * form.inward
    kinds = {
        "zero": clarabel.ZeroConeT,
        "nonnegative": clarabel.NonnegativeConeT,
        "second_order": clarabel.SecondOrderConeT,
        "semidefinite": clarabel.PSDTriangleConeT,
    }
    cones = [kinds["nonnegative" if size == 1 and kind != "zero" else kind](size) for kind, size in form.cones.runs]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    settings.time_limit = max(deadline - time.perf_counter(), 0.0)
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = max(tolerance, _TIGHTEST)
    # Without refinement it stops far short of its tightest tolerance on a second-order cone.
    settings.iterative_refinement_enable = refine = refine or (tolerance < _TIGHTEST and bool(form.cones.second_order))
    settings.iterative_refinement_reltol = settings.iterative_refinement_abstol = min(settings.tol_feas, _REFINED)
    stop, answers, n, brief = threading.Event(), [], len(form.c), A.nnz < _BRIEF and packing is None

    def work() -> None:
        P = scipy.sparse.csc_matrix((n, n))
        data = P, form.c, A, b if packing is None else packing @ b, cones, settings
        solver = clarabel.DefaultSolver(*data)
        factor = solver.get_info().linsolver
        if not stop.is_set() and factor.name != "qdldl" and factor.nnzL**2 < _SUPERNODAL * sum(A.shape):
            settings.direct_solve_method = "qdldl"
            solver = clarabel.DefaultSolver(*data)
        if not brief:
            _prepare_callbacks()
            solver.set_termination_callback(lambda _: stop.is_set())
        if not stop.is_set():
            answers.append(solver.solve())

    ended = background.run_here(work) if brief else background.run_until(deadline, work, stop)
    if not (ended and answers):
        return Solution(False, np.zeros(n), 0 * form.h)
    x, z = (np.nan_to_num(np.array(each)) for each in (answers[0].x, answers[0].z))
    z = z if packing is None else packing.T @ z
    status = str(answers[0].status).removeprefix("Almost")
    if status == "DualInfeasible" and x.any():
        return Solution(False, x, z, ray=x)
    if status == "PrimalInfeasible" and (verdict := form.infeasibility(z)):
        return verdict
    solved = status == "Solved" and (refine or max(answers[0].r_prim, answers[0].r_dual) < _ROUGHEST)
    return Solution(solved, x, z, float(form.c @ x - z @ (form.G @ x + form.h)) if solved else -math.inf)


@cache
def _prepare_callbacks() -> None:
    """Clarabel's first callback in a process panics if the interpreter is shutting down, so have it now."""
    import clarabel

    one, settings = scipy.sparse.csc_matrix([[1.0]]), clarabel.DefaultSettings()
    settings.verbose = False
    solver = clarabel.DefaultSolver(one, np.ones(1), one, np.ones(1), [clarabel.NonnegativeConeT(1)], settings)
    solver.set_termination_callback(lambda _: True)
    solver.solve()


def _packing(form: Standard) -> Any:
    """The isometry from matrices in full to Clarabel's triangles, or None if there are no matrices."""
    if not form.cones.semidefinite:
        return None
    rows, columns, values, height, width = [], [], [], 0, 0
    for kind, n in form.cones.runs:
        if kind == "semidefinite":
            i, j = np.tril_indices(n)
            rows += [height + np.arange(len(i))] * 2
            columns += [width + n * i + j, width + n * j + i]
            values += [np.where(i == j, 0.5, math.sqrt(0.5))] * 2
            height, width = height + len(i), width + n * n
        else:
            rows, columns = [*rows, height + np.arange(n)], [*columns, width + np.arange(n)]
            values.append(np.ones(n))
            height, width = height + n, width + n
    return scipy.sparse.csr_array((np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))))
