"""A rectangle of cells from a text file or a sheet, each classed as a number, text or nothing."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from semiinf.readers import numerals
from semiinf.readers.options import ReadError

EMPTY, NUMBER, MISSING, TEXT = range(4)
Indices = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Grid:
    values: NDArray[np.float64]
    kinds: NDArray[np.uint8]
    #: The cell of a row and a column, as it was written.
    raw_text: Callable[[int, int], str]
    #: For each row, its line in the file or its row in the sheet, from 1.
    lines: Indices
    #: The sheet's name. None for text.
    sheet: str | None = None
    #: Cells were split at spaces, so a blank one leaves no trace and rows are aligned on the right.
    space_delimited: bool = False
    #: How many of the missing cells are formulas that were never computed.
    uncomputed: int = 0

    def text(self, i: int, j: int) -> str:
        return self.raw_text(i, j).strip()

    def words(self, i: int, stop: int | None = None) -> list[str]:
        """The cells of a row that hold anything."""
        return [self.text(i, j) for j in np.flatnonzero(self.kinds[i, :stop]).tolist()]

    def header_rows(self, width: int) -> list[int]:
        """The rows with at least this many cells of text."""
        return np.flatnonzero((self.kinds == TEXT).sum(axis=1) >= width).tolist()

    def offset(self, header: int, rows: Indices | None = None) -> int:
        """1 if the headings stand one cell left of their columns, as R writes them above row names, and else 0."""
        below = self.kinds[header + 1 :, -1] if rows is None else self.kinds[rows, -1]
        return int(self.kinds[header, 0] != EMPTY and self.kinds[header, -1] == EMPTY and below.all())

    def place(self, i: int, j: int) -> str:
        if self.sheet is not None:
            return f"cell {column_name(j)}{self.lines[i]}"
        skipped = int((self.kinds[i] != EMPTY).argmax()) if self.space_delimited else 0
        return f"line {self.lines[i]}, column {j + 1 - skipped}"

    def cell_range(self, rows: Indices, columns: Indices) -> str:
        return f"{column_name(columns[0])}{self.lines[rows[0]]}:{column_name(columns[-1])}{self.lines[rows[-1]]}"

    def select(self, cells: str) -> tuple[Indices, Indices]:
        """The rows and columns of a range such as B3:L13."""
        match = re.fullmatch(r"([A-Z]{1,3})(\d{1,8}):([A-Z]{1,3})(\d{1,8})", cells.upper().replace("$", "").strip())
        if not match:
            raise ReadError(f"--range {cells} is not of the form B3:L13")
        (left, right), (top, bottom) = (
            sorted(map(column_number, match.group(1, 3))),
            sorted(map(int, match.group(2, 4))),
        )
        if top < 1 or bottom > self.lines[-1] or right >= self.kinds.shape[1]:
            last = f"{column_name(self.kinds.shape[1] - 1)}{self.lines[-1]}"
            raise ReadError(f"--range {cells} reaches outside the data, which ends at {last}")
        return np.flatnonzero((top <= self.lines) & (self.lines <= bottom)), np.arange(left, right + 1)

    def masked(self, rows: Indices, columns: Indices) -> Grid:
        """The grid with every other cell blank."""
        kinds = np.zeros_like(self.kinds)
        kinds[np.ix_(rows, columns)] = self.kinds[np.ix_(rows, columns)]
        return replace(self, kinds=kinds)

    def without(self, columns: Sequence[int]) -> Grid:
        """The grid with these columns blank."""
        return self.masked(np.arange(len(self.kinds)), np.setdiff1d(np.arange(self.kinds.shape[1]), columns))

    def part(self, rows: Indices) -> Grid:
        """A copy with only these rows."""
        cells = self.values[rows], self.kinds[rows], lambda i, j: self.raw_text(int(rows[i]), j)
        return Grid(*cells, self.lines[rows], self.sheet, self.space_delimited)

    def transposed(self) -> Grid:
        """Its ``lines`` are then those of its columns."""
        return replace(self, values=self.values.T, kinds=self.kinds.T, raw_text=lambda i, j: self.raw_text(j, i))

    def with_corner(self) -> Grid:
        """The grid with R's short header moved over its columns."""
        top = int(np.argmax(self.kinds[:, :-1].all(axis=1)))
        if not (self.kinds[top, :-1].all() and self.offset(top)):
            return self
        kinds = self.kinds.copy()
        kinds[top] = np.roll(kinds[top], 1)
        return replace(self, kinds=kinds, raw_text=lambda i, j: self.raw_text(i, (j - (i == top)) % kinds.shape[1]))


def from_columns(headings: Sequence[str] | None, labels: Sequence[str] | None, columns: Sequence[Any]) -> Grid:
    """A data frame or a labelled array, laid out as it would be in a sheet."""
    top, left = int(headings is not None), int(labels is not None)
    shape = top + len(columns[0]), left + len(columns)
    values, kinds = np.zeros(shape), np.zeros(shape, dtype=np.uint8)
    for j, column in enumerate(columns, start=left):
        if isinstance(column, np.ndarray) and column.dtype.kind in "biuf":
            fill(column, values[top:, j], kinds[top:, j])
        else:
            classify(column, ".", values[top:, j], kinds[top:, j])
    kinds[:top, left:] = kinds[top:, :left] = TEXT

    def raw_text(i: int, j: int) -> str:
        if i < top:
            return headings[j - left] if headings and j >= left else ""
        return labels[i - top] if labels and j < left else as_text(columns[j - left][i - top])

    return Grid(values, kinds, raw_text, np.arange(1, shape[0] + 1))


def as_text(cell: Any) -> str:
    return str(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)


def fill(numbers: NDArray[Any], values: NDArray[Any], kinds: NDArray[Any]) -> None:
    """Fill part of a grid from numbers, among which NaN is a missing one."""
    missing = np.isnan(numbers)
    values[...], kinds[...] = numbers, NUMBER
    values[missing], kinds[missing] = 0, MISSING


def holds_value(kinds: NDArray[Any]) -> NDArray[np.bool_]:
    return (kinds == NUMBER) | (kinds == MISSING)


def classify(cells: Sequence[Any], decimal: str, values: NDArray[Any], kinds: NDArray[Any]) -> None:
    """Fill one row of a grid from its cells."""
    for j, cell in enumerate(cells):
        if type(cell) in (float, int) and cell == cell:
            values[j], kinds[j] = cell, NUMBER
        else:
            values[j], kinds[j] = _from_text(str(cell), decimal)


@lru_cache(maxsize=4096)  # a long table repeats its labels
def _from_text(cell: str, decimal: str) -> tuple[float, int]:
    if (number := numerals.parse(cell, decimal)) is not None:
        return number, NUMBER
    word = numerals.to_ascii(cell).lower()
    return 0, EMPTY if not word else MISSING if word in numerals.MISSING else TEXT


def column_name(j: int) -> str:
    return (column_name(j // 26 - 1) if j >= 26 else "") + chr(ord("A") + j % 26)


def column_number(name: str) -> int:
    return sum((ord(letter) - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(name))) - 1
