"""Posterior draws, as Stan writes them: a column for each entry, such as A.2.1 or A[2,1], and a line for each draw."""

from __future__ import annotations

import math
import re
from collections import defaultdict

import numpy as np

from semiinf.readers.grids.grid import NUMBER, TEXT, Grid, holds_value
from semiinf.readers.options import ReadOptions
from semiinf.readers.tables import errors

_ENTRY = re.compile(r"(.+?)(?:\[ *(\d+) *, *(\d+) *\]|\.(\d+)\.(\d+)\.?|_(\d+)_(\d+))")
_COMPONENT = re.compile(r"(.+?)[\[._](\d+)[\].]?")
_MAX_HEADER_ROWS = 5


def stacks(grid: Grid, options: ReadOptions) -> dict[str, np.ndarray]:
    """The draws of each square parameter and of any growth rates, unless the options ask for an ordinary table."""
    ordinary = options.range or options.pivot or options.by or options.labels
    for top in () if ordinary else grid.header_rows(4)[:_MAX_HEADER_ROWS]:
        if squares := _squares(_headings(grid, top)):
            rows = top + 1 + np.flatnonzero(holds_value(grid.kinds[top + 1 :]).any(axis=1))
            if _is_matrix(grid, rows, sum(columns.size for columns in squares.values())):
                break
            found = {name: _stack(grid, rows, columns + grid.offset(top, rows)) for name, columns in squares.items()}
            return (vectors(grid) if options.growth else {}) | found
    return {}


def vectors(grid: Grid) -> dict[str, np.ndarray]:
    """The draws of each parameter with one index, such as r.1 or r[1]."""
    for top in grid.header_rows(2)[:_MAX_HEADER_ROWS]:
        families: dict[str, dict[int, int]] = defaultdict(dict)
        for j, heading in _headings(grid, top).items():
            if not _ENTRY.fullmatch(heading) and (match := _COMPONENT.fullmatch(heading)):
                families[match[1]][int(match[2])] = j
        rows = top + 1 + np.flatnonzero(holds_value(grid.kinds[top + 1 :]).any(axis=1))
        columns = {name: np.array([[own[k] for k in sorted(own)]]) for name, own in families.items() if len(own) > 1}
        if columns:
            return {name: _stack(grid, rows, own + grid.offset(top, rows))[:, 0] for name, own in columns.items()}
    return {}


def _is_matrix(grid: Grid, rows: np.ndarray, entries: int) -> bool:
    """Whether the table is one matrix whose labels only look like those of draws, such as cell_1_1, cell_1_2."""
    labels = {i: grid.text(i, j) for i, j in np.argwhere(grid.kinds[:, :2] == TEXT).tolist() if i in rows}
    return bool(_squares(labels)) or len(rows) == entries == holds_value(grid.kinds[rows]).any(axis=0).sum()


def _headings(grid: Grid, top: int) -> dict[int, str]:
    """The headings by column. An unquoted A[1,2] was split at its comma, and is joined again."""
    cells = [grid.text(top, j) for j in range(grid.kinds.shape[1])]
    return dict(enumerate(re.sub(r"(\[\d+)\x00(\d+\])", r"\1,\2", "\x00".join(cells)).split("\x00")))


def _squares(cells: dict[int, str]) -> dict[str, np.ndarray]:
    """The place of each entry, for the names that have every entry of a square."""
    families: dict[str, dict[tuple[int, ...], int]] = defaultdict(dict)
    for place, cell in cells.items():
        if match := _ENTRY.fullmatch(cell):
            name, *index = filter(None, match.groups())
            families[name][tuple(map(int, index))] = place
    found = {}
    for name, places in families.items():
        n, first = math.isqrt(len(places)), min(places)[0]
        indices = [(first + i, first + j) for i in range(n) for j in range(n)]
        if n > 1 and first in (0, 1) and sorted(places) == indices:
            found[name] = np.array([places[index] for index in indices]).reshape(n, n)
    return found


def _stack(grid: Grid, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    cells = rows[:, None, None], columns[None]
    kinds = grid.kinds[cells]
    for k, i, j in np.argwhere(kinds == TEXT).tolist():
        raise errors.not_a_number(grid, rows[k], columns[i, j])
    return np.where(kinds == NUMBER, grid.values[cells], np.nan)
