"""Recognises a format by its content, and hands the file to its reader."""

from __future__ import annotations

import io
import zipfile
from dataclasses import replace

from semiinf.readers import decoding, matrix_market, unsupported
from semiinf.readers.grids import delimited
from semiinf.readers.grids.grid import Grid
from semiinf.readers.labelled import LabelledMatrix
from semiinf.readers.options import ReadError, ReadOptions
from semiinf.readers.tables import extraction
from semiinf.readers.variables import catalogue, numpy_files, octave, r_files, scripts
from semiinf.readers.variables.catalogue import Variable

_OLE = b"\xd0\xcf\x11\xe0"
_MAT = (b"\x00\x01IM", b"\x01\x00MI", b"\x00\x02IM")


def read(data: bytes, name: str, options: ReadOptions) -> LabelledMatrix:
    zipped = data.startswith(b"PK\x03\x04")
    if zipped and any(member.endswith(".npy") for member in zipfile.ZipFile(io.BytesIO(data)).namelist()):
        options.refuse("a NumPy archive", "sheet")
        return numpy_files.read_npz(data, options)
    unsupported.refuse(data)
    if zipped or data.startswith(_OLE):
        from semiinf.readers.grids import workbook

        grids = workbook.to_grids(data, options)
        if len(grids) == 1:
            return _from_grid(grids[0], options)
        options.refuse("a workbook", "variable")
        return extraction.extract(grids, options)
    if data.startswith(b"\x93NUMPY"):
        options.refuse("one NumPy array", "sheet", "variable")
        return numpy_files.read_npy(data, options)
    if data[124:128] in _MAT or (name.endswith(".mat") and 0 in data[:4]):
        from semiinf.readers.variables import matlab

        options.refuse("a MATLAB file", "sheet")
        return matlab.read(data, options)
    if r_files.SIGNATURE.match(data):
        options.refuse("an R file", "sheet")
        return r_files.read(data, options)
    text, notes = decoding.decode(data, options.encoding)
    found = _from_text(text, name, options)
    return replace(found, notes=(*found.notes, *notes))


def _from_text(text: str, name: str, options: ReadOptions) -> LabelledMatrix:
    options.refuse("text", "sheet")
    if options.format is None and options.range is None and octave.SIGNATURE.match(text):
        return octave.read(text, options)
    kind = options.format or _kind_of_text(text, name)
    if kind == "matrixmarket":
        options.refuse("Matrix Market", "variable")
        found = matrix_market.read(text)
        return catalogue.read({"": Variable(found.values.shape, lambda: found)}, options)
    if kind == "literal":
        return scripts.read(text, options)
    return _from_grid(delimited.to_grid(text, options), options)


def _from_grid(grid: Grid, options: ReadOptions) -> LabelledMatrix:
    if stacks := catalogue.from_draws(grid, options):
        return catalogue.read(stacks, options)
    options.refuse("a table", "variable")
    return extraction.extract([grid], options)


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
