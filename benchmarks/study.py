"""What the studies of strategies share: finding a user's code, running the trials, and performance profiles."""

from __future__ import annotations

import argparse
import csv
import importlib
import inspect
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from semiinf.parallel import dask_executor, run_tasks
from semiinf.progress import Progress

Trial = TypeVar("Trial")


def add_arguments(parser: argparse.ArgumentParser, name: str) -> None:
    parser.add_argument("--jobs", type=int, default=1, help="local processes")
    parser.add_argument("--scheduler", help="the address of a Dask scheduler")
    parser.add_argument(
        "--output", type=Path, default=Path("results"), help=f"the folder for {name}.csv and {name}.png"
    )


def load(reference: str, built_in: Sequence[str]) -> Any:
    """What ``module:name`` names. A class, or a function that needs no arguments, is called to make a fresh one."""
    module, _, name = reference.partition(":")
    if not name:
        raise ValueError(f"it is neither one of {', '.join(built_in)}, nor module:name")
    found = getattr(importlib.import_module(module), name)
    try:
        inspect.signature(found).bind()
    except (TypeError, ValueError):
        return found
    # A Pyomo component can be called too, but it is no factory.
    return found if hasattr(found, "parent_block") else found()


def require_each(
    parser: argparse.ArgumentParser, flag: str, values: Sequence[str], try_out: Callable[[str], Any]
) -> None:
    """End with an error before the study begins, if one of the user's choices fails when it is tried."""
    for value in values:
        try:
            try_out(value)
        except Exception as error:
            parser.error(f"{flag} {value}: {str(error) or repr(error)}")


def collect(
    run: Callable[..., Trial],
    cases: Sequence[tuple[Any, ...]],
    unfinished: Callable[..., Trial],
    args: argparse.Namespace,
    path: Path,
) -> list[Trial]:
    """``run(*case)`` for each case, or ``unfinished(*case)`` if that raises. Both give a dataclass.

    Each becomes a row of the CSV file as it finishes, and Ctrl-C keeps those so far.
    """
    done: dict[int, Any] = {}
    path.parent.mkdir(parents=True, exist_ok=True)
    with (
        path.open("w", newline="", buffering=1) as stream,
        dask_executor(args.scheduler) as executor,
        Progress() as meter,
    ):
        writer = csv.writer(stream)
        try:
            for k, trial in run_tasks(run, enumerate(cases), executor, args.jobs):
                if isinstance(trial, BaseException):
                    print(f"counted as unfinished: {cases[k]}: {trial!r}", file=sys.stderr)
                    trial = unfinished(*cases[k])
                fields = asdict(trial)
                writer.writerows([fields.values()] if done else [fields, fields.values()])
                done[k] = trial
                meter.show(f"{len(done)} of {len(cases)} runs")
        except KeyboardInterrupt:
            print(f"Interrupted after {len(done)} of {len(cases)} runs.")
    return [trial for _, trial in sorted(done.items())]


def draw_profile(
    axes: Any,
    costs: Mapping[tuple[str, Any], float],
    styles: Mapping[str, Mapping[str, Any]],
    widest: float | None = None,
) -> list[Any]:
    """Dolan and Moré's profile: the share of problems on which each strategy is within a factor of the best.

    ``costs`` are by strategy and problem, and infinite for an unfinished run. ``styles`` has the keywords for the
    line of each strategy to show. Returns the problems that all of those were run on, which are the ones that count.
    """
    problems = [each for each in dict.fromkeys(each for _, each in costs) if all((s, each) in costs for s in styles)]
    if not problems:
        return problems
    table = np.array([[costs[strategy, problem] for problem in problems] for strategy in styles], dtype=float)
    with np.errstate(invalid="ignore", divide="ignore"):
        ratios = np.where(np.isfinite(table) & (table == table.min(axis=0)), 1.0, table / table.min(axis=0))
    widest = widest or max(2.0, 1.3 * ratios[np.isfinite(ratios)].max(initial=1.0))
    for (strategy, style), own in zip(styles.items(), ratios, strict=True):
        factors = np.unique(np.append(own[own < widest], [1.0, widest]))
        axes.step(factors, (own[:, None] <= factors).mean(axis=0), where="post", label=strategy, **style)
    axes.set_xscale("log", base=2)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set_ylim(0, 1.02)
    axes.legend(fontsize=8, loc="lower right")
    return problems
