"""R's vectors and their attributes -> arrays and tables, by name. Saved and pasted objects both come here."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy.sparse

from semiinf.readers import limits
from semiinf.readers.grids.grid import as_text, from_columns
from semiinf.readers.labelled import with_labels
from semiinf.readers.options import ReadError
from semiinf.readers.variables.variable import Unreadable, Variable, stacked, validated_sparse

#: bit64's NA is the least integer, whose bits are those of the double −0.
_MISSING_INTEGER = -(2**63)
#: The bits of the doubles that the words NaN and NA are read as.
_NAN_BITS = (0x7FF8000000000000, 0x7FF00000000007A2, 0x7FF80000000007A2)


@dataclass(frozen=True)
class Value:
    #: An array of numbers, or a list of strings or of further values. An S4 object has only attributes.
    items: Any
    attributes: dict[str, Any] = field(default_factory=dict)

    def attribute(self, name: str) -> list[Any]:
        found = self.attributes.get(name)
        return list(found.items) if isinstance(found, Value) and found.items is not None else []


def decoded(value: Value) -> Value | Unreadable:
    """An integer64 vector as plain numbers, and any other value as it is.

    Its integers are kept in the bits of doubles. Negative ones are then NaNs, which all print alike.
    """
    classes = value.attribute("class")
    if "integer64" not in classes or not (isinstance(value.items, np.ndarray) and value.items.dtype == float):
        return value
    integers = value.items.view(np.int64)
    if np.isin(integers, _NAN_BITS).any():
        return Unreadable(
            "has integer64 numbers that R wrote as NaN, as it does with negative ones "
            "(convert them with as.numeric first, or use saveRDS without ascii)"
        )
    plain = Value([name for name in classes if name != "integer64"])
    missing = integers == _MISSING_INTEGER
    items = np.where(missing, np.nan, integers) if missing.any() else integers
    return Value(items, value.attributes | {"class": plain})


def flatten(name: str, value: Value | Unreadable | None) -> Iterator[tuple[str, Variable | Unreadable]]:
    if isinstance(value, Unreadable):
        yield name, value
    elif value is None:
        return
    elif value.items is None:
        yield name, _from_matrix_package(value)
    elif "data.frame" in value.attribute("class"):
        if value.items:
            yield name, _frame(value)
    elif isinstance(value.items, np.ndarray):
        if "factor" not in value.attribute("class"):
            yield name, _array(value.items, value.attribute("dim"), value.attribute("dimnames"), value)
    elif value.items and isinstance(value.items[0], str):
        if len(shape := value.attribute("dim")) == 2 and min(shape) > 1:  # as from as.matrix of a frame with labels
            yield name, _array(np.array(value.items, dtype=object), shape, value.attribute("dimnames"), value)
    else:
        names = value.attribute("names")
        for k, item in enumerate(value.items):
            known = k < len(names) and names[k] and names.count(names[k]) == 1
            yield from flatten(f"{name}{'$' * bool(name)}{names[k]}" if known else f"{name}[[{k + 1}]]", item)


def _labels(names: Any) -> list[str] | None:
    return list(map(as_text, names.items)) if isinstance(names, Value) and len(names.items) else None


def _array(items: np.ndarray, dim: list[Any], dimnames: list[Any], value: Value) -> Variable:
    shape = tuple(map(int, dim)) or items.shape
    if math.prod(shape) != len(items):
        raise ReadError(f"{len(items)} numbers do not make an array of {' x '.join(map(str, shape))}")
    values = items.reshape(shape, order="F")
    if len(shape) != 2 or items.dtype.kind == "c":
        first = int(len(shape) == 3 and shape[0] != shape[1])  # the draws may come first, as in rstan
        sides = [_labels(names) for names in dimnames[first : first + 2]] or [value.attribute("names") or None]
        return Variable(shape, lambda: with_labels(stacked(values), sides[0], sides[-1]), draws_last=not first)
    rows, columns = map(_labels, dimnames or [None, None])
    if any(labels and len(labels) != size for labels, size in zip((rows, columns), shape, strict=True)):
        raise ReadError(f"the names of its rows or columns do not fit its {shape[0]} x {shape[1]} entries")
    if (rows or columns or items.dtype == object) and all(shape):
        return Variable.of_table(shape, from_columns(columns, rows, list(values.T)))
    return Variable.of(values)


def _frame(frame: Value) -> Variable | Unreadable:
    columns = []
    for column in frame.items:
        if isinstance(column, Unreadable):
            return column
        if not isinstance(column, Value) or column.items is None or column.attribute("dim"):
            return Unreadable("is a data frame with a column that is itself a table")
        levels = column.attribute("levels")
        columns.append([levels[int(k) - 1] if k > 0 else "NA" for k in column.items] if levels else column.items)
    if len({*map(len, columns)}) > 1 or len(frame.attribute("names")) != len(columns):
        return Unreadable("is a data frame whose columns differ in length, or lack names")
    names = frame.attribute("row.names")
    labels = names if names and isinstance(names[0], str) else None
    # Row numbers that are not 1, 2, 3, ... show that the rows were sorted or are codes.
    if not labels and not np.isnan(names[:1]).any() and names != list(range(1, len(names) + 1)):
        labels = list(map(as_text, names)) if len(names) == len(columns) else None
    return Variable.of_table((len(columns[0]), len(columns)), from_columns(frame.attribute("names"), labels, columns))


def _from_matrix_package(value: Value) -> Variable | Unreadable:
    kind = next(iter(value.attribute("class")), "")
    slots = {name: slot.items for name, slot in value.attributes.items() if isinstance(slot, Value)}
    if kind == "dgeMatrix":
        return _array(slots["x"], value.attribute("Dim"), value.attribute("Dimnames"), value)
    if kind not in ("dgCMatrix", "dsCMatrix", "dtCMatrix", "dgTMatrix"):
        return Unreadable(f"is an R object of class {kind}, which is not read (save as.matrix(...) of it)")
    shape = tuple(map(int, slots["Dim"]))
    limits.check_sparse(shape)
    i = slots["i"].astype(int)
    if kind == "dgTMatrix":
        M = validated_sparse(scipy.sparse.coo_array((slots["x"], (i, slots["j"].astype(int))), shape=shape))
    else:
        M = validated_sparse(scipy.sparse.csc_array((slots["x"], i, slots["p"].astype(int)), shape=shape))
    if kind == "dsCMatrix":  # one triangle is stored
        M = M + scipy.sparse.triu(M, 1).T + scipy.sparse.tril(M, -1).T
    if slots.get("diag") == ["U"]:  # a diagonal of ones is not stored
        M = M + scipy.sparse.eye_array(shape[0])
    rows, columns = map(_labels, value.attribute("Dimnames"))
    return Variable(shape, lambda: with_labels(scipy.sparse.csr_array(M), rows, columns))
