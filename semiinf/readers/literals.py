"""Pasted MATLAB, NumPy and JSON literals. They are parsed, and never evaluated."""

from __future__ import annotations

import json
import re
from typing import Any

import numpy as np

from semiinf.readers import numerals
from semiinf.readers.labelled import LabelledMatrix, with_labels
from semiinf.readers.request import ReadError, Request
from semiinf.readers.variables import choose

_CALL = r"(?:(?:np|numpy|jnp|torch)\.)?(?:array|asarray|matrix|tensor)\(\s*"
_OPENING = re.compile(
    r"^[ \t]*[\w.]+[ \t]*=[^\n\[,;]*\["  # an assignment
    rf"|^[ \t]*+(?:{_CALL}|[-+0-9.* ]*)[\[{{]\s*(?:[\[{{]|[-+−.\d]|np\.|NaN|$)"  # a bracket, then numbers
    r'|\A\s*{\s*"',  # a JSON object
    re.MULTILINE,
)
#: R's printed matrices, and tables whose row labels are in brackets.
_BRACKETED_LABEL = re.compile(r"^[ \t]*\[\d+,?\][,;\t ]+[^\s\[\],;]", re.MULTILINE)
_STATEMENT = re.compile(rf"(?:([\w.]+)\s*=\s*)?({_CALL})?(?=\[)")
_TAIL = re.compile(r"(?:\s*,\s*(?:dtype|shape)\s*=\s*(?:\([^)]*\)|[\w.'\"]+))*\s*\)")
_TOKEN = re.compile(r"[\[\];\n]|[^\s,\[\];]+|,\s*,")
_LABEL_KEYS = ("labels", "names", "species", "index")
_DEEPEST = 3


def looks_like_one(text: str) -> bool:
    return ("[" in text or "{" in text) and bool(_OPENING.search(text)) and not _BRACKETED_LABEL.search(text)


def read(text: str, request: Request) -> LabelledMatrix:
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        if re.match(r'\s*{\s*"', text):
            raise ReadError(f"it is not valid JSON ({error})") from None
        document = _statements(text)
    named = document if isinstance(document, dict) else {"": document}
    arrays = {name: value for name, value in named.items() if isinstance(value, list) and _shape(value)[1:]}
    if not arrays:
        raise ReadError("it holds no nested list of rows; from pandas, write to_json(orient='split')")
    name = choose({name: _shape(value) for name, value in arrays.items()}, request.variable)
    notes = [f"variable {name}"] if len(named) > 1 else []
    values = _values(arrays[name])

    def labels(*keys: str) -> list[str] | None:
        lists = [named[key] for key in keys if isinstance(named.get(key), list) and len(named[key]) == values.shape[-1]]
        return [str(label) for label in lists[0]] if lists and values.ndim == 2 else None

    return with_labels(values, labels(*_LABEL_KEYS), labels("columns"), notes)


def _statements(text: str) -> dict[str, Any]:
    """Each assignment of a literal, or a bare one, as nested lists of words."""
    text = re.sub(r"(?m)(%|#|//).*$|^[ \t]*(import|from|clear|clc)\b.*$", "", text)
    text = re.sub(r"np\.(?:float|int)\d+\(([^()]*)\)|np\.(?=nan|inf)", r"\1", text)
    text = text.replace("{", "[").replace("}", "]")
    if re.search(r"\.\.\.[ \t]*\S", text):
        raise ReadError("the literal is abridged with '...'; save the matrix whole, for instance with numpy.save")
    text = re.sub(r"\.\.\..*\n", " ", text)
    found: dict[str, Any] = {}
    at = 0
    while (at := at + len(re.match(r"[\s;]*", text[at : at + 10_000])[0])) < len(text):  # type: ignore[index]
        if scalar := re.compile(r"[\w.]+\s*=\s*[-+.\deE]+[ \t]*(;|\n|$)").match(text, at):
            at = scalar.end()
            continue
        if not (start := _STATEMENT.match(text, at)):
            raise ReadError(
                f"{text[at : at + 30].partition(chr(10))[0]!r} is not part of a plain literal, "
                "and nothing is evaluated; paste the numbers themselves"
            )
        rows, at = _brackets(text, start.end())
        if start[2] and (tail := _TAIL.match(text, at)):
            at = tail.end()
        if transpose := re.compile(r"\.?'|\.T\b").match(text, at):
            rows, at = _transposed(rows), transpose.end()
        name = start[1] or str(len(found) + 1)
        if name in found:
            raise ReadError(f"{name} is assigned twice; keep one")
        found[name] = rows
    return found


def _brackets(text: str, at: int) -> tuple[list[Any], int]:
    """The nested list that opens here, and where it ends. MATLAB's rows become inner lists."""
    stack: list[list[list[Any]]] = []
    for token in _TOKEN.finditer(text, at):
        word = token[0]
        if word == "[":
            stack.append([[]])
            if len(stack) > _DEEPEST:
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


def _transposed(rows: list[Any]) -> list[Any]:
    _check_rectangular(rows, _shape(rows))
    return [list(column) for column in zip(*rows, strict=True)]


def _shape(nested: Any) -> tuple[int, ...]:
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


def _values(nested: list[Any]) -> Any:
    shape = _shape(nested)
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
