"""Long tables, which have a line for each entry: its row's label, its column's label and its value."""

from __future__ import annotations

import csv
import itertools
import re
from collections.abc import Sequence
from functools import cache

import numpy as np

from semiinf.readers import limits
from semiinf.readers.grids.grid import EMPTY, MISSING, NUMBER, TEXT, Grid, Indices, column_name, holds_value
from semiinf.readers.labelled import LabelledMatrix, label_key, normalise_label
from semiinf.readers.options import ReadError, ReadOptions, abridged, flag
from semiinf.readers.tables import errors
from semiinf.readers.tables.matching import in_series, pairings
from semiinf.readers.tables.regions import sheet_flag

#: A table with more columns is not proposed as a long table.
_MAX_COLUMNS = 30
#: The header is sought among this many rows of text from the top.
_MAX_HEADER_ROWS = 20
#: Headings for the source of an effect, which labels the matrix's columns. Used only to order a proposed --pivot.
_SOURCE_HEADING = re.compile(r"source|from|donor|competitor|neighbo|effector|col|(\b|_)j$", re.IGNORECASE)
#: If a column has such a heading, only it is proposed: the other numbers are likely standard errors and p-values.
_VALUE_HEADING = re.compile(r"value|estimate|mean|median|coef\w*|weight|alpha|strength", re.IGNORECASE)

Entries = dict[tuple[str, str], int]


def read(grids: Sequence[Grid], options: ReadOptions) -> LabelledMatrix:
    grid, rows, (row_field, column_field, values), headings = _locate(grids, options.pivot or "")
    entries, unlabelled = _entries(grid, rows, row_field, column_field)
    entries = _in_rows_spelling(entries)
    labels, one_sided = _labels(entries)
    limits.check_span(len(labels), len(labels), 10 * len(entries))
    place = {label: k for k, label in enumerate(labels)}
    matrix = np.full((len(labels), len(labels)), np.nan)
    for (row, column), i in entries.items():
        if row in place and column in place:
            if grid.kinds[i, values] == TEXT:
                raise ReadError(f"{grid.place(i, values)} holds {grid.text(i, values)[:40]!r}, which is not a number")
            if grid.kinds[i, values] == NUMBER:
                matrix[place[row], place[column]] = grid.values[i, values]
    missing = np.argwhere(np.isnan(matrix))
    if len(missing) and options.missing != "zero":
        raise _missing_error(entries, labels, missing, headings)
    notes = [f"sheet {grid.sheet}"] * (grid.sheet is not None)
    notes.append(f"rows are {headings[0]}, columns {headings[1]} and entries {headings[2]}")
    notes += [f"left out {unlabelled} line{'s' * (unlabelled > 1)} without both labels"] * bool(unlabelled)
    notes += [f"left out {abridged(one_sided)}, which only one side has"] * bool(one_sided)
    return LabelledMatrix(matrix, tuple(labels), tuple(notes))


def _missing_error(entries: Entries, labels: list[str], missing: np.ndarray, headings: list[str]) -> ReadError:
    row, column = (labels[k] for k in missing[0])
    cause = (
        f"it has {len(missing)} missing entr{'ies' if len(missing) > 1 else 'y'} of {len(labels)} x {len(labels)}, "
        f"the first for {headings[0]} {row!r} and {headings[1]} {column!r}"
    )
    lone = {pair[0] for pair in entries} ^ {pair[1] for pair in entries}
    hint = f"check the spelling of {abridged(sorted(map(repr, lone)), 4)}, which only one side has, or else " * bool(
        lone
    )
    return ReadError(f"{cause}; {hint}give --missing zero to read them as 0")


def proposals(grid: Grid) -> list[str]:
    """The flags that would read the grid as a long table, if two of its columns list pairs of the same labels."""
    used = np.flatnonzero(grid.kinds.any(axis=0)).tolist()
    if not 3 <= len(used) <= _MAX_COLUMNS:
        return []
    filled = np.count_nonzero(grid.kinds, axis=1)
    top = int(np.argmax(filled >= max(3, np.median(filled[filled > 0]) - 1)))
    headed = not (grid.kinds[top] == NUMBER).any()
    rows = np.flatnonzero((filled >= 3) & holds_value(grid.kinds).any(axis=1))
    rows = rows[rows >= top + headed]
    names = {j: grid.text(top, j - grid.offset(top)) if headed else column_name(j) for j in used}
    for pair in itertools.combinations([j for j in used if _may_label(grid, rows, j)], 2):
        if _lists_pairs(grid, rows, *pair):
            row_field, column_field = sorted(pair, key=lambda j: bool(_SOURCE_HEADING.search(names[j])))
            numeric = [j for j in used if j not in pair and names[j] and _may_hold_entries(grid, rows, j)]
            varying = [j for j in numeric if np.ptp(grid.values[rows, j])] or numeric
            varying = [j for j in varying if _VALUE_HEADING.fullmatch(names[j])] or varying
            return [
                sheet_flag(grid)
                + flag("pivot", ",".join(_quoted(names[k] or column_name(k)) for k in (row_field, column_field, j)))
                for j in varying
            ]
    return []


def _quoted(heading: str) -> str:
    return f'"{heading}"' if "," in heading else heading


def _records(grid: Grid, start: int) -> Indices:
    """The rows from ``start`` that have several cells. A row with one cell is a title or a note."""
    return start + np.flatnonzero(np.count_nonzero(grid.kinds[start:], axis=1) > 1)


def _may_label(grid: Grid, rows: Indices, j: int) -> bool:
    values = grid.values[rows, j]
    return len(rows) > 2 and bool((values == np.round(values)).all() and (values >= 0).all())


def _may_hold_entries(grid: Grid, rows: Indices, j: int) -> bool:
    counts = np.array_equal(np.diff(grid.values[rows, j]), np.ones(len(rows) - 1))
    return 2 * (grid.kinds[rows, j] == NUMBER).sum() > len(rows) and not (counts and j == 0)


def _lists_pairs(grid: Grid, rows: Indices, a: int, b: int) -> bool:
    rows = rows[np.isin(grid.kinds[rows, a], (NUMBER, TEXT)) & np.isin(grid.kinds[rows, b], (NUMBER, TEXT))]
    pairs = {(grid.text(i, a), grid.text(i, b)) for i in rows.tolist()}
    firsts, seconds = {first for first, _ in pairs}, {second for _, second in pairs}
    shared = firsts & seconds
    if len(shared) < 2 or 2 * len(shared) <= max(len(firsts), len(seconds)):
        return False
    if 2 * (grid.kinds[rows, a] == TEXT).sum() > len(rows):
        return len(pairs) > len(shared) or all(first != second for first, second in pairs)
    # Two columns of small whole numbers overlap by chance, but do not hold each pair once, with the diagonal.
    once = len(pairs) == len(rows) > len(firsts | seconds)
    if not (once and all((label, label) in pairs for label in shared)):
        return False
    return len(rows) > grid.kinds.shape[1] + 1 or bool((grid.values[rows] % 1).any() and len(pairs) >= len(shared) ** 2)


def _locate(grids: Sequence[Grid], pivot: str | Sequence[str]) -> tuple[Grid, Indices, list[int], list[str]]:
    """The grid that has the three headings, its records, and the headings' columns."""
    wanted = [name.strip() for name in (next(csv.reader([pivot]), []) if isinstance(pivot, str) else pivot)]
    if len(wanted) != 3 or len(set(wanted)) != 3:
        raise ReadError("--pivot takes three different headings, as ROWS,COLUMNS,VALUES")
    found = [(grid, *header, wanted) for grid in grids if (header := _by_heading(grid, wanted))]
    if len(found) > 1:
        raise ReadError(f"--pivot needs --sheet, which is one of: {', '.join(str(each[0].sheet) for each in found)}")
    if found:
        return found[0]
    grid = grids[0]
    letters = [column_name(j) for j in range(min(grid.kinds.shape[1], _MAX_COLUMNS))]
    if len(grids) == 1 and set(wanted) <= set(letters):
        columns = [letters.index(name) for name in wanted]
        start = int(np.argmax(holds_value(grid.kinds[:, columns[2]])))
        return grid, _records(grid, start), columns, [f"column {name}" for name in wanted]
    raise errors.no_headings(wanted, [line for grid in grids for line in proposals(grid)], grid)


def _by_heading(grid: Grid, wanted: list[str]) -> tuple[Indices, list[int]] | None:
    for i in np.flatnonzero((grid.kinds == TEXT).sum(axis=1) >= 3)[:_MAX_HEADER_ROWS].tolist():
        cells = [grid.text(i, j) for j in range(grid.kinds.shape[1])]
        for spelling in (str, label_key):
            keys = list(map(spelling, cells))
            if all(keys.count(spelling(name)) == 1 for name in wanted):
                return _records(grid, i + 1), [keys.index(spelling(name)) + grid.offset(i) for name in wanted]
    return None


def _entries(grid: Grid, rows: Indices, row_field: int, column_field: int) -> tuple[Entries, int]:
    """The line of each pair of labels, and the count of lines, such as growth rates, that lack a label."""
    normalised = cache(normalise_label)
    pairs = {i: (normalised(grid.text(i, row_field)), normalised(grid.text(i, column_field))) for i in rows.tolist()}
    absent = np.isin(grid.kinds[:, [row_field, column_field]], (EMPTY, MISSING))
    # NA is a label, as for North America, if it is paired with itself and with others on both sides.
    ways = [
        {pairs[i][k] for i in pairs if absent[i, k] and absent[i, 1 - k] == both} for k in (0, 1) for both in (0, 1)
    ]
    named = set.intersection(*ways) - {""}
    entries: Entries = {}
    for i, pair in pairs.items():
        if any(absent[i, k] and pair[k] not in named for k in (0, 1)):
            continue
        if pair in entries:
            raise ReadError(
                f"rows {grid.lines[entries[pair]]} and {grid.lines[i]} both give the entry for {pair[0]!r} and "
                f"{pair[1]!r}; keep one value for each pair, from one site, draw or model"
            )
        entries[pair] = i
    return entries, len(pairs) - len(entries)


def _in_rows_spelling(entries: Entries) -> Entries:
    """Respell the column labels as the row labels, if they all differ by a prefix, a suffix or case."""
    firsts, seconds = (list(dict.fromkeys(pair[k] for pair in entries)) for k in (0, 1))
    ways = [] if {*firsts} & {*seconds} else pairings(*(list(map(label_key, side)) for side in (firsts, seconds)))
    if len(ways) != 1 or len(ways[0][0]) < min(len(firsts), len(seconds)):
        return entries
    spelling = {seconds[j]: firsts[i] for i, j in ways[0][0].items()}
    return {(row, spelling.get(column, column)): i for (row, column), i in entries.items()}


def _labels(entries: Entries) -> tuple[list[str], list[str]]:
    """The matrix's labels, and terms such as an intercept, which occur on one side only but with every label."""
    firsts, seconds = (dict.fromkeys(pair[k] for pair in entries) for k in (0, 1))
    shared = [label for label in firsts if label in seconds]
    if not shared:
        raise ReadError("the two columns of labels in --pivot have no label in common")
    every = list(firsts | seconds)
    terms = [
        label
        for label in every
        if (label not in firsts or label not in seconds)
        and not in_series(label, shared)
        and all((label, other) in entries or (other, label) in entries for other in shared)
        and all((other, other) in entries for other in shared)
    ]
    if any(label in firsts for label in terms) and any(label in seconds for label in terms):
        terms = []  # one of each is more likely a species that is spelt in two ways
    labels = [label for label in every if label not in terms]
    return sorted(labels, key=int) if all(map(str.isdecimal, labels)) else labels, terms
