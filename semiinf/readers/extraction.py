"""Grids -> one labelled matrix, with every cell accounted for."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from semiinf.readers import choosing, complaints
from semiinf.readers.grid import EMPTY, NUMBER, TEXT, Grid
from semiinf.readers.labelled import LabelledMatrix, with_labels
from semiinf.readers.margins import Labelled, Labels
from semiinf.readers.request import ReadError, Request
from semiinf.readers.tables import Table

_TOTAL = re.compile(r"(grand |row |column |col )?(totals?|sums?|summe|gesamt|totale|suma|all)\W*", re.IGNORECASE)


def extract(grids: Sequence[Grid], request: Request) -> LabelledMatrix:
    if request.range is None:
        found = choosing.choose(grids, request.labels)
        _refuse_totals(found)
        _refuse_shuffled_words(found)
    else:
        found = choosing.in_range(grids[0], request.range, request.labels)
    table = found.table
    notes = [] if table.grid.sheet is None else [f"sheet {table.grid.sheet}, cells {table.span}"]
    values = _checked_values(table, request, notes)
    return with_labels(values, _tidy(found.rows), _tidy(found.columns), notes)


def _tidy(labels: Labels) -> Labels:
    return labels and [" ".join(unicodedata.normalize("NFC", label).split()) for label in labels]


def _refuse_totals(found: Labelled) -> None:
    """A row and a column of totals leave a table square, so nothing else would catch them."""
    table, last = found.table, [side[-1] for side in (found.rows, found.columns) if side]
    if last and all(map(_TOTAL.fullmatch, last)) and len(table.rows) > 1:
        inner = Table(table.grid, table.rows[:-1], table.columns[:-1])
        raise ReadError(
            f"the last row and column are labelled {last[0]!r}; leave them out with {inner.flags()}, "
            f"or keep them with {table.flags()}"
        )


def _refuse_shuffled_words(found: Labelled) -> None:
    """Split at spaces, labels of several words give no header, which is safe only in the rows' order."""
    grid, above = found.table.grid, found.table.rows[0] - 1
    if grid.spaced and found.rows and not found.columns and above >= 0:
        words = " ".join(found.rows).split()
        header = [word for word in grid.written(above) if word][-len(words) :]
        if header != words and sorted(header) == sorted(words):
            raise ReadError(
                f"line {grid.lines[above]} has the labels in another order than the rows, and they hold spaces; "
                "put them in quotes, or separate the cells by commas or tabs"
            )


def _checked_values(table: Table, request: Request, notes: list[str]) -> np.ndarray:
    grid, kinds, values = table.grid, table.kinds, table.values

    def first(mask: np.ndarray) -> tuple[int, int]:
        i, j = np.unravel_index(mask.argmax(), mask.shape)
        return table.rows[i], table.columns[j]

    if (kinds == TEXT).any():
        raise complaints.not_a_number(grid, *first(kinds == TEXT))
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
        cell = first(~np.isfinite(values))
        raise ReadError(f"{grid.place(*cell)} holds {grid.text(*cell)!r}, which is not finite")
    return values
