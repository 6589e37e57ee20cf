"""Recognises a format by its content, and hands the file to its reader."""

from __future__ import annotations

import io
import zipfile
from dataclasses import replace

from semiinf.readers import decoding, foreign, matrix_market
from semiinf.readers.grids import delimited
from semiinf.readers.grids.grid import Grid
from semiinf.readers.labelled import LabelledMatrix
from semiinf.readers.request import ReadError, Request
from semiinf.readers.tables import extraction
from semiinf.readers.variables import catalogue, numpy_files, octave, r_files, scripts
from semiinf.readers.variables.catalogue import Variable

_OLE = b"\xd0\xcf\x11\xe0"
_MAT = (b"\x00\x01IM", b"\x01\x00MI", b"\x00\x02IM")


def read(data: bytes, name: str, request: Request) -> LabelledMatrix:
    zipped = data.startswith(b"PK\x03\x04")
    if zipped and any(member.endswith(".npy") for member in zipfile.ZipFile(io.BytesIO(data)).namelist()):
        request.refuse("a NumPy archive", "sheet")
        return numpy_files.read_npz(data, request)
    foreign.refuse(data)
    if zipped or data.startswith(_OLE):
        from semiinf.readers.grids import workbook

        grids = workbook.to_grids(data, request)
        if len(grids) == 1:
            return _from_grid(grids[0], request)
        request.refuse("a workbook", "variable")
        return extraction.extract(grids, request)
    if data.startswith(b"\x93NUMPY"):
        request.refuse("one NumPy array", "sheet", "variable")
        return numpy_files.read_npy(data, request)
    if data[124:128] in _MAT or (name.endswith(".mat") and 0 in data[:4]):
        from semiinf.readers.variables import matlab

        request.refuse("a MATLAB file", "sheet")
        return matlab.read(data, request)
    if r_files.OPENING.match(data):
        request.refuse("an R file", "sheet")
        return r_files.read(data, request)
    text, notes = decoding.decode(data, request.encoding)
    found = _from_text(text, name, request)
    return replace(found, notes=(*found.notes, *notes))


def _from_text(text: str, name: str, request: Request) -> LabelledMatrix:
    request.refuse("text", "sheet")
    if request.format is None and request.range is None and octave.OPENING.match(text):
        return octave.read(text, request)
    kind = request.format or _kind_of_text(text, name)
    if kind == "matrixmarket":
        request.refuse("Matrix Market", "variable")
        found = matrix_market.read(text)
        return catalogue.read({"": Variable(found.values.shape, lambda: found)}, request)
    if kind == "literal":
        return scripts.read(text, request)
    return _from_grid(delimited.to_grid(text, request), request)


def _from_grid(grid: Grid, request: Request) -> LabelledMatrix:
    if stacks := catalogue.of_draws(grid, request):
        return catalogue.read(stacks, request)
    request.refuse("a table", "variable")
    return extraction.extract([grid], request)


def _kind_of_text(text: str, name: str) -> str:
    if matrix_market.BANNER.match(text) or name.endswith((".mtx", ".mm")):
        return "matrixmarket"
    if matrix_market.fits_without_banner(text):
        if len(text.split()) == 9 and len(text.strip().split("\n")) == 3:
            raise ReadError(
                "it may be a 3 x 3 table or Matrix Market without a banner; give --format table or matrixmarket"
            )
        return "matrixmarket"
    return "literal" if scripts.looks_like_one(text) else "table"
