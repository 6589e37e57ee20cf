"""Grids -> one labelled matrix, with every cell accounted for."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from semiinf.readers.grids.grid import EMPTY, NUMBER, TEXT, Grid
from semiinf.readers.labelled import LabelledMatrix, tidy, with_labels
from semiinf.readers.request import ReadError, Request
from semiinf.readers.tables import choosing, complaints, flows, pivot, plain
from semiinf.readers.tables.block import Block
from semiinf.readers.tables.margins import Labels, all_labels
from semiinf.readers.tables.regions import Table


def extract(grids: Sequence[Grid], request: Request) -> LabelledMatrix:
    if request.pivot is not None:
        if request.flows:
            raise ReadError("--flows needs the sectors as a block of cells, and cannot be combined with --pivot")
        return pivot.read(_within(grids, request.range), request)
    try:
        block = choosing.choose(grids, request) if request.range is None else choosing.in_range(grids[0], request)
        return _matrix(block, request)
    except ReadError as error:
        whole = None if request.flows else plain.whole(_within(grids, request.range), request.labels)
        # Flows with their margins are no plain matrix, unless the refusal offers that reading too.
        if whole and ("--flows" not in str(error) or whole.span in str(error)):
            error.plainest = {"sheet": whole.grid.sheet, "range": whole.span, "labels": None}
        raise


def _within(grids: Sequence[Grid], cells: str | None) -> Sequence[Grid]:
    return grids if cells is None else [grids[0].only(*grids[0].select(cells))]


def _matrix(block: Block, request: Request) -> LabelledMatrix:
    table = block.table
    notes = block.left_out()
    if table.grid.sheet is not None:
        notes.insert(0, f"sheet {table.grid.sheet}, cells {table.span}")
    values = _checked_values(table, request, notes)
    found = with_labels(values, _tidy(block.matrix.rows), _tidy(block.matrix.columns), notes)
    block = block.in_order_of_labels()
    others = (tuple(map(tidy, labels)) for labels in all_labels(table, block.partners))
    found = replace(found, other_labels=tuple(labels for labels in others if labels != found.labels))
    if not request.flows:
        return found
    output = flows.total_output(block, request.total_output)
    return flows.divide(found, output.values, output.description)


def _tidy(labels: Labels) -> Labels:
    return labels and list(map(tidy, labels))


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
            if grid.uncomputed:
                raise ReadError(
                    f"it has {cells}, the first at {place}, and formulas that were never computed; open the "
                    "workbook in a spreadsheet program, recalculate it and save it"
                )
            raise ReadError(f"it has {cells}, the first at {place}; give --missing zero to read them as 0{hint}")
        notes.append(f"{cells} read as 0")
        notes += ["caution: formulas that were never computed count as missing, so recalculate the workbook"] * bool(
            grid.uncomputed
        )
    if not np.isfinite(values).all():
        cell = first(~np.isfinite(values))
        raise ReadError(f"{grid.place(*cell)} holds {grid.text(*cell)!r}, which is not finite")
    return values
