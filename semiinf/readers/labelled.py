"""The matrix that a reader returns, and how row and column labels are reconciled."""

from __future__ import annotations

import os
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from semiinf.readers.lookalikes import UNCERTAINTY, is_covariance, names_imports
from semiinf.readers.options import ReadError, abridged

#: Prefixes of generated headings, such as V1 or "Unnamed: 2". These give only a position, so they match no label.
DEFAULT_HEADINGS = ("v", "var", "col", "column", "unnamed")
#: A batch repeats this many of the notes that only some of its matrices have.
_MOST_NOTES = 4


@dataclass(frozen=True, eq=False)
class LabelledMatrix:
    """A matrix or a batch of them, with what its file says about it.

    Parameters
    ----------
    values : array
        Sparse if the file was. A batch has the shape (k, n, n), or is a vector of matrices if they differ.
    labels : tuple of str or None
        Those of the rows. The columns are in the same order.
    notes : tuple of str
        Where in the file it was, and what was left out or changed.
    sample_time : float or None
        That which the file gives with a state matrix. It is 0 for continuous time.
    other_labels : tuple of tuples of str
        The file's other lines of labels for the same rows, such as their codes or their units.
    growth : array or None
        The rates that ``growth=`` asked for, in the order of the rows. A batch may have a row for each matrix.
    named : mapping
        The matrices of a list, or of the groups of a long table, by name.
    title : str
        What the file calls it: its variable or sheet, the text above it, and the words that all its labels share.

    Examples
    --------
    >>> pair = LabelledMatrix(-np.eye(2), ("fox", "hare"))
    >>> pair.labels, pair.is_batch
    (('fox', 'hare'), False)
    """

    values: Any
    labels: tuple[str, ...] | None = None
    notes: tuple[str, ...] = ()
    sample_time: float | None = None
    other_labels: tuple[tuple[str, ...], ...] = ()
    growth: Any = None
    named: Mapping[str, LabelledMatrix] = field(default_factory=dict)
    title: str = ""

    @property
    def is_batch(self) -> bool:
        """Whether it is a stack, a list of matrices, or the groups of a long table."""
        return bool(self.values.ndim != 2)

    def resembles(self, kind: Literal["covariance", "uncertainty", "imports"]) -> bool:
        """Whether it shows a sign of being another kind of table than interactions or coefficients.

        Parameters
        ----------
        kind : {"covariance", "uncertainty", "imports"}
            A covariance is known by its entries, which are symmetric and semidefinite. Any uncertainty of
            estimates, such as their standard errors, and a table of imports alone are known by the ``title``.

        Returns
        -------
        bool

        Examples
        --------
        >>> found = LabelledMatrix(np.array([[0.1, 0.3], [0.2, 0.1]]), title="alpha_se")
        >>> found.resembles("uncertainty"), found.resembles("covariance")
        (True, False)
        """
        if kind == "covariance":
            return is_covariance(self.values)
        return names_imports(self.title) if kind == "imports" else bool(UNCERTAINTY.search(self.title))

    def members(self, name: str) -> list[tuple[str, LabelledMatrix]]:
        """Each single matrix, with its own labels and growth rates.

        Parameters
        ----------
        name : str
            That of the whole, such as its file's.

        Returns
        -------
        list
            Pairs of a name and a matrix. Those of a stack are numbered from 0.

        Examples
        --------
        >>> stack = LabelledMatrix(np.ones((2, 3, 3)))
        >>> [(name, each.values.shape) for name, each in stack.members("draws")]
        [('draws[0]', (3, 3)), ('draws[1]', (3, 3))]
        """
        if self.named:
            return [(f"{name}[{key}]", each) for key, each in self.named.items()]
        if not self.is_batch:
            return [(name, self)]
        rates = self.growth if np.ndim(self.growth) == 2 else [self.growth] * len(self.values)
        return [(f"{name}[{k}]", replace(self, values=M, growth=rates[k])) for k, M in enumerate(self.values)]


def batch(named: Mapping[str, LabelledMatrix], notes: Sequence[str]) -> LabelledMatrix:
    """Its values and growth rates are stacks if the matrices are alike, and else vectors of objects."""
    members = list(named.values())
    alike = len({(each.values.shape, each.labels) for each in members}) == 1

    def gathered(arrays: list[Any]) -> Any:
        if alike and all(isinstance(array, np.ndarray) for array in arrays):
            return np.stack(arrays)
        return np.fromiter(arrays, dtype=object)

    rates = [each.growth for each in members if each.growth is not None]
    names_by_note: dict[str, list[str]] = {}
    for name, each in named.items():
        for note in each.notes:
            names_by_note.setdefault(note, []).append(name)
    shared = [note for note, names in names_by_note.items() if len(names) == len(named)]
    own = [f"{note} (in {abridged(names, 2)})" for note, names in names_by_note.items() if len(names) < len(named)]
    own[_MOST_NOTES:] = [f"{len(own) - _MOST_NOTES} more notes of that kind"] * (len(own) > _MOST_NOTES)
    return LabelledMatrix(
        gathered([each.values for each in members]),
        members[0].labels if alike else None,
        (*notes, *shared, *own),
        growth=gathered(rates) if len(rates) == len(members) else None,
        named=named,
    )


def for_each(named: Mapping[str, Any], read: Callable[[str, Any], LabelledMatrix]) -> dict[str, LabelledMatrix]:
    """Read each member of a batch. A refusal names the member."""
    found = {}
    for key, each in named.items():
        try:
            found[key] = read(key, each)
        except ReadError as error:
            raise ReadError(f"for {key}, {error}") from None
    return found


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
        values = values[..., order] if values.ndim == 3 else values[:, order]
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
    """Take the matrix of a data frame, with its columns in the order of its rows.

    Parameters
    ----------
    frame : pandas.DataFrame
        Or anything with ``columns`` and ``to_numpy``. An axis that only counts from 0 has no labels.

    Returns
    -------
    LabelledMatrix

    Examples
    --------
    >>> import pandas
    >>> found = from_frame(pandas.DataFrame({"hare": [0.5, -1], "fox": [-2, -3]}, index=["fox", "hare"]))
    >>> found.labels, found.values.tolist()
    (('fox', 'hare'), [[-2.0, 0.5], [-3.0, -1.0]])
    """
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
