"""The result of a batch, as a report and as JSON."""

from __future__ import annotations

import json
import math
import os
import statistics
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from semiinf.diagstab.batch.job import Job
from semiinf.diagstab.batch.plain_text import plain
from semiinf.diagstab.batch.table import ERROR, Row, Table
from semiinf.diagstab.cli.wording import LOTKA_VOLTERRA, SHOWN, about, columns, down, form_line, paragraph, up
from semiinf.diagstab.vocabulary import Verdict

#: A longer list of species is shortened on screen.
_SPECIES_SHOWN = 100


def dumps(table: Table, job: Job) -> str:
    def cell(value: Any) -> Any:
        return None if isinstance(value, float) and math.isinf(value) else value

    rows = [{column: cell(getattr(row, column)) for column in job.columns} for row in table.rows]
    document = {"form": job.form, "share": table.share if rows else None, "rows": rows}
    return json.dumps({**document, "interrupted": table.interrupted, "survival": table.survival or None})


def describe(table: Table, job: Job, output: Path | None, remarks: list[str]) -> str:
    """``remarks`` are on what was read, and on whether it is what the form asks for."""
    rows = table.rows[:SHOWN] if output else table.rows
    more = f"... and {len(table.rows) - len(rows)} more in {output}"
    resume = "Run the same command to resume." if output else "With --output it can resume."
    sections = [
        [form_line(job.form)],
        list(map(plain, remarks)),
        [*_listing(rows, job), *[plain(more)] * (len(rows) < len(table.rows))],
        [_verdicts(table), *_spread(table, job, "margin"), *_spread(table, job, "repair")] if rows else [],
        _survival(table, job.form),
        [f"Interrupted. {resume}"] * table.interrupted,
    ]
    return "\n\n".join("\n".join(section) for section in sections if section)


def _listing(rows: Sequence[Row], job: Job) -> list[str]:
    further = ["survivors" if name == "growth" else name for name in job.further]
    folder = _common_folder(rows)
    lines = [["name", "n".rjust(6), "verdict".ljust(14), *further]]
    for row in rows:
        cells = [_further(row, name) for name in job.further]
        lines.append([plain(row.name.removeprefix(folder)), str(row.n), row.verdict.ljust(14), *cells])
    reasons = ["reason", *(plain(" ".join(row.reason.removeprefix(folder).split())) for row in rows)]
    listing = [f"{line.removeprefix('  ')}  {reason}" for line, reason in zip(columns(lines), reasons, strict=True)]
    return [f"In {plain(folder)}:"] * bool(folder) + listing


def _common_folder(rows: Sequence[Row]) -> str:
    """With its final separator. One after a bracket may be part of a member's name, as in a[2019/20]."""
    start = os.path.commonprefix([row.name for row in rows]).partition("[")[0]  # noqa: RUF071
    return start.removesuffix(os.path.basename(start))  # noqa: PTH119


def _further(row: Row, name: str) -> str:
    if name == "growth":
        return about(len(row.survivors or ()), row.n - len(row.extinct or ())) if row.survivors or row.extinct else "-"
    lower, upper = getattr(row, f"{name}_lower"), getattr(row, f"{name}_upper")
    return "-" if lower is None else about(lower, upper)


def _verdicts(table: Table) -> str:
    others = [f"{table.count(v)} {v.replace('_', ' ')}" for v in (*list(Verdict)[1:], ERROR) if table.count(v)]
    stable = f"{table.count(Verdict.RESCALABLE)} of {len(table.rows)} are diagonally stable ({table.share:.1%})"
    return "; ".join([stable, *others]) + "."


def _spread(table: Table, job: Job, name: str) -> list[str]:
    """The safe bound of each matrix, rounded to the safe side."""
    side, rounded = ("lower", down) if name == "margin" else ("upper", up)
    bounds = [bound for row in table.rows if (bound := getattr(row, f"{name}_{side}")) is not None]
    if name not in job.further or not bounds:
        return []
    least, median, most = (rounded(summary(bounds), 4) for summary in (min, statistics.median, max))
    repair = "the divisor of A that is enough" if job.form == "discrete" else "the s for which M + sI is rescalable"
    what = "by its proved lower bound" if name == "margin" else repair
    return [paragraph(f"{name.capitalize()}, {what}: from {least:g} to {most:g}, with a median of {median:g}.")]


def _survival(table: Table, form: str) -> list[str]:
    if not (survival := table.survival):
        return []
    cells = [
        [name, *(_percent(own[key]) for key in ("survives", "dies_out", "unsettled")), str(own["matrices"])]
        for name, own in survival.items()
    ]
    lines = [
        f"Survival under {LOTKA_VOLTERRA[form]}, as shares of the matrices that have the species:",
        *columns([["species", "survives", "dies out", "unsettled", "matrices"], *cells[:_SPECIES_SHOWN]]),
        *[f"  ... and {len(cells) - _SPECIES_SHOWN} more; --json has them all"] * (len(cells) > _SPECIES_SHOWN),
    ]
    if cases := Counter(row.coexistence for row in table.rows if row.coexistence):
        feasible = cases.total() - cases["none"] - cases["unsettled"]
        local = f", and is locally stable in {cases['stable']} (computed, not proved)" * (feasible > 0)
        doubt = f" In {cases['unsettled']} that is not settled." * (cases["unsettled"] > 0)
        text = (
            "Without a yes, who survives may depend on the start, and counts as unsettled. An equilibrium with all "
            f"the species exists in {feasible} of those {cases.total()}{local}.{doubt}"
        )
        lines.append(paragraph(text))
    return lines


def _percent(share: float) -> str:
    """Only none is 0%, and only all is 100%."""
    return "<0.1%" if 0 < share < 0.001 else ">99.9%" if 0.999 < share < 1 else f"{share:.1%}"
