"""The matrix that a reader returns, and how row and column labels are reconciled."""

from __future__ import annotations

import os
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from semiinf.readers.options import ReadError

#: Prefixes of generated headings, such as V1 or "Unnamed: 2". These give only a position, so they match no label.
DEFAULT_HEADINGS = ("v", "var", "col", "column", "unnamed")


@dataclass(frozen=True, eq=False)
class LabelledMatrix:
    #: A NumPy array, or a SciPy sparse array if the file was sparse.
    values: Any
    labels: tuple[str, ...] | None = None
    #: Where in the file it was, and anything done to it, in words.
    notes: tuple[str, ...] = ()
    #: The sample time that the file gives with a state matrix, if any. It is 0 for continuous time.
    sample_time: float | None = None
    #: The file's other lines of labels for the same rows, such as their codes or their units.
    other_labels: tuple[tuple[str, ...], ...] = ()


def with_labels(
    values: Any, rows: Sequence[str] | None, columns: Sequence[str] | None, notes: Sequence[str] = ()
) -> LabelledMatrix:
    """Put the columns in the order of the rows, if both have the same labels."""
    if rows is None or columns is None or len(rows) != len(columns) or list(rows) == list(columns):
        labels = columns if rows is None else rows
        return LabelledMatrix(values, None if labels is None else tuple(labels), tuple(notes))
    order = column_order(rows, columns)
    if order is None:
        notes = [*notes, "rows and columns have different labels, and are taken to be in the same order"]
    elif order != sorted(order):
        values = values[:, order]
        notes = [*notes, "the columns were put in the order of the rows, by their labels"]
    return LabelledMatrix(values, tuple(rows), tuple(notes))


def column_order(rows: Sequence[str], columns: Sequence[str]) -> list[int] | None:
    """The column that has each row's label, or None if the labels differ."""
    keys = list(map(label_key, rows)), list(map(label_key, columns))
    for row_keys, column_keys in ((list(rows), list(columns)), keys, map(_without_affixes, keys)):
        place = {key: j for j, key in enumerate(column_keys)}
        if row_keys == column_keys:
            return list(range(len(rows)))
        if len(place) == len(rows) and place.keys() == set(row_keys):
            return [place[key] for key in row_keys]
    headings = set(keys[1])
    for label, key, heading in zip(rows, *keys, strict=True):
        if key != heading and key in headings:
            raise ReadError(
                f"the label {label!r} is at different places among the rows and the columns, and the labels "
                "cannot be matched one to one. Give rows and columns the same distinct labels, or the same order"
            )
    return None


def common_prefix(keys: Sequence[str]) -> str:
    """The longest common prefix that does not end inside a number: sp10 and sp11 share "sp"."""
    prefix = os.path.commonprefix(keys)  # noqa: RUF071
    splits_number = any(key[len(prefix) :][:1].isdigit() for key in keys)
    return prefix.rstrip("0123456789") if splits_number else prefix


def _without_affixes(keys: list[str]) -> list[str]:
    if (prefix := common_prefix(keys)) in DEFAULT_HEADINGS:
        return keys
    stems = [key.removeprefix(prefix) for key in keys]
    suffix = common_prefix([stem[::-1] for stem in stems])[::-1]
    return [stem.removesuffix(suffix) for stem in stems]


def normalise_label(label: str) -> str:
    return " ".join(unicodedata.normalize("NFC", label).split())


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
