"""A square of cells that could be the matrix, and the rows and columns around it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from semiinf.readers.grids.grid import NUMBER, TEXT, Grid, Indices, column_name
from semiinf.readers.labelled import column_order, normalise_label
from semiinf.readers.options import abridged
from semiinf.readers.tables.labelling import LABEL_DEPTH, LabelledTable, Labels
from semiinf.readers.tables.regions import Table


@dataclass(frozen=True, eq=False)
class Block:
    matrix: LabelledTable
    #: The matrix with the lines of numbers around it.
    frame: LabelledTable
    #: If it may not be the matrix after all, the error message that says why.
    ambiguity: str | None = None
    #: The grid's column for each of the matrix's rows, if they are not in the same order.
    paired_columns: Indices | None = None

    @property
    def table(self) -> Table:
        return self.matrix.table

    @property
    def columns(self) -> Indices:
        """The grid's column for each of the matrix's rows."""
        return self.table.columns if self.paired_columns is None else self.paired_columns

    def on(self, grid: Grid) -> Block:
        """The same cells of another grid."""
        matrix, frame = (replace(each, table=replace(each.table, grid=grid)) for each in (self.matrix, self.frame))
        return replace(self, matrix=matrix, frame=frame)

    def in_order_of_labels(self) -> Block:
        rows, columns = self.matrix.rows, self.matrix.columns
        order = column_order(rows, columns) if rows and columns else None
        return replace(self, paired_columns=self.table.columns[order] if order else None)

    def row_names(self, i: int) -> list[str]:
        """The names of a row of the frame: its label, any text to its left, and last its position."""
        frame, grid = self.frame, self.table.grid
        row = frame.table.rows[i]
        text_columns = np.flatnonzero(grid.kinds[row, : self.table.columns[0]] == TEXT).tolist()
        return _names(frame.rows, i, [grid.text(row, j) for j in text_columns], f"row {grid.lines[row]}")

    def column_names(self, j: int) -> list[str]:
        frame, grid = self.frame, self.table.grid
        column, top = frame.table.columns[j], frame.table.rows[0]
        words = [grid.text(i, column) for i in range(max(top - LABEL_DEPTH, 0), top) if grid.kinds[i, column] == TEXT]
        return _names(frame.columns, j, words, f"column {column_name(column)}")

    def margin_positions(self) -> tuple[list[int], list[int]]:
        """The positions in the frame of the rows and the columns that are not the matrix's."""
        frame = self.frame.table
        rows, columns = ~np.isin(frame.rows, self.table.rows), ~np.isin(frame.columns, self.table.columns)
        return np.flatnonzero(rows).tolist(), np.flatnonzero(columns).tolist()

    def omission_notes(self, most: int = 8) -> list[str]:
        """A note for the report that names the margins, if there are any."""
        rows, columns = self.margin_positions()
        names = {"row": [self.row_names(i)[0] for i in rows], "column": [self.column_names(j)[0] for j in columns]}
        parts = [
            f"the {side}{'s' * (len(lines) > 1)} {abridged([line.removeprefix(f'{side} ') for line in lines], most)}"
            for side, lines in names.items()
            if lines
        ]
        return [f"left out {', and '.join(parts)}"] if parts else []


def _names(labels: Labels, k: int, words: list[str], place: str) -> list[str]:
    return [normalise_label(name) for name in (labels[k] if labels else "", *words, place) if name]


def with_margins(matrix: LabelledTable, within: Sequence[Table] = ()) -> Block:
    """The block whose frame has every number in the same rows or columns as the matrix, or those of some tables."""
    table, grid, kinds = matrix.table, matrix.table.grid, matrix.table.grid.kinds
    rows = np.flatnonzero((kinds[:, table.columns] == NUMBER).any(axis=1))
    columns = np.flatnonzero((kinds[table.rows] == NUMBER).any(axis=0))
    if within:
        rows = np.intersect1d(rows, np.concatenate([each.rows for each in within]))
        columns = np.intersect1d(columns, np.concatenate([each.columns for each in within]))
    rows, columns = np.union1d(table.rows, rows), np.union1d(table.columns, columns)
    rows = _without_labels(grid, rows, table.rows, table.columns, matrix.columns)
    columns = _without_labels(grid.transposed(), columns, table.columns, table.rows, matrix.rows)
    return Block(matrix, LabelledTable(Table(grid, rows, columns)))


def _without_labels(grid: Grid, rows: Indices, own: Indices, columns: Indices, labels: Labels) -> Indices:
    """Labels that are numbers are no part of the sums."""
    others = np.setdiff1d(rows, own).tolist() if labels else []
    pairs = list(zip(columns.tolist(), labels or (), strict=False))
    return np.delete(rows, rows.searchsorted([i for i in others if all(grid.text(i, j) == text for j, text in pairs)]))
