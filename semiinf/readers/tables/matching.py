"""Where the labels of rows and of columns agree, allowing for a constant prefix or suffix on either side."""

from __future__ import annotations

import itertools
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from semiinf.readers.grids.grid import NUMBER, TEXT, Grid, Indices, holds_value
from semiinf.readers.labelled import DEFAULT_HEADINGS, common_prefix, label_key
from semiinf.readers.tables.labelling import LABEL_COLUMNS, LABEL_DEPTH, LabelledTable, join_levels
from semiinf.readers.tables.regions import Table

#: A label may have up to this many levels, such as a region and a sector.
_MAX_LEVELS = 3
#: A table with more rows for each column is a list of records, and is not searched.
_MAX_ROWS_PER_COLUMN = 100
#: A number with an annotation, such as 0.25* or 0.25 (0.1). It is a malformed entry, not a heading.
_ANNOTATED = re.compile(r"[-+−(<]?\d*[.,]\d")

#: Positions of rows, and of the columns with the same labels.
Pairs = dict[int, int]


@dataclass(frozen=True, eq=False)
class LabelMatch:
    #: All the lines of numbers under the headings.
    frame: LabelledTable
    pairs: Pairs
    #: Whether no prefix or suffix was needed.
    exact: bool = True
    #: The grid's rows and columns that hold the labels.
    header: list[int] = field(default_factory=list)
    side: list[int] = field(default_factory=list)
    #: The header is one cell short, and its first cell was taken for a heading and not for the corner.
    shifted: bool = False

    @cached_property
    def core(self) -> Table:
        return self.frame.part(sorted(self.pairs), sorted(self.pairs.values())).table


def find(grid: Grid) -> list[LabelMatch]:
    found: list[LabelMatch] = []
    has_value = holds_value(grid.kinds)
    for headers, section in _sections(grid, has_value):
        # Tables side by side have a run of label columns each. The rightmost are tried first.
        for side in reversed(_label_columns(grid, section)):
            candidates = [
                _match(grid, has_value, section, top, left)
                for header in headers
                for top in _level_choices(header)
                for left in _level_choices(side)
            ]
            for each in max(candidates, key=_score, default=[]):
                overlapping = [other for other in found if other.core.overlaps(each.core)]
                if all(len(other.pairs) < len(each.pairs) for other in overlapping):
                    found = [other for other in found if other not in overlapping] + [each]
    return sorted(found, key=lambda each: (each.core.rows[0], each.core.columns[0]))


def in_series(label: str, members: Iterable[str]) -> bool:
    """Whether a label belongs to the same series as the members, as sp4 does to sp1, sp2, sp3, and d to a, b, c."""
    key, keys = label_key(label), set(map(label_key, members))
    if len(key) == 1 and key.isascii() and key.isalpha() and all(len(other) == 1 for other in keys):
        return any(abs(ord(key) - ord(other)) <= 1 for other in keys)
    return not key or key in keys or {re.sub(r"\d+", "0", other) for other in keys} == {re.sub(r"\d+", "0", key)}


def _score(matches: list[LabelMatch]) -> tuple[int, bool]:
    """How many different labels match, and whether exactly. Ties go to the fewest levels, and then the nearest."""
    counts = [len({each.frame.rows[i] for i in each.pairs}) for each in matches if each.frame.rows]
    return max(counts, default=0), any(each.exact for each in matches)


def _sections(grid: Grid, has_value: np.ndarray) -> Iterator[tuple[list[list[int]], Indices]]:
    """For each section between two rows of headings: the runs of rows that could be its header, and its rows."""
    counts, has_text = has_value.sum(axis=1), (grid.kinds == TEXT) & has_value.any(axis=0)
    heading = np.zeros(len(counts), dtype=bool)
    for i in np.flatnonzero(has_text.sum(axis=1) > np.maximum(counts, 1)).tolist():
        words = {grid.text(i, j) for j in np.flatnonzero(has_text[i]).tolist()}
        heading[i] = sum(not _ANNOTATED.match(word) for word in words) > 1
    used = np.flatnonzero(grid.kinds.any(axis=1))
    data = np.flatnonzero((counts > 0)[used] & ~heading[used])  # positions in used
    ends = np.flatnonzero(heading[used])
    start = 0
    for run in np.split(data, np.unique(np.searchsorted(data, ends))):
        if not len(run):
            continue
        stop = next(iter(ends[np.searchsorted(ends, run[-1]) :]), len(used))
        # The headings may be numbers, and then they are the first row of numbers or the first long one.
        long = run[np.argmax(2 * counts[used[run]] >= counts[used[run]].max())]
        above = used[max(start, run[0] - LABEL_DEPTH) : run[0]].tolist()
        headers = [*([int(used[k])] for k in sorted({run[0], long})), above, used[stop : stop + 1].tolist()]
        # A row with a label and no entries belongs to the table, unless an empty line sets it apart.
        last = run[-1]
        while last + 1 < stop and grid.lines[used[last + 1]] == grid.lines[used[last]] + 1:
            last += 1
        yield headers, used[max(start, run[0] - LABEL_DEPTH) : last + 1]
        start = run[-1] + 1 if len(run) > 1 else start  # one line of numbers may be codes above the names


def _label_columns(grid: Grid, section: Indices) -> list[list[int]]:
    """Runs of columns that hold words, or that come first and so may hold codes."""
    kinds = grid.kinds[section[0] : section[-1] + 1]
    kinds = kinds[holds_value(kinds).any(axis=1)]
    filled = np.flatnonzero(kinds.any(axis=0))
    columns = np.union1d(filled[:1], np.flatnonzero((kinds == TEXT).sum(axis=0) > 1))[:LABEL_COLUMNS]
    if len(columns) and columns[0] + 1 in filled and (kinds[:, columns[0]] != NUMBER).all():
        columns = np.union1d(columns, columns[:1] + 1)
    return [run.tolist() for run in np.split(columns, 1 + np.flatnonzero(np.diff(columns) > 1))]


def _level_choices(lines: list[int]) -> list[list[int]]:
    """Each run of lines that could be the levels of a label: shorter runs first, and then later ones first."""
    return [lines[end - size : end] for size in range(1, _MAX_LEVELS + 1) for end in range(len(lines), size - 1, -1)]


def _match(grid: Grid, has_value: np.ndarray, section: Indices, top: list[int], left: list[int]) -> list[LabelMatch]:
    """The blocks on which these rows of headings and these columns of labels agree."""
    i, j, kinds = top[-1], left[-1], grid.kinds
    rows = section if i > section[-1] else section[section > i]
    if not 2 <= len(rows) <= _MAX_ROWS_PER_COLUMN * kinds.shape[1]:
        return []
    body = kinds[rows[0] : rows[-1] + 1]
    columns = np.flatnonzero(body.any(axis=0) | kinds[top].any(axis=0))
    columns = columns[columns > j] if has_value[rows, j + 1 :].any() else columns[columns < left[0]]
    long = rows[has_value[rows].sum(axis=1) > 1]  # the others are notes, or have only a label
    if len(columns) < 2 or not len(long) or not _may_label(grid, long, columns, i, j):
        return []
    # R leaves out the corner, so its header starts one cell early.
    last = columns[-1]
    short = bool(len(top) == 1 and kinds[i, j] and j < last and kinds[i, last - 1] and not kinds[i, last])
    short = short and bool(has_value[long, last].all())
    headings = join_levels([[grid.text(k, column - short) for column in columns.tolist()] for k in top])
    labels = join_levels([[grid.text(row, k) for row in rows.tolist()] for k in left])
    if "(1)" in headings and "(1)" not in labels:  # these number the columns, whatever their labels are
        return []
    # A corner in series with its neighbours, as X1 before X2 and X3, is itself the label of a line of entries.
    if not short and (corner := grid.text(i, j)):
        beside, below = (in_series(corner, headings[:1]), in_series(corner, [grid.text(k, j) for k in long.tolist()]))
        if below or (beside and (kinds[long, j] != TEXT).all()):
            return []
    frame = LabelledTable(Table(grid, rows, columns), labels, headings)
    keys = ([label_key(label) for label in side] for side in (labels, headings))
    found = [
        LabelMatch(*_without_notes(frame, pairs), exact, top, left, short and 0 not in pairs.values())
        for pairs, exact in pairings(*keys)
    ]
    # If the matched lines cross only in zeros or blanks, they are margins with equal labels and not the matrix.
    return [each for each in found if len(each.pairs) == len(each.frame.table.rows) or each.core.values.any()]


def _without_notes(frame: LabelledTable, pairs: Pairs) -> tuple[LabelledTable, Pairs]:
    """Drop the unpaired lines that are notes: those with no number, or with one number after an empty line."""
    table, numbers = frame.table, frame.table.kinds == NUMBER
    labelled, headed = (np.array([label != "" for label in side or ()]) for side in (frame.rows, frame.columns))
    adjoining = np.diff(table.grid.lines[table.rows], prepend=table.grid.lines[table.rows[0]]) <= 1
    rows = (numbers.sum(axis=1) > ~adjoining) & (labelled | numbers[:, list(pairs.values())].any(axis=1))
    rows[list(pairs)] = True
    columns = numbers[list(pairs)].any(axis=0) | (headed & numbers[rows].any(axis=0))
    columns[list(pairs.values())] = True
    row_at, column_at = (np.cumsum(rows) - 1).tolist(), (np.cumsum(columns) - 1).tolist()
    kept = frame.part(np.flatnonzero(rows).tolist(), np.flatnonzero(columns).tolist())
    return kept, {row_at[i]: column_at[j] for i, j in pairs.items()}


def _may_label(grid: Grid, rows: Indices, columns: Indices, i: int, j: int) -> bool:
    """The first row and column of a symmetric matrix match too, so labels need some text and no negative number."""
    kinds = grid.kinds
    if kinds[i, j] == NUMBER or not ((kinds[i, [j, *columns]] == TEXT).any() or (kinds[rows, j] == TEXT).any()):
        return False
    if (grid.values[i, columns] < 0).any() or (grid.values[rows, j] < 0).any():
        return False
    if grid.space_delimited:  # cells are under their headings only if every row is whole, and each label is one word
        whole = holds_value(kinds[np.ix_(rows, columns)]).all() and kinds[i, columns].all()
        return bool(whole and not kinds[[i, *rows], :j].any())
    return True


def pairings(rows: list[str], columns: list[str]) -> list[tuple[Pairs, bool]]:
    """All the largest pairings of the keys, each with whether it is exact, that is, removes no prefix or suffix."""
    options = [(pairs, True) for pairs in _pair_equal(dict(enumerate(rows)), dict(enumerate(columns)))]
    if not any(2 * len(pairs) > max(len(rows), len(columns)) for pairs, _ in options):
        options += [(pairs, False) for pairs in _pair_without_prefixes(rows, columns)]
    # Unrelated words often begin alike, so a suffix is removed only if that pairs all the labels of one side.
    if not any(len(pairs) == min(len(rows), len(columns)) for pairs, _ in options):
        suffixed = _pair_without_prefixes(*([key[::-1] for key in side] for side in (rows, columns)))
        options += [(pairs, False) for pairs in suffixed if len(pairs) == min(len(rows), len(columns))]
    largest = max((len(pairs) for pairs, _ in options), default=0)
    # Of several blocks with the same labels, only the last may be followed by a total that pairs too.
    run = max((_longest_run(pairs) for pairs, _ in options if len(pairs) == largest), default=0)
    return [
        (pairs, exact)
        for pairs, exact in options
        if len(pairs) == largest or (exact and _longest_run(pairs) >= run > largest / 2)
    ]


def _longest_run(pairs: Pairs) -> int:
    """How many paired lines lie side by side, on both sides."""
    sides = (np.diff([-2, *sorted(side), -2]) != 1 for side in (pairs, pairs.values()))
    return min(int(np.diff(np.flatnonzero(breaks)).max()) for breaks in sides)


def _pair_equal(rows: dict[int, str], columns: dict[int, str]) -> list[Pairs]:
    shared = set(rows.values()) & set(columns.values()) - {""}
    if len(shared) < 2:
        return []
    rows, columns = ({k: key for k, key in side.items() if key in shared} for side in (rows, columns))
    if Counter(rows.values()) == Counter(columns.values()) and len(rows) > len(shared):
        return [dict(zip(rows, columns, strict=True))]  # labels that repeat, and can only be taken in order
    ways = (
        {i: by_column[key] for key, i in by_row.items() if key in by_column}
        for by_row in _split_at_repeats(rows)
        for by_column in _split_at_repeats(columns)
    )
    return [pairs for pairs in itertools.islice(ways, 1000) if len(pairs) > 1]


def _split_at_repeats(keys: dict[int, str]) -> list[dict[str, int]]:
    """Split the keys into groups without duplicates, since a repeated label begins another block."""
    groups: list[dict[str, int]] = [{}]
    for k, key in keys.items():
        if key in groups[-1]:
            groups.append({})
        groups[-1][key] = k
    return groups


def _pair_without_prefixes(rows: list[str], columns: list[str]) -> Iterator[Pairs]:
    by_row, by_column = _stems(rows), _stems(columns)
    prefixes = defaultdict(list)
    for prefix, stems in by_column.items():
        for stem in set(stems.values()):
            prefixes[stem].append(prefix)
    for prefix, stems in by_row.items():
        shared = Counter(other for stem in set(stems.values()) for other in prefixes.get(stem, ()))
        for other, count in shared.items():
            ours, theirs = list(stems.values()), list(by_column[other].values())
            if count < 2 or prefix == other:
                continue
            # Any two numbered lists share some numbers by chance, so numbered labels must all match.
            numbered = any(stem.isdigit() for stem in set(ours) & set(theirs))
            ours, theirs = ([stem for stem in side if stem.isdigit()] for side in (ours, theirs))
            if not numbered or ours == theirs or (sorted(ours) == sorted(theirs) and other not in DEFAULT_HEADINGS):
                yield from _pair_equal(stems, by_column[other])


def _stems(keys: list[str]) -> dict[str, dict[int, str]]:
    """For each prefix that keys share, the rest of those keys."""
    prefixes = {"", *map(common_prefix, itertools.pairwise(sorted(set(keys))))}
    stems: dict[str, dict[int, str]] = defaultdict(dict)
    for k, key in enumerate(keys):
        for size in range(len(key)):
            if key[:size] in prefixes:
                stems[key[:size]][k] = key[size:]
    return stems
