"""The iteration log: one row for each round, and then what the oracles have cost."""

from __future__ import annotations

from collections.abc import Mapping

from semiinf.engine.result import Effort, Iteration

_ROW = "{:>6} {:>18} {:>18} {:>10} {:>6} {:>6} {:>7} {:>8}"
_EFFORT_ROW = "{:<30} {:>8} {:>10} {:>8}"
#: The log names so many oracles, the slowest first, and sums up the rest.
_MOST_ORACLES = 10


def row_of(record: Iteration) -> str:
    header = _ROW.format("round", "bound", "objective", "violation", "added", "cuts", "pivots", "seconds")
    objective = "-" if record.objective is None else f"{record.objective:.11g}"
    violation = "-" if record.violation is None else f"{record.violation:.2e}"
    counts = record.added, record.cuts, record.pivots
    bound, seconds = f"{record.bound:.11g}", f"{record.seconds:.3f}"
    row = _ROW.format(record.number, bound, objective, violation, *counts, seconds)
    return f"{header}\n{row}" if record.number == 1 else row


def effort_rows(effort: Mapping[str, Effort]) -> list[str]:
    ranked = sorted(effort.items(), key=lambda item: -item[1].seconds)
    if rest := [each for _, each in ranked[_MOST_ORACLES:]]:
        ranked[_MOST_ORACLES:] = [(f"{len(rest)} others", sum(rest, Effort()))]
    rows = [_EFFORT_ROW.format(name, each.calls, each.heuristic_calls, f"{each.seconds:.3f}") for name, each in ranked]
    return [_EFFORT_ROW.format("oracle", "calls", "heuristic", "seconds"), *rows] if rows else []
