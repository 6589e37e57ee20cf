"""The tuning targets for dense matrices. Name parts to run only those."""

from __future__ import annotations

import argparse
import itertools
import math
import os
import statistics
import subprocess
import sys
import time
import tracemalloc
import warnings
from pathlib import Path
from typing import Any

import highspy
import numpy as np
from threadpoolctl import threadpool_limits

import semiinf as si
from benchmarks import harness, sdp_solvers
from benchmarks.families import community, tight
from benchmarks.harness import judged, timed
from semiinf.diagstab import Verdict, build_model, rescale
from semiinf.engine import Array

_SAMPLE = Path(__file__).parent.parent / "models" / "pond.csv"


def large() -> None:
    """Each run is set against an eigendecomposition just before it, as the machine's speed drifts."""
    columns = "n", "margin", "right verdicts", "median seconds", "eighs, seeds 0 to 4"
    harness.header("tight(n, seed, margin)", *columns, "target 8")
    for n, margin in itertools.product((1000, 2000), (1e-3, -1e-3)):
        right, seconds, eighs = 0, [], []
        for seed in range(5):
            M = tight(n, seed, margin)
            eigh = timed(np.linalg.eigh, M + M.T)[0]
            spent, result = timed(rescale, M)
            right += result.verdict == _expected(margin)
            seconds.append(spent)
            eighs.append(spent / eigh)
        cells = right, statistics.median(seconds), ", ".join(f"{each:.1f}" for each in eighs)
        harness.row(n, margin, *cells, judged(right == 5 and max(eighs) <= 8))


def extremes() -> None:
    columns = "margin", "verdict", "rounds", "seconds", "n² doubles"
    harness.header("tight(1000, 0, margin): memory, and margins that need doubles", *columns, "proved, within 20")
    for margin in (1e-3, 1e-9, -1e-9):
        M = tight(1000, 0, margin)
        tracemalloc.start()
        seconds, result = timed(rescale, M)
        doubles = tracemalloc.get_traced_memory()[1] / M.nbytes
        tracemalloc.stop()
        met = judged(result.verdict == _expected(margin) and doubles <= 20)
        harness.row(margin, result.verdict, result.iterations, seconds, doubles, met)
    harness.header("tight(2000, 0, 1e-9) with a time limit", "limit", "seconds", "at most a second over")
    M = tight(2000, 0, 1e-9)
    for limit in (1, 3):
        seconds = timed(rescale, M, time_limit=limit)[0]
        harness.row(limit, seconds, judged(seconds <= limit + 1))


def threads() -> None:
    """The two settings take turns, and each keeps its best time."""
    counts = 1, os.cpu_count() or 1
    columns = "n", "one thread, ms", f"{counts[1]} threads, ms", "speed-up"
    harness.header("tight(n, 0, -1e-3)", *columns, "no slower, within 5%")
    for n in (10, 30, 100, 200, 400, 600, 1000):
        M, best = tight(n, 0, -1e-3), [math.inf] * 2
        for _, k in itertools.product(range(5 + 4000 // n), range(2)):
            with threadpool_limits(counts[k]):
                best[k] = min(best[k], timed(rescale, M)[0])
        harness.row(n, 1e3 * best[0], 1e3 * best[1], best[0] / best[1], judged(best[1] <= 1.05 * best[0]))


def _expected(margin: float) -> Verdict:
    return Verdict.RESCALABLE if margin > 0 else Verdict.NOT_RESCALABLE


def communities() -> None:
    """CVXPY compiles each parametrised problem once, off the clock. The solvers take turns on each matrix."""
    import cvxpy

    peers = [peer for peer in sdp_solvers.installed() if peer in cvxpy.installed_solvers()]
    columns = "n", "rescalable", "semiinf, ms", "fastest peer", "its ms", "its wrong verdicts", "ratio"
    harness.header("community(n, seed, 0.9), mean over 200 seeds", *columns, "target 15")
    warnings.simplefilter("ignore")
    for n in (30, 10):
        parameter, ways = cvxpy.Parameter((n, n)), list(itertools.product(peers, sdp_solvers.FORMULATIONS))
        problems = {way: sdp_solvers.cvxpy_problem(parameter, way[1])[0] for way in ways}
        seconds, wrong, ours, stable = dict.fromkeys(ways, 0.0), dict.fromkeys(ways, 0), 0.0, 0
        for seeds in [range(1000, 1001), *(range(k, k + 20) for k in range(0, 200, 20))]:
            counted, matrices = len(seeds) > 1, [community(n, seed, 0.9) for seed in seeds]
            spent, truth = timed(lambda batch: [rescale(M).verdict == "rescalable" for M in batch], matrices)
            ours, stable = ours + counted * spent, stable + counted * sum(truth)
            for way, (M, yes) in itertools.product(ways, zip(matrices, truth, strict=True)):
                spent, said = timed(_solve_again, problems[way], parameter, M, *way)
                seconds[way] += counted * spent
                wrong[way] += counted * (said != yes)
        best = min(ways, key=seconds.__getitem__)
        ratio = seconds[best] / ours
        met = judged(ratio >= 15) if n == 30 else ""
        harness.row(n, stable, ours * 5, ", ".join(best), seconds[best] * 5, wrong[best], ratio, met)


def _solve_again(problem: Any, parameter: Any, M: Array, peer: str, formulation: str) -> bool | None:
    import cvxpy

    parameter.value = M
    try:
        problem.solve(solver=peer)
    except (cvxpy.SolverError, ArithmeticError):
        return None
    return sdp_solvers.says_yes(problem, formulation)


def methods() -> None:
    columns = "seed", "margin", "hu, rounds", "hu, s", "cutting-plane, rounds", "cutting-plane, s", "ratio"
    harness.header("tight(60, seed, ±1e-2), with hu stopped at 30 s", *columns, "target 10")
    for seed, margin in itertools.product(range(2), (1e-2, -1e-2)):
        M = tight(60, seed, margin)
        slow, paper = timed(rescale, M, "hu", time_limit=30)
        fast, ours = timed(rescale, M, "cutting-plane", repeats=3)
        over = "over " * (paper.verdict == "undecided")
        cells = f"{over}{paper.iterations}", slow, ours.iterations, fast, f"{over}{slow / fast:.0f}"
        harness.row(seed, margin, *cells, judged(slow >= 10 * fast and ours.method == "cutting-plane"))


def startup() -> None:
    commands = {
        "a whole run on a 5 x 5 CSV": ["-m", "semiinf.diagstab", str(_SAMPLE), "--form", "system"],
        "--help": ["-m", "semiinf.diagstab", "--help"],
        "import cvxpy": ["-c", "import cvxpy"],
    }
    harness.header("The command line, median of 9", "command", "seconds")
    seconds = []
    for name, words in commands.items():
        seconds.append(timed(subprocess.run, [sys.executable, *words], capture_output=True, check=True, repeats=9)[0])
        harness.row(name, seconds[-1])
    print(f"\nNo slower than importing CVXPY: {judged(seconds[0] <= seconds[2])}")


def master() -> None:
    """Replays one run's cuts, so that both ways solve the same LPs."""
    columns = "n", "rounds", "persistent, s", "pivots", "rebuilt, s", "pivots", "time ratio"
    harness.header("The first 400 LPs of (ILP) on tight(n, 0, 1e-2)", *columns)
    for n in (16, 32, 60):
        model = build_model(M := tight(n, 0, 1e-2))
        found: list[Any] = []
        si.solve(model, query=si.Vertex(), iteration_limit=400, drop_after=None, callback=found.append)
        rows = np.vstack(
            [np.diag(M.diagonal()), *(model.definite.oracle.separate(r.x).a.reshape(-1, n) for r in found)]
        )
        kept, rebuilt = _replay(rows, rebuild=False), _replay(rows, rebuild=True)
        harness.row(n, len(found), *kept, *rebuilt, rebuilt[0] / kept[0])


def _replay(rows: Array, rebuild: bool) -> tuple[float, int]:
    n, pivots, began = rows.shape[1], 0, time.perf_counter()
    columns = np.arange(n, dtype=np.int32)
    for count in range(n, len(rows) + 1):
        new = rows[:count] if rebuild or count == n else rows[count - 1 : count]
        if len(new) == count:
            highs = highspy.Highs()
            highs.setOptionValue("output_flag", False)
            highs.setOptionValue("presolve", "off")
            highs.addVars(n, np.zeros(n), np.full(n, np.inf))
            highs.changeColsCost(n, columns, np.ones(n))
        k, starts = len(new), n * np.arange(len(new), dtype=np.int32)
        highs.addRows(k, np.ones(k), np.full(k, np.inf), new.size, starts, np.tile(columns, k), new.ravel())
        highs.run()
        pivots += highs.getInfo().simplex_iteration_count
    return time.perf_counter() - began, pivots


def main() -> None:
    parts = {part.__name__: part for part in (large, extremes, threads, communities, methods, startup, master)}
    parser = argparse.ArgumentParser(prog="python -m benchmarks.targets", description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    args = parser.parse_args()
    harness.begin()
    harness.chosen(args.parts, parts)


if __name__ == "__main__":
    main()
