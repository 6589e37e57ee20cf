"""A user's own oracles and functions, beside the loop that the user would otherwise write."""

from __future__ import annotations

import math
import resource
import statistics
import sys
from collections.abc import Callable
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from multiprocessing import get_context
from typing import Any

import numpy as np
import pyomo.environ as pyo
import scipy.sparse

import semiinf as si
from benchmarks import harness
from benchmarks.programs.functions import FUNCTIONS, hinge_loss, regularised_hinge
from benchmarks.programs.works import WORKS, Work, benders, tour
from semiinf.engine import Array

#: Seconds after which a solve is stopped, and misses its target.
_LIMIT = 120.0
#: Values agree if they differ by less than this share.
_SAME = 1e-6
_COLUMNS = "work", "status", "value", "seconds", "plain loop's", "share", "calls", "plain loop's", "share"


def _beside_the_loop(name: str, make: Callable[[], Work], **options: Any) -> tuple[float, float]:
    """Print a row. Return our shares of the time and of the calls, which are infinite without the optimum."""
    seconds, (result, calls) = harness.best_of(
        lambda: ((work := make()), work.model()),
        lambda pair: (si.solve(pair[1], time_limit=_LIMIT, **options), pair[0].calls),
    )
    theirs, (value, their_calls) = harness.best_of(make, lambda work: (work.plain_loop(), work.calls))
    right = result.status == "optimal" and math.isclose(result.objective, value, rel_tol=_SAME)
    shares = (seconds / theirs, calls / their_calls) if right else (math.inf, math.inf)
    shown = f"{result.objective:.9g}" if right else f"{result.objective}, not {value:.9g}"
    harness.row(name, result.status, shown, seconds, theirs, shares[0], calls, their_calls, shares[1])
    return shares


def oracles() -> None:
    harness.header("Programs with an oracle of their own, beside a plain loop", *_COLUMNS)
    times, calls = zip(*(_beside_the_loop(name, make) for name, make in WORKS.items()), strict=True)
    time, call = statistics.geometric_mean(times), statistics.geometric_mean(calls)
    print()
    harness.target("at most 1.2 of the time in geometric mean", time, time <= 1.2)
    harness.target("never above 3 times the time", max(times), max(times) <= 3)
    harness.target("at most 1.1 of the calls in geometric mean", call, call <= 1.1)


def branch_and_cut() -> None:
    harness.header("BranchAndCut, beside a plain loop", *_COLUMNS)
    share, _ = _beside_the_loop("tour(150, integer=True)", partial(tour, 150, integer=True), query=si.BranchAndCut())
    print()
    harness.target("at most a third of the time", share, share <= 1 / 3)


def functions() -> None:
    columns = "function", "status", "value", "calls", "seconds", "status under InOut", "its calls", "share"
    harness.header("si.convex to a gap of 1e-6, beside the same function as an oracle under InOut", *columns)
    shares = []
    for name, make in FUNCTIONS.items():
        term, oracle = make(), make()
        seconds, ours = harness.timed(si.solve, term.model(), gap=1e-6, time_limit=_LIMIT)
        theirs = si.solve(oracle.epigraph_model(), gap=1e-6, query=si.InOut(), time_limit=_LIMIT)
        shares.append(term.calls / oracle.calls if ours.status == "optimal" else math.inf)
        value = f"{ours.objective:.7g}" if ours.objective is not None else ""
        harness.row(name, ours.status, value, term.calls, seconds, theirs.status, oracle.calls, shares[-1])
    mean = statistics.geometric_mean(shares)
    print()
    harness.target("at most 0.35 of the calls in geometric mean", mean, mean <= 0.35)
    harness.target("at most 0.35 of the calls on each", max(shares), max(shares) <= 0.35)


def hinge() -> None:
    harness.header("regularised_hinge to a gap of 1e-4", "status", "value", "calls", "seconds")
    loss, calls_with_a_point = hinge_loss(), []

    def watch(record: Any) -> None:
        if record.objective is not None:
            calls_with_a_point.append(loss.calls)

    seconds, result = harness.timed(si.solve, regularised_hinge(loss), gap=1e-4, time_limit=_LIMIT, callback=watch)
    harness.row(result.status, "" if result.objective is None else f"{result.objective:.6g}", loss.calls, seconds)
    first = min(calls_with_a_point, default=math.inf)
    print()
    harness.target("optimal in under 100 calls", loss.calls, result.status == "optimal" and loss.calls < 100)
    harness.target("a feasible point from call 1 on", first, first == 1)


class _Covering:
    """Each of some sets of five variables sums to at least one. A call returns up to fifty that do not."""

    def __init__(self, sets: int, n: int) -> None:
        members = np.random.default_rng(0).permutation(n)[: 5 * sets]
        self.rows = scipy.sparse.csr_array((np.ones(5 * sets), members, 5 * np.arange(sets + 1)), (sets, n))

    def separate(self, x: Array) -> si.Cuts:
        return si.Cuts(self.rows[np.flatnonzero(self.rows @ x < 1)[:50]], 1)


def _sparse_run(sets: int, n: int) -> tuple[str, int, float]:
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(n), bounds=(0, 1))
    m.cover, m.cost = si.OracleConstraint(m.x, _Covering(sets, n)), pyo.Objective(expr=sum(m.x.values()))
    before = _peak_megabytes()
    result = si.solve(m)
    return result.status, result.history[-1].cuts, _peak_megabytes() - before


def _peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def _processes() -> Any:
    """Makes processes that have none of this one's memory, and have no imports left to do."""
    context = get_context("forkserver")
    context.set_forkserver_preload([__name__])
    return context


def sparse_cuts() -> None:
    title = "Cuts of five entries in 20,000 variables. Memory is what the solve adds to the peak of a new process"
    harness.header(title, "status", "cuts", "MB")
    with ProcessPoolExecutor(1, _processes()) as fresh:
        status, cuts, megabytes = fresh.submit(_sparse_run, 1000, 20_000).result()
    harness.row(status, cuts, megabytes)
    print()
    harness.target("under 100 MB", megabytes, status == "optimal" and megabytes < 100)


def workers() -> None:
    harness.header("Benders with two workers", "work", "executor", "status", "value", "seconds", "speed-up")
    sizes: dict[str, Callable[[], Work]] = {
        "200 scenarios, 10 × 20": benders,
        "20 scenarios, 20 × 300": partial(benders, 20, 0, 20, 300),
    }
    gains = {}
    with ThreadPoolExecutor(2) as threads, ProcessPoolExecutor(2, _processes()) as processes:
        executors: dict[str, Executor | None] = {"none": None, "threads": threads, "processes": processes}
        si.solve(benders(4).model(), executor=processes)  # starting the processes is not part of a solve
        for work, make in sizes.items():
            times = {}
            for name, executor in executors.items():
                solve = partial(si.solve, time_limit=_LIMIT, executor=executor)
                times[name], result = harness.best_of(lambda: make().model(), solve)  # noqa: B023
                gains[name] = times["none"] / times[name] if result.status == "optimal" else 0.0
                harness.row(work, name, result.status, f"{result.objective:.9g}", times[name], gains[name])
    print()
    harness.target("two processes are faster than none on the larger LPs", gains["processes"], gains["processes"] > 1)
