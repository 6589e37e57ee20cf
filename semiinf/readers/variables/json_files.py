"""JSON: a nested list of rows, or objects that hold such lists, with labels beside them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from semiinf.readers.grids.grid import from_columns
from semiinf.readers.labelled import with_labels
from semiinf.readers.options import ReadError
from semiinf.readers.variables import brackets, catalogue
from semiinf.readers.variables.variable import Variable, Variables

_LABEL_KEYS = ("labels", "names", "species", "index")


def read(document: Any) -> Variables:
    variables = dict(_flatten("", document, {}))
    if not variables:
        raise ReadError("it holds no nested list of rows; from pandas, write to_json(orient='split')")
    return variables


def _flatten(name: str, value: Any, siblings: dict[str, Any]) -> Iterator[tuple[str, Variable]]:
    if isinstance(value, dict):
        for key, each in value.items():
            if isinstance(each, dict | list) or key in catalogue.SAMPLE_TIMES:
                yield from _flatten(f"{name}.{key}" if name else key, each, value)
    elif type(value) in (int, float):
        yield name, Variable.of(np.array(float(value)))
    elif isinstance(value, list) and value and isinstance(value[0], dict):
        for k, each in enumerate(value):
            yield from _flatten(f"{name}[{k}]", each, {})
    elif (shape := brackets.shape_of(value)) and (len(shape) > 1 or type(value[0]) in (int, float)):
        yield name, _array(value, shape, siblings)


def _array(nested: list[Any], shape: tuple[int, ...], siblings: dict[str, Any]) -> Variable:
    def labels(size: int, *keys: str) -> list[str] | None:
        lists = [siblings[key] for key in keys if isinstance(siblings.get(key), list) and len(siblings[key]) == size]
        return [str(label) for label in lists[0]] if lists and len(shape) == 2 else None

    rows, columns = labels(shape[0], *_LABEL_KEYS), labels(shape[-1], "columns")
    if rows and columns and siblings.get("data") is nested and all(len(row) == shape[1] for row in nested):
        cells = [["NA" if cell is None else cell for cell in column] for column in zip(*nested, strict=True)]
        return Variable.of_table(shape, from_columns(columns, rows, cells))
    return Variable(shape, lambda: with_labels(brackets.to_array(nested), rows, columns))
