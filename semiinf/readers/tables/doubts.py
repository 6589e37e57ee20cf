"""Reasons to ask the user before rows and columns are left out, each as the text of a refusal.

A row and a column that find no partner may be value added and final demand, or they may be one species
that is spelt in two ways, or the remains of a damaged table.
"""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from semiinf.readers.grids.grid import EMPTY, TEXT
from semiinf.readers.labelled import label_key
from semiinf.readers.request import listing, some
from semiinf.readers.tables import sums
from semiinf.readers.tables.agreement import Agreement, Pairs, is_kin
from semiinf.readers.tables.pairing import Pairing, is_shuffled

#: A line so labelled is no sector, even if its sums do not hold.
TOTAL = re.compile(r"(grand |row |column |col )?(totals?|sums?|summe|gesamt|totale|suma|all)\W*", re.IGNORECASE)
#: So many entries show that a line is a mean, and spare a copy of a large matrix.
_SAMPLE = 50


def about(lines: Pairing, core: Pairs, agreement: Agreement) -> str | None:
    """The first doubt that the core is the matrix."""
    if (total := _summary_line(lines, core)) or len(core) == len(lines.rows) == len(lines.columns):
        return total
    return (
        _interrupted(lines, core)
        or _split_entry(lines, core)
        or _in_pieces(lines, agreement)
        or (_short_header(lines, core) if agreement.shifted else None)
        or _other_spelling(lines, core)
        or _missing_line(lines, core)
        or _little_agreement(lines, core)
    )


def _summary_line(lines: Pairing, core: Pairs) -> str | None:
    for i in (max(core), min(core)) if len(core) > 2 else ():
        rest = {k: j for k, j in core.items() if k != i}
        if _is_mean(lines, rest, i, core[i]):
            return lines.keep_or_drop(i, "is the mean of the other rows and columns", rest, core)
        if i == max(core) and all(map(TOTAL.fullmatch, (lines.row_labels[i], lines.column_labels[core[i]]))):
            return lines.keep_or_drop(i, "is not the sum of the other rows and columns", rest, core)
    return None


def _is_mean(lines: Pairing, rest: Pairs, i: int, j: int) -> bool:
    """Lines that are all alike are their own mean, and show nothing by it."""
    rows, columns = list(rest), list(rest.values())
    sides = (lines.values, rows, i, columns[:_SAMPLE]), (lines.values.T, columns, j, rows[:_SAMPLE])
    return lines.stands_out(i, rows) and all(
        np.ptp(parts := values[np.ix_(others, entries)], axis=0).any() and sums.is_mean(parts, values[k, entries])
        for values, others, k, entries in sides
    )


def _interrupted(lines: Pairing, core: Pairs) -> str | None:
    if core == lines.pairs or lines.is_closed(core):
        return None
    cause = f"among the labels that rows and columns share are some that only one side has: {_odd_names(lines, core)}"
    # Any part of an economy balances, so the pairs beyond the core must not.
    if all(lines.odd()) and lines.has_margins(core) and not lines.is_balanced(lines.pairs):
        return lines.choice(f"{cause}; correct that, or if the matrix ends before them, give", core)
    return f"{cause}; {'spell them alike, ' * all(lines.odd())}add their rows or columns, or delete them"


def _split_entry(lines: Pairing, core: Pairs) -> str | None:
    table, rows = lines.frame.table, sorted(core)
    for j in _adjoining(core.values(), lines.columns):
        filled = lines.kinds[rows, j] != EMPTY
        if len(lines.block(core).column_names(j)) == 1 and not filled.all():
            line = table.grid.lines[table.rows[rows[filled.argmax()]]]
            return f"the matrix is not square: row {line} has a number under no heading; is an entry split in two?"
    return None


def _in_pieces(lines: Pairing, agreement: Agreement) -> str | None:
    table, (rows, columns) = lines.frame.table, lines.odd()
    elsewhere = table.grid.kinds == TEXT
    elsewhere[agreement.header] = elsewhere[table.rows[:, None], agreement.side] = False
    before = min(agreement.side, default=0) if table.columns[0] > max(agreement.side, default=0) else 0
    elsewhere[agreement.header, :before] = table.grid.kinds[agreement.header, :before] == TEXT
    crossings = (
        ([lines.row_labels[i] for i in rows], [*range(before), *table.columns.tolist()]),
        ([lines.column_labels[j] for j in columns], agreement.side),
    )
    for labels, places in crossings:
        cells = np.argwhere(elsewhere[:, places]).tolist() if labels else []
        keys = {label_key(table.grid.text(i, places[k])) for i, k in cells}
        if label := next((label for label in labels if label_key(label) in keys), None):
            return (
                f"{label!r} labels a row in one place and a column in another, so the matrix may be in pieces; "
                "join them, or give the --range of the matrix"
            )
    return None


def _short_header(lines: Pairing, core: Pairs) -> str:
    table = lines.block(core).table
    offers = [f"{table.offer()}, as R writes it", replace(table, columns=table.columns - 1).offer()]
    return f"the header is one cell short, so either the first or the last column has no heading:{listing(offers)}"


def _other_spelling(lines: Pairing, core: Pairs) -> str | None:
    rows, columns = lines.odd()
    neighbours = [
        (i, j)
        for i in _adjoining(core.keys(), lines.rows)
        for j in _adjoining(core.values(), lines.columns)
        if i in rows and j in columns and lines.row_labels[i]
    ]
    members = [(i, j) for i, j in neighbours if lines.is_misspelt(i, j) or _is_member(lines, core, i, j)]
    members = [(i, j) for i, j in members if lines.is_closed(core | {i: j})] or members
    wider = core | dict([(i, j) for i, j in members if (i > max(core)) == (j > max(core.values()))] or members)
    # Margins that cross in a number, as wages and households may, need sums to vouch for them.
    crossing = {i: j for i, j in neighbours if lines.values[i, j]}
    if wider != core:
        options = [wider, core]
    elif lines.is_aligned() and not lines.has_margins(core):
        options = [core, lines.by_position()]
    elif crossing and not lines.has_margins(core):
        options = [core, *[core | crossing] * (not is_shuffled(core | crossing))]
    else:
        return None
    cause = f"its labels agree but for {_odd_names(lines, core)}"
    if is_shuffled(options[0]):
        return f"{cause}, and are at different places among the rows and the columns; spell them alike, or give --range"
    return lines.choice(f"{cause}; spell them alike, or say which cells are the matrix", *options)


def _is_member(lines: Pairing, core: Pairs, i: int, j: int) -> bool:
    """Whether a row and a column add up as one more sector does, with further margins beyond them."""
    wider = core | {i: j}
    if len(wider) == min(len(lines.rows), len(lines.columns)) or lines.is_closed(core):
        return False
    return bool(lines.values[i, lines.odd()[1]].any()) and (lines.is_closed(wider) or lines.is_balanced(wider))


def _missing_line(lines: Pairing, core: Pairs) -> str | None:
    sides = zip((lines.row_labels, lines.column_labels), lines.odd(), ([*core], [*core.values()]), strict=True)
    kin = [
        labels[k]
        for labels, odd, own in sides
        for k in odd
        if labels[k] and is_kin(labels[k], (labels[m] for m in own))
    ]
    if not kin or lines.is_closed(core) or lines.is_balanced(core):
        return None
    cause = f"the matrix is not square: only one side has {kin[0]!r}, so a row or a column may be missing"
    return lines.choice(f"{cause}; if not, give", core)


def _little_agreement(lines: Pairing, core: Pairs) -> str | None:
    unlabelled = sum(not lines.row_labels[i] for i in lines.rows if i > max(core))
    few = 2 * len(core) <= min(len(lines.rows), len(lines.columns)) and not lines.has_margins(core)
    if unlabelled < len(core) and not few:
        return None
    return lines.choice("the labels of only some of its rows and columns agree; if those are the matrix, give", core)


def _odd_names(lines: Pairing, core: Pairs) -> str:
    block, (rows, columns) = lines.block(core), lines.odd()
    return some([repr(names[0]) for names in (*map(block.row_names, rows), *map(block.column_names, columns))], 4)


def _adjoining(inner: Collection[int], lines: list[int]) -> list[int]:
    places = lines.index(min(inner)) - 1, lines.index(max(inner)) + 1
    return [lines[k] for k in places if 0 <= k < len(lines)]
