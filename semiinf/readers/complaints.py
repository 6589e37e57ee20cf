"""What to tell the user when a grid does not hold exactly one square table."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from semiinf.readers import margins
from semiinf.readers.grid import EMPTY, Grid
from semiinf.readers.request import ReadError
from semiinf.readers.tables import Table

_MOST_LISTED = 12


def not_a_number(grid: Grid, i: int, j: int) -> ReadError:
    return ReadError(
        f"{grid.place(i, j)} holds {grid.text(i, j)[:40]!r}, which is not a number; correct it, or if the "
        "table is misjudged, give --range, --labels, --delimiter or --decimal"
    )


def not_square(table: Table) -> ReadError:
    height, width = table.shape
    filled = (table.kinds != EMPTY).sum(axis=1)
    usual = int(np.median(filled))
    odd, part = np.flatnonzero(filled != usual), _likely_part(table)
    if 0 < len(odd) < height / 2:
        advice = f"row {table.grid.lines[table.rows[odd[0]]]} has {filled[odd[0]]} where most have {usual}"
    elif part.square and len(part.rows) > 1:
        advice = f"if the matrix is only part of them, try {part.flags()}"
    elif height == width + 1:
        advice = "a column may be missing or blank, or if the first row holds labels, give --labels columns"
    elif width == height + 1:
        advice = "a row may be missing or blank, or if the first column holds labels, give --labels rows"
    else:
        advice = "choose the matrix with --range"
    return ReadError(f"the matrix is not square: the numbers in {table.span} are {height} x {width}; {advice}")


def several(tables: Iterable[Table]) -> ReadError:
    parts = sorted(map(_likely_part, tables), key=lambda table: (not table.square, -min(table.shape)))
    listing = "".join(f"\n  {table.flags()}" for table in parts[:_MOST_LISTED])
    more = f"\n  and {len(parts) - _MOST_LISTED} more" * (len(parts) > _MOST_LISTED)
    return ReadError(f"it holds several tables; choose one:{listing}{more}")


def _likely_part(table: Table) -> Table:
    """The square that a table's labels point to, if any, or else the table."""
    try:
        peeled = margins.peel(margins.surround(table)).table
    except ReadError:
        peeled = table
    if peeled.square:
        return peeled
    n = min(table.shape)
    corner = margins.surround(Table(table.grid, table.rows[:n], table.columns[:n]))
    return corner.table if corner.rows and corner.columns else table
