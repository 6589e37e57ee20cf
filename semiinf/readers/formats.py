"""Recognises a format by its content, and has its reader turn the file into cells or named variables."""

from __future__ import annotations

import io
import zipfile
from dataclasses import replace

from semiinf.readers import decoding, matrix_market, unsupported
from semiinf.readers.contents import Contents
from semiinf.readers.grids import delimited
from semiinf.readers.options import ReadError, ReadOptions
from semiinf.readers.variables import numpy_files, octave, r_files, scripts
from semiinf.readers.variables.variable import Variable

_OLE = b"\xd0\xcf\x11\xe0"
_MAT = (b"\x00\x01IM", b"\x01\x00MI", b"\x00\x02IM")


def read(data: bytes, name: str, options: ReadOptions) -> Contents:
    zipped = data.startswith(b"PK\x03\x04")
    if zipped and any(member.endswith(".npy") for member in zipfile.ZipFile(io.BytesIO(data)).namelist()):
        options.refuse("a NumPy archive", "sheet")
        return Contents(numpy_files.read_npz(data, options))
    unsupported.refuse(data)
    if zipped or data.startswith(_OLE):
        from semiinf.readers.grids import workbook

        return Contents(grids=workbook.to_grids(data, options))
    if data.startswith(b"\x93NUMPY"):
        options.refuse("one NumPy array", "sheet", "variable")
        return Contents(numpy_files.read_npy(data))
    if data[124:128] in _MAT or (name.endswith(".mat") and 0 in data[:4]):
        from semiinf.readers.variables import matlab

        options.refuse("a MATLAB file", "sheet")
        return Contents(matlab.read(data, options))
    if r_files.SIGNATURE.match(data):
        options.refuse("an R file", "sheet")
        return Contents(r_files.read(data))
    text, notes = decoding.decode(data, options.encoding)
    contents = _from_text(text, name, options)
    return replace(contents, notes=(*contents.notes, *notes))


def _from_text(text: str, name: str, options: ReadOptions) -> Contents:
    options.refuse("text", "sheet")
    if options.format is None and options.range is None and octave.SIGNATURE.match(text):
        return Contents(octave.read(text))
    kind = options.format or _kind_of_text(text, name)
    if kind == "matrixmarket":
        options.refuse("Matrix Market", "variable")
        found = matrix_market.read(text)
        return Contents({"": Variable(found.values.shape, lambda: found)})
    if kind == "literal":
        notes = ("dput writes an integer64 NA as 0, so a zero may be an NA",) * ('"integer64"' in text)
        return Contents(scripts.read(text, options), notes=notes)
    return Contents(grids=[delimited.to_grid(text, options)])


def _kind_of_text(text: str, name: str) -> str:
    if matrix_market.BANNER.match(text) or name.endswith((".mtx", ".mm")):
        return "matrixmarket"
    if matrix_market.fits_without_banner(text):
        if len(text.split()) == 9 and len(text.strip().split("\n")) == 3:
            raise ReadError(
                "it may be a 3 x 3 table or Matrix Market without a banner; give --format table or matrixmarket"
            )
        return "matrixmarket"
    return "literal" if scripts.looks_like_script(text) else "table"
