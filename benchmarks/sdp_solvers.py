"""Diagonal stability by general SDP solvers, each in two formulations.

    margin:       maximise t  with  DM + MᵀD ⪰ tI  and  Σd = n
    feasibility:  find d      with  DM + MᵀD ⪰ I

A peer's time leaves out writing its input file, and CVXPY's compilation.
"""

from __future__ import annotations

import importlib.util
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.harness import timed
from semiinf.diagstab import Rescaling, Verdict, Witness, verify
from semiinf.engine import Array

FORMULATIONS = ("margin", "feasibility")
_PROGRAMS = {"DSDP": "dsdp5", "CSDP": "csdp"}
_THROUGH_CVXPY = ("SCS", "CVXOPT", "CLARABEL")


@dataclass(frozen=True)
class Claim:
    """What a peer says, with its d and its dual matrix Z."""

    seconds: float
    rescalable: bool
    d: Array | None
    Z: Array | None

    def passes_proof(self, M: Array) -> bool:
        if self.rescalable:
            return self.d is not None and verify(M, Rescaling(Verdict.RESCALABLE, "", d=self.d))
        if self.Z is None or not np.isfinite(self.Z).all():
            return False
        weights, vectors = np.linalg.eigh(self.Z)
        witness = Witness(np.arange(len(M)), vectors, np.maximum(weights, 0))
        return verify(M, Rescaling(Verdict.NOT_RESCALABLE, "", witness=witness))


def installed() -> list[str]:
    present = [name for name, program in _PROGRAMS.items() if shutil.which(program)]
    if importlib.util.find_spec("cvxpy"):
        import cvxpy

        present += [name for name in _THROUGH_CVXPY if name in cvxpy.installed_solvers()]
    if absent := [name for name in (*_PROGRAMS, *_THROUGH_CVXPY) if name not in present]:
        print(f"Not installed, so skipped: {', '.join(absent)}")
    return present


def ask(start: Callable[[], None], peer: str, formulation: str, M: Array, folder: Path) -> Claim:
    if peer in _PROGRAMS:
        return _by_program(start, peer, formulation == "margin", M, Path(tempfile.mkdtemp(dir=folder)))
    problem, d = cvxpy_problem(M, formulation)
    data, chain, inverse = problem.get_problem_data(peer, solver_opts={})
    start()
    seconds, raw = timed(chain.solve_via_data, problem, data)
    problem.unpack_results(raw, chain, inverse)
    return Claim(seconds, says_yes(problem, formulation), d.value, problem.constraints[0].dual_value)


def cvxpy_problem(M: Any, formulation: str) -> tuple[Any, Any]:
    """The problem and its variable d. M is an array or a CVXPY parameter."""
    import cvxpy

    n = M.shape[0]
    d, t = cvxpy.Variable(n), cvxpy.Variable()
    half = cvxpy.multiply(cvxpy.reshape(d, (n, 1), order="C"), M)
    if formulation == "margin":
        return cvxpy.Problem(cvxpy.Maximize(t), [half + half.T >> t * np.eye(n), cvxpy.sum(d) == n]), d
    return cvxpy.Problem(cvxpy.Minimize(0), [half + half.T >> np.eye(n)]), d


def says_yes(problem: Any, formulation: str) -> bool:
    return bool(problem.status.startswith("optimal") and (formulation == "feasibility" or problem.value > 0))


def _by_program(start: Callable[[], None], peer: str, margin: bool, M: Array, folder: Path) -> Claim:
    n, problem, solution = len(M), folder / "problem.dat-s", folder / "solution"
    problem.write_text("".join(_sdpa_lines(M, margin)))
    # Bare names, because DSDP cannot take a long path.
    command = [_PROGRAMS[peer], problem.name, *["-save"] * (peer == "DSDP"), solution.name]
    start()
    seconds, run = timed(subprocess.run, command, cwd=folder, capture_output=True, text=True)
    lines = solution.read_text().splitlines()
    y = np.array(lines[0].split(), dtype=float)
    entries = np.array([line.split() for line in lines[1:] if line.startswith("2 1 ")], dtype=float).reshape(-1, 5)
    i, j, Z = entries[:, 2].astype(int) - 1, entries[:, 3].astype(int) - 1, np.zeros((n, n))
    Z[i, j] = Z[j, i] = entries[:, 4]
    if margin:
        return Claim(seconds, bool(y[-1] > 0), np.append(y[:-1], n - y[:-1].sum()), Z)
    infeasible = run.returncode == 2 if peer == "CSDP" else "Dual Infeasible" in run.stdout
    return Claim(seconds, not infeasible, y, Z)


def _sdpa_lines(M: Array, margin: bool) -> Iterator[str]:
    """Minimise c·y with Σ yₖFₖ ⪰ F₀. For the margin, y holds t in place of dₙ = n − Σ dᵢ."""
    n = len(M)

    def term(i: int) -> Array:
        half = np.zeros((n, n))
        half[i] = M[i]
        return half + half.T

    yield f"{n}\n1\n{n}\n{'0 ' * (n - 1)}{-int(margin)}\n"
    for k in range(n + 1):
        if margin:
            F = -n * term(n - 1) if k == 0 else -np.eye(n) if k == n else term(k - 1) - term(n - 1)
        else:
            F = np.eye(n) if k == 0 else term(k - 1)
        for i, j in zip(*np.nonzero(np.triu(F)), strict=True):
            yield f"{k} 1 {i + 1} {j + 1} {float(F[i, j])!r}\n"
