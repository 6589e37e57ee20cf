"""Which table of a file is the matrix. If more than one could be, the user must say."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from semiinf.readers import complaints, margins
from semiinf.readers.grid import NUMBER, TEXT, Grid
from semiinf.readers.margins import Labelled
from semiinf.readers.request import ReadError
from semiinf.readers.tables import Table, find_tables, stray_text

_NUMBER_LIKE = re.compile(r"[-−+\[(.]*\d[-−+\d.,;eEdD\])\s]*")
_DATE = re.compile(r"\d\d?[-.]\d\d?[-.](19|20)\d\d|(19|20)\d\d(-\d{2,4})+")


def choose(grids: Sequence[Grid], labels: str | None) -> Labelled:
    table = _only_rival([table for grid in grids for table in find_tables(grid)])
    found, stray = _label(table, labels), stray_text(table.grid)
    if found.table.square:
        _refuse_fragment(found, stray)
        return found
    largest, *others = sorted(table.pieces(), key=lambda piece: -min(piece.shape))
    if others and sum(piece.kinds.size for piece in others) < min(largest.shape):  # a few numbers in a note
        found = require_square(_label(largest, labels))
        _refuse_fragment(found, stray)
        return found
    if stray and (stray[0] >= table.rows[0] or not found.columns or len(found.table.rows) < len(found.table.columns)):
        raise complaints.not_a_number(table.grid, *stray)
    if others and min(largest.shape) > 1 and _label(largest, labels).table.square:
        raise complaints.several([largest, *others])
    raise complaints.not_square(found.table)


def in_range(grid: Grid, cells: str, labels: str | None) -> Labelled:
    """The range may hold just the numbers, or their labels as well."""
    table = Table(grid, *grid.select(cells))
    if not (table.kinds == NUMBER).any():
        raise ReadError(f"--range {cells} holds no numbers")
    found = Labelled(table)
    if labels is not None:
        if labels in ("columns", "both") and len(table.rows) > 1:
            found = found.without_first_row()
        if labels in ("rows", "both") and len(table.columns) > 1:
            found = found.without_first_column()
        return require_square(found)
    if not table.square or (table.kinds[:, 0] == TEXT).any() or (table.kinds[0] == TEXT).sum() > 1:
        return choose([grid.only(table.rows, table.columns)], None)
    peeled = margins.peel(found)
    return margins.surround(table, numbers_too=True) if peeled is found else peeled


def require_square(found: Labelled) -> Labelled:
    if not found.table.square:
        raise complaints.not_square(found.table)
    return found


def _only_rival(tables: list[Table]) -> Table:
    """Single rows and columns, such as growth rates, do not count beside a larger table."""
    if not tables:
        raise ReadError("it holds no table of numbers")
    rivals = [table for table in tables if min(table.shape) > 1] or tables
    first = rivals[0]
    # Text among the numbers breaks one table into several of the same width.
    parts = [table for table in tables if table.grid is first.grid and table.shape[1] == first.shape[1]]
    if len(parts) > 1 and (stray := stray_text(first.grid)) and parts[0].rows[0] < stray[0]:
        raise complaints.not_a_number(first.grid, *stray)
    if len(rivals) > 1:
        raise complaints.several(rivals)
    return first


def _label(table: Table, labels: str | None) -> Labelled:
    found = margins.surround(margins.with_blank_lines(table))
    if labels is None:
        return margins.peel(found)
    if labels == "none":
        return Labelled(found.table)
    height, width = found.table.shape
    # Labels that are text lie outside the table already. The shape tells which are still inside.
    if labels in ("columns", "both") and height > 1 and (height > width or not found.columns):
        found = found.without_first_row()
    if labels in ("rows", "both") and width > max(1, len(found.table.rows)):
        found = replace(found, rows=None).without_first_column()
    return found


def _refuse_fragment(found: Labelled, stray: tuple[int, int] | None) -> None:
    """A square table may be what is left of a larger one, beside rows that were taken for titles."""
    table, grid = found.table, found.table.grid
    if stray and stray[0] == table.rows[-1] + 1 and grid.text(*stray) not in (found.columns or ()):
        numbers = (grid.kinds[stray[0]] == NUMBER).sum()
        if numbers >= max(len(table.columns) - 1, 2):
            raise complaints.not_a_number(grid, *stray)
    beside = grid.kinds[table.rows, table.columns[0] :]
    spoilt = (beside == TEXT) & (2 * (beside == NUMBER).sum(axis=0) >= len(table.rows))
    for i, j in np.argwhere(spoilt).tolist():
        raise complaints.not_a_number(grid, table.rows[i], table.columns[0] + j)
    for i in range(max(table.rows[0] - 1, 0), min(table.rows[-1] + 2, len(grid.kinds))):
        for j in np.flatnonzero(grid.kinds[i] == TEXT).tolist():
            if _is_broken_number(found, i, j):
                raise complaints.not_a_number(grid, i, j)


def _is_broken_number(found: Labelled, i: int, j: int) -> bool:
    """Whether text such as 1.50.25 is two entries run together, and not a date or a code among its kind."""
    table, text = found.table, found.table.grid.text(i, j)
    if not _NUMBER_LIKE.fullmatch(text) or _DATE.fullmatch(text):
        return False
    if text in (found.rows or ()) and text in (found.columns or ()):
        return False
    line = table.grid.kinds[table.rows, j] if i in table.rows else table.grid.kinds[i, table.columns]
    return len(table.rows) == 1 or bool((line != TEXT).any())
