"""The data of an index set as arrays. Lists go by position, and anything with keys goes by key."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
import scipy.sparse

from semiinf.engine import Array, ModelError

#: The commonest kinds of data, which have no keys.
_PLAIN = {np.ndarray, list, tuple, float, int}


@dataclass(frozen=True)
class Keys:
    """The keys of a set's coordinates, or of a polytope's faces, in their order."""

    keys: Sequence[Hashable]
    #: Whether the user named them. Then data may hold other keys too.
    named: bool = False

    def __len__(self) -> int:
        return len(self.keys)

    def pick(self, table: Mapping[Any, Any], name: str, default: Any = None) -> list[Any]:
        missing = [key for key in self.keys if key not in table] if default is None else []
        if missing or not (self.named or table.keys() <= set(self.keys)):
            odd = missing or [key for key in table if key not in self.keys]
            raise ModelError(
                f"{name} has {'no' if missing else 'an unknown'} entry for the key {odd[0]!r}. "
                f"Data with keys are matched by key, here to {', '.join(map(repr, self.keys[:6]))}"
                + ", ..."
                * (len(self) > 6)
            )
        return [table.get(key, default) for key in self.keys]


def keys_of(count: int, *data: Mapping[Any, Any] | None) -> Keys:
    """Those of the first data that have keys. Keys that are the numbers from 0 are positions."""
    for table in data:
        if table is not None:
            return Keys(range(count) if table.keys() == set(range(count)) else list(table))
    return Keys(range(count))


def keyed(data: Any) -> dict[Any, Any] | None:
    """The entries of a dict, a Series, a DataFrame or an indexed component. None for other data."""
    if type(data) in _PLAIN:
        return None
    if isinstance(data, Mapping):
        return dict(data)
    if hasattr(data, "is_indexed"):
        if not data.is_indexed():
            return None
        # A sparse Param has its default at the keys that it does not list.
        has_default = isinstance(data, pyo.Param) and data.default() is not pyo.Param.NoValue
        return {key: data[key] for key in (data.index_set() if has_default else data.keys())}
    if hasattr(data, "iloc"):
        if not data.index.is_unique:
            raise ModelError("its data have a label twice")
        return {key: data.iloc[i] for i, key in enumerate(data.index)}
    return None


def keyed_rows(data: Any, rows: Keys | None = None) -> dict[Any, Any] | None:
    """As ``keyed``, with keys (i, j) gathered into a row for each i."""
    table = keyed(data)
    if not table or not all(isinstance(key, tuple) for key in table) or (rows and set(rows.keys) & table.keys()):
        return table
    width = len(rows.keys[0]) if rows and isinstance(rows.keys[0], tuple) else 1
    gathered: dict[Any, dict[Any, Any]] = {}
    for key, entry in table.items():
        gathered.setdefault(_plain(key[:width]), {})[_plain(key[width:])] = entry
    return gathered


def column_keys(data: Any) -> dict[Any, None] | None:
    """The keys that a matrix's rows use, if they have any."""
    if scipy.sparse.issparse(data) or (isinstance(data, np.ndarray) and data.dtype != object):
        return None
    table = keyed_rows(data)
    rows = [keyed(row) for row in (data if table is None else table.values())]
    return {key: None for row in rows for key in row or ()} or None


def arranged(data: Any, name: str, keys: Keys) -> Any:
    """Nested numbers, with keyed data put in the keys' order."""
    table = keyed(data)
    return values(data if table is None else keys.pick(table, name))


def vector(data: Any, name: str, keys: Keys) -> Array:
    return numbers(arranged(data, name, keys), name, (len(keys),))


def sizes(data: Any, name: str, keys: Keys) -> Array:
    """One number for each key, or one for all, and none of them negative."""
    found = numbers(arranged(data, name, keys), name)
    if found.shape not in ((), (len(keys),)):
        raise ModelError(f"{name} has the shape {found.shape}, but needs one number or {len(keys)}")
    if np.count_nonzero(found < 0):
        raise ModelError(f"the index set is empty: {name} is negative")
    return found if found.ndim else np.full(len(keys), found)


def size(data: Any, name: str) -> float:
    """One number that is not negative."""
    plain = type(data) in (int, float) and 0 <= data < np.inf
    return float(data if plain else sizes(data, name, Keys([0]))[0])


def matrix(data: Any, name: str, rows: Keys, columns: Keys) -> Any:
    """An entry that keyed data leave out is zero."""
    if scipy.sparse.issparse(data):
        numbers(scipy.sparse.csr_array(data).data, name)
        if data.shape != (len(rows), len(columns)):
            raise ModelError(f"{name} has the shape {data.shape}, but needs {len(rows), len(columns)}")
        return data
    if (table := keyed_rows(data, rows)) is not None:
        data = rows.pick(table, name, {})
    if not (isinstance(data, np.ndarray) and data.dtype != object):
        data = [row if (own := keyed(row)) is None else columns.pick(own, name, 0.0) for row in data]
    return numbers(values(data), name, (len(rows), len(columns)))


def values(data: Any) -> Any:
    """Nested data with Pyomo's Params and expressions replaced by their values."""
    if data is None or isinstance(data, float | int) or (isinstance(data, np.ndarray) and data.dtype != object):
        return data
    if isinstance(data, str):
        raise ModelError(f"its data holds the text {data!r} where a number belongs")
    if (table := keyed(data)) is not None:
        data = list(table.values())
    if hasattr(data, "__iter__") and not hasattr(data, "is_indexed"):
        return [values(item) for item in data]
    if hasattr(data, "is_fixed") and not data.is_fixed():
        raise ModelError(f"its data holds the variable {data}; an index set must not depend on variables")
    value = pyo.value(data, exception=False)
    if value is None:
        raise ModelError(f"its data holds {data}, which has no value; to bound one coordinate by another, use where=")
    return values(value) if isinstance(value, tuple | list) else value


def numbers(data: Any, name: str, shape: tuple[int, ...] | None = None) -> Array:
    found = np.array(data, dtype=float)
    if shape is not None and found.shape != shape:
        raise ModelError(f"{name} has the shape {found.shape}, but needs {shape}")
    if np.count_nonzero(np.isfinite(found)) < found.size:
        raise ModelError(f"{name} holds NaN or infinity")
    return found


def _plain(key: tuple[Any, ...]) -> Any:
    return key[0] if len(key) == 1 else key
