"""Where the matrix is in a table whose labels do not agree, as far as sums, an empty corner or numbering tell."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from semiinf.readers.grids.grid import EMPTY, NUMBER
from semiinf.readers.tables import sums, trimming
from semiinf.readers.tables.block import Block
from semiinf.readers.tables.labelling import LabelledTable, Labels
from semiinf.readers.tables.matching import LabelMatch, in_series
from semiinf.readers.tables.pairing import Pairing, without_totals

#: Sums that agree to this relative tolerance go on to the full check.
_SCREENING_TOLERANCE = 0.01


def block_of(found: LabelledTable) -> Block | None:
    height, width = found.table.shape
    if margins := _balanced_flows(found) or _before_empty_corner(found):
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


def _balanced_flows(found: LabelledTable) -> Block | None:
    """The sectors end at their subtotal, or where a row and its column no longer add up alike."""
    values, size = found.table.values, min(found.table.shape)
    if not (found.rows and found.columns) or size < 4:
        return None
    edges = values[:size, :2], values[:2, :size].T
    subtotal = np.any([_near(2 * edge, edge.cumsum(axis=0)).all(axis=1) & edge.all(axis=1) for edge in edges], axis=0)
    unequal = ~_near(values[:size].sum(axis=1), values[:, :size].sum(axis=0))
    n = next(iter(2 + np.flatnonzero(subtotal[2:-1])), int(unequal.argmax()))
    if not (1 < n < size - 1 and 4 * n >= size and (subtotal[n] or unequal[n:-1].all())):
        return None
    lines = Pairing(found, core := {k: k for k in range(n)})
    question = "no labels agree, but its first rows and columns balance, like flows; the matrix may be"
    return replace(lines.block(core), ambiguity=lines.ask(question, core)) if lines.is_balanced(core) else None


def _near(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.isclose(a, b, rtol=_SCREENING_TOLERANCE, atol=0)


def _before_empty_corner(found: LabelledTable) -> Block | None:
    """Rows such as value added and columns such as demand cross in blanks or zeros. The matrix ends there."""
    values, kinds = found.table.values, found.table.kinds
    if not (found.rows or found.columns) or values[-1, -1]:
        return None
    n = 1 + int(np.flatnonzero(values[:, -1]).max(initial=0))
    if not 1 < n < min(values.shape) or values[n:, n:].any() or not values[-1, n - 1]:
        return None
    lines = Pairing(found, core := {k: k for k in range(n)})
    blank = found.rows and found.columns and (kinds[n:, n:] == EMPTY).all() and (kinds[:n, :n] == NUMBER).all()
    balanced = lines.is_balanced(core)
    if not (blank or balanced):
        return None
    if len(lines.rows) == len(lines.columns) == n:  # the others are totals
        return lines.block(core)
    options = [core, lines.by_position()] if lines.is_aligned() and not balanced else [core]
    question = "no labels agree, but its last rows and columns do not meet, like margins; the matrix may be"
    return replace(lines.block(core), ambiguity=lines.ask(question, *options))
