"""Tables whose labels do not show where the matrix is. They are taken whole, so they must be square."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from semiinf.readers.grids.grid import NUMBER, TEXT, Grid
from semiinf.readers.options import ReadError
from semiinf.readers.tables import errors, labelling, unmatched
from semiinf.readers.tables.block import Block
from semiinf.readers.tables.labelling import LabelledTable
from semiinf.readers.tables.regions import Table, find_tables, stray_text

_NUMBER_LIKE = re.compile(r"[-−+\[(.]*\d[-−+\d.,;eEdD\])\s]*")
_DATE = re.compile(r"\d\d?[-.]\d\d?[-.](19|20)\d\d|(19|20)\d\d(-\d{2,4})+")


def read(table: Table, found: LabelledTable, labels: str | None) -> Block:
    """``found`` is the table as ``label`` gives it."""
    stray = stray_text(table.grid)
    if not found.table.square:
        largest, *others = sorted(table.pieces(), key=lambda piece: -min(piece.shape))
        if others and sum(piece.kinds.size for piece in others) < min(largest.shape):  # a few numbers in a note
            found = label(largest, labels)
        elif stray and (stray[0] >= table.rows[0] or not found.columns or np.less(*found.table.shape)):
            raise errors.not_a_number(table.grid, *stray)
    block = unmatched.block_of(found)
    if block is None:
        raise errors.not_square(found.table, bool(found.rows and found.columns))
    _refuse_fragment(found, stray)
    _refuse_shuffled_words(found)
    return block


def only_square(grids: Sequence[Grid], labels: str | None) -> Table | None:
    """The numbers of the only table, if they are square."""
    tables = [table for grid in grids for table in find_tables(grid) if min(table.shape) > 1]
    table = None
    with contextlib.suppress(ReadError):  # its first row and column may or may not be labels
        table = label(tables[0], labels).table if len(tables) == 1 else None
    return table if table and table.square else None


def refuse_split_table(tables: list[Table], first: Table) -> None:
    """Raise if a cell of text among the numbers has split one table into several of the same width."""
    parts = [table for table in tables if table.grid is first.grid and table.shape[1] == first.shape[1]]
    if len(parts) > 1 and (stray := stray_text(first.grid)) and parts[0].rows[0] < stray[0]:
        raise errors.not_a_number(first.grid, *stray)


def label(table: Table, labels: str | None) -> LabelledTable:
    found = labelling.attach_labels(table)
    if labels is None:
        return labelling.split_numeric_labels(found)
    if labels == "none":
        return LabelledTable(found.table)
    height, width = found.table.shape
    # Labels that are text lie outside the table already. The shape tells which are still inside.
    if labels in ("columns", "both") and height > 1 and (height > width or not found.columns):
        found = found.without_first_row()
    if labels in ("rows", "both") and width > max(1, len(found.table.rows)):
        found = replace(found, rows=None).without_first_column()
    return found


def _refuse_fragment(found: LabelledTable, stray: tuple[int, int] | None) -> None:
    """Raise if the square is only part of a table, whose other lines were taken for text because of a typo."""
    table, grid = found.table, found.table.grid
    if stray and stray[0] == table.rows[-1] + 1 and grid.text(*stray) not in (found.columns or ()):
        numbers = (grid.kinds[stray[0]] == NUMBER).sum()
        if numbers >= max(len(table.columns) - 1, 2):
            raise errors.not_a_number(grid, *stray)
    beside = grid.kinds[table.rows, table.columns[0] :]
    malformed = (beside == TEXT) & (2 * (beside == NUMBER).sum(axis=0) >= len(table.rows))
    for i, j in np.argwhere(malformed).tolist():
        raise errors.not_a_number(grid, table.rows[i], table.columns[0] + j)
    for i in range(max(table.rows[0] - 1, 0), min(table.rows[-1] + 2, len(grid.kinds))):
        for j in np.flatnonzero(grid.kinds[i] == TEXT).tolist():
            if _is_malformed_number(found, i, j):
                raise errors.not_a_number(grid, i, j)


def _refuse_shuffled_words(found: LabelledTable) -> None:
    """A space-delimited header of labels with several words is ignored, so raise if its order is not the rows'."""
    grid, above = found.table.grid, found.table.rows[0] - 1
    if grid.space_delimited and found.rows and not found.columns and above >= 0:
        words = " ".join(found.rows).split()
        header = grid.words(above)[-len(words) :]
        if header != words and sorted(header) == sorted(words):
            raise ReadError(
                f"line {grid.lines[above]} has the labels in another order than the rows, and they hold spaces; "
                "put them in quotes, or separate the cells by commas or tabs"
            )


def _is_malformed_number(found: LabelledTable, i: int, j: int) -> bool:
    """Whether text such as 1.50.25 is two entries run together, and not a date or one of a line of codes."""
    table, text = found.table, found.table.grid.text(i, j)
    if not _NUMBER_LIKE.fullmatch(text) or _DATE.fullmatch(text):
        return False
    if text in (found.rows or ()) and text in (found.columns or ()):
        return False
    line = table.grid.kinds[table.rows, j] if i in table.rows else table.grid.kinds[i, table.columns]
    return len(table.rows) == 1 or bool((line != TEXT).any())
