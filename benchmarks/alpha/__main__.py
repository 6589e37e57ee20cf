"""Compare rules for alpha_k in the paper's algorithm, on seeded matrices of both verdicts."""

from __future__ import annotations

import argparse
import itertools

from benchmarks import harness, study
from benchmarks.alpha import profile, summary, trials
from benchmarks.alpha.trials import FAMILIES, METHODS, OURS, PAPER, SWEEP, Trial

#: Our rules were designed and tuned on seeds below this.
_FIRST_SEED = 200
#: Above this order a run takes seconds, so there are a quarter of the seeds and no sweep.
_LARGE = 16


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.alpha", description=__doc__)
    add = parser.add_argument
    add("--quick", action="store_true", help="the paper's sizes and one seed: under 30 seconds")
    add("--strategy", action="append", default=[], help="add module:name, or eigenvalue:theta=4,L=50")
    add("--sizes", type=int, nargs="+")
    add("--seeds", type=int, help="for each family, size and verdict")
    add("--limit", type=int, help="iterations after which a run is unfinished")
    study.add_arguments(parser, "alpha")
    args = parser.parse_args()
    args.sizes = args.sizes or [3, 5, 6, 8, 16] + [32, 64] * (not args.quick)
    args.seeds = args.seeds or (1 if args.quick else 12)
    args.limit = args.limit or (300 if args.quick else 1000)
    if min(args.sizes) < 3 or min(args.seeds, args.limit, args.jobs) < 1:
        parser.error("--sizes must be at least 3, and --seeds, --limit and --jobs at least 1")
    study.require_each(parser, "--strategy", args.strategy, trials.try_strategy)
    return args


def collect(args: argparse.Namespace, strategies: list[str]) -> list[Trial]:
    cases = [
        (family, n, _FIRST_SEED + seed, yes, strategy, args.limit)
        for n, family, yes, strategy in itertools.product(args.sizes, FAMILIES, (True, False), strategies)
        if strategy not in SWEEP or n <= (8 if args.quick else _LARGE)
        for seed in range(args.seeds if n <= _LARGE else -(-args.seeds // 4))
    ]
    return study.collect(trials.run, cases, trials.unfinished, args, args.output / "alpha.csv")


def main() -> None:
    args = parse()
    harness.begin()
    strategies = list(dict.fromkeys([*PAPER, *OURS, *args.strategy, *METHODS, *SWEEP]))
    try:
        if results := collect(args, strategies):
            summary.report(results, strategies)
            profile.draw(results, strategies, args.output / "alpha.png")
            print(f"Wrote alpha.csv and alpha.png in {args.output}")
    except (ImportError, OSError) as error:
        raise SystemExit(f"error: {error}") from None


if __name__ == "__main__":
    main()
