"""Binary arrays: .npy, .npz and .mat. Nothing is ever unpickled."""

from __future__ import annotations

import io
import math
import zipfile
from typing import IO, Any

import numpy as np
import scipy.sparse

from semiinf.readers import limits
from semiinf.readers.labelled import LabelledMatrix
from semiinf.readers.request import ReadError, Request
from semiinf.readers.variables import choose

_MATLAB_NUMBERS = {"double", "single", "sparse", "logical", *(f"{u}int{b}" for u in ("", "u") for b in (8, 16, 32, 64))}


def read_npy(data: bytes) -> LabelledMatrix:
    return LabelledMatrix(_load(io.BytesIO(data), len(data)))


def read_npz(data: bytes, request: Request) -> LabelledMatrix:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = {m.filename.removesuffix(".npy"): m for m in archive.infolist() if m.filename.endswith(".npy")}

        def load(name: str) -> Any:
            limits.check_unpacked(members[name].file_size, len(data))
            return _load(archive.open(members[name]), members[name].file_size)

        if {"format", "shape", "data"} <= members.keys():
            limits.check_sparse({name: load(name) for name in members}["shape"].tolist())
            return LabelledMatrix(_sound(scipy.sparse.load_npz(io.BytesIO(data))))
        headers = {name: _header(archive.open(member)) for name, member in members.items()}
        name = choose(
            {name: shape for name, (shape, kind) in headers.items() if kind.kind not in "US"}, request.variable
        )
        return LabelledMatrix(load(name), notes=(f"variable {name}",))


def read_mat(data: bytes, request: Request) -> LabelledMatrix:
    from scipy.io import loadmat, whosmat

    if data.startswith(b"MATLAB 7.3"):
        raise ReadError("it is in MATLAB's HDF5 format 7.3; save it again with save(..., '-v7')")
    listed = {name: (shape, kind) for name, shape, kind in whosmat(io.BytesIO(data)) if kind in _MATLAB_NUMBERS}
    name = choose({name: shape for name, (shape, _) in listed.items()}, request.variable)
    shape, kind = listed[name]
    (limits.check_sparse if kind == "sparse" else limits.check_dense)(shape)
    values = loadmat(io.BytesIO(data), variable_names=[name])[name]
    if len(shape) == 3 and shape[0] == shape[1]:  # MATLAB stacks along the last axis
        values = np.moveaxis(values, 2, 0)
    return LabelledMatrix(_sound(values) if scipy.sparse.issparse(values) else values, notes=(f"variable {name}",))


def _sound(matrix: Any) -> Any:
    """SciPy trusts the indices in a file, and would write out of bounds on bad ones."""
    if hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)
    return scipy.sparse.coo_array(matrix)


def _header(stream: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    layout = np.lib.format
    old = layout.read_magic(stream) == (1, 0)
    shape, _, kind = (layout.read_array_header_1_0 if old else layout.read_array_header_2_0)(stream)
    return shape, kind


def _load(stream: IO[bytes], size: int) -> Any:
    shape, kind = _header(stream)
    if kind.hasobject:
        raise ReadError("it holds pickled Python objects, which are never loaded; save a numeric array")
    limits.check_dense(shape)
    if math.prod(shape) * kind.itemsize > size:
        raise ReadError(f"it declares the shape {shape}, but is too short to hold that")
    stream.seek(0)
    return np.lib.format.read_array(stream, allow_pickle=False)
