"""Where the matrix is in a table whose labels do not agree, as far as sums, an empty corner or numbering tell."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from semiinf.readers.grids.grid import EMPTY, NUMBER
from semiinf.readers.tables import ranking, sums, trimming
from semiinf.readers.tables.block import Block
from semiinf.readers.tables.labelling import LabelledTable, Labels
from semiinf.readers.tables.matching import LabelMatch, in_series
from semiinf.readers.tables.pairing import Pairing, without_totals

#: Sums that agree to this relative tolerance go on to the full check.
_SCREENING_TOLERANCE = 0.01


def block_of(found: LabelledTable) -> Block | None:
    height, width = found.table.shape
    if margins := _before_margins(found):
        return margins
    if height == width:
        return _without_paired_totals(found)
    values = found.table.values
    rows, columns = _without_named_totals(values, found.rows), _without_named_totals(values.T, found.columns)
    if len(rows) != len(columns):
        rows = _numbered_series(found.rows, width) or list(range(height))
        columns = _numbered_series(found.columns, height) or list(range(width))
    if len(rows) != len(columns) or len(rows) < 2:
        return None
    return replace(_without_paired_totals(found.part(rows, columns)), frame=found)


def _without_paired_totals(square: LabelledTable) -> Block:
    n = len(square.table.rows)
    return (trimming.trim(LabelMatch(square, {k: k for k in range(n)})) if n > 2 else None) or Block(square, square)


def _without_named_totals(lines: np.ndarray, labels: Labels) -> list[int]:
    if not labels:
        return list(range(len(lines)))
    named = {
        k: total for k, total in sums.totals(lines).items() if not in_series(labels[k], labels[:k] + labels[k + 1 :])
    }
    return without_totals(len(lines), named)


def _numbered_series(labels: Labels, count: int) -> list[int] | None:
    """The positions of the only series of labels, such as a1, a2, a3, that has exactly ``count`` members."""
    families: dict[str, dict[int, int]] = {}
    for k, label in enumerate(labels or ()):
        if match := re.fullmatch(r"(.*\D)(\d{1,6})(\D*)", label):
            families.setdefault(f"{match[1]} {match[3]}", {})[k] = int(match[2])
    counts = [list(range(start, start + count)) for start in (0, 1)]
    fitting = [list(family) for family in families.values() if list(family.values()) in counts]
    return fitting[0] if len(fitting) == 1 else None


def _before_margins(found: LabelledTable) -> Block | None:
    """The leading square, if its sums or a blank corner show that margins follow it."""
    for n in filter(None, (_end_of_balance(found), _start_of_empty_corner(found))):
        lines = Pairing(found, core := {k: k for k in range(n)})
        blank = found.rows and found.columns and (lines.kinds[n:, n:] == EMPTY).all()
        if lines.is_balanced(core) or (blank and (lines.kinds[:n, :n] == NUMBER).all()):
            if len(lines.rows) == len(lines.columns) == n:  # the others are totals
                return lines.block(core)
            readings = ranking.ranked(lines, [core, lines.by_position()] if lines.is_aligned() else [core])
            question = "no labels agree, but its last rows and columns look like margins; the matrix may be"
            return replace(lines.block(core), ambiguity=lines.ask(question, *(each.pairs for each in readings)))
    return None


def _end_of_balance(found: LabelledTable) -> int | None:
    """The sectors end at their subtotal, or where a row and its column no longer add up alike."""
    values, size = found.table.values, min(found.table.shape)
    if not (found.rows and found.columns) or size < 4:
        return None
    edges = values[:size, :2], values[:2, :size].T
    subtotal = np.any([_near(2 * edge, edge.cumsum(axis=0)).all(axis=1) & edge.all(axis=1) for edge in edges], axis=0)
    unequal = ~_near(values[:size].sum(axis=1), values[:, :size].sum(axis=0))
    n = int(next(iter(2 + np.flatnonzero(subtotal[2:-1])), unequal.argmax()))
    return n if 1 < n < size - 1 and 4 * n >= size and (subtotal[n] or unequal[n:-1].all()) else None


def _near(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.isclose(a, b, rtol=_SCREENING_TOLERANCE, atol=0)


def _start_of_empty_corner(found: LabelledTable) -> int | None:
    """Rows such as value added and columns such as demand cross in blanks or zeros. The matrix ends there."""
    values = found.table.values
    if not (found.rows or found.columns) or values[-1, -1]:
        return None
    n = 1 + int(np.flatnonzero(values[:, -1]).max(initial=0))
    return n if 1 < n < min(values.shape) and values[-1, n - 1] and not values[n:, n:].any() else None
