"""Grids -> one labelled matrix, or a message that lists the candidates."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from semiinf.readers import margins
from semiinf.readers.grid import EMPTY, NUMBER, TEXT, Grid
from semiinf.readers.labelled import LabelledMatrix, with_labels
from semiinf.readers.margins import Labelled
from semiinf.readers.request import ReadError, Request
from semiinf.readers.tables import Table, find_tables, stray_text

_TOTAL = re.compile(r"(grand |row |column |col )?(totals?|sums?|summe|gesamt|totale|suma|all)\W*", re.IGNORECASE)
_MOST_LISTED = 12


def extract(grids: Sequence[Grid], request: Request) -> LabelledMatrix:
    if request.range is not None:
        found = _in_range(grids[0], request)
    else:
        found = _choose([table for grid in grids for table in find_tables(grid)], grids, request)
    table, notes = found.table, []
    if table.grid.sheet is not None:
        notes.append(f"sheet {table.grid.sheet}, cells {table.span}")
    if request.range is None and (last := [side[-1] for side in (found.rows, found.columns) if side]):
        if all(map(_TOTAL.fullmatch, last)) and len(table.rows) > 1:
            inner = Table(table.grid, table.rows[:-1], table.columns[:-1])
            raise ReadError(
                f"the last row and column are labelled {last[0]!r}; leave them out with {inner.flags()}, "
                f"or keep them with {table.flags()}"
            )
    values = _checked_values(table, request, notes)
    rows, columns = (
        None if side is None else [" ".join(label.split()) for label in side] for side in (found.rows, found.columns)
    )
    return with_labels(values, rows, columns, notes)


def _checked_values(table: Table, request: Request, notes: list[str]) -> np.ndarray:
    grid, kinds, values = table.grid, table.kinds, table.values

    def first(mask: np.ndarray) -> tuple[int, int]:
        i, j = np.unravel_index(mask.argmax(), mask.shape)
        return table.rows[i], table.columns[j]

    if (kinds == TEXT).any():
        raise _not_a_number(grid, *first(kinds == TEXT))
    if grid.spaced and (kinds == EMPTY).any():
        line = grid.lines[first(kinds == EMPTY)[0]]
        raise ReadError(f"line {line} has fewer numbers than the others; write NA or 0 for each missing one")
    if count := int((kinds != NUMBER).sum()):
        cells = f"{count} missing cell{'s' * (count > 1)}"
        if request.missing != "zero":
            hint = ", or --labels both if that is the corner between labels" * bool(count == 1 and kinds[0, 0] == EMPTY)
            place = grid.place(*first(kinds != NUMBER))
            raise ReadError(f"it has {cells}, the first at {place}; give --missing zero to read them as 0{hint}")
        notes.append(f"{cells} read as 0")
    if not np.isfinite(values).all():
        place = first(~np.isfinite(values))
        raise ReadError(f"{grid.place(*place)} holds {grid.text(*place)!r}, which is not finite")
    return values


def _in_range(grid: Grid, request: Request) -> Labelled:
    table = Table(grid, *grid.select(str(request.range)))
    kinds = table.kinds
    if not (kinds == NUMBER).any():
        raise ReadError(f"--range {request.range} holds no numbers")
    if (
        request.labels is None
        and len(set(table.shape)) == 1
        and kinds[0, 0] != EMPTY
        and not (kinds[:, 0] == TEXT).any()
    ):
        return margins.surround(table, numbers_too=True)
    if request.labels is not None:
        return _square(_as_told(table, request.labels))
    inside = grid.only(table.rows, table.columns)
    return _choose(find_tables(inside), [inside], request)


def _choose(tables: list[Table], grids: Sequence[Grid], request: Request) -> Labelled:
    """The one table that can be meant. Tables too thin to hide a matrix of its size do not count."""
    if not tables:
        raise ReadError("it holds no table of numbers")
    size = max(min(table.shape) for table in tables)
    rivals = [
        table
        for table in tables
        if min(table.shape) > min(size // 2, size - 1) or min(table.shape) > 2 or (table.shape == (2, 2))
    ]
    siblings = [t for t in tables if t.grid is rivals[0].grid and t not in rivals and t.shape[1] == rivals[0].shape[1]]
    stray = stray_text(rivals[0].grid)
    if len({id(table.grid) for table in rivals}) == 1 and stray and (len(rivals) > 1 or siblings):
        if min(t.rows[0] for t in rivals + siblings) < stray[0]:
            raise _not_a_number(rivals[0].grid, *stray)
    if len(rivals) > 1:
        raise _several([piece for table in rivals for piece in _suggestions(table)])
    found = _label(rivals[0], request)
    if len(set(found.table.shape)) == 1:
        _refuse_fragment(found, stray)
        return found
    pieces = sorted(rivals[0].pieces(), key=lambda piece: -min(piece.shape))
    if len(pieces) > 1 and sum(piece.kinds.size for piece in pieces[1:]) < min(pieces[0].shape):
        return _square(_label(pieces[0], request))
    if stray and (stray[0] >= rivals[0].rows[0] or not found.columns or found.table.shape[0] < found.table.shape[1]):
        raise _not_a_number(rivals[0].grid, *stray)
    if len(pieces) > 1 and any(len(set(_label(piece, request).table.shape)) == 1 < len(piece.rows) for piece in pieces):
        raise _several([better for piece in pieces for better in _suggestions(piece)])
    return _square(found)


def _label(table: Table, request: Request) -> Labelled:
    found = margins.surround(margins.with_blank_lines(table))
    if request.labels is None:
        return margins.peel(found)
    if request.labels == "none":
        return Labelled(found.table)
    height, width = found.table.shape
    # Labels that are text lie outside the table already. The shape tells which are still inside.
    if request.labels in ("columns", "both") and height > 1 and (height > width or not found.columns):
        found = found.without_first_row()
    if request.labels in ("rows", "both") and width > max(1, len(found.table.rows)):
        found = replace(found, rows=None).without_first_column()
    return found


def _as_told(table: Table, labels: str) -> Labelled:
    found = Labelled(table)
    if labels in ("columns", "both") and len(table.rows) > 1:
        found = found.without_first_row()
    return found.without_first_column() if labels in ("rows", "both") and len(table.columns) > 1 else found


def _square(found: Labelled) -> Labelled:
    table = found.table
    height, width = table.shape
    if height == width:
        return found
    filled = (table.kinds != EMPTY).sum(axis=1)
    odd = np.flatnonzero(filled != np.median(filled))
    if 0 < len(odd) < height / 2:
        advice = (
            f"row {table.grid.lines[table.rows[odd[0]]]} has {filled[odd[0]]} where most have {np.median(filled):.0f}"
        )
    elif (better := _suggestions(table)[0]) is not table and len(set(better.shape)) == 1:
        advice = f"if the matrix is only part of them, try {better.flags()}"
    elif abs(height - width) == 1:
        side = "row" if height > width else "column"
        advice = f"if the first {side} holds labels, give --labels {'columns' if height > width else 'rows'}"
    else:
        advice = "choose the matrix with --range"
    raise ReadError(
        f"the matrix is not square: the numbers in {table.span} have {height} rows and {width} columns; {advice}"
    )


def _refuse_fragment(found: Labelled, stray: tuple[int, int] | None) -> None:
    """A square table may be what is left of a larger one, beside rows that were taken for titles."""
    table, grid = found.table, found.table.grid
    numbers = (grid.kinds == NUMBER).sum(axis=1)
    below = table.rows[-1] + 1
    if stray and stray[0] == below and not (found.columns and grid.text(*stray) in found.columns):
        if numbers[below] >= max(len(table.columns) - 1, 2):
            raise _not_a_number(grid, *stray)
    if len(table.rows) == 1:
        for i, j in np.argwhere(grid.kinds == TEXT):
            if re.fullmatch(r"[-+\[(]*\d[^a-zA-Z]*", grid.text(i, j)):
                raise _not_a_number(grid, i, j)


def _suggestions(table: Table) -> list[Table]:
    """The square that a table's labels point to, if any, or else the table."""
    try:
        peeled = margins.peel(margins.surround(table)).table
    except ReadError:
        peeled = table
    n = min(peeled.shape)
    if peeled.shape == (n, n):
        return [peeled]
    corner = margins.surround(Table(table.grid, table.rows[:n], table.columns[:n]))
    return [corner.table if corner.rows and corner.columns else table]


def _several(tables: list[Table]) -> ReadError:
    tables = sorted(tables, key=lambda table: (len(set(table.shape)), -min(table.shape)))
    listing = "".join(f"\n  {table.flags()}" for table in tables[:_MOST_LISTED])
    more = f"\n  and {len(tables) - _MOST_LISTED} more" * (len(tables) > _MOST_LISTED)
    return ReadError(f"it holds several tables; choose one:{listing}{more}")


def _not_a_number(grid: Grid, i: int, j: int) -> ReadError:
    return ReadError(
        f"{grid.place(i, j)} holds {grid.text(i, j)[:40]!r}, which is not a number; correct it, or if the "
        "table is misjudged, give --range, --labels, --delimiter or --decimal"
    )
