"""A rectangle of cells from a text file or a sheet, each classed as a number, text or nothing."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from semiinf.readers import numerals
from semiinf.readers.request import ReadError

EMPTY, NUMBER, MISSING, TEXT = range(4)
Lines = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Grid:
    values: NDArray[np.float64]
    kinds: NDArray[np.uint8]
    #: The cells of a row as they were written.
    written: Callable[[int], Sequence[str]]
    #: For each row, its line in the file or its row in the sheet, from 1.
    lines: Lines
    #: The sheet's name. None for text.
    sheet: str | None = None
    #: Cells were split at spaces, so a blank one leaves no trace and rows are aligned on the right.
    spaced: bool = False

    def text(self, i: int, j: int) -> str:
        cells = self.written(i)
        return cells[j].strip() if j < len(cells) else ""

    def place(self, i: int, j: int) -> str:
        if self.sheet is not None:
            return f"cell {column_name(j)}{self.lines[i]}"
        skipped = int((self.kinds[i] != EMPTY).argmax()) if self.spaced else 0
        return f"line {self.lines[i]}, column {j + 1 - skipped}"

    def span(self, rows: Lines, columns: Lines) -> str:
        return f"{column_name(columns[0])}{self.lines[rows[0]]}:{column_name(columns[-1])}{self.lines[rows[-1]]}"

    def select(self, cells: str) -> tuple[Lines, Lines]:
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

    def only(self, rows: Lines, columns: Lines) -> Grid:
        """The grid with every other cell blank."""
        kinds = np.zeros_like(self.kinds)
        kinds[np.ix_(rows, columns)] = self.kinds[np.ix_(rows, columns)]
        return replace(self, kinds=kinds)


def classify(cells: Sequence[Any], decimal: str, values: NDArray[Any], kinds: NDArray[Any]) -> None:
    """Fill one row of a grid from its cells."""
    for j, cell in enumerate(cells):
        number = cell if type(cell) in (float, int) else numerals.parse(cell, decimal) if type(cell) is str else None
        if number is not None and number == number:
            values[j], kinds[j] = number, NUMBER
        elif word := numerals.plain(str(cell)).lower():
            kinds[j] = MISSING if word in numerals.MISSING else TEXT


def column_name(j: int) -> str:
    return (column_name(j // 26 - 1) if j >= 26 else "") + chr(ord("A") + j % 26)


def column_number(name: str) -> int:
    return sum((ord(letter) - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(name))) - 1
