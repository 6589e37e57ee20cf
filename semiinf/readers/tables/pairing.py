"""The rows and columns of a table, paired by their labels, and what their sums show."""

from __future__ import annotations

import difflib
from collections.abc import Collection, Iterable, Sequence

import numpy as np

from semiinf.readers.grids.grid import NUMBER
from semiinf.readers.labelled import label_key
from semiinf.readers.options import abridged, as_lines
from semiinf.readers.tables import flows, offers, sums
from semiinf.readers.tables.block import Block
from semiinf.readers.tables.labelling import LabelledTable
from semiinf.readers.tables.matching import Pairs, in_series

#: Two labels with at least this ratio in ``difflib`` are spellings of one name.
_MIN_SIMILARITY = 0.8


class Pairing:
    """Rows and columns are indexed by their position in the frame."""

    def __init__(self, frame: LabelledTable, pairs: Pairs) -> None:
        self.frame, self.pairs = frame, dict(pairs)
        self.values, self.kinds = frame.table.values, frame.table.kinds
        height, width = frame.table.shape
        self.row_labels = frame.rows or frame.columns or [""] * height
        self.column_labels = frame.columns or self.row_labels
        probe = contiguous(pairs, range(height), range(width))
        probe = probe if len(probe) > 1 else pairs
        #: The rows that are sums of other rows.
        self.row_totals = _totals(self.values, self.kinds, probe.keys(), probe.values())
        #: The columns that are sums of other columns.
        self.column_totals: sums.Totals = {}
        if self.row_totals or len(pairs) < max(height, width):  # else a total column would pair with a total row
            self.column_totals = _totals(self.values.T, self.kinds.T, probe.values(), probe.keys())
        #: The lines that are not known to be totals.
        self.rows = without_totals(height, self.row_totals, pairs.keys())
        self.columns = without_totals(width, self.column_totals, set(pairs.values()))

    def drop(self, i: int) -> None:
        self.rows.remove(i)
        self.columns.remove(self.pairs.pop(i))

    def by_position(self) -> Pairs:
        return dict(zip(self.rows, self.columns, strict=True))

    def outside(self, pairs: Pairs) -> tuple[list[int], list[int]]:
        """The rows and the columns that are in none of these pairs."""
        taken = set(pairs.values())
        return [i for i in self.rows if i not in pairs], [j for j in self.columns if j not in taken]

    def unpaired(self) -> tuple[list[int], list[int]]:
        return self.outside(self.pairs)

    def unpaired_names(self) -> str:
        block, (rows, columns) = self.block(self.pairs), self.unpaired()
        names = (*map(block.row_names, rows), *map(block.column_names, columns))
        return abridged([repr(name) for name, *_ in names], 4)

    def block(self, pairs: Pairs) -> Block:
        paired_columns = self.frame.table.columns[[pairs[i] for i in sorted(pairs)]]
        return Block(self.frame.part(sorted(pairs), sorted(pairs.values())), self.frame, paired_columns=paired_columns)

    def ask(self, question: str, *options: Pairs) -> str:
        return f"{question}:{as_lines(offers.of_extents([self.block(pairs) for pairs in options]))}"

    def name(self, i: int) -> str:
        table = self.frame.table
        return repr(self.row_labels[i]) if self.row_labels[i] else f"row {table.grid.lines[table.rows[i]]}"

    def is_aligned(self) -> bool:
        """Whether the lines make a square, with the unpaired rows and columns at the same positions."""
        rows, columns = map(set, self.unpaired())
        return [i in rows for i in self.rows] == [j in columns for j in self.columns]

    def is_misspelt(self, i: int, j: int) -> bool:
        """Whether two labels are similar, or one abbreviates the other and they do not cross in 0 as margins do."""
        short, long = sorted(map(label_key, (self.row_labels[i], self.column_labels[j])), key=len)
        if difflib.SequenceMatcher(None, short, long).ratio() >= _MIN_SIMILARITY:
            return True
        letters = iter(long)
        abridged = short[:1] in ("", long[:1]) and all(letter in letters for letter in short)
        return abridged and bool(self.values[i, j] or not self.diagonal(self.pairs).all())

    def has_subtotal(self, pairs: Pairs) -> bool:
        """Whether a total is the sum of exactly these rows, or of these columns, and the table has others."""
        sides = (self.row_totals, set(pairs), self.values), (self.column_totals, set(pairs.values()), self.values.T)
        return any(
            total.certain and total.parts <= lines and not values[sorted(lines - total.parts)].any()
            for (totals, lines, values), others in zip(sides, self.outside(pairs), strict=True)
            for total in (totals.values() if others else ())
        )

    def is_balanced(self, pairs: Pairs) -> bool:
        """Whether row and column sums agree as in flows. Symmetric matrices and small integers are no evidence."""
        outputs = [output.values for output in flows.total_outputs(self.block(pairs)) if output.balanced]
        outputs = [x for x in outputs if not sums.are_small_ints(x) and not self.submatrix(pairs)[:, x == 0].any()]
        return bool(outputs) and not self.is_symmetric(pairs)

    def is_symmetric(self, pairs: Pairs) -> bool:
        return bool(((inner := self.submatrix(pairs)) == inner.T).all())

    def submatrix(self, pairs: Pairs) -> np.ndarray:
        rows = sorted(pairs)
        return self.values[np.ix_(rows, [pairs[i] for i in rows])]

    def has_distinct_label(self, i: int, others: Iterable[int]) -> bool:
        """Whether a row's label is outside the series of the others, as "Total" is after sp1, sp2, sp3."""
        return not in_series(self.row_labels[i], (self.row_labels[k] for k in others if k != i))

    def keep_or_drop(self, i: int, cause: str, without: Pairs, whole: Pairs) -> str:
        return self.ask(f"{self.name(i)} {cause}; leave it out, or keep it", without, whole)

    def diagonal(self, pairs: Pairs) -> np.ndarray:
        return self.values[list(pairs), list(pairs.values())]


def contiguous(pairs: Pairs, rows: Sequence[int], columns: Sequence[int]) -> Pairs:
    """The longest run of pairs with no other row or column between them."""
    while True:
        row_run, column_run = _longest_run(rows, pairs.keys()), _longest_run(columns, set(pairs.values()))
        inner = {i: j for i, j in pairs.items() if i in row_run and j in column_run}
        if len(inner) == len(pairs):
            return inner
        pairs = inner


def is_permuted(pairs: Pairs) -> bool:
    return [pairs[i] for i in sorted(pairs)] != sorted(pairs.values())


def without_totals(count: int, totals: sums.Totals, paired: Collection[int] = ()) -> list[int]:
    return [k for k in range(count) if k in paired or k not in totals or not totals[k].certain]


def _longest_run(lines: Sequence[int], wanted: Collection[int]) -> set[int]:
    runs: list[set[int]] = [set()]
    for k in lines:
        if k in wanted:
            runs[-1].add(k)
        elif runs[-1]:
            runs.append(set())
    return max(runs, key=len)


def _totals(values: np.ndarray, kinds: np.ndarray, rows: Collection[int], columns: Collection[int]) -> sums.Totals:
    """The rows that are sums in the paired columns. The last may be a total with any corner, so it is tried last."""
    every = np.array(sorted(columns))
    full = every[(kinds[sorted(rows)] == NUMBER).all(axis=0)[every]]
    full = full if len(full) > 1 else every
    found = sums.totals(values, full[:-1]) if len(full) > 2 else {}
    if len(full) <= 2 or not all(total.certain for total in found.values()):
        found |= {k: total for k, total in sums.totals(values, full).items() if total.certain or k not in found}
    return found
