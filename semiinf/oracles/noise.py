"""Keeps rounding noise from becoming a constraint.

Where the terms of a row cancel, as sin(π) does, what is left is noise. The master scales every row
to one size, and would then enforce it. So each row comes with an estimate of its error.
"""

from __future__ import annotations

import numpy as np

from semiinf.engine.contracts import Array, Cuts
from semiinf.numerics.rounding import dots

#: A row whose error is above this share of its terms has cancelled. Others are taken as they are.
_CANCELLED = 1e-13
#: A row that has cancelled still shows the sizes of its variables if its entries are accurate to this share.
_ROUGH = 1e-8


def violated(rows: Array, errors: Array, x: Array, points: Array) -> Cuts:
    """Those of the rows r @ (x, 1) ≥ 0 that x violates by more than their noise, relaxed by that much."""
    a, b, keep = relaxed(rows, errors, x)
    return Cuts(a[keep], b[keep], points[keep])


def relaxed(rows: Array, errors: Array, x: Array) -> tuple[Array, Array, Array]:
    """All those rows as a @ x ≥ b, and which of them are violated. Each row may have an x of its own."""
    sizes, extended = np.abs(rows), np.ones((*x.shape[:-1], rows.shape[1]))
    extended[..., :-1] = np.abs(x)
    noise = dots(errors, extended)
    noisy = noise > _CANCELLED * dots(sizes, extended)
    rows = np.where(sizes > errors, rows, 0.0)
    a, b = rows[:, :-1], -rows[:, -1] - 2 * noise * noisy
    return a, b, dots(a, x) < b


def intact(rows: Array, errors: Array) -> Array:
    """Which rows have an entry, and none that has cancelled."""
    return np.asarray((errors <= _CANCELLED * np.abs(rows)).all(axis=-1) & rows.any(axis=-1))


def trusted(rows: Array, errors: Array, points: Array) -> Cuts:
    """Those of the rows that have not cancelled, when there is no x to weigh their columns by."""
    if intact(rows, errors).all():
        return Cuts(rows[:, :-1], -rows[:, -1], points)
    rows = np.where(np.abs(rows) > errors, rows, 0.0)
    column_max = np.abs(rows).max(axis=0, initial=0.0)
    weights = np.divide(1.0, column_max, out=np.zeros(len(column_max)), where=column_max > 0)
    keep = (errors @ weights <= 10 * _CANCELLED * (np.abs(rows) @ weights)) & rows.any(axis=1)
    return Cuts(rows[keep, :-1], -rows[keep, -1], points[keep])


def loosened(rows: Array, errors: Array, points: Array) -> Cuts:
    """The rows that keep half of their digits, relaxed by a quarter of their constant, which dwarfs their noise."""
    rows = np.where(np.abs(rows) > errors, rows, 0.0)
    keep = ((errors <= _ROUGH * np.abs(rows)) | (rows == 0)).all(axis=1) & (rows[:, -1] != 0)
    return Cuts(rows[keep, :-1], -rows[keep, -1] - np.abs(rows[keep, -1]) / 4, points[keep])
