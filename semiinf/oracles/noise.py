"""Keeps rounding noise from becoming a constraint.

Where the terms of a row cancel, as sin(π) does, what is left is noise. The master scales every row
to one size, and would then enforce it. So each row comes with an estimate of its error.
"""

from __future__ import annotations

import numpy as np

from semiinf.engine.contracts import Array, Cuts

#: A row whose error is above this share of its terms has cancelled. Others are taken as they are.
_CANCELLED = 1e-13
#: A row that has cancelled still shows the sizes of its variables if its entries are accurate to this share.
_ROUGH = 1e-8


def violated(rows: Array, errors: Array, x: Array, points: Array) -> Cuts:
    """Those of the rows r @ (x, 1) ≥ 0 that x violates by more than their noise, relaxed by that much."""
    extended = np.append(x, 1.0)
    noise = errors @ np.abs(extended)
    noisy = noise > _CANCELLED * (np.abs(rows) @ np.abs(extended))
    rows = np.where(np.abs(rows) > errors, rows, 0.0)
    b = -rows[:, -1] - 2 * noise * noisy
    keep = rows[:, :-1] @ x < b
    return Cuts(rows[keep, :-1], b[keep], points[keep])


def trusted(rows: Array, errors: Array, points: Array) -> Cuts:
    """Those of the rows that have not cancelled, when there is no x to weigh their columns by."""
    sizes = np.abs(rows)
    if (errors <= _CANCELLED * sizes).all() and sizes.any(axis=1).all():
        return Cuts(rows[:, :-1], -rows[:, -1], points)
    rows = np.where(sizes > errors, rows, 0.0)
    column_max = np.abs(rows).max(axis=0, initial=0.0)
    weights = np.divide(1.0, column_max, out=np.zeros(len(column_max)), where=column_max > 0)
    keep = (errors @ weights <= 10 * _CANCELLED * (np.abs(rows) @ weights)) & rows.any(axis=1)
    return Cuts(rows[keep, :-1], -rows[keep, -1], points[keep])


def loosened(rows: Array, errors: Array, points: Array) -> Cuts:
    """The rows that keep half of their digits, relaxed by a quarter of their constant, which dwarfs their noise."""
    rows = np.where(np.abs(rows) > errors, rows, 0.0)
    keep = ((errors <= _ROUGH * np.abs(rows)) | (rows == 0)).all(axis=1) & (rows[:, -1] != 0)
    return Cuts(rows[keep, :-1], -rows[keep, -1] - np.abs(rows[keep, -1]) / 4, points[keep])
