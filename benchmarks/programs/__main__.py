"""si.solve beside the tools that a user would pick instead."""

from __future__ import annotations

import argparse
import os
from collections.abc import Callable
from pathlib import Path

from benchmarks import harness
from benchmarks.programs import claims, convex, infeasible, large, netlib, own_oracles, small, worst_cases


def main() -> None:
    parts: dict[str, Callable[[], None]] = {
        "netlib": lambda: netlib.main(args.data),
        "oracles": own_oracles.oracles,
        "functions": own_oracles.functions,
        "hinge": own_oracles.hinge,
        "sparse_cuts": own_oracles.sparse_cuts,
        "branch_and_cut": own_oracles.branch_and_cut,
        "workers": own_oracles.workers,
        "robust": large.robust,
        "semidefinite": lambda: large.semidefinite(args.data),
        "infeasible": infeasible.main,
        "integers": large.integers,
        "filters": large.filters,
        "convex": convex.main,
        "worst_cases": worst_cases.main,
        "claims": claims.main,
        "small": lambda: small.main(args.against),
        "tenfold": large.tenfold,
    }
    parser = argparse.ArgumentParser(prog="python -m benchmarks.programs", description=__doc__)
    add = parser.add_argument
    add("parts", nargs="*", help=", ".join(parts))
    add("--against", default="f6c2008", metavar="COMMIT", help="the release for the small problems")
    add("--data", type=Path, default=os.environ.get("SEMIINF_DATA"), help="the folder that holds netlib/ and sdplib/")
    args = parser.parse_args()
    harness.begin()
    harness.chosen(args.parts, parts)


if __name__ == "__main__":
    main()
