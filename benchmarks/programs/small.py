"""The small test problems: beside an earlier release, and an LP on a grid of 10,000 points."""

from __future__ import annotations

import io
import json
import math
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np
from scipy.optimize import linprog

import semiinf as si
from benchmarks import harness
from benchmarks.problems import PROGRAMS, Program
from benchmarks.violation import grid, true_violation
from semiinf.engine import Array

_GRID_POINTS = 10_000
_ROOT = Path(__file__).parents[2]
#: Runs in the release's own checkout, on its own statement of the problem.
_IN_RELEASE = """
import sys, time, semiinf as si
from benchmarks.problems import PROGRAMS
si.solve(PROGRAMS["tan3"].model())
for name in sys.stdin:
    seconds = []
    while len(seconds) < 5 and sum(seconds) < 3:
        model = PROGRAMS[name.strip()].model()
        began = time.perf_counter()
        si.solve(model)
        seconds.append(time.perf_counter() - began)
    print(min(seconds), flush=True)
"""


def by_grid(program: Program) -> tuple[float, Array | None]:
    def solve() -> Array | None:
        pairs = [(need, grid(need.box, _GRID_POINTS)) for need in program.requirements]
        A, b = np.vstack([need.a(t) for need, t in pairs]), np.concatenate([need.b(t) for need, t in pairs])
        return linprog(program.cost, -A, -b, bounds=program.bounds or (None, None)).x

    return harness.timed(solve)


def _accuracy(program: Program, x: Array | None) -> str:
    if x is None or math.isinf(program.value):
        return ""
    return f"{abs(np.dot(program.cost, x) - program.value):.0e}, {true_violation(program, x):.0e}"


def main(release: str) -> None:
    columns = (
        "problem",
        "seconds",
        "result",
        "error, violation",
        "release, seconds",
        "grid, seconds",
        "error, violation",
    )
    harness.header(f"Small test problems, beside release {release} and a grid", *columns)
    shares = []
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "archive", release], cwd=_ROOT, capture_output=True, check=True).stdout
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        command, environment = [sys.executable, "-c", _IN_RELEASE], os.environ | {"PYTHONPATH": folder}
        with subprocess.Popen(command, cwd=folder, env=environment, stdin=-1, stdout=-1, text=True) as earlier:
            assert earlier.stdin and earlier.stdout
            for name, program in ((name, each) for name, each in PROGRAMS.items() if each.regular):
                print(name, file=earlier.stdin, flush=True)
                before = json.loads(earlier.stdout.readline())
                seconds, (result, model) = harness.best_of(program.model, lambda model: (si.solve(model), model))
                x, (grid_seconds, on_grid) = np.array([each.value for each in model.x.values()]), by_grid(program)
                summary = f"{result.status}, {result.feasibility}, {result.optimality}"
                harness.row(
                    name, seconds, summary, _accuracy(program, x), before, grid_seconds, _accuracy(program, on_grid)
                )
                shares.append(seconds / before)
    share = statistics.geometric_mean(shares)
    print()
    harness.target("at most the release's time in geometric mean", share, share <= 1)
