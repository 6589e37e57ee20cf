"""A square of cells that could be the matrix, and the rows and columns around it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from semiinf.readers.grids.grid import NUMBER, TEXT, Lines, column_name
from semiinf.readers.labelled import column_order, tidy
from semiinf.readers.request import some
from semiinf.readers.tables.margins import REACH, Labelled, Labels
from semiinf.readers.tables.regions import Table


@dataclass(frozen=True, eq=False)
class Block:
    matrix: Labelled
    #: The matrix with the lines of numbers around it.
    frame: Labelled
    #: Why it may not be the matrix after all, as a refusal.
    doubt: str | None = None
    #: The grid's column for each of the matrix's rows, if they are not in the same order.
    partners: Lines | None = None

    @property
    def table(self) -> Table:
        return self.matrix.table

    def in_order_of_labels(self) -> Block:
        rows, columns = self.matrix.rows, self.matrix.columns
        order = column_order(rows, columns) if rows and columns else None
        return replace(self, partners=self.table.columns[order] if order else None)

    def row_names(self, i: int) -> list[str]:
        """What is written beside a row of the frame."""
        frame, grid = self.frame, self.table.grid
        row = frame.table.rows[i]
        worded = np.flatnonzero(grid.kinds[row, : self.table.columns[0]] == TEXT).tolist()
        return _names(frame.rows, i, [grid.text(row, j) for j in worded], f"row {grid.lines[row]}")

    def column_names(self, j: int) -> list[str]:
        frame, grid = self.frame, self.table.grid
        column, top = frame.table.columns[j], frame.table.rows[0]
        words = [grid.text(i, column) for i in range(max(top - REACH, 0), top) if grid.kinds[i, column] == TEXT]
        return _names(frame.columns, j, words, f"column {column_name(column)}")

    def around(self) -> tuple[list[int], list[int]]:
        """The positions in the frame of the rows and the columns that are not the matrix's."""
        frame = self.frame.table
        rows, columns = ~np.isin(frame.rows, self.table.rows), ~np.isin(frame.columns, self.table.columns)
        return np.flatnonzero(rows).tolist(), np.flatnonzero(columns).tolist()

    def left_out(self) -> list[str]:
        """The note for the report, if there is need of one."""
        rows, columns = self.around()
        names = {"row": [self.row_names(i)[0] for i in rows], "column": [self.column_names(j)[0] for j in columns]}
        parts = [
            f"the {side}{'s' * (len(lines) > 1)} {some([line.removeprefix(f'{side} ') for line in lines])}"
            for side, lines in names.items()
            if lines
        ]
        return [f"left out {', and '.join(parts)}"] if parts else []


def _names(labels: Labels, k: int, words: list[str], place: str) -> list[str]:
    return [tidy(name) for name in (labels[k] if labels else "", *words, place) if name]


def with_surroundings(matrix: Labelled) -> Block:
    """With all the numbers in line with it."""
    table, grid, kinds = matrix.table, matrix.table.grid, matrix.table.grid.kinds
    rows = np.union1d(table.rows, np.flatnonzero((kinds[:, table.columns] == NUMBER).any(axis=1)))
    columns = np.union1d(table.columns, np.flatnonzero((kinds[table.rows] == NUMBER).any(axis=0)))
    # Labels that are numbers are no part of the sums.
    rows = rows[[i in table.rows or [grid.text(i, j) for j in table.columns] != matrix.columns for i in rows]]
    columns = columns[[j in table.columns or [grid.text(i, j) for i in table.rows] != matrix.rows for j in columns]]
    return Block(matrix, Labelled(Table(grid, rows, columns)))
