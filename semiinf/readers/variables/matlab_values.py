"""MATLAB's structs, cells and objects -> the arrays inside them, by name."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse

from semiinf.readers.grids.grid import from_columns
from semiinf.readers.variables.variable import Unreadable, Variable, validated_sparse

#: MATLAB stores an object as a uint32 array that starts with this number and refers to its contents.
_REFERENCE = 0xDD000000
_MODELS = ("ss", "idss")
#: A model keeps its matrices and its sample time in these, depending on its version.
_DATA_PROPERTIES = ("Data_", "PrivateData", "lti")
NO_NUMBERS = ("char", "string", "datetime", "duration", "calendarDuration", "categorical", "function_handle")

Named = Iterator[tuple[str, Variable | Unreadable]]


@dataclass(frozen=True)
class Object:
    """A MATLAB object, with the same attributes as those that mat-io returns."""

    classname: str
    properties: dict[str, Any] | None


def flatten(name: str, value: Any, seen: set[int]) -> Named:
    """``seen`` holds the objects met so far, since handles may refer to each other."""
    if isinstance(value, Unreadable):
        yield name, value
    elif hasattr(value, "properties"):
        if id(value) not in seen:
            seen.add(id(value))
            yield from _object(name, value.classname, value.properties, seen)
    elif isinstance(value, Mapping):
        for field, each in value.items():
            yield from flatten(f"{name}.{field}", each, seen)
    elif hasattr(value, "columns"):  # a table, as a DataFrame
        labels = None if value.index.dtype.kind in "iu" else list(map(str, value.index))
        columns = [value[heading].to_numpy() for heading in value.columns]
        if columns:
            yield name, Variable.of_table(value.shape, from_columns(list(map(str, value.columns)), labels, columns))
    elif scipy.sparse.issparse(value):
        yield name, Variable.of(validated_sparse(value))
    elif isinstance(value, np.ndarray):
        yield from _array(name, value, seen)


def _array(name: str, value: np.ndarray, seen: set[int]) -> Named:
    if type(value).__name__ in ("MatlabFunction", "MatlabEnumerationArray"):
        return
    if type(value).__name__ == "MatlabOpaque" or (value.dtype == np.uint32 and _REFERENCE in value.flat[:1]):
        yield name, Unreadable("is a MATLAB object whose contents are not in the file")
    elif value.dtype.kind in "biufc":
        yield name, Variable.of(np.asarray(value), draws_last=True)
    elif value.dtype == object and _is_sheet(value):
        cells = [[cell.item() if cell.size else "" for cell in column] for column in value.T]
        yield name, Variable.of_table(value.shape, from_columns(None, None, cells))
    elif value.dtype.hasobject:
        classname = getattr(value, "classname", None)
        for k, item in enumerate(value.ravel(order="F"), start=1):
            place = f"{name}({k})" if value.size > 1 else name
            if not value.dtype.names:
                yield from flatten(place if classname else f"{name}{{{k}}}", item, seen)
            elif classname:
                yield from _object(place, classname, _fields(item), seen)
            else:
                yield from flatten(place, _fields(item), seen)


def _is_sheet(cells: np.ndarray) -> bool:
    """A cell array with one number or one text in each cell, as readcell gives it."""
    simple = (type(cell) is np.ndarray and cell.size < 2 and cell.dtype.kind in "biufU" for cell in cells.flat)
    return cells.ndim == 2 and min(cells.shape) > 1 and all(simple)


def _fields(value: Any) -> dict[str, Any]:
    if isinstance(properties := getattr(value, "properties", value), dict):
        return properties
    if isinstance(value, np.ndarray) and value.size == 1:
        return _fields(value.flat[0])
    return {field: value[field] for field in value.dtype.names or ()} if isinstance(value, np.void) else {}


def _object(name: str, classname: str, properties: Any, seen: set[int]) -> Named:
    properties = properties if isinstance(properties, dict) else {}
    inside = _models(name, properties) if classname in _MODELS else flatten(name, properties, seen)
    found = list(inside)
    if any(each.candidate or (each.square and each.shape[1] > 1) for _, each in found if isinstance(each, Variable)):
        yield from found
    elif classname not in NO_NUMBERS:
        yield name, Unreadable(f"is a MATLAB object of class {classname}, with no matrix in it (convert it with ss)")


def _models(name: str, properties: dict[str, Any]) -> Named:
    """Of a state-space model, only A is a candidate."""
    data = properties.get("Data_")
    members = list(data.ravel(order="F")) if isinstance(data, np.ndarray) else [data]
    for k, member in enumerate(members, start=1):
        layers = [_fields(member if inner == "Data_" else properties.get(inner)) for inner in _DATA_PROPERTIES]
        fields = {field.lower(): each for layer in (properties, *layers) for field, each in layer.items()}
        place = f"{name}({k})" if len(members) > 1 else name
        for field, stored in (*((letter, letter.lower()) for letter in "ABCDE"), ("Ts", "ts"), ("Ts", "tsam")):
            for inner, each in flatten(f"{place}.{field}", fields.get(stored), set()):
                if isinstance(each, Variable):
                    if field == "A" and (labels := _state_names(fields, each.shape[0])):
                        each = Variable.of(each.load().values, labels)
                    each = replace(each, candidate=field == "A" and all(each.shape))
                yield inner, each


def _state_names(fields: dict[str, Any], n: int) -> list[str] | None:
    cells = fields.get("statename", fields.get("stname"))
    names = ["".join(map(str, np.ravel(cell))) for cell in cells.flat] if isinstance(cells, np.ndarray) else []
    return names if len(set(names)) == len(names) == n and all(names) else None
