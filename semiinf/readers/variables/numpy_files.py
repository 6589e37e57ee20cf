"""NumPy's .npy and .npz files. Nothing is ever unpickled."""

from __future__ import annotations

import io
import math
import zipfile
from typing import IO, Any

import numpy as np
import scipy.sparse

from semiinf.readers import limits
from semiinf.readers.labelled import LabelledMatrix
from semiinf.readers.options import ReadError, ReadOptions
from semiinf.readers.variables.variable import Unreadable, Variable, Variables, validated_sparse

_PICKLED = "holds pickled Python objects, which are never loaded (save a numeric array)"


def read_npy(data: bytes) -> Variables:
    return {"": Variable.of(_load(io.BytesIO(data), len(data)))}


def read_npz(data: bytes, options: ReadOptions) -> Variables:
    archive = zipfile.ZipFile(io.BytesIO(data))
    members = {m.filename.removesuffix(".npy"): m for m in archive.infolist() if m.filename.endswith(".npy")}

    def load(name: str) -> Any:
        limits.check_unpacked(members[name].file_size, len(data))
        return _load(archive.open(members[name]), members[name].file_size)

    if {"format", "shape", "data"} <= members.keys():
        limits.check_sparse({name: load(name) for name in members}["shape"].tolist())
        return {options.variable or "": Variable.of(validated_sparse(scipy.sparse.load_npz(io.BytesIO(data))))}

    def variable(name: str, shape: tuple[int, ...], kind: np.dtype[Any]) -> Variable | Unreadable:
        # A pickled vector is a list of labels. One object or a square of them might be the matrix.
        if kind.hasobject and len(shape) != 1:
            return Unreadable(_PICKLED)
        return Variable(shape, lambda: LabelledMatrix(load(name)))

    headers = {name: _header(archive.open(member)) for name, member in members.items()}
    return {name: variable(name, *header) for name, header in headers.items() if header[1].kind not in "US"}


def _header(stream: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    layout = np.lib.format
    old = layout.read_magic(stream) == (1, 0)
    shape, _, kind = (layout.read_array_header_1_0 if old else layout.read_array_header_2_0)(stream)
    return shape, kind


def _load(stream: IO[bytes], size: int) -> Any:
    shape, kind = _header(stream)
    if kind.hasobject:
        raise ReadError(f"it {_PICKLED}")
    limits.check_dense(shape)
    if math.prod(shape) * kind.itemsize > size:
        raise ReadError(f"it declares the shape {shape}, but is too short to hold that")
    stream.seek(0)
    return np.lib.format.read_array(stream, allow_pickle=False)
