"""Long tables, which have a line for each entry: its row's label, its column's label and its value."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from semiinf.readers import limits
from semiinf.readers.grids.grid import EMPTY, MISSING, NUMBER, TEXT, Grid
from semiinf.readers.labelled import LabelledMatrix, batch, for_each, label_key, normalise_label
from semiinf.readers.options import ReadError, ReadOptions, abridged, as_lines
from semiinf.readers.tables import errors, growth, records
from semiinf.readers.tables.matching import in_series, pairings
from semiinf.readers.tables.records import Records

#: The grid's row for each pair of labels.
Entries = dict[tuple[str, str], int]


def read(grids: Sequence[Grid], options: ReadOptions) -> LabelledMatrix:
    if options.pivot is None:
        proposals = [line for grid in grids for line in records.proposals(grid)]
        raise errors.long_table(proposals) if proposals else ReadError("--by applies to a long table, with --pivot")
    wanted, by = records.headings(options.pivot), records.headings(options.by or ())
    table, headings = _locate(grids, wanted, by)
    own = replace(table, columns=table.columns[: len(wanted)])
    if not len(table.rows):
        raise ReadError("it has no lines under its headings")
    if not by:
        return _matrix(own, headings, options)
    groups = records.groups(table.grid, table.rows, table.columns[len(wanted) :])
    named = for_each(groups, lambda _, rows: _matrix(replace(own, rows=rows), headings, options))
    return batch(named, [f"one for each {' and '.join(by)}"])


def _matrix(table: Records, headings: list[str], options: ReadOptions) -> LabelledMatrix:
    grid, values = table.grid, table.columns[-1]
    entries = _in_rows_spelling(_entries(table))
    unlabelled = len(table.rows) - len(entries)
    labels, one_sided = _labels(entries)
    limits.check_span(len(labels), len(labels), 10 * len(entries))
    place = {label: k for k, label in enumerate(labels)}
    matrix = np.full((len(labels), len(labels)), np.nan)
    inside = {pair: i for pair, i in entries.items() if pair[0] in place and pair[1] in place}
    for (row, column), i in inside.items():
        if grid.kinds[i, values] == TEXT:
            raise ReadError(f"{grid.place(i, values)} holds {grid.text(i, values)[:40]!r}, which is not a number")
        if grid.kinds[i, values] == NUMBER:
            matrix[place[row], place[column]] = grid.values[i, values]
    sides = (
        headings[:2] if len(headings) == 3 else [f"the {which} name in {headings[0]}" for which in ("first", "second")]
    )
    lone = abridged(sorted(map(repr, {row for row, _ in inside} ^ {column for _, column in inside})), 4)
    spelling = f"check the spelling of {lone}, which only one side has" * bool(lone)
    if len(missing := np.argwhere(np.isnan(matrix))) and options.missing != "zero":
        row, column = (labels[k] for k in missing[0])
        raise ReadError(
            f"it has {len(missing)} missing entr{'ies' if len(missing) > 1 else 'y'} of {len(labels)} x {len(labels)}, "
            f"the first for {sides[0]} {row!r} and {sides[1]} {column!r}; "
            f"{spelling}{', or else ' * bool(lone)}give --missing zero to read them as 0"
        )
    notes = [f"sheet {grid.sheet}"] * (grid.sheet is not None)
    notes.append(f"rows are {sides[0]}, columns {sides[1]} and entries {headings[-1]}")
    notes += [f"left out {unlabelled} line{'s' * (unlabelled > 1)} without both labels"] * bool(unlabelled)
    notes += [f"left out {abridged(one_sided)}, which only one side has"] * bool(one_sided)
    notes += [spelling] * bool(lone)
    found = LabelledMatrix(matrix, tuple(labels), tuple(notes))
    return found if options.growth is None else growth.from_records(found, table, [*inside.values()], options.growth)


def _locate(grids: Sequence[Grid], wanted: list[str], by: list[str]) -> tuple[Records, list[str]]:
    """The columns of --pivot and then those of --by, and the names of the former for the report."""
    if len(wanted) not in (2, 3) or len(set(wanted)) != len(wanted):
        raise ReadError("--pivot takes three different headings, as ROWS,COLUMNS,VALUES, or two, as PAIRS,VALUES")
    if len(set(wanted + by)) != len(wanted + by):
        raise ReadError("--by takes different headings, and none of those of --pivot")
    found = [table for grid in grids if (table := records.under(grid, wanted + by))]
    if len(found) > 1:
        raise ReadError(f"--pivot needs --sheet, which is one of: {', '.join(str(each.grid.sheet) for each in found)}")
    if found:
        return found[0], wanted
    if len(grids) == 1 and (table := records.lettered(grids[0], wanted + by, wanted[-1])):
        return table, [f"column {name}" for name in wanted]
    raise errors.no_headings(wanted + by, [line for grid in grids for line in records.proposals(grid)], grids[0])


def _entries(table: Records) -> Entries:
    entries: Entries = {}
    for i, pair in (_pairs(table) if len(table.columns) == 3 else _joined_pairs(table)).items():
        if pair in entries:
            lines, offers = table.grid.lines, [line for line in records.proposals(table.grid) if " --by " in line]
            raise ReadError(
                f"rows {lines[entries[pair]]} and {lines[i]} both give the entry for {pair[0]!r} and {pair[1]!r}; keep "
                f"one value for each pair, or give --by for a matrix of each site or year{':' * bool(offers)}"
                f"{as_lines(offers)}"
            )
        entries[pair] = i
    return entries


def _pairs(table: Records) -> dict[int, tuple[str, str]]:
    """The labels of each line that has both. Lines of growth rates often lack one."""
    grid, (a, b, _), normalised = table.grid, table.columns, cache(normalise_label)
    pairs = {i: (normalised(grid.text(i, a)), normalised(grid.text(i, b))) for i in table.rows.tolist()}
    absent = dict(zip(pairs, np.isin(grid.kinds[table.rows[:, None], [a, b]], (EMPTY, MISSING)).tolist(), strict=True))
    # NA is a label, as for North America, if it is paired with itself and with others on both sides.
    ways = [
        {pairs[i][k] for i in pairs if absent[i][k] and absent[i][1 - k] == both} for k in (0, 1) for both in (0, 1)
    ]
    named = set.intersection(*ways) - {""}
    return {i: pair for i, pair in pairs.items() if not any(absent[i][k] and pair[k] not in named for k in (0, 1))}


def _joined_pairs(table: Records) -> dict[int, tuple[str, str]]:
    """The same, from one column of names such as ant*bee."""
    names = {i: normalise_label(table.grid.text(i, table.columns[0])) for i in table.rows.tolist()}
    families = records.split_pairs(list(names.values()))
    if not families:
        raise ReadError("with two headings, the first in --pivot must hold pairs of labels, such as ant*bee or A[1,2]")
    if len(families) > 1:
        firsts = abridged([next(iter(family)) for family in families])
        raise ReadError(f"it lists several matrices, from {firsts}; keep the lines of one, or give their --range")
    return {i: families[0][name] for i, name in names.items() if name in families[0]}


def _in_rows_spelling(entries: Entries) -> Entries:
    """Respell the column labels as the row labels, if they all differ by a prefix, a suffix or case."""
    firsts, seconds = (list(dict.fromkeys(pair[k] for pair in entries)) for k in (0, 1))
    ways = [] if {*firsts} & {*seconds} else pairings(*(list(map(label_key, side)) for side in (firsts, seconds)))
    if len(ways) != 1 or len(ways[0][0]) < min(len(firsts), len(seconds)):
        return entries
    spelling = {seconds[j]: firsts[i] for i, j in ways[0][0].items()}
    return {(row, spelling.get(column, column)): i for (row, column), i in entries.items()}


def _labels(entries: Entries) -> tuple[list[str], list[str]]:
    """The matrix's labels, and terms such as an intercept, which occur on one side only but with every label."""
    firsts, seconds = (dict.fromkeys(pair[k] for pair in entries) for k in (0, 1))
    shared = [label for label in firsts if label in seconds]
    if not shared:
        raise ReadError("the two columns of labels in --pivot have no label in common")
    every = list(firsts | seconds)
    terms = [
        label
        for label in every
        if (label not in firsts or label not in seconds)
        and not in_series(label, shared)
        and all((label, other) in entries or (other, label) in entries for other in shared)
        and all((other, other) in entries for other in shared)
    ]
    if any(label in firsts for label in terms) and any(label in seconds for label in terms):
        terms = []  # one of each is more likely a species that is spelt in two ways
    labels = [label for label in every if label not in terms]
    return sorted(labels, key=int) if all(map(str.isdecimal, labels)) else labels, terms
