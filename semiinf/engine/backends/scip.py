"""SCIP's search over the integers, with rows that are found as it goes. Nothing else in the package knows SCIP.

SCIP runs in a thread of its own, and its callbacks only pass points to the calling thread and take rows back. So
oracles run where they always do, Ctrl-C reaches them, and none of their exceptions meets a callback.
"""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from queue import Empty, SimpleQueue
from typing import Any

import numpy as np
import pyscipopt
import scipy.sparse
from pyscipopt.scip import Term

from semiinf.deadline import DeadlinePassed
from semiinf.engine import tolerances
from semiinf.engine.backends.background import GRACE, POLL
from semiinf.engine.backends.highs import LinearProgram, Solution
from semiinf.engine.contracts import Array
from semiinf.engine.result import Status
from semiinf.numerics.native import safe_at_exit

_SETTINGS = {
    "misc/catchctrlc": False,
    "numerics/feastol": tolerances.MIP,
    # These reductions would take the rows that SCIP has seen for all that there are.
    "misc/allowstrongdualreds": False,
    "misc/usesymmetry": 0,
    "constraints/components/maxprerounds": 0,
    "constraints/components/propfreq": -1,
    # Aggregating long rows and seeking covers in them takes much of the time, and seldom gives a cut.
    "constraints/linear/sepafreq": -1,
    "separating/aggregation/freq": -1,
}
#: Below that of SCIP's own constraints, so that only points which pass those are checked.
_PRIORITY = -9_000_000
_STATUSES = {"optimal": Status.OPTIMAL, "infeasible": Status.INFEASIBLE}
_RESULT: Any = pyscipopt.SCIP_RESULT

#: A sparse matrix and the lower bounds of its rows.
LazyRows = tuple[Any, Array]


def search(
    lp: LinearProgram, integers: Array, separate: Callable[[Array, bool], LazyRows], deadline: float
) -> Solution:
    """Solve with integers and with the rows that ``separate(point, is_integral)`` gives, each of them once.

    At the deadline or Ctrl-C, x is the incumbent if there is one.
    """
    tree, status = _Tree(lp, integers), Status.TIME_LIMIT
    thread = threading.Thread(target=tree.run, name="semiinf solver", daemon=True)
    try:
        thread.start()
        while (seconds := deadline - time.perf_counter()) > 0:
            try:
                message = tree.questions.get(timeout=min(POLL, seconds))
            except Empty:
                continue
            if isinstance(message, Status):
                status = message
                break
            tree.answers.put(separate(*message))
    except (KeyboardInterrupt, DeadlinePassed) as cause:
        status = Status.INTERRUPTED if isinstance(cause, KeyboardInterrupt) else Status.TIME_LIMIT
    finally:
        tree.stop()
        thread.join(GRACE)
    return Solution(status, tree.incumbent, np.zeros(0), np.zeros(0), tree.bound)


class _Tree(pyscipopt.Conshdlr):
    """One search, and the constraint handler that stands for the rows to come."""

    def __init__(self, lp: LinearProgram, integers: Array) -> None:
        self.questions: SimpleQueue[tuple[Array, bool] | Status] = SimpleQueue()
        self.answers: SimpleQueue[LazyRows | None] = SimpleQueue()
        self.incumbent, self.bound, self._value = np.zeros(0), -math.inf, math.inf
        self._stopped = threading.Event()
        #: The rows found so far, but for those that have become SCIP's constraints.
        self._known: LazyRows = scipy.sparse.csr_array((0, len(lp.cost))), np.zeros(0)

        self._scip = scip = pyscipopt.Model()
        scip.hideOutput()
        scip.setParams(_SETTINGS)
        kinds = np.full(len(lp.cost), "C")
        kinds[integers] = "I"
        columns = zip(kinds.tolist(), *(each.tolist() for each in (*lp.columns, lp.cost)), strict=True)
        self._variables = [scip.addVar("", *column) for column in columns]
        self._terms = [Term(variable) for variable in self._variables]
        self._add_constraints(lp.matrix(), *lp.rows)
        priorities: dict[str, Any] = {"enfopriority": _PRIORITY, "chckpriority": _PRIORITY, "sepapriority": 1}
        scip.includeConshdlr(self, "oracles", "rows from oracles", sepafreq=1, needscons=False, **priorities)

    def run(self) -> None:
        status = Status.NUMERICAL_ERROR
        with suppress(Exception):  # PySCIPOpt raises a plain Exception for each of SCIP's errors
            with safe_at_exit():
                self._scip.optimizeNogil()
            self._note_progress()
            if not self._stopped.is_set():
                status = _STATUSES.get(self._scip.getStatus(), status)
        self.questions.put(status)

    def stop(self) -> None:
        self._stopped.set()
        self.answers.put(None)
        with suppress(Exception):
            if self._scip.getStageName() != "INITSOLVE":  # there SCIP prints an error, and the next callback stops it
                self._scip.interruptSolve()

    def conscheck(self, constraints: Any, solution: Any, *flags: bool) -> dict[str, Any]:
        with self._guard():
            return {"result": _RESULT.INFEASIBLE if self._violated(solution, True).any() else _RESULT.FEASIBLE}
        return {"result": _RESULT.INFEASIBLE}

    def consenfolp(self, *_: Any) -> dict[str, Any]:
        """The rows that a whole point violates become constraints, which SCIP enforces from then on."""
        with self._guard():
            violated, (matrix, lower) = self._violated(None, True), self._known
            self._add_constraints(matrix[violated], lower[violated], lower[violated] + np.inf)
            self._known = matrix[~violated], lower[~violated]
            return {"result": _RESULT.CONSADDED if violated.any() else _RESULT.FEASIBLE}
        return {"result": _RESULT.CUTOFF}

    def consenfops(self, *_: Any) -> dict[str, Any]:
        return self.consenfolp()

    def conssepalp(self, *_: Any) -> dict[str, Any]:
        """At a fractional point they are only offered, so that SCIP can drop them, and branch once they stall."""
        with self._guard():
            violated = self._violated(None, False)
            if any(map(self._offer, np.flatnonzero(violated).tolist())):
                return {"result": _RESULT.CUTOFF}
            return {"result": _RESULT.SEPARATED if violated.any() else _RESULT.DIDNOTFIND}
        return {"result": _RESULT.DIDNOTRUN}

    def conslock(self, constraint: Any, kind: int, down: int, up: int) -> None:
        """A row to come may stand against moving any variable either way."""
        for variable in self._variables:
            self._scip.addVarLocksType(self._scip.getTransformedVar(variable), kind, down + up, down + up)

    @contextmanager
    def _guard(self) -> Iterator[None]:
        """A callback without an answer makes SCIP give up, and nothing that it says from then on is read."""
        try:
            yield
        except Exception:
            self.stop()

    def _violated(self, solution: Any, integral: bool) -> Array:
        """Which known rows a solution violates, or with None the node's optimum. If none, the oracles add theirs."""
        if self._stopped.is_set():
            raise InterruptedError
        self._note_progress()
        if not (violated := _misses(*self._known, point := self._values(solution))).any():
            self.questions.put((point, integral))
            if (rows := self.answers.get()) is None:
                raise InterruptedError
            matrices, sides = zip(self._known, rows, strict=True)
            self._known = scipy.sparse.csr_array(scipy.sparse.vstack(matrices)), np.concatenate(sides)
            violated = np.append(violated, _misses(*rows, point))
        return violated

    def _offer(self, i: int) -> bool:
        """Put a known row into the node's LP. Return whether it leaves the node no point."""
        scip, (matrix, lower) = self._scip, self._known
        row, entries = scip.createEmptyRowUnspec(lhs=lower[i], local=False), slice(*matrix.indptr[i : i + 2])
        scip.cacheRowExtensions(row)
        for j, value in zip(matrix.indices[entries].tolist(), matrix.data[entries].tolist(), strict=True):
            scip.addVarToRow(row, self._variables[j], value)
        scip.flushRowExtensions(row)
        infeasible = scip.addCut(row, forcecut=True)
        scip.releaseRow(row)
        return bool(infeasible)

    def _note_progress(self) -> None:
        scip = self._scip
        if self._stopped.is_set() or scip.getStage() < pyscipopt.SCIP_STAGE.SOLVING:
            return
        if scip.getNSols() and (value := scip.getPrimalbound()) < self._value:
            self.incumbent, self._value = self._values(scip.getBestSol()), value
        bound = scip.getDualbound()
        self.bound = math.copysign(math.inf, bound) if scip.isInfinity(abs(bound)) else bound

    def _values(self, solution: Any) -> Array:
        return np.array([self._scip.getSolVal(solution, variable) for variable in self._variables])

    def _add_constraints(self, matrix: Any, lower: Array, upper: Array) -> None:
        terms, values, starts = [self._terms[j] for j in matrix.indices], matrix.data.tolist(), matrix.indptr
        for i in np.flatnonzero(np.isfinite(lower) | np.isfinite(upper)):
            row = slice(starts[i], starts[i + 1])
            sides = (float(side) if math.isfinite(side) else None for side in (lower[i], upper[i]))
            self._scip.addCons(
                pyscipopt.ExprCons(pyscipopt.Expr(dict(zip(terms[row], values[row], strict=True))), *sides)
            )


def _misses(matrix: Any, lower: Array, point: Array) -> Array:
    """Whether each row is violated by enough that SCIP, whose tolerance is relative, would act on it."""
    return lower - matrix @ point > 2 * tolerances.MIP * np.maximum(np.abs(lower), 1.0)
