"""Programs of real size. Each time runs from the built model to the result, and ours includes the proofs."""

from __future__ import annotations

import importlib.util
import resource
import shutil
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from operator import methodcaller
from pathlib import Path
from typing import Any

import semiinf as si
from benchmarks import harness
from benchmarks.programs.models import Inventory, LowPass, ManyRows, Portfolio, RoundLowPass, Semidefinite

#: A peer is stopped after this many seconds, or a little after the time of a faster one.
_LIMIT = 60.0
#: A machine's speed drifts, so we then take turns with the first peer: so many times, within so many seconds.
_TURNS, _TURNS_FOR = 15, 20.0
#: A peer's value must be this close to ours, relatively, for its time to count.
_SAME = 1e-5
_SDPLIB = ("truss5", "control2", "theta1", "mcp100", "hinf4", "arch0")
COLUMNS = "work", "seconds", "result", "value", "peer", "its seconds", "its value", "our share"


@dataclass(frozen=True)
class Run:
    name: str
    seconds: float
    value: float
    #: Times one more run.
    again: Callable[[], float]


def _timer(build: Callable[[], Any], work: Callable[[Any], Any]) -> Callable[[], float]:
    return lambda: harness.timed(work, build())[0]


def _through_cvxpy(start: Callable[[], None], build: Callable[[], Any], solver: str) -> tuple[float, float]:
    start()
    seconds, value = harness.best_of(build, methodcaller("solve", solver=solver))
    return seconds, float(value)


def by_cvxpy(
    build: Callable[[], Any], solvers: Sequence[str], value: float | None = None, same: float = _SAME
) -> Run | None:
    """The fastest of the solvers that reaches the value."""
    import cvxpy

    best: Run | None = None
    for solver in (name for name in solvers if name in cvxpy.installed_solvers()):
        limit = _LIMIT if best is None else 2 * (harness.REPEAT_FOR + best.seconds)
        run = harness.bounded(limit, _through_cvxpy, build, solver)
        if isinstance(run, str) or (value is not None and abs(run[1] - value) > same * abs(value)):
            continue
        if best is None or run[0] < best.seconds:
            best = Run(f"CVXPY, {solver}", run[0], run[1], _timer(build, methodcaller("solve", solver=solver)))
    return best


def by_csdp(work: Semidefinite) -> Run | None:
    if not shutil.which("csdp"):
        return None
    folder = tempfile.TemporaryDirectory()
    Path(folder.name, "in").write_text(work.text())

    def csdp(_: object) -> str:
        return subprocess.run(["csdp", "in"], cwd=folder.name, capture_output=True, text=True).stdout

    seconds, log = harness.best_of(list, csdp)
    return Run("CSDP", seconds, float(log.partition("Dual objective value:")[2].split()[0]), _timer(list, csdp))


def by_remez(work: LowPass) -> Run | None:
    if importlib.util.find_spec("pm_remez") is None:
        return None
    import pm_remez

    edges = [edge for band in work.bands for edge in band]

    def remez(_: object) -> Any:
        return pm_remez.remez(work.taps, edges, [1, 0])

    seconds, design = harness.best_of(list, remez)
    return Run("pm-remez", seconds, design.weighted_error, _timer(list, remez))


def _in_turns(ours: Callable[[], float], theirs: Callable[[], float]) -> tuple[float, float]:
    pairs: list[tuple[float, float]] = []
    while len(pairs) < _TURNS and sum(map(sum, pairs)) < _TURNS_FOR:
        pairs.append((ours(), theirs()))
    return min(pair[0] for pair in pairs), min(pair[1] for pair in pairs)


def compare(name: str, build: Callable[[], Any], *peers: Callable[[float], Run | None]) -> float | None:
    """Print a row for each peer, and return our time as a share of the first one's."""
    seconds, result = harness.timed(si.solve, build())
    runs = [peer(result.objective) for peer in peers]
    if first := runs[0]:
        seconds, least = _in_turns(_timer(build, si.solve), first.again)
        runs[0] = replace(first, seconds=least)
    ours: list[Any] = [
        name,
        seconds,
        f"{result.status}, {result.feasibility}, {result.optimality}",
        f"{result.objective:.9g}",
    ]
    for run in runs:
        theirs = (
            [run.name, run.seconds, f"{run.value:.9g}", seconds / run.seconds]
            if run
            else ["absent or too slow", "", "", ""]
        )
        harness.row(*ours, *theirs)
        ours = [""] * len(ours)
    return seconds / runs[0].seconds if runs[0] else None


def _summary(shares: list[float | None]) -> None:
    if known := [share for share in shares if share]:
        print(f"\nOur share: {statistics.geometric_mean(known):.2f} in geometric mean, and at most {max(known):.2f}")


def robust() -> None:
    harness.header("Robust programs, beside CVXPY on the counterpart with its fastest open solver", *COLUMNS)
    works: dict[str, Any] = {f"portfolio({n})": Portfolio(n) for n in (150, 1000)}
    works |= {"inventory, box": Inventory(False), "inventory, ellipsoid": Inventory(True)}
    works |= {"many_rows, ellipsoids": ManyRows(1000, False), "many_rows, budgets": ManyRows(1000, True)}
    solvers = "CLARABEL", "HIGHS", "ECOS", "SCS"
    _summary([compare(name, w.model, lambda v, w=w: by_cvxpy(w.counterpart, solvers, v)) for name, w in works.items()])  # type: ignore[misc]


def semidefinite(data: Path | None) -> None:
    harness.header("Matrix inequalities, beside CSDP and CVXPY", *COLUMNS)
    works = {"knockoffs(200)": Semidefinite.knockoffs(200)}
    if data is not None:
        works |= {name: Semidefinite.read(data / "sdplib" / f"{name}.dat-s") for name in _SDPLIB}
    shares = []
    for name, w in works.items():
        shares.append(compare(name, w.model, lambda _: by_csdp(w), lambda _: by_cvxpy(w.counterpart, ["CLARABEL"])))  # noqa: B023
    _summary(shares)


def integers() -> None:
    harness.header("Integers, beside SCIP on the cone form", *COLUMNS)
    work = Portfolio(16, most=5)
    compare("few_stocks", work.model, lambda value: by_cvxpy(work.counterpart, ["SCIP"], value))


def filters() -> None:
    harness.header("Filters, beside an LP on a grid and the Remez method", *COLUMNS)
    short, long, circular = LowPass(301), LowPass(1001), RoundLowPass()
    compare("low_pass(301)", short.model, lambda _: by_cvxpy(short.counterpart, ["HIGHS"]), lambda _: by_remez(short))
    compare("low_pass(1001)", long.model, lambda _: by_remez(long))
    compare("round_low_pass", circular.model, lambda _: by_cvxpy(circular.counterpart, ["HIGHS"]))


def _alone(start: Callable[[], None], work: Any) -> tuple[float, str, float]:
    model = work.model()
    start()
    began, result = time.perf_counter(), si.solve(model)
    summary = f"{result.status}, {result.feasibility}, {result.optimality}"
    return time.perf_counter() - began, summary, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def tenfold(limit: float = 900.0) -> None:
    harness.header("Ten times the size. Memory is the peak of the whole process", "work", "seconds", "result", "GB")
    works = {"portfolio(10000)": Portfolio(10_000), "many_rows(10000), ellipsoids": ManyRows(10_000, False)}
    for name, work in (works | {"many_rows(10000), budgets": ManyRows(10_000, True)}).items():
        run = harness.bounded(limit, _alone, work)
        harness.row(name, *((run, "", "") if isinstance(run, str) else run))
