"""R's ways to write a matrix out: matrix, array, rbind, cbind, t, data.frame, and what dput prints.

They are parsed, and never evaluated. R fills a matrix by column.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from semiinf.readers import limits
from semiinf.readers.options import ReadError
from semiinf.readers.variables.r_values import Value, decoded

CALL = r"(?:matrix|structure|array|[rc]bind|t|as\.matrix|data\.frame|list)\s*\(\s*(?!\[)"
_NUMBER = r"[-+−]?\s*(?:(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?L?|Inf\b)"
_TOKEN = re.compile(rf"""({_NUMBER})|("(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')|([\w.]+|`[^`]*`|\S)""")
#: dput shows a data.table's address in memory, which is no R syntax.
_POINTER = re.compile(r",\s*\.internal\.selfref\s*=\s*<pointer:[^>]*>")
_CONSTANTS = {"TRUE": 1.0, "T": 1.0, "FALSE": 0.0, "F": 0.0} | dict.fromkeys(
    ("NA", "NaN", "NA_real_", "NA_integer_"), np.nan
)
_OLD_ATTRIBUTES = {".Dim": "dim", ".Dimnames": "dimnames", ".Names": "names", ".Label": "levels"}

Arguments = list[tuple[str, Any]]


class _NotLiteralError(Exception):
    pass


def parse(expression: str, known: Callable[[str], Value | None]) -> Value | None:
    """None if the expression would have to be evaluated. ``known`` gives earlier literals by name."""
    tokens = [("", "", ""), *reversed(_TOKEN.findall(_POINTER.sub("", expression)))]
    try:
        value = _expression(tokens, known)
    except (_NotLiteralError, RecursionError, IndexError):
        return None
    return value if len(tokens) == 1 else None


def _expression(tokens: list[tuple[str, str, str]], known: Callable[[str], Value | None]) -> Value | None:
    number, string, word = tokens.pop()
    if number and tokens[-1][2] == ":" and tokens[-2][0]:
        first, last = _number(number), _number((tokens.pop(), tokens.pop())[1][0])
        limits.check_objects(int(abs(last - first)))
        return Value(np.arange(first, last + 0.5) if first <= last else np.arange(first, last - 0.5, -1))
    if number or word in _CONSTANTS:
        return Value(np.array([_number(number) if number else _CONSTANTS[word]]))
    if string:
        return Value([re.sub(r"\\(.)", r"\1", string[1:-1])])
    if tokens[-1][2] != "(":
        if word != "NULL" and known(word) is None:
            raise _NotLiteralError
        return known(word)
    if word not in _FUNCTIONS:
        raise _NotLiteralError
    arguments: Arguments = []
    while (mark := tokens.pop()[2]) != ")":
        if mark not in (",", "(") or (mark == "(") == bool(arguments):
            raise _NotLiteralError
        name = ""
        if tokens[-2][2] == "=":
            name = "".join(tokens.pop()).strip("`\"'")
            tokens.pop()
        arguments.append((name, _expression(tokens, known)))
    return _FUNCTIONS[word](arguments)


def _number(token: str) -> float:
    return float("".join(token.replace("−", "-").removesuffix("L").split()))


def _match_arguments(arguments: Arguments, *parameters: str) -> list[Any]:
    """R matches arguments by name, or by the start of one, and then by position."""
    given = {}
    for name, value in arguments:
        if name:
            fitting = [parameter for parameter in parameters if parameter.startswith(name)]
            fitting = [name] if name in parameters else fitting
            if len(fitting) != 1:
                raise _NotLiteralError
            given[fitting[0]] = value
    unnamed = [value for name, value in arguments if not name]
    given |= zip([parameter for parameter in parameters if parameter not in given], unnamed, strict=False)
    if len(given) < len(arguments):
        raise _NotLiteralError
    return [given.get(parameter) for parameter in parameters]


def _numbers(value: Value | None) -> np.ndarray:
    if value is None or not isinstance(value.items, np.ndarray):
        raise _NotLiteralError
    return value.items


def _names(arguments: Arguments) -> Value | None:
    return Value([name for name, _ in arguments]) if any(name for name, _ in arguments) else None


def _as_matrix(M: np.ndarray, dimnames: Value | None) -> Value:
    return Value(M.ravel(order="F"), {"dim": Value(np.array(M.shape)), "dimnames": dimnames})


def _combine(arguments: Arguments) -> Value:
    parts = [value.items for _, value in arguments if value is not None]
    limits.check_dense([sum(map(len, parts))])
    if all(isinstance(part, np.ndarray) for part in parts):
        items: Any = np.concatenate([[], *parts])
    else:
        items = ["NA" if item != item else str(item) for part in parts for item in part]
    return Value(items, {"names": _names(arguments) if len(items) == len(arguments) else None})


def _matrix(arguments: Arguments) -> Value:
    data, nrow, ncol, byrow, dimnames = _match_arguments(arguments, "data", "nrow", "ncol", "byrow", "dimnames")
    items = _numbers(data)
    rows, columns = (int(_numbers(size)[0]) if size else 0 for size in (nrow, ncol))
    rows = rows or len(items) // (columns or 1)
    columns = columns or len(items) // (rows or 1)
    if rows * columns != len(items):
        if len(items) == 1:
            raise _NotLiteralError
        raise ReadError(f"matrix() has {len(items)} numbers, which do not fill {rows} x {columns}")
    return _as_matrix(items.reshape((rows, columns), order="C" if byrow and _numbers(byrow)[0] else "F"), dimnames)


def _array(arguments: Arguments) -> Value:
    data, dim, dimnames = _match_arguments(arguments, "data", "dim", "dimnames")
    return Value(_numbers(data), {"dim": dim, "dimnames": dimnames})


def _structure(arguments: Arguments) -> Value:
    (_, data), *attributes = arguments
    if data is None:
        raise _NotLiteralError
    named = {_OLD_ATTRIBUTES.get(name, name): value for name, value in attributes}
    if not isinstance(value := decoded(Value(data.items, data.attributes | named)), Value):
        raise ReadError(f"it {value.reason}")
    return value


def _rbind(arguments: Arguments) -> Value:
    rows = [_numbers(value) for _, value in arguments]
    if any(value.attribute("dim") for _, value in arguments) or len(set(map(len, rows))) != 1:
        raise _NotLiteralError
    limits.check_dense([len(rows), len(rows[0])])
    return _as_matrix(np.array(rows), Value([_names(arguments), arguments[0][1].attributes.get("names")]))


def _transpose(arguments: Arguments) -> Value:
    (value,) = _match_arguments(arguments, "x")
    items, shape = _numbers(value), value.attribute("dim")
    if len(shape) != 2:
        raise _NotLiteralError
    return _as_matrix(items.reshape([*map(int, shape)], order="F").T, Value(value.attribute("dimnames")[::-1]))


def _data_frame(arguments: Arguments) -> Value:
    options = ("row.names", "stringsAsFactors", "check.names")
    columns = [(name, value) for name, value in arguments if name not in options]
    if not all(name and value for name, value in columns) or len({len(value.items) for _, value in columns}) != 1:
        raise _NotLiteralError
    attributes = {
        "class": Value(["data.frame"]),
        "names": _names(columns),
        "row.names": dict(arguments).get("row.names"),
    }
    return Value([value for _, value in columns], attributes)


_FUNCTIONS: dict[str, Callable[[Arguments], Value]] = {
    "c": _combine,
    "list": lambda arguments: Value([value for _, value in arguments], {"names": _names(arguments)}),
    "matrix": _matrix,
    "array": _array,
    "structure": _structure,
    "rbind": _rbind,
    "cbind": lambda arguments: _transpose([("", _rbind(arguments))]),
    "t": _transpose,
    "data.frame": _data_frame,
    "as.matrix": lambda arguments: _match_arguments(arguments, "x")[0],
}
