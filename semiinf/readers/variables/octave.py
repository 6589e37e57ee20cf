"""Octave's text format. Each value has a header of comments, and a container's members follow it."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse

from semiinf.readers import limits
from semiinf.readers.options import ReadError
from semiinf.readers.variables import matlab_values
from semiinf.readers.variables.variable import Unreadable, Variables

SIGNATURE = re.compile(r"\s*(?:[#%].*\n\s*)?[#%] name: .*\n[#%] type: ")
_SETTING = re.compile(r"^[#%] (\w+): (.*)$", re.MULTILINE)
_NO_NUMBERS = re.compile(r"(null_)?(sq_)?string|null_matrix|(double_)?range|(inline )?function.*")


def read(text: str) -> Variables:
    records = iter(re.split(r"^(?=[#%] name: )", text, flags=re.MULTILINE)[1:])
    try:
        values = dict(_named(record, records) for record in records)
    except (KeyError, RuntimeError, AttributeError):  # a header lacks a line, or a container a member
        raise ReadError("it is an Octave text file that is damaged or cut short; save it again") from None
    return {name: each for item in values.items() for name, each in matlab_values.flatten(*item, set())}


def _named(record: str, rest: Iterator[str]) -> tuple[str, Any]:
    settings = {key: value.strip() for key, value in reversed(_SETTING.findall(record))}
    name, kind = settings["name"], settings["type"].removeprefix("global ")
    if kind == "function handle":  # the variables that it has captured follow it
        _members(settings.get("length", "0"), rest)
    if _NO_NUMBERS.fullmatch(kind):
        return name, np.array(record.strip().rpartition("\n")[2] if settings.get("length", "0") != "0" else "")
    words = re.sub(r"(?m)^[#%].*", "", record).replace("NA", "nan").split()
    if "ndims" in settings:
        shape, words = tuple(map(int, words[: int(settings["ndims"])])), words[int(settings["ndims"]) :]
    else:
        shape = int(settings.get("rows", 1)), int(settings.get("columns", 1))
    if kind == "cell":
        members = _members(str(math.prod(shape)), rest)
        return name, np.fromiter((value for _, value in members), dtype=object).reshape(shape, order="F")
    if kind in ("scalar struct", "struct", "class"):
        fields = dict(_members(settings["length"], rest))
        if kind == "scalar struct":
            return name, fields
        # Each field of an array is a cell, with one value for each element.
        items = [
            dict(zip(fields, values, strict=True))
            for values in zip(*(c.ravel("F") for c in fields.values()), strict=True)
        ]
        if kind == "class":
            return name, matlab_values.Object(settings["classname"], items[0] if len(items) == 1 else None)
        return name, np.fromiter(items, dtype=object)
    if "complex" in kind or not re.search("matrix|scalar|bool", kind) or "permutation" in kind:
        return name, Unreadable(f"is of Octave's type '{kind}', which is not read")
    return name, _numbers(name, kind, shape, np.array(words, dtype=float), settings)


def _members(count: str, rest: Iterator[str]) -> list[tuple[str, Any]]:
    return [_named(next(rest), rest) for _ in range(int(count))]


def _numbers(name: str, kind: str, shape: tuple[int, ...], numbers: np.ndarray, settings: dict[str, str]) -> Any:
    sparse, diagonal = "sparse" in kind, "diagonal" in kind
    expected = 3 * int(settings["nnz"]) if sparse else min(shape) if diagonal else math.prod(shape)
    if len(numbers) != expected:
        raise ReadError(f"{name} should have {expected} numbers but has {len(numbers)}; is the file cut short?")
    if not (sparse or diagonal):
        return numbers.reshape(shape, order="F" if "ndims" in settings else "C")
    limits.check_sparse(shape)
    if diagonal:
        return scipy.sparse.diags_array(numbers, shape=shape).tocsr()
    i, j, values = numbers.reshape(-1, 3).T
    return scipy.sparse.csr_array((values, (i.astype(int) - 1, j.astype(int) - 1)), shape=shape)
