"""Compare query rules by their oracle calls, rounds and time, on built-in problems and on your own."""

from __future__ import annotations

import argparse
import itertools

from benchmarks import harness, study
from benchmarks.rules import summary, trials
from benchmarks.rules.trials import PROBLEMS, RULES, Trial


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.rules", description=__doc__)
    add = parser.add_argument
    add("--rule", action="append", default=[], help="add module:name, Interior or BranchAndCut")
    add("--problem", action="append", default=[], help="add module:name, a function that builds a Pyomo model")
    add("--only", action="store_true", help="the named rules and problems replace the built-in ones")
    add("--gap", type=float, default=1e-6, help="the relative gap at which a run has finished")
    add("--limit", type=float, default=20.0, help="seconds after which a run is unfinished")
    study.add_arguments(parser, "rules")
    args = parser.parse_args()
    if not (args.gap > 0 and args.limit > 0 and args.jobs >= 1):
        parser.error("--gap and --limit must be positive, and --jobs at least 1")
    study.require_each(parser, "--rule", args.rule, trials.try_rule)
    study.require_each(parser, "--problem", args.problem, trials.try_problem)
    return args


def main() -> None:
    args = parse()
    harness.begin()
    problems, rules = (
        dict.fromkeys(named if args.only and named else [*built_in, *named])
        for built_in, named in ((PROBLEMS, args.problem), (RULES, args.rule))
    )
    cases = [(*pair, args.gap, args.limit) for pair in itertools.product(problems, rules)]
    try:
        if results := study.collect(trials.run, cases, _failed, args, args.output / "rules.csv"):
            summary.report(results, args.gap)
            summary.draw(results, args.output / "rules.png")
            print(f"\nWrote rules.csv and rules.png in {args.output}")
    except (ImportError, OSError) as error:
        raise SystemExit(f"error: {error}") from None


def _failed(problem: str, rule: str, *_: float) -> Trial:
    return Trial(problem, rule, "error")


if __name__ == "__main__":
    main()
