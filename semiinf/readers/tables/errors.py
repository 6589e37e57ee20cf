"""Error messages for grids that do not hold exactly one matrix. They suggest a flag only if the cells support it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from semiinf.readers.grids.grid import EMPTY, TEXT, Grid
from semiinf.readers.options import ReadError, abridged, as_lines
from semiinf.readers.tables.offers import title
from semiinf.readers.tables.regions import Table


def not_a_number(grid: Grid, i: int, j: int) -> ReadError:
    return ReadError(
        f"{grid.place(i, j)} holds {grid.text(i, j)[:40]!r}, which is not a number; correct it, or if the "
        "table is misjudged, give --range, --labels, --delimiter or --decimal"
    )


def not_square(table: Table, labelled: bool = False) -> ReadError:
    height, width = table.shape
    filled = (table.kinds != EMPTY).sum(axis=1)
    usual = int(np.median(filled))
    odd = np.flatnonzero(filled != usual)
    if 0 < len(odd) < height / 2 and not labelled:
        advice = f"row {table.grid.lines[table.rows[odd[0]]]} has {filled[odd[0]]} where most have {usual}"
    elif height == width + 1 and _may_label(table.values[0]):
        advice = "a column may be missing or blank, or if the first row holds labels, give --labels columns"
    elif width == height + 1 and _may_label(table.values[:, 0]):
        advice = "a row may be missing or blank, or if the first column holds labels, give --labels rows"
    else:
        advice = "its labels mark out no square, so give the matrix's cells with --range"
    return ReadError(f"the matrix is not square: the numbers in {table.cell_range} are {height} x {width}; {advice}")


def several_tables(suggestions: Sequence[str], non_square: Sequence[Table]) -> ReadError:
    others = [
        f"{'' if table.grid.sheet is None else f'sheet {table.grid.sheet}, '}cells {table.cell_range} "
        f"({table.shape[0]} x {table.shape[1]}){title(table)}"
        for table in non_square
    ]
    if not suggestions:
        return ReadError(f"it holds several tables, and none is square or has labels that agree:{as_lines(others)}")
    rest = f"\nNo square matrix was found in:{as_lines(others)}" * bool(others)
    return ReadError(f"it holds several tables; choose one:{as_lines(suggestions)}{rest}")


def long_table(proposals: Sequence[str]) -> ReadError:
    return ReadError(
        "it is a long table, with a line for each entry; give the headings of the rows' labels, the columns' "
        f"labels and the values (or if it is a matrix after all, its range):{as_lines(proposals)}"
    )


def no_headings(wanted: Sequence[str], proposals: Sequence[str], grid: Grid) -> ReadError:
    header = grid.words(int(np.argmax((grid.kinds == TEXT).sum(axis=1))))
    advice = f"try:{as_lines(proposals)}" if proposals else f"its headings are {abridged(header, 20)}"
    return ReadError(f"no line has the headings {', '.join(wanted)}, once each; {advice}")


def _may_label(numbers: np.ndarray) -> bool:
    return len(set(numbers.tolist())) == len(numbers) and bool(((numbers >= 0) & (numbers == np.round(numbers))).all())
