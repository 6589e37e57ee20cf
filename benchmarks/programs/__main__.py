"""si.solve beside the tools that a user would pick instead."""

from __future__ import annotations

import argparse

from benchmarks import harness
from benchmarks.programs import claims, convex, large, small


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.programs", description=__doc__)
    parser.add_argument(
        "parts", nargs="*", help="robust, semidefinite, integers, filters, convex, claims, small, tenfold"
    )
    parser.add_argument("--against", default="7d0504d", metavar="COMMIT", help="the release for the small problems")
    args = parser.parse_args()
    harness.begin()
    parts = {each.__name__: each for each in (large.robust, large.semidefinite, large.integers, large.filters)}
    harness.chosen(
        args.parts,
        parts
        | {"convex": convex.main, "claims": claims.main}
        | {"small": lambda: small.main(args.against), "tenfold": large.tenfold},
    )


if __name__ == "__main__":
    main()
