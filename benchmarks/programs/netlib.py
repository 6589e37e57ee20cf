"""Netlib's LPs with uncertain coefficients, beside CVXPY on the robust counterpart and a plain loop of cuts.

A coefficient of an inequality counts as measured, and so as uncertain, unless it is a simple fraction. The errors
of one row, each relative to its largest, lie in a budget set or in a ball.
"""

from __future__ import annotations

import gzip
import statistics
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import highspy
import numpy as np
import pyomo.environ as pyo
import scipy.sparse

import semiinf as si
from benchmarks import harness
from semiinf.engine import Array

KINDS = "budget", "ellipsoid"
#: The largest relative error of a coefficient, and the budget or the radius.
_ERROR, _SIZE = 1e-3, 2
_LARGEST_DENOMINATOR = 100
_LOOP_ROUNDS = 300
#: Seconds after which a run counts as unsolved.
_LIMIT = 30.0
#: Values agree if they differ by less than this share.
_SAME = 1e-5
_TARGET = 1.5


class RobustLP:
    def __init__(self, path: Path, kind: str) -> None:
        self.kind, reader = kind, highspy.Highs()
        reader.silent()
        with tempfile.TemporaryDirectory() as folder:
            (unpacked := Path(folder, "lp.mps")).write_bytes(gzip.decompress(path.read_bytes()))
            reader.readModel(str(unpacked))
        lp = reader.getLp()
        columns = lp.a_matrix_
        self.A = scipy.sparse.csc_array((columns.value_, columns.index_, columns.start_), (lp.num_row_, lp.num_col_))
        self.A = self.A.tocsr()
        self.cost, self.bounds = np.array(lp.col_cost_), np.array([lp.col_lower_, lp.col_upper_])
        self.sides = np.array([lp.row_lower_, lp.row_upper_])
        self.equation = self.sides[0] == self.sides[1]
        #: For each stored entry of A, its row and its largest error.
        self.row_of = np.repeat(np.arange(lp.num_row_), np.diff(self.A.indptr))
        numerators = np.outer(np.arange(1, _LARGEST_DENOMINATOR + 1), self.A.data)
        exact = (np.abs(numerators - numerators.round()) < 1e-9).any(axis=0) | self.equation[self.row_of]
        self.error = np.where(exact, 0.0, _ERROR * np.abs(self.A.data))

    def model(self) -> Any:
        m, A = pyo.ConcreteModel(), self.A
        m.x = pyo.Var(range(len(self.cost)), bounds=lambda _, j: tuple(self.bounds[:, j]))
        m.rows = pyo.ConstraintList()

        def product(coefficients: Any, entries: Array) -> Any:
            return sum(a * m.x[j] for a, j in zip(coefficients, A.indices[entries].tolist(), strict=True))

        for i, (low, high) in enumerate(self.sides.T):
            if not len(entries := np.arange(*A.indptr[i : i + 2])):
                continue
            exact, measured = entries[self.error[entries] == 0], entries[self.error[entries] > 0]
            body = product(A.data[exact].tolist(), exact)
            if len(measured):
                centre, error = A.data[measured], self.error[measured]
                a = si.Budget(centre, error, _SIZE) if self.kind == "budget" else si.Ellipsoid(centre, _SIZE * error)
                m.add_component(f"a{i}", a)
                body += product([a[k] for k in range(len(measured))], measured)
            m.rows.add(body == low if low == high else (low, body, high))
        m.cost = pyo.Objective(expr=sum(c * m.x[j] for j, c in enumerate(self.cost.tolist()) if c))
        return m

    def counterpart(self) -> float:
        """The optimum by CVXPY, with whole blocks of rows in each constraint, as that is its quickest form."""
        import cvxpy as cp

        A, measured = self.A, np.flatnonzero(self.error)
        count, columns = len(measured), A.indices[measured]
        rows, owner = np.unique(self.row_of[measured], return_inverse=True)
        errors = scipy.sparse.csr_array((self.error[measured], (np.arange(count), columns)), (count, A.shape[1]))
        x, level = cp.Variable(A.shape[1], bounds=list(self.bounds)), cp.Variable(len(rows), nonneg=True)
        identity = scipy.sparse.csc_array(scipy.sparse.identity(A.shape[0]))
        protection = _SIZE * identity[:, rows] @ level
        if self.kind == "budget":
            excess = cp.Variable(count, nonneg=True)
            protection += identity[:, self.row_of[measured]] @ excess
            constraints = [level[owner] + excess >= errors @ x]
            if (self.bounds[0, columns] < 0).any():
                constraints.append(level[owner] + excess >= -errors @ x)
        else:
            lengths = np.bincount(owner)
            constraints = [
                cp.SOC(level[lengths == n], cp.reshape(errors[lengths[owner] == n] @ x, (-1, n), order="C"), axis=1)
                for n in np.unique(lengths)
            ]
        if self.equation.any():
            constraints.append(A[self.equation] @ x == self.sides[0, self.equation])
        for sign, side in zip((1, -1), self.sides[::-1], strict=True):
            if (present := np.isfinite(side) & ~self.equation).any():
                constraints.append((sign * A @ x + protection)[present] <= sign * side[present])
        solver = "HIGHS" if self.kind == "budget" else "CLARABEL"
        return cp.Problem(cp.Minimize(self.cost @ x), constraints).solve(solver)

    def plain_loop(self) -> float | None:
        """Kelley's method from the nominal LP, with all rows separated at once. It checks nothing, and may fail."""
        A, n, master = self.A, len(self.cost), highspy.Highs()
        master.silent()
        master.setOptionValue("primal_feasibility_tolerance", 1e-9)
        master.addVars(n, *self.bounds)
        master.changeColsCost(n, np.arange(n), self.cost)
        master.addRows(A.shape[0], self.sides[0], self.sides[1], A.nnz, A.indptr, A.indices, A.data)
        for _ in range(_LOOP_ROUNDS):
            master.run()
            if master.getModelStatus() != highspy.HighsModelStatus.kOptimal:
                break
            x, value, before = np.array(master.getSolution().col_value), master.getObjectiveValue(), master.getNumRow()
            shift = self._worst_errors(x)
            harm = np.bincount(self.row_of, shift * x[A.indices], A.shape[0])
            activity, noise = A @ x, 1e-9 * (1 + abs(A) @ np.abs(x))
            for sign, side in zip((1, -1), self.sides[::-1], strict=True):
                violated = np.flatnonzero((harm > 0) & (sign * (activity - side) + harm > noise))
                cuts = scipy.sparse.csr_array((sign * A.data + shift, A.indices, A.indptr), A.shape)[violated]
                limits = np.full(len(violated), -np.inf), sign * side[violated]
                master.addRows(len(violated), *limits, cuts.nnz, cuts.indptr, cuts.indices, cuts.data)
            if master.getNumRow() == before:
                return value
        return None

    def _worst_errors(self, x: Array) -> Array:
        """The change in each entry of A that raises its row the most at x."""
        effect, row = self.error * x[self.A.indices], self.row_of
        if self.kind == "budget":
            rank_in_row = np.lexsort((-np.abs(effect), row)).argsort() - self.A.indptr[row]
            return self.error * (np.sign(effect) * (rank_in_row < _SIZE))
        return self.error * (_SIZE * effect / np.maximum(np.sqrt(np.bincount(row, effect * effect)), 1e-300)[row])


def _ours(start: Callable[[], None], lp: RobustLP) -> tuple[float, float | None, str]:
    start()
    seconds, result = harness.best_of(lp.model, si.solve)
    return seconds, result.objective, result.status


def _theirs(start: Callable[[], None], peer: Callable[[], float | None]) -> tuple[float, float | None]:
    start()
    return harness.best_of(list, lambda _: peer())


def _compare(name: str, lp: RobustLP) -> tuple[bool, float | None, float | None]:
    """Print a row. Return whether we solved it, and our shares of the time of the peers that did."""
    ours = harness.bounded(_LIMIT, _ours, lp)
    seconds, value, status = (_LIMIT, None, ours) if isinstance(ours, str) else ours
    peers = [harness.bounded(_LIMIT, _theirs, peer) for peer in (lp.counterpart, lp.plain_loop)]
    peers = [None if isinstance(run, str) or run[1] is None else run for run in peers]
    values = [run[1] for run in peers if run]
    if status == "optimal" and values and all(abs(value - each) > _SAME * abs(each) for each in values):
        status = f"optimal, but the peers have {values[0]:.9g}"
    elif status == "infeasible" and any(np.isfinite(values)):
        status = "infeasible, but not for a peer"
    cells = [cell for run in peers for cell in ((run[0], seconds / run[0]) if run else ("failed", ""))]
    harness.row(name, status, "" if value is None else f"{value:.9g}", seconds, *cells)
    return status in ("optimal", "infeasible"), *(run and seconds / run[0] for run in peers)  # type: ignore[return-value]


def main(data: Path | None) -> None:
    paths = [] if data is None else sorted([*data.glob("netlib/*.mps.gz"), *data.glob("*.mps.gz")])
    if not paths:
        print("\nNetlib is left out: give --data, or set SEMIINF_DATA, to a folder with netlib/*.mps.gz")
        return
    import cvxpy  # noqa: F401  (loaded once, before the runs are forked)

    columns = "LP", "status", "value", "seconds", "CVXPY's", "our share", "plain loop's", "our share"
    for kind in KINDS:
        harness.header(f"Netlib with {kind}s. CVXPY's time includes stating the counterpart", *columns)
        runs = [_compare(path.name.partition(".")[0], RobustLP(path, kind)) for path in paths]
        solved, *shares = zip(*runs, strict=True)
        cvxpys, loops = (statistics.geometric_mean([each for each in own if each] or [np.nan]) for own in shares)
        print()
        harness.target(f"all {len(paths)} solved", sum(solved), all(solved))
        harness.target(f"at most {_TARGET} of CVXPY's time in geometric mean", cvxpys, cvxpys <= _TARGET)
        print(f"Our share of the plain loop's time: {loops:.2f} in geometric mean")
