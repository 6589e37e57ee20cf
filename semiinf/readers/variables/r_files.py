"""R's .rds and .RData files, through rdata's parser. Functions in them are passed over, and never run."""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from semiinf.readers import extras, limits
from semiinf.readers.options import ReadError
from semiinf.readers.variables import r_values
from semiinf.readers.variables.r_values import Value
from semiinf.readers.variables.variable import Unreadable, Variables

SIGNATURE = re.compile(rb"(RD[XAB][23]\r?\n)?(X\n\0\0\0[\2\3]|B\n[\2\3]\0\0\0|A\r?\n[23]\r?\n\d{6}\r?\n)")
#: The bytes that begin a short string or a NULL. They are counted, since parsing makes each fifty times larger.
_SMALL_OBJECTS = (b"\x00\x09\x00\x00\x00", b"\x00\x00\x00\xfe")
_LATIN_1 = 4


def read(data: bytes) -> Variables:
    parser = extras.load("rdata.parser", "it is an R file", "or write the matrix with write.csv")
    limits.check_objects(sum(map(data.count, _SMALL_OBJECTS)))
    expansions = {**parser.DEFAULT_ALTREP_MAP}
    lengths: list[int] = []
    for name in (b"compact_intseq", b"compact_realseq", b"deferred_string"):
        expansions[name] = _with_size_limit(expansions[name], lengths)
    try:
        with warnings.catch_warnings(action="ignore"):
            top = parser.parse_data(data, altrep_constructor_dict=expansions).object
    except (NotImplementedError, KeyError, RecursionError) as error:
        raise ReadError(
            f"it holds an R object that cannot be read ({error}); save the matrix alone with saveRDS"
        ) from None
    named = _pairs(top) if data.startswith(b"RD") else [("", top)]
    return {name: each for root, node in named for name, each in r_values.flatten(root, _value(node))}


def _with_size_limit(expand: Callable[[Any], Any], lengths: list[int]) -> Callable[[Any], Any]:
    """Check a compact sequence's length before expanding it, since 1:1e9 is stored in a few bytes."""

    def checked(state: Any) -> Any:
        first = state.value[0]
        lengths.append(len(first.value) if hasattr(first, "value") else int(first) // 10)
        limits.check_objects(sum(lengths))
        return expand(state)

    return checked


def _pairs(node: Any) -> Iterator[tuple[str, Any]]:
    """The names and members of a linked list."""
    while node is not None and node.info.type.name == "LIST":
        tag = node.tag and (node.tag.referenced_object or node.tag)
        yield _string(tag.value) if tag else "", node.value[0]
        node = node.value[1]


def _string(node: Any) -> str:
    if node.value is None:
        return "NA"
    return str(node.value.decode("latin-1" if node.info.gp & _LATIN_1 else "utf-8", errors="replace"))


def _value(node: Any) -> Value | Unreadable | None:
    kind = (node.referenced_object or node).info.type.name
    if kind in ("LGL", "INT", "REAL", "CPLX"):
        items: Any = np.ma.filled(node.value.astype(complex if kind == "CPLX" else float), np.nan)
    elif kind in ("STR", "VEC", "S4"):
        items = None if kind == "S4" else [(_string if kind == "STR" else _value)(item) for item in node.value]
    else:
        return Unreadable("is an R environment, which is not read") if kind == "ENV" else None
    return r_values.decoded(Value(items, {name: _value(each) for name, each in _pairs(node.attributes)}))
