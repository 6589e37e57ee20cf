"""Finds the tables of numbers in a grid, among titles, notes and empty lines."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from semiinf.readers.grids.grid import EMPTY, NUMBER, TEXT, Grid, Indices, holds_value
from semiinf.readers.options import flag


@dataclass(frozen=True, eq=False)
class Table:
    """Rows and columns of a grid. They may include labels that are numbers."""

    grid: Grid
    rows: Indices
    columns: Indices

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.columns)

    @property
    def square(self) -> bool:
        return len(self.rows) == len(self.columns)

    @property
    def kinds(self) -> np.ndarray:
        return _submatrix(self.grid.kinds, self.rows, self.columns)

    @property
    def values(self) -> np.ndarray:
        return _submatrix(self.grid.values, self.rows, self.columns)

    @property
    def cell_range(self) -> str:
        return self.grid.cell_range(self.rows, self.columns)

    def suggestion(self, flows: bool = False) -> str:
        return (
            f"{sheet_flag(self.grid)}--range {self.cell_range}{' --flows' * flows} ({self.shape[0]} x {self.shape[1]})"
        )

    def overlaps(self, other: Table) -> bool:
        lines = (self.rows, other.rows), (self.columns, other.columns)
        return self.grid is other.grid and all(
            ours[0] <= theirs[-1] and theirs[0] <= ours[-1] for ours, theirs in lines
        )

    def pieces(self) -> list[Table]:
        """The parts between its empty rows and columns."""
        rows = np.split(self.rows, 1 + np.flatnonzero(np.diff(self.grid.lines[self.rows]) > 1))
        columns = np.split(self.columns, 1 + np.flatnonzero(np.diff(self.columns) > 1))
        if len(rows) * len(columns) > 100:  # double spacing, not many tables
            return [self]
        parts = (Table(self.grid, r, c) for r in rows for c in columns)
        return [cropped for part in parts if (cropped := part.cropped()) is not None]

    def cropped(self) -> Table | None:
        """Without the outer rows and columns that hold no value."""
        has_value = holds_value(self.kinds)
        if not has_value.any():
            return None
        (top, *_, bottom), (left, *_, right) = (np.repeat(np.flatnonzero(has_value.any(axis=k)), 2) for k in (1, 0))
        return Table(self.grid, self.rows[top : bottom + 1], self.columns[left : right + 1])


def sheet_flag(grid: Grid) -> str:
    return "" if grid.sheet is None else f"{flag('sheet', grid.sheet)} "


def find_tables(grid: Grid) -> list[Table]:
    """Runs of rows that have no text in the columns where the numbers are."""
    kinds, has_value = grid.kinds, holds_value(grid.kinds)
    counts = has_value.sum(axis=1)
    if not (grid.uncomputed or (kinds == NUMBER).any()):
        return []
    well_filled = 2 * counts >= counts.max()
    numeric = has_value[well_filled].sum(axis=0) > (kinds[well_filled] == TEXT).sum(axis=0)
    numeric |= has_value.any(axis=0) & ~((kinds == TEXT) & (counts > 0)[:, None]).any(axis=0)
    if numeric.any() and _has_mixed_labels(grid, first := int(numeric.argmax()), np.flatnonzero(well_filled)):
        numeric[first] = False
    has_text = (kinds[:, numeric] == TEXT).any(axis=1)
    used = np.flatnonzero((kinds != EMPTY).any(axis=1))

    tables = []
    for run in np.split(used, np.flatnonzero(has_text[used])):
        rows = run[~has_text[run]]
        if not rows.size:
            continue
        # A column with a heading belongs to the table even if it is blank.
        columns = np.flatnonzero((kinds[run] != EMPTY).any(axis=0) & ~(kinds[rows] == TEXT).any(axis=0))
        # A column of codes to the left of the names is more labels.
        names = np.flatnonzero((kinds[rows] == TEXT).all(axis=0))
        if names.size and len(rows) > 1 and (columns < names[0]).sum() == 1 < len(columns) - 1:
            columns = columns[1:]
        if table := Table(grid, rows, columns).cropped():
            tables.append(table)
    return tables


def _has_mixed_labels(grid: Grid, j: int, rows: Indices) -> bool:
    """Whether a column of mostly numbers, such as 01, 02, 10-12, holds labels: its text is in the header too."""
    words = {grid.text(i, j) for i in rows[1:] if grid.kinds[i, j] == TEXT}
    headings = range(max(rows[0] - 1, 0), rows[0] + 1)
    return bool(words) and any(words <= {grid.text(i, k) for k in range(j + 1, grid.kinds.shape[1])} for i in headings)


def stray_text(grid: Grid) -> tuple[int, int] | None:
    """A cell of text among numbers, which is the likeliest reason for a table of the wrong shape."""
    numbers, text = grid.kinds == NUMBER, grid.kinds == TEXT
    in_numeric_row = 2 * numbers.sum(axis=1) >= max(1, numbers.sum(axis=1).max())
    in_numeric_column = numbers.sum(axis=0) >= np.maximum(1, text[in_numeric_row].sum(axis=0))
    found = np.argwhere(text & in_numeric_row[:, None] & in_numeric_column)
    return (int(found[-1, 0]), int(found[-1, 1])) if len(found) else None


def _submatrix(cells: np.ndarray, rows: Indices, columns: Indices) -> np.ndarray:
    """A view if the rows and columns are contiguous, which saves a copy of a large matrix."""
    if all(len(lines) and lines[-1] - lines[0] + 1 == len(lines) for lines in (rows, columns)):
        return cells[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
    return cells[np.ix_(rows, columns)]
