"""Signs that a table is damaged, or has a line of totals or means. Each check returns an error message."""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from semiinf.readers.grids.grid import EMPTY, TEXT
from semiinf.readers.labelled import label_key
from semiinf.readers.options import as_lines
from semiinf.readers.tables import sums
from semiinf.readers.tables.matching import LabelMatch, Pairs, in_series
from semiinf.readers.tables.pairing import Pairing

#: A line with such a label is probably a total, even if it is not the sum of the others.
TOTAL = re.compile(r"(grand |row |column |col )?(totals?|sums?|summe|gesamt|totale|suma|all)\W*", re.IGNORECASE)
#: Only this many entries are compared to recognise a mean, which avoids copying a large matrix.
_MEAN_SAMPLE = 50


def first_ambiguity(lines: Pairing, core: Pairs, match: LabelMatch, close: str | None) -> str | None:
    """The first reason why the core may not be the matrix. ``close`` is that another reading ranks as high."""
    if (total := _summary_line(lines, core)) or len(core) == len(lines.rows) == len(lines.columns):
        return total or close
    return (
        _split_entry(lines, core)
        or _in_pieces(lines, match)
        or (_short_header(lines, core) if match.shifted else None)
        or close
        or _missing_line(lines, core)
        or _unlabelled_rows(lines, core)
    )


def _summary_line(lines: Pairing, core: Pairs) -> str | None:
    for i in (max(core), min(core)) if len(core) > 2 else ():
        rest = {k: j for k, j in core.items() if k != i}
        if _is_mean(lines, rest, i, core[i]):
            return lines.keep_or_drop(i, "is the mean of the other rows and columns", rest, core)
        if i == max(core) and all(map(TOTAL.fullmatch, (lines.row_labels[i], lines.column_labels[core[i]]))):
            return lines.keep_or_drop(i, "is not the sum of the other rows and columns", rest, core)
    return None


def _is_mean(lines: Pairing, rest: Pairs, i: int, j: int) -> bool:
    """Whether row i and column j are the means of the rest. That holds trivially if the rest are all equal."""
    rows, columns = list(rest), list(rest.values())
    sides = (lines.values, rows, i, columns[:_MEAN_SAMPLE]), (lines.values.T, columns, j, rows[:_MEAN_SAMPLE])
    return lines.has_distinct_label(i, rows) and all(
        np.ptp(parts := values[np.ix_(others, entries)], axis=0).any() and sums.is_mean(parts, values[k, entries])
        for values, others, k, entries in sides
    )


def _split_entry(lines: Pairing, core: Pairs) -> str | None:
    table, rows = lines.frame.table, sorted(core)
    for j in _neighbours(core.values(), lines.columns):
        filled = lines.kinds[rows, j] != EMPTY
        if len(lines.block(core).column_names(j)) == 1 and not filled.all():
            line = table.grid.lines[table.rows[rows[filled.argmax()]]]
            return f"the matrix is not square: row {line} has a number under no heading; is an entry split in two?"
    return None


def _in_pieces(lines: Pairing, match: LabelMatch) -> str | None:
    table, (rows, columns) = lines.frame.table, lines.unpaired()
    elsewhere = table.grid.kinds == TEXT
    elsewhere[match.header] = elsewhere[table.rows[:, None], match.side] = False
    before = min(match.side, default=0) if table.columns[0] > max(match.side, default=0) else 0
    elsewhere[table.rows, :before] = False  # other names of the same rows
    elsewhere[match.header, :before] = table.grid.kinds[match.header, :before] == TEXT
    crossings = (
        ([lines.row_labels[i] for i in rows], [*range(before), *table.columns.tolist()]),
        ([lines.column_labels[j] for j in columns], match.side),
    )
    for labels, places in crossings:
        cells = np.argwhere(elsewhere[:, places]).tolist() if labels else []
        keys = {label_key(table.grid.text(i, places[k])) for i, k in cells}
        if label := next((label for label in labels if label_key(label) in keys), None):
            return (
                f"{label!r} labels a row in one place and a column in another, so the matrix may be in pieces; "
                "join them, or give the --range of the matrix"
            )
    return None


def _short_header(lines: Pairing, core: Pairs) -> str:
    table = lines.block(core).table
    ranges = [f"{table.suggestion()}, as R writes it", replace(table, columns=table.columns - 1).suggestion()]
    return f"the header is one cell short, so either the first or the last column has no heading:{as_lines(ranges)}"


def _missing_line(lines: Pairing, core: Pairs) -> str | None:
    sides = zip((lines.row_labels, lines.column_labels), lines.outside(core), ([*core], [*core.values()]), strict=True)
    same_series = [
        labels[k]
        for labels, unpaired, own in sides
        for k in unpaired
        if labels[k] and in_series(labels[k], (labels[m] for m in own))
    ]
    if not same_series or lines.has_subtotal(core) or lines.is_balanced(core):
        return None
    cause = f"the matrix is not square: only one side has {same_series[0]!r}, so a row or a column may be missing"
    return lines.ask(f"{cause}; if not, give", core)


def _unlabelled_rows(lines: Pairing, core: Pairs) -> str | None:
    if sum(not lines.row_labels[i] for i in lines.rows if i > max(core)) < len(core):
        return None
    return lines.ask("only some of its rows have labels; if those are the matrix, give", core)


def _neighbours(inner: Collection[int], lines: list[int]) -> list[int]:
    places = lines.index(min(inner)) - 1, lines.index(max(inner)) + 1
    return [lines[k] for k in places if 0 <= k < len(lines)]
