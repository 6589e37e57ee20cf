"""Arrays in brackets, as MATLAB, NumPy and Mathematica write them. They are parsed, and never evaluated."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from semiinf.readers import numerals
from semiinf.readers.options import ReadError

CALL = r"(?:(?:np|numpy|jnp|torch)\.)?(?:array|asarray|matrix|tensor)\(\s*"
_START = re.compile(rf"({CALL})?(?=\[)")
_TAIL = re.compile(r"(?:\s*,\s*(?:dtype|shape)\s*=\s*(?:\([^)]*\)|[\w.'\"]+))*\s*\)")
_TOKEN = re.compile(r"[\[\];\n]|[^\s,\[\];]+|,\s*,")
#: Entries that begin with a digit, such as 1/m, are scalars even if unevaluated, whereas [A1; A2] may be a matrix.
_SCALARS = re.compile(r"(?:[\[\],;\s]++(?:[-+]?[\d.][^\[\],;\s]*+)?)++")
_MAX_DEPTH = 3


def parse(expression: str) -> np.ndarray | None:
    """None if the expression is more than a literal, or its transpose."""
    text = re.sub(r"np\.(?:float|int)\d+\(([^()]*)\)|np\.(?=nan|inf)", r"\1", expression)
    text = text.replace("{", "[").replace("}", "]")
    if not (start := _START.match(text)):
        return None
    rows, at = _brackets(text, start.end())
    if start[1] and (tail := _TAIL.match(text, at)):
        at = tail.end()
    if text[at:] not in ("", "'", ".'", ".T"):
        return None
    try:
        return to_array(rows).T if text[at:] else to_array(rows)
    except ReadError:
        shape, scalars = shape_of(rows), _SCALARS.fullmatch(text, start.end(), text.rindex("]") + 1)
        if scalars and len(shape) == 2 and min(shape) == 1 < max(shape) and all(len(row) == shape[1] for row in rows):
            return np.full(shape, np.nan)
        raise


def _brackets(text: str, at: int) -> tuple[list[Any], int]:
    """The nested list that opens here, and where it ends. MATLAB's rows become inner lists."""
    stack: list[list[list[Any]]] = []
    for token in _TOKEN.finditer(text, at):
        word = token[0]
        if word == "[":
            stack.append([[]])
            if len(stack) > _MAX_DEPTH:
                break
        elif word == ";" or (word == "\n" and len(stack) == 1):
            stack[-1].append([])
        elif word == "]":
            rows = [row for row in stack.pop() if row]
            nested = any(isinstance(item, list) for row in rows for item in row)
            if nested and len(rows) == 1 and not stack and "," not in text[at : token.end()] and len(rows[0]) > 1:
                raise ReadError(
                    "[[...] [...]] on one line is rows to NumPy but one row to MATLAB; put commas between rows"
                )
            value = [item for row in rows for item in row] if nested or (stack and len(rows) == 1) else rows
            if not stack:
                return value, token.end()
            stack[-1][-1].append(value)
        elif word != "\n":
            stack[-1][-1].append("" if word.startswith(",") else word)
    raise ReadError("the literal's brackets do not close, or are nested too deeply")


def shape_of(nested: Any) -> tuple[int, ...]:
    shape = []
    while isinstance(nested, list) and nested:
        shape.append(len(nested))
        nested = nested[0]
    return tuple(shape)


def _check_rectangular(nested: list[Any], shape: tuple[int, ...]) -> None:
    for k, row in enumerate(nested if len(shape) > 1 else []):
        if not isinstance(row, list) or len(row) != shape[1]:
            length = len(row) if isinstance(row, list) else 1
            raise ReadError(f"row {k + 1} of the literal has {length} entries, but the first has {shape[1]}")
        _check_rectangular(row, shape[1:])


def to_array(nested: list[Any]) -> np.ndarray:
    shape = shape_of(nested) or (0,)
    _check_rectangular(nested, shape)
    for _ in shape[1:]:
        nested = [item for row in nested for item in row]
    values = np.zeros(len(nested))
    for k, item in enumerate(nested):
        if type(item) is float:
            values[k] = item
            continue
        word = str(item)
        number = numerals.parse(word, ".") if "," not in word else None
        if number is None and (not word or word.lower() in ("nan", "none", "null", "na")):
            number = np.nan
        if number is None:
            place = ", ".join(str(index + 1) for index in np.unravel_index(k, shape))
            raise ReadError(f"entry ({place}) is {word[:40]!r}, which is not a real number; nothing is evaluated")
        values[k] = number
    return values.reshape(shape)
