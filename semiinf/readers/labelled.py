"""The matrix that a reader returns, and how row and column labels are reconciled."""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from semiinf.readers.request import ReadError


@dataclass(frozen=True, eq=False)
class LabelledMatrix:
    #: A NumPy array, or a SciPy sparse array if the file was sparse.
    values: Any
    labels: tuple[str, ...] | None = None
    #: Where in the file it was, and anything done to it, in words.
    notes: tuple[str, ...] = ()


def with_labels(
    values: Any, rows: Sequence[str] | None, columns: Sequence[str] | None, notes: Sequence[str] = ()
) -> LabelledMatrix:
    """Put the columns in the order of the rows, if both have the same labels."""
    if rows is None or columns is None or len(rows) != len(columns) or list(rows) == list(columns):
        labels = columns if rows is None else rows
        return LabelledMatrix(values, None if labels is None else tuple(labels), tuple(notes))
    row_keys, column_keys = list(rows), list(columns)
    if set(row_keys) != set(column_keys):
        row_keys, column_keys = list(map(label_key, rows)), list(map(label_key, columns))
    place = {key: j for j, key in enumerate(column_keys)}
    moved = [rows[i] for i, key in enumerate(row_keys) if key in place and column_keys[i] != key]
    if moved and len(place) == len(rows) and place.keys() == set(row_keys):
        values = values[:, [place[key] for key in row_keys]]
        notes = [*notes, "the columns were put in the order of the rows, by their labels"]
    elif moved:
        raise ReadError(
            f"the label {moved[0]!r} is at different places among the rows and the columns, and the labels "
            "cannot be matched one to one. Give rows and columns the same distinct labels, or the same order"
        )
    elif row_keys != column_keys:
        notes = [*notes, "rows and columns have different labels, and are taken to be in the same order"]
    return LabelledMatrix(values, tuple(rows), tuple(notes))


def label_key(label: str) -> str:
    """The label without what programs change in a header: R turns "E. coli" into "E..coli" and 7 into X7."""
    key = "".join(filter(str.isalnum, unicodedata.normalize("NFC", label).casefold().removesuffix(".0")))
    return key[1:] if key[:1] == "x" and key[1:2].isdigit() else key or label


def from_frame(frame: Any) -> LabelledMatrix:
    """A pandas DataFrame, or anything like one. An axis that only counts from 0 has no labels."""
    axes = [list(axis) for axis in (getattr(frame, "index", ()), frame.columns)]
    counted = [axis == list(range(len(axis))) for axis in axes]
    if set(axes[0]) == set(axes[1]) and not all(counted):
        counted = [False, False]
    rows, columns = (None if plain else [str(a) for a in axis] for axis, plain in zip(axes, counted, strict=True))
    values = np.asarray(frame.to_numpy())
    if values.dtype == object:
        try:
            values = values.astype(float)
        except (TypeError, ValueError):
            raise ReadError(
                "the DataFrame holds text or missing values; if a column has the labels, make it the index"
            ) from None
    return with_labels(values, rows, columns)
