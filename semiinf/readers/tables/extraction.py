"""Grids -> one labelled matrix, with every cell accounted for."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from semiinf.readers.grids.grid import EMPTY, NUMBER, TEXT, Grid
from semiinf.readers.labelled import LabelledMatrix, normalise_label, with_labels
from semiinf.readers.options import ReadError, ReadOptions, abridged
from semiinf.readers.tables import errors, flows, growth, offers, pivot, selection, whole_table
from semiinf.readers.tables.block import Block
from semiinf.readers.tables.labelling import Labels, all_labels
from semiinf.readers.tables.regions import Table, find_tables


def extract(grids: Sequence[Grid], options: ReadOptions) -> LabelledMatrix:
    if options.pivot is not None or options.by is not None:
        if options.flows:
            raise ReadError("--flows needs the sectors as a block of cells, and cannot be combined with --pivot")
        inside = _within(grids, options.range)
        found, outside = pivot.read(inside, options), ((grids[0].kinds == NUMBER) > inside[0].kinds).sum()
        return replace(found, notes=(*found.notes, *[f"left out {outside} numbers outside the range"] * bool(outside)))
    try:
        block = _block(grids, options).in_order_of_labels()
        found = _matrix(block, options)
        return found if options.growth is None else growth.from_line(found, grids, options.growth, block)
    except ReadError as error:
        whole = None if options.flows else whole_table.only_square(_within(grids, options.range), options.labels)
        # Flows with their margins are not read whole by default, unless the error itself suggests that range.
        if whole and ("--flows" not in str(error) or whole.cell_range in str(error)):
            error.plainest = {"sheet": whole.grid.sheet, "range": whole.cell_range, "labels": None}
        raise


def _block(grids: Sequence[Grid], options: ReadOptions) -> Block:
    def choose(grids: Sequence[Grid]) -> Block:
        return selection.choose(grids, options) if options.range is None else selection.in_range(grids[0], options)

    try:
        return choose(grids)
    except ReadError:
        if options.growth is None or len(grids) > 1:
            raise
        # Where the labels do not show that the growth rates are no part of the matrix, their name does.
        with contextlib.suppress(ReadError):
            return choose([growth.without_line(grids[0], options.growth)]).on(grids[0])
        raise


def _within(grids: Sequence[Grid], cells: str | None) -> Sequence[Grid]:
    return grids if cells is None else [grids[0].masked(*grids[0].select(cells))]


def _matrix(block: Block, options: ReadOptions) -> LabelledMatrix:
    table = block.table
    elsewhere, title = _other_tables(block.frame.table), offers.title(block.frame.table).strip()
    notes = [f"titled {title}"] * bool(elsewhere and title) + block.omission_notes() + elsewhere
    if table.grid.sheet is not None:
        notes.insert(0, f"sheet {table.grid.sheet}, cells {table.cell_range}")
    values = _checked_values(table, options, notes)
    found = with_labels(values, _normalised(block.matrix.rows), _normalised(block.matrix.columns), notes)
    others = (tuple(map(normalise_label, labels)) for labels in all_labels(table, block.columns))
    found = replace(found, other_labels=tuple(labels for labels in others if labels != found.labels))
    found = replace(found, title=offers.full_title(block))
    if not options.flows:
        return found
    output = flows.total_output(block, options.total_output)
    return flows.divide(found, output.values, output.description)


def _other_tables(frame: Table) -> list[str]:
    """A note on the numbers elsewhere in the sheet. One line of them above the table is a heading."""
    elsewhere = (frame.grid.kinds == NUMBER).sum() > (frame.kinds == NUMBER).sum()
    others = [table for table in find_tables(frame.grid) if not table.overlaps(frame)] if elsewhere else []
    ranges = [table.cell_range for table in others if min(table.shape) > 1 or table.rows[0] > frame.rows[0]]
    return [f"left out the numbers in {abridged(ranges, 4)}"] * bool(ranges)


def _normalised(labels: Labels) -> Labels:
    return labels and list(map(normalise_label, labels))


def _checked_values(table: Table, options: ReadOptions, notes: list[str]) -> np.ndarray:
    grid, kinds, values = table.grid, table.kinds, table.values

    def first(mask: np.ndarray) -> tuple[int, int]:
        i, j = np.unravel_index(mask.argmax(), mask.shape)
        return table.rows[i], table.columns[j]

    if (kinds == TEXT).any():
        raise errors.not_a_number(grid, *first(kinds == TEXT))
    if grid.space_delimited and (kinds == EMPTY).any():
        line = grid.lines[first(kinds == EMPTY)[0]]
        raise ReadError(f"line {line} has fewer numbers than the others; write NA or 0 for each missing one")
    if count := int((kinds != NUMBER).sum()):
        cells = f"{count} missing cell{'s' * (count > 1)}"
        if options.missing != "zero":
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
