"""The labels around a table: text beside it, or its own first row and column if those are labels."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from semiinf.readers.grids.grid import EMPTY, NUMBER, TEXT, Indices
from semiinf.readers.labelled import label_key
from semiinf.readers.options import ReadError
from semiinf.readers.tables.regions import Table

#: Labels are sought up to this many lines above a table and to its left, past units and second headings.
LABEL_DEPTH = 4
#: At most this many columns of a grid are tried as labels.
LABEL_COLUMNS = 12
_ID_HEADINGS = frozenset(["id", "index", "row", "no", "name", "label", "code", "unnamed0", "x", "species", "sector"])

Labels = list[str] | None


@dataclass(frozen=True, eq=False)
class LabelledTable:
    table: Table
    rows: Labels = None
    columns: Labels = None

    def part(self, rows: Sequence[int], columns: Sequence[int]) -> LabelledTable:
        """The rows and columns at these positions."""
        table = Table(self.table.grid, self.table.rows[list(rows)], self.table.columns[list(columns)])
        return LabelledTable(
            table, self.rows and [self.rows[i] for i in rows], self.columns and [self.columns[j] for j in columns]
        )

    def without_first_row(self) -> LabelledTable:
        table = self.table
        labels = [table.grid.text(table.rows[0], j) for j in table.columns]
        return LabelledTable(replace(table, rows=table.rows[1:]), self.rows and self.rows[1:], labels)

    def without_first_column(self) -> LabelledTable:
        table = self.table
        labels = [table.grid.text(i, table.columns[0]) for i in table.rows]
        if self.rows:  # they repeat if labels such as "Species 1" were split at the space
            labels = join_levels([self.rows, labels]) if len(set(self.rows)) < len(self.rows) else self.rows
        return LabelledTable(replace(table, columns=table.columns[1:]), labels, self.columns and self.columns[1:])


def attach_labels(table: Table, numbers_too: bool = False) -> LabelledTable:
    """Attach the labels outside the table, preferring a pair of sides that agree."""
    beside = [labels for labels in _row_label_candidates(table) if numbers_too or labels[1]]
    above = [labels for labels in _column_label_candidates(table) if numbers_too or labels[1]]
    for rows, _ in beside:
        for columns, _ in above:
            if same_labels(rows, columns):
                return LabelledTable(table, rows, columns)
    return LabelledTable(table, _distinguishing(beside), _distinguishing(above))


def all_labels(table: Table, columns: Indices) -> list[list[str]]:
    """Each line of labels around the table, in the rows' order. ``columns`` is as in ``Block``."""
    order = np.searchsorted(table.columns, columns)
    beside = [labels for labels, _ in _row_label_candidates(table)]
    joined = [join_levels(pair) for pair in itertools.pairwise(reversed(beside))]  # as in "Species 1"
    return beside + joined + [[labels[j] for j in order] for labels, _ in _column_label_candidates(table)]


def _distinguishing(side: list[tuple[list[str], bool]]) -> Labels:
    """The nearest labels if they tell the lines apart, and else all the levels but constant ones, such as a unit."""
    levels = [labels for labels, is_text in side if is_text or is_counter(labels)]
    varying = [labels for labels in levels if len(set(labels)) > 1]
    if not varying or len(set(varying[0])) == len(varying[0]):
        return next(iter(varying + levels), None)
    return join_levels(varying[::-1])


def join_levels(levels: Sequence[list[str]]) -> list[str]:
    """One label from several levels. An outer level is often written only where it changes, so it is filled in."""
    outer: list[Iterator[str]] = [itertools.accumulate(level, lambda above, own: own or above) for level in levels[:-1]]
    return [" ".join(filter(None, parts)) for parts in zip(*outer, levels[-1], strict=True)]


def split_numeric_labels(found: LabelledTable) -> LabelledTable:
    """Take the first row or column of numbers as labels, where they cannot plausibly be entries."""
    table = found.table
    height, width = table.shape
    if min(height, width) < 2 or abs(height - width) > 1:
        return _split_header(found, [], False) if (height, width) == (2, 1) else found
    top = [table.grid.text(table.rows[0], j) for j in table.columns]
    left = [table.grid.text(i, table.columns[0]) for i in table.rows]
    body = table.values[1:, 1:]
    # Whole numbers along the edge of a table of fractions are unlikely to be entries.
    fractional = any((row != np.floor(row)).any() for row in body)
    if height == width:
        return _split_both(found, top, left, fractional)
    return _split_header(found, top, fractional) if height > width else _split_label_column(found, left, fractional)


def _split_both(found: LabelledTable, top: list[str], left: list[str], fractional: bool) -> LabelledTable:
    kinds, values = found.table.kinds, found.table.values
    if kinds[0, -1] == EMPTY and _are_codes(left[1:]) and same_labels(top[:-1], left[1:]):  # R's short header
        return replace(found.without_first_row().without_first_column(), columns=top[:-1])
    if kinds[0, 0] == EMPTY and (kinds.diagonal()[1:] != EMPTY).any():
        # A symmetric matrix with a missing corner also has equal edges.
        alike = same_labels(top[1:], left[1:]) and not np.array_equal(values, values.T)
        # Between spaces, a short row of numbers may just as well be the end of a wrapped line.
        evident = same_labels(top[1:], left[1:]) or (fractional and not found.table.grid.space_delimited)
        if alike or (evident and _are_codes(top[1:]) and _are_codes(left[1:])):
            return found.without_first_row().without_first_column()
    elif len(top) > 3 and top == left and top[0] == "0" and is_counter(top) and not found.rows:
        raise ReadError("the first row and column count 0, 1, 2, ... and may be labels; give --labels both or none")
    return found


def _split_header(found: LabelledTable, top: list[str], fractional: bool) -> LabelledTable:
    table = found.table
    if found.rows is None and _unlabelled_first_row(table):  # a header of numbers, or of units
        if not (found.columns and (table.kinds[0] == NUMBER).any()):
            return attach_labels(replace(table, rows=table.rows[1:]), numbers_too=True)
    elif not found.columns and ((fractional and is_counter(top)) or (found.rows and same_labels(found.rows[1:], top))):
        return found.without_first_row()
    return found


def _split_label_column(found: LabelledTable, left: list[str], fractional: bool) -> LabelledTable:
    headings = attach_labels(replace(found.table, columns=found.table.columns[1:])).columns
    # The first column has the columns' labels, or no heading of its own, or a heading such as "id".
    by_heading = headings and (same_labels(headings, left) or not found.columns)
    by_name = found.columns and label_key(found.columns[0]) in _ID_HEADINGS and _are_codes(left)
    if (by_heading and len(set(left)) == len(left)) or by_name or (fractional and is_counter(left)):
        return replace(found.without_first_column(), columns=headings)
    return found


def _unlabelled_first_row(table: Table) -> bool:
    beside = table.grid.kinds[table.rows, : table.columns[0]] == TEXT
    return bool(beside.size and not beside[0].any() and beside[1:].any(axis=1).all())


def _row_label_candidates(table: Table) -> list[tuple[list[str], bool]]:
    """Columns that could label the rows, nearest first, and whether each holds text."""
    grid, first, last = table.grid, table.columns[0], table.columns[-1]
    if grid.space_delimited and first and (grid.kinds[table.rows, first - 1] != EMPTY).all():
        words = [" ".join(grid.words(i, first)) for i in table.rows]
        return [(words, bool((grid.kinds[table.rows, :first] == TEXT).any()))]
    nearby = [j for j in (*range(first - 1, first - 1 - LABEL_DEPTH, -1), last + 1) if 0 <= j < grid.kinds.shape[1]]
    return [
        ([grid.text(i, j) for i in table.rows], bool((grid.kinds[table.rows, j] == TEXT).any()))
        for j in nearby
        if (grid.kinds[table.rows, j] != EMPTY).all()
    ]


def _column_label_candidates(table: Table) -> list[tuple[list[str], bool]]:
    """Rows that could label the columns, and whether each holds text. R's header starts one cell early."""
    grid, first, last, found = table.grid, table.rows[0], table.rows[-1], []
    for i in (*range(first - 1, first - 1 - LABEL_DEPTH, -1), last + 1):
        if not 0 <= i < len(grid.kinds):
            continue
        filled, columns = grid.kinds[i] != EMPTY, table.columns
        if grid.space_delimited and (filled.sum() > len(columns) + 1 or i != first - 1):
            continue  # a sentence
        if not filled[columns].all() and filled.sum() == len(columns) > 1 and columns[0]:
            columns = np.flatnonzero(filled) if np.flatnonzero(filled)[0] < columns[0] else columns
        if filled[columns].all():
            is_text = (grid.kinds[i] == TEXT).any() if i < first else (grid.kinds[i, columns] == TEXT).all()
            found.append(([grid.text(i, j) for j in columns], bool(is_text)))
    return found


def same_labels(rows: list[str], columns: list[str]) -> bool:
    return len(set(rows)) == len(rows) and sorted(map(label_key, rows)) == sorted(map(label_key, columns))


def _are_codes(labels: list[str]) -> bool:
    return len(set(labels)) == len(labels) and all(label.removesuffix(".0").isdigit() for label in labels)


def is_counter(labels: list[str]) -> bool:
    return any(labels == [str(k) for k in range(start, start + len(labels))] for start in (0, 1))
