"""Recognises a file by its content, hands it to its reader, and checks what comes back."""

from __future__ import annotations

import gzip
import io
import os
import sys
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse

from semiinf.readers import arrays, decoding, delimited, extraction, limits, literals, matrix_market
from semiinf.readers.labelled import LabelledMatrix
from semiinf.readers.request import ReadError, Request

Source = str | os.PathLike[str]
_OLE = b"\xd0\xcf\x11\xe0"


def read_matrix(source: Source, **choices: Any) -> LabelledMatrix:
    """Read one square real matrix from a file, or from standard input if the name is "-".

    The keywords are the command line's flags: ``sheet``, ``range``, ``variable``, ``missing``,
    ``labels``, ``delimiter``, ``decimal``, ``encoding`` and ``format``. Raises ``ReadError``.
    """
    found = read_array(source, **choices)
    if found.values.ndim == 3:
        raise ReadError(f"{source}: it holds a stack of {len(found.values)} matrices; pass it to rescale_many")
    return found


def read_array(source: Source, **choices: Any) -> LabelledMatrix:
    """As ``read_matrix``, but the values may also be a stack of matrices, of shape (k, n, n)."""
    request, name = Request(**choices), os.fspath(source)
    try:
        return _checked(_dispatch(_load(name), name.lower().removesuffix(".gz"), request), request)
    except ReadError as error:
        cause = str(error)
    except MemoryError:
        cause = "there is not enough memory to read it"
    except OSError as error:
        cause = error.strerror.lower() if error.strerror else f"it is damaged ({error})"
    except Exception as error:  # the libraries for binary formats raise all kinds on a damaged file
        cause = f"it is damaged, or not in the format that it seems to be ({type(error).__name__}: {error})"
    raise ReadError(f"{'standard input' if name == '-' else name}: {cause}")


def _load(name: str) -> bytes:
    if name != "-" and Path(name).stat().st_size > limits.MOST_BYTES:
        raise ReadError(f"it is larger than the limit of {limits.MOST_BYTES >> 30} GB")
    if name == "-":
        data = _read_up_to(sys.stdin.buffer, limits.MOST_BYTES)
    else:
        with Path(name).open("rb") as stream:
            data = _read_up_to(stream, limits.MOST_BYTES)
    if len(data) > limits.MOST_BYTES:
        raise ReadError(f"it is larger than the limit of {limits.MOST_BYTES >> 30} GB")
    if data.startswith(b"\x1f\x8b"):
        packed = len(data)
        data = _read_up_to(gzip.GzipFile(fileobj=io.BytesIO(data)), limits.unpacked_limit(packed))
        limits.check_unpacked(len(data), packed)
    if not data.strip():
        raise ReadError("it is empty")
    return data


def _read_up_to(stream: Any, limit: int) -> bytes:
    """All of the stream, or a little more than the limit."""
    buffer = io.BytesIO()
    while buffer.tell() <= limit and (chunk := stream.read(2**20)):
        buffer.write(chunk)
    return buffer.getvalue()


def _dispatch(data: bytes, name: str, request: Request) -> LabelledMatrix:
    zipped = data.startswith(b"PK\x03\x04")
    if zipped and any(member.endswith(".npy") for member in zipfile.ZipFile(io.BytesIO(data)).namelist()):
        request.refuse("a NumPy archive", "sheet", "range")
        return arrays.read_npz(data, request)
    if zipped or data.startswith(_OLE):
        from semiinf.readers import workbook

        request.refuse("a workbook", "variable")
        return extraction.extract(workbook.to_grids(data, request), request)
    if data.startswith(b"\x93NUMPY"):
        request.refuse("one NumPy array", "sheet", "range", "variable")
        return arrays.read_npy(data)
    if data[124:128] in (b"\x00\x01IM", b"\x01\x00MI", b"\x00\x02IM") or (name.endswith(".mat") and 0 in data[:4]):
        request.refuse("a MATLAB file", "sheet", "range")
        return arrays.read_mat(data, request)
    text, notes = decoding.decode(data, request.encoding)
    found = _from_text(text, name, request)
    return replace(found, notes=(*found.notes, *notes))


def _from_text(text: str, name: str, request: Request) -> LabelledMatrix:
    kind = request.format or _kind_of_text(text, name)
    if kind == "matrixmarket":
        request.refuse("Matrix Market", "sheet", "range", "variable")
        return matrix_market.read(text)
    if kind == "literal":
        request.refuse("a literal", "sheet", "range")
        return literals.read(text, request)
    request.refuse("delimited text", "sheet", "variable")
    return extraction.extract([delimited.to_grid(text, request)], request)


def _kind_of_text(text: str, name: str) -> str:
    if matrix_market.BANNER.match(text) or name.endswith((".mtx", ".mm")):
        return "matrixmarket"
    if matrix_market.fits_without_banner(text):
        if len(text.split()) == 9 and len(text.strip().split("\n")) == 3:
            raise ReadError(
                "it may be a 3 x 3 table or Matrix Market without a banner; give --format table or matrixmarket"
            )
        return "matrixmarket"
    return "literal" if literals.looks_like_one(text) else "table"


def _checked(found: LabelledMatrix, request: Request) -> LabelledMatrix:
    values = found.values
    if values.dtype.kind not in "biuf":
        kind = "complex" if values.dtype.kind == "c" else f"of type {values.dtype}"
        raise ReadError(f"the entries are {kind}; diagonal stability is decided for real matrices only")
    if 0 in values.shape:
        raise ReadError("the matrix is empty")
    if values.ndim not in (2, 3) or values.shape[-1] != values.shape[-2]:
        raise ReadError(f"the matrix is not square: its shape is {' x '.join(map(str, values.shape)) or 'one number'}")
    sparse = scipy.sparse.issparse(values)
    if sparse:
        values = scipy.sparse.coo_array(values)
    entries = values.data if sparse else values

    def place(mask: Any) -> str:
        k = int(mask.argmax())
        i, j = (values.row[k], values.col[k]) if sparse else divmod(k, len(values))
        return f"row {i + 1}, column {j + 1}"

    notes = found.notes
    if (missing := np.isnan(entries)).any() and request.missing == "zero":
        entries[missing] = 0
        notes = (*notes, f"{missing.sum()} missing entries read as 0")
    elif values.ndim == 2 and missing.any():  # in a stack, a bad matrix must not lose the others
        raise ReadError(
            f"it has {missing.sum()} missing (NaN) entries, the first at {place(missing)}; "
            "give --missing zero to read them as 0"
        )
    if values.ndim == 2 and np.isinf(entries).any():
        raise ReadError(f"the matrix is not finite: {place(np.isinf(entries))} holds inf")
    return LabelledMatrix(values.tocsr() if sparse else values, found.labels, notes)
