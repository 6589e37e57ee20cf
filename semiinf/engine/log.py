"""The iteration log: one row for each round."""

from __future__ import annotations

from semiinf.engine.result import Iteration

_ROW = "{:>6} {:>18} {:>18} {:>10} {:>6} {:>6} {:>7} {:>8}"


def row_of(record: Iteration) -> str:
    header = _ROW.format("round", "bound", "objective", "violation", "added", "cuts", "pivots", "seconds")
    objective = "-" if record.objective is None else f"{record.objective:.11g}"
    violation = "-" if record.violation is None else f"{record.violation:.2e}"
    counts = record.added, record.cuts, record.pivots
    bound, seconds = f"{record.bound:.11g}", f"{record.seconds:.3f}"
    row = _ROW.format(record.number, bound, objective, violation, *counts, seconds)
    return f"{header}\n{row}" if record.number == 1 else row
