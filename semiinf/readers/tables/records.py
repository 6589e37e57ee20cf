"""The columns of a long table: finding them by their headings, and proposing those that hold a matrix."""

from __future__ import annotations

import csv
import itertools
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from semiinf.readers.grids.grid import NUMBER, TEXT, Grid, Indices, column_name, holds_value
from semiinf.readers.labelled import label_key, normalise_label
from semiinf.readers.options import flag
from semiinf.readers.tables.regions import sheet_flag

#: A table with more columns is searched for labels only among its first ones.
_MAX_COLUMNS = 30
#: The header is sought among this many rows of text from the top.
_MAX_HEADER_ROWS = 20
#: Headings for the source of an effect, which labels the matrix's columns. Used only to order a proposed --pivot.
_SOURCE_HEADING = re.compile(r"source|from|donor|competitor|neighbo|effector|col|(\b|_)j$", re.IGNORECASE)
#: If a column has such a heading, only it is proposed: the other numbers are likely standard errors and p-values.
_VALUE_HEADING = re.compile(r"value|estimate|mean|median|coef\w*|weight|alpha|strength|effect", re.IGNORECASE)
#: The name of a diagonal entry, such as ant*ant or A[1,1]: a prefix, a label, a separator, the label, a suffix.
_DIAGONAL = re.compile(r"(|.{0,30}?[\W_])([^\W_].{0,80}?)([\W_]{1,4}|[ _.](?:x|on)[ _.])\2(\W?)")


@dataclass(frozen=True, eq=False)
class Records:
    """The lines under a header, and some of their columns."""

    grid: Grid
    rows: Indices
    columns: list[int]


def headings(given: str | Sequence[str]) -> list[str]:
    return [name.strip() for name in (next(csv.reader([given]), []) if isinstance(given, str) else given)]


def under(grid: Grid, wanted: list[str]) -> Records | None:
    """The columns with these headings. One that has none goes by its letter."""
    for i in grid.header_rows(max(1, len(wanted) - 1))[:_MAX_HEADER_ROWS]:
        cells = [cell or column_name(j) for j, cell in enumerate(_header(grid, i))]
        for spelling in (str, label_key):
            keys = list(map(spelling, cells))
            if all(keys.count(spelling(name)) == 1 for name in wanted):
                return Records(grid, _records(grid, i + 1), [keys.index(spelling(name)) for name in wanted])
    return None


def lettered(grid: Grid, wanted: list[str], values: str) -> Records | None:
    """The columns with these letters, from the first number in the column of values."""
    letters = [column_name(j) for j in range(min(grid.kinds.shape[1], _MAX_COLUMNS))]
    if not set(wanted) <= set(letters):
        return None
    start = int(np.argmax(holds_value(grid.kinds[:, letters.index(values)])))
    return Records(grid, _records(grid, start), [letters.index(name) for name in wanted])


def groups(grid: Grid, rows: Indices, columns: Sequence[int]) -> dict[str, Indices]:
    """The rows for each combination of the cells in these columns, in the order of the file."""
    found = defaultdict(list)
    for i in rows.tolist():
        found[", ".join(f'"{cell}"' if ", " in (cell := grid.text(i, j)) else cell for j in columns)].append(i)
    return {key: np.array(own) for key, own in found.items()}


def split_pairs(names: Sequence[str]) -> list[dict[str, tuple[str, str]]]:
    """For each matrix of which these name most entries, as ant*bee and A[1,2] do: the two labels in each name."""
    families: dict[tuple[str, ...], list[str]] = defaultdict(list)
    known, found = set(names), []
    for match in filter(None, map(_DIAGONAL.fullmatch, dict.fromkeys(names))):
        families[match.group(1, 3, 4)].append(match[2])
    for (prefix, separator, suffix), labels in families.items():
        if 1 < len(labels) ** 2 < 2 * len(known):
            every = {f"{prefix}{a}{separator}{b}{suffix}": (a, b) for a in labels for b in labels}
            found += [every] * (2 * len(every.keys() & known) > len(every))
    return found


def proposals(grid: Grid) -> list[str]:
    """The flags that would read the grid as a long table, if its columns list pairs of the same labels."""
    used = np.flatnonzero(grid.kinds.any(axis=0)).tolist()
    filled = np.count_nonzero(grid.kinds, axis=1)
    if len(used) < 2:
        return []
    least = min(3, len(used))
    top = int(np.argmax(filled >= max(least, np.median(filled[filled > 0]) - 1)))
    top -= bool(
        top and NUMBER in grid.kinds[top] and (grid.kinds[top - 1] == TEXT).sum() == 2 == len(used) - 1
    )  # no corner
    headed = not (grid.kinds[top] == NUMBER).any()
    rows = np.flatnonzero((filled >= least) & holds_value(grid.kinds).any(axis=1))
    rows = rows[rows >= top + headed]
    header = _header(grid, top)
    names = {j: header[j] if headed else column_name(j) for j in used}
    labelling = [j for j in used[:_MAX_COLUMNS] if _may_label(grid, rows, j)]
    twos = itertools.combinations(labelling if 2 < len(used) <= _MAX_COLUMNS else [], 2)
    ways = itertools.chain(
        (
            sorted(two, key=lambda j: bool(_SOURCE_HEADING.search(names[j])))
            for two in twos
            if _lists_pairs(grid, rows, *two)
        ),
        (
            [j]
            for j in labelling
            if headed and TEXT in grid.kinds[rows, j] and split_pairs([grid.text(i, j) for i in rows.tolist()])
        ),
    )
    if not (pair := next(ways, None)):
        return []
    by = _separating(grid, rows, pair, [j for j in labelling if j not in pair and names[j]])
    # A heading that is also a row's label belongs to a square beside the values, such as their covariance.
    taken = {label_key(grid.text(i, pair[0])) for i in rows.tolist()} if len(pair) == 1 else set()
    numeric = [j for j in names if j not in (*pair, *by) and names[j] and label_key(names[j]) not in taken]
    numeric = [j for j in numeric if _may_hold_entries(grid, rows, j)]
    varying = [j for j in numeric if np.ptp(grid.values[rows, j])] or numeric
    varying = [j for j in varying if _VALUE_HEADING.fullmatch(names[j])] or varying
    varying.sort(key=lambda j: j in labelling)  # whole numbers, such as years, are the least likely values

    def listed(name: str, columns: list[int]) -> str:
        words = [names[j] or column_name(j) for j in columns]
        return flag(name, ",".join(f'"{word}"' if "," in word else word for word in words))

    rest = f" {listed('by', by)} ({len(groups(grid, rows, by))} matrices)" if by else ""
    return [sheet_flag(grid) + listed("pivot", [*pair, j]) + rest for j in varying]


def _separating(grid: Grid, rows: Indices, pair: list[int], others: list[int]) -> list[int]:
    """The columns that tell the lines of a pair apart, if pairs repeat. None can be dropped."""
    rows = rows[np.isin(grid.kinds[rows[:, None], pair], (NUMBER, TEXT)).all(axis=1)]
    if len(groups(grid, rows, pair)) == len(rows):
        return []
    counts = {j: len(groups(grid, rows, [j])) for j in others}
    by = [j for j in others if 1 < counts[j] <= len(rows) / 2]
    for j in sorted(by, key=lambda j: (counts[j], j), reverse=True):
        if len(groups(grid, rows, [*pair, *(k for k in by if k != j)])) == len(rows):
            by.remove(j)
    return by if len(groups(grid, rows, [*pair, *by])) == len(rows) else []


def _header(grid: Grid, i: int) -> list[str]:
    shift = grid.offset(i)
    return [""] * shift + [grid.text(i, j) for j in range(grid.kinds.shape[1] - shift)]


def _records(grid: Grid, start: int) -> Indices:
    """The rows from ``start`` that have several cells. A row with one cell is a title or a note."""
    return start + np.flatnonzero(np.count_nonzero(grid.kinds[start:], axis=1) > 1)


def _may_label(grid: Grid, rows: Indices, j: int) -> bool:
    values = grid.values[rows, j]
    return len(rows) > 2 and bool((values == np.round(values)).all() and (values >= 0).all())


def _may_hold_entries(grid: Grid, rows: Indices, j: int) -> bool:
    kinds = grid.kinds[rows, j]
    numeric = NUMBER in kinds and 2 * holds_value(kinds).sum() > len(rows)
    counts = np.array_equal(np.diff(grid.values[rows, j]), np.ones(len(rows) - 1))
    return numeric and not (counts and j == 0)


def _lists_pairs(grid: Grid, rows: Indices, a: int, b: int) -> bool:
    rows = rows[np.isin(grid.kinds[rows, a], (NUMBER, TEXT)) & np.isin(grid.kinds[rows, b], (NUMBER, TEXT))]
    normalised = cache(normalise_label)
    pairs = Counter((normalised(grid.text(i, a)), normalised(grid.text(i, b))) for i in rows.tolist())
    firsts, seconds = {first for first, _ in pairs}, {second for _, second in pairs}
    shared = firsts & seconds
    if len(shared) < 2 or 2 * len(shared) <= max(len(firsts), len(seconds)):
        return False
    if 2 * (grid.kinds[rows, a] == TEXT).sum() > len(rows):
        return len(pairs) > len(shared) or all(first != second for first, second in pairs)
    # Two columns of small whole numbers overlap by chance, but do not hold each pair equally often, with the diagonal.
    even = len(set(pairs.values())) == 1 and len(pairs) > len(firsts | seconds)
    if not (even and all((label, label) in pairs for label in shared)):
        return False
    return len(rows) > grid.kinds.shape[1] + 1 or bool((grid.values[rows] % 1).any() and len(pairs) >= len(shared) ** 2)
