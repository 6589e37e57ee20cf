"""Large sparse matrices, against sparse LU and dense eigendecomposition. Name parts to run only those."""

from __future__ import annotations

import argparse
import os
import resource
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse.linalg import splu

from benchmarks import harness
from benchmarks.families import convection_grid
from benchmarks.harness import judged, timed
from semiinf.diagstab import rescale
from semiinf.readers import read_matrix

_LIMIT_SECONDS = 900
_COLLECTION = {"rdb3200l": "system", "pde2961": "matrix", "add32": "matrix"}


def grids() -> None:
    """The yardstick is the faster of SuperLU's default ordering and the symmetric one that we use."""
    columns = "side", "n", "verdict", "seconds", "one LU, s", "LUs (target 6)", "peak GB (target 2)", "targets"
    harness.header("convection_grid(side, 0)", *columns)
    for side in (500, 1582):
        ours = harness.bounded(_LIMIT_SECONDS, _decide, side)
        factorisations = [harness.bounded(_LIMIT_SECONDS, _factorise, side, symmetric) for symmetric in (True, False)]
        lu = min((seconds for seconds in factorisations if isinstance(seconds, float)), default=float("nan"))
        if isinstance(ours, str):
            harness.row(side, side**2, ours, "", lu, "", "", judged(False))
            continue
        verdict, seconds, peak = ours
        met = judged(verdict == "rescalable" and seconds <= 6 * lu and peak < 2) if side == 500 else ""
        harness.row(side, side**2, verdict, seconds, lu, seconds / lu, peak, met)


def _decide(start: Callable[[], None], side: int) -> tuple[str, float, float]:
    M = convection_grid(side, 0)
    start()
    seconds, result = timed(rescale, M)
    unit = 1 if sys.platform == "darwin" else 1024
    return str(result.verdict), seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9


def _factorise(start: Callable[[], None], side: int, symmetric: bool) -> float:
    M = convection_grid(side, 0).tocsc()
    tuned: dict[str, Any] = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
    start()
    return timed(splu, M, **tuned if symmetric else {})[0]


def collection() -> None:
    if "SEMIINF_DATA" not in os.environ:
        print("\nSet SEMIINF_DATA to the folder that holds matrixmarket/ to run the SuiteSparse matrices.")
        return
    harness.header("SuiteSparse matrices", "matrix", "n", "verdict", "seconds", "one eigh, s", "share", "target 0.1")
    for name, form in _COLLECTION.items():
        M = read_matrix(Path(os.environ["SEMIINF_DATA"]) / "matrixmarket" / f"{name}.mtx").values
        seconds, result = timed(rescale, M, form=form, repeats=3)
        eigh = timed(np.linalg.eigh, (M + M.T).toarray())[0]
        met = judged(result.verdict != "undecided" and seconds < eigh / 10)
        harness.row(name, result.n, result.verdict, seconds, eigh, seconds / eigh, met)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.sparse", description=__doc__)
    parser.add_argument("parts", nargs="*", help="grids, collection")
    args = parser.parse_args()
    harness.begin()
    harness.chosen(args.parts, {"grids": grids, "collection": collection})


if __name__ == "__main__":
    main()
