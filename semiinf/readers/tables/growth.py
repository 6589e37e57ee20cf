"""Growth rates for a matrix that has been read. They are matched to its rows by label."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from semiinf.readers.grids.grid import NUMBER, TEXT, Grid, Indices, column_name, holds_value
from semiinf.readers.labelled import DEFAULT_HEADINGS, LabelledMatrix, label_key, normalise_label
from semiinf.readers.options import ReadError, abridged
from semiinf.readers.tables import records
from semiinf.readers.tables.block import Block
from semiinf.readers.tables.labelling import LABEL_DEPTH, is_counter
from semiinf.readers.tables.matching import pairings
from semiinf.readers.tables.records import Records
from semiinf.readers.tables.regions import find_tables

_POSITION = re.compile(rf"(?:{'|'.join(DEFAULT_HEADINGS)})?(\d+)")


def attach(found: LabelledMatrix, rates: np.ndarray, labels: Sequence[str] | None, source: str) -> LabelledMatrix:
    """``rates`` has a column for each label, and one row, or one for each matrix of a stack."""
    n, draws = found.values.shape[-1], found.values.shape[:-2]
    order = _order(found, labels) if labels else None
    notes = [f"growth rates from {source}"]
    if labels and order:
        used = {labels[k] for k in order}
        unused = list(dict.fromkeys(label for label in labels if label not in used))
        notes[0] += f", without those of {abridged(unused, 4)}" * bool(unused)
        rates = _for_labels(rates, labels, order, source)
    elif labels and found.labels and not (_are_positions(labels) or _are_positions(found.labels)):
        raise _mismatch(found.labels, labels, source)
    elif rates.shape[1] != n:
        raise ReadError(f"{source} has {rates.shape[1]} growth rates, and the matrix has {n} rows")
    elif labels or found.labels:
        notes[0] += ", taken in the order of the rows"
    if len(rates) != 1 and (len(rates),) != draws:
        matrices = f"are {draws[0]} matrices" if draws else "is one matrix"
        raise ReadError(f"{source} has {len(rates)} sets of growth rates, and there {matrices}")
    if rates.dtype.kind not in "biuf":
        raise ReadError(f"the growth rates in {source} are not real numbers")
    for k in np.flatnonzero(~np.isfinite(rates).any(axis=0)):
        raise ReadError(f"{source} has no finite growth rate for {found.labels[k] if found.labels else f'row {k + 1}'}")
    return replace(found, growth=(rates[0] if len(rates) == 1 else rates).astype(float), notes=(*found.notes, *notes))


def from_line(found: LabelledMatrix, grids: Sequence[Grid], name: str, block: Block | None = None) -> LabelledMatrix:
    """Attach the row or column with this heading or position, if there is one. ``block`` is where the matrix is."""
    beside, apart = [], []
    for grid in grids:
        for side, cells in _sides(grid):
            for rows, j, place in _named_lines(cells, side, name):
                source = f"the {side} {name.removeprefix(f'{side} ')}"
                if block and block.table.grid is grid and (own := _beside(block, cells, side, rows, j)) is not None:
                    beside.append((place, attach(found, _rates(cells, own, [j]), found.labels, source)))
                else:
                    apart.append((place, (found, cells, rows, [j], source)))
    readings = beside or [(place, _by_label(*line)) for place, line in apart]
    if len({np.asarray(each.growth).tobytes() for _, each in readings}) > 1:
        places = abridged([repr(place) for place, _ in readings])
        raise ReadError(f"several lines are called {name!r}; --growth is one of {places}")
    return readings[0][1] if readings else found


def from_records(found: LabelledMatrix, table: Records, entries: list[int], name: str) -> LabelledMatrix:
    """Attach a long table's lines that are no entries and hold this word, such as (Intercept), or else this column."""
    grid, others = table.grid, np.setdiff1d(table.rows, entries)
    named = [i for i in others.tolist() if label_key(name) in map(label_key, grid.words(i))]
    if named:
        return _by_label(found, grid, np.array(named), table.columns[-1:], f"the lines {name}")
    if not (line := records.under(grid, [name])):
        return found
    # In the column of the entries, the rates are on the other lines.
    rows = others if line.columns[0] in table.columns else table.rows
    rows = rows[grid.kinds[rows, line.columns[0]] == NUMBER]
    if not len(rows):
        raise ReadError(f"the column {name} has no growth rates")
    labels = [normalise_label(grid.text(i, table.columns[0])) for i in rows.tolist()]
    return attach(found, _rates(grid, rows, line.columns), labels, f"the column {name}")


def from_table(found: LabelledMatrix, grids: Sequence[Grid], source: str) -> LabelledMatrix:
    """Attach the numbers of a table that holds nothing but growth rates, down it or across."""
    tables = [table for grid in grids for table in find_tables(grid)]
    if len(tables) != 1:
        cause = f"several tables; name the line, as in --growth {source}:NAME" if tables else "no numbers"
        raise ReadError(f"{source} holds {cause}")
    table, n = tables[0], found.values.shape[-1]
    (_, down), (_, across) = _sides(table.grid)
    ways = [(down, table.rows, table.columns), (across, table.columns, table.rows)]
    ways.sort(key=lambda way: (not _label_column(found, way[0], way[1]), len(way[1]) != n, len(way[1]) == 1))
    cells, rows, columns = ways[0]
    labels = _label_column(found, cells, rows)
    lines = [j for j in columns.tolist() if [j] != labels]
    lines = lines[1:] if len(lines) > 1 and _are_row_numbers(cells, rows, lines) else lines
    if (
        len(lines) > 1
        and (len(lines),) != found.values.shape[:-2]
        and rows[0]
        and cells.kinds[rows[0] - 1, lines].all()
    ):
        names = [f"{source}:{cells.text(rows[0] - 1, j)}" for j in lines]
        raise ReadError(f"{source} has several lines of numbers; --growth is one of {abridged(names)}")
    return _by_label(found, cells, rows, lines, source)


def _are_row_numbers(cells: Grid, rows: Indices, columns: list[int]) -> bool:
    """Whether the first column numbers the rows. After sorting or grouping, only its blank heading shows that."""
    first = [cells.text(i, columns[0]) for i in rows]
    headed = (cells.kinds[: rows[0], columns][-1:] == TEXT).any(axis=0)
    return _are_positions(first) or bool(all(map(str.isdecimal, first)) and not headed[0] and headed[1:].all())


def without_line(grid: Grid, name: str) -> Grid:
    """The grid with the row or column of this name blank, unless it names both, as a species does."""
    lines = [(side, *line) for side, cells in _sides(grid) for line in _named_lines(cells, side, name)]
    grid = grid.with_corner()
    kinds = grid.kinds.copy()
    for side, rows, j, _ in lines if len(lines) == 1 else ():
        own = kinds if side == "column" else kinds.T
        own[max(rows[0] - 1, 0) : rows[-1] + 1, j] = 0
        own[rows[~holds_value(own[rows]).any(axis=1)]] = 0  # the labels of a table that held nothing else
    return replace(grid, kinds=kinds)


def _sides(grid: Grid) -> list[tuple[str, Grid]]:
    """The grid, and its transpose, in which rows can be treated as columns."""
    grid = grid.with_corner()
    return [("column", grid), ("row", grid.transposed())]


def _named_lines(cells: Grid, side: str, name: str) -> Iterator[tuple[Indices, int, str]]:
    """For each column with this heading or position: the rows of its numbers, its index and its position."""
    places = [f"{side} {cells.lines[j] if side == 'row' else column_name(j)}" for j in range(cells.kinds.shape[1])]
    numbers, text = holds_value(cells.kinds), cells.kinds == TEXT
    heads = np.argwhere(text & np.any([np.roll(numbers, -k, axis=0) for k in range(1, LABEL_DEPTH)], axis=0)).tolist()
    named = [(i, j) for i, j in heads if label_key(cells.text(i, j)) == label_key(name)]
    named = [(i, j) for i, j in named if cells.text(i, j) == name] or named
    for i, j in named or [(-1, j) for j, place in enumerate(places) if place == name]:
        rows = i + 1 + np.flatnonzero(numbers[i + 1 :, j])
        if len(rows) > (i >= 0 and cells.kinds[i + 1, j] == TEXT):
            stops = rows[0] + np.flatnonzero(text[rows[0] :, j])
            yield rows[rows < stops[0]] if len(stops) and i >= 0 else rows, j, places[j]


def _beside(block: Block, cells: Grid, side: str, rows: Indices, j: int) -> Indices | None:
    """The matrix's rows, if the column runs along them with no other labels in between."""
    own = block.table.rows, block.columns
    along, across = own if side == "column" else own[::-1]
    if not np.isin(along, rows).any():
        return None
    if j in across:
        raise ReadError(f"the {side} that --growth names is part of the matrix")
    between = cells.kinds[along, min(j, across.min()) : max(j, across.max())]
    return None if (between == TEXT).any() else along


def _rates(cells: Grid, rows: Indices, columns: Sequence[int]) -> np.ndarray:
    where = rows[:, None], np.array(columns)
    return np.where(cells.kinds[where] == NUMBER, cells.values[where], np.nan).T


def _by_label(found: LabelledMatrix, cells: Grid, rows: Indices, columns: list[int], source: str) -> LabelledMatrix:
    """Try the nearest labels first. In a long table, only one column of labels gives each species a single rate."""
    words = np.flatnonzero((cells.kinds[rows] == TEXT).any(axis=0)).tolist()
    sides = _label_column(found, cells, rows, columns[0]) or sorted(words, key=lambda k: abs(k - columns[0]))[:1]
    failures = []
    for labels in [[normalise_label(cells.text(i, k)) for i in rows.tolist()] for k in sides] or [[]]:
        try:
            return attach(found, _rates(cells, rows, columns), labels, source)
        except ReadError as error:
            failures.append(error)
    raise failures[0]


def _label_column(found: LabelledMatrix, cells: Grid, rows: Indices, near: int | None = None) -> list[int]:
    """The columns that have the matrix's labels. They hold text, or come first and may hold codes."""
    kinds = cells.kinds[rows]
    columns = {*np.flatnonzero((kinds == TEXT).any(axis=0)).tolist(), *np.flatnonzero(kinds.any(axis=0))[:3].tolist()}
    fitting = [k for k in sorted(columns - {near}) if _order(found, [cells.text(i, k) for i in rows.tolist()])]
    return fitting[-1:] if near is None else sorted(fitting, key=lambda k: (k > near, abs(k - near)))


def _order(found: LabelledMatrix, labels: Sequence[str]) -> list[int] | None:
    """For each row of the matrix, the position of its label."""
    if found.labels and tuple(labels) == found.labels:
        return list(range(len(labels)))
    for own in (found.labels, *found.other_labels) if found.labels else ():
        for spelling in (str, label_key):
            rows, place = list(map(spelling, own)), {spelling(label): k for k, label in enumerate(labels)}
            if len(set(rows)) == len(rows) and place.keys() >= set(rows):
                return [place[row] for row in rows]
        ways = pairings(rows, list(place))
        if len(ways) == 1 and len(ways[0][0]) == len(rows):
            return [list(place.values())[ways[0][0][i]] for i in range(len(rows))]
    return None


def _for_labels(rates: np.ndarray, labels: Sequence[str], order: list[int], source: str) -> np.ndarray:
    """The columns in this order. A label may be repeated, as in a long table, but only with the same rate."""
    if order == list(range(len(labels))):
        return rates
    chosen = {labels[k]: k for k in order}
    for k, label in enumerate(labels):
        if label in chosen and not np.array_equal(rates[:, k], rates[:, chosen[label]], equal_nan=True):
            raise ReadError(f"{source} has different growth rates for {label!r}; keep one")
    return rates[:, order]


def _are_positions(labels: Sequence[str]) -> bool:
    """Whether the labels only count, as 0, 1, 2 and V1, V2, V3 do."""
    return is_counter([str(match and int(match[1])) for match in map(_POSITION.fullmatch, map(label_key, labels))])


def _mismatch(rows: Sequence[str], labels: Sequence[str], source: str) -> ReadError:
    def only(ours: Sequence[str], theirs: Sequence[str]) -> str:
        keys = set(map(label_key, theirs))
        return abridged([repr(label) for label in dict.fromkeys(ours) if label and label_key(label) not in keys], 4)

    if not (lacking := only(rows, labels)):
        return ReadError(f"the matrix's labels repeat, so {source} must list them in the same order")
    others = f", but has {only(labels, rows)}; spell them alike" * bool(only(labels, rows))
    return ReadError(f"{source} has no growth rate for {lacking}{others}")
