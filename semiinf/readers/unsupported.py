"""Recognises the formats that are not supported, so that the error can name each and say how to convert it."""

from __future__ import annotations

import io
import re
import zipfile

from semiinf.readers.options import ReadError, abridged

_FROM_PANDAS = "convert it with pandas.read_{}(FILE).to_csv('matrix.csv')"
_COPY = "copy the table into a spreadsheet, or into a text file"
_FORMATS = {
    rb"PAR1[\x00-\x1f]": ("a Parquet file", _FROM_PANDAS.format("parquet")),
    rb"ARROW1|FEA1[\x00-\x1f]": ("an Arrow or Feather file", _FROM_PANDAS.format("feather")),
    rb"<stata_dta>|[\x71-\x73][\x01\x02]\x01\x00": ("a Stata file", _FROM_PANDAS.format("stata")),
    rb"\$FL[23]@": ("an SPSS file", _FROM_PANDAS.format("spss")),
    rb"\x00{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}": ("a SAS file", _FROM_PANDAS.format("sas")),
    rb"HDF5-based Julia": ("a Julia JLD2 file", "write the matrix with writedlm"),
    rb"\x89HDF\r\n": ("an HDF5 or NetCDF file", "load the matrix with h5py and save it with numpy.save"),
    rb"CDF[\x01\x02\x05]": ("a NetCDF file", "load the matrix with xarray and save it with numpy.save"),
    rb"Octave-1-[LB]": ("an Octave binary file", "save it with save -v7 or save -text"),
    rb"\x80[\x02-\x05]": ("a Python pickle", "save the matrix with numpy.save"),
    rb"SQLite format 3": ("an SQLite database", "export the table as CSV"),
    rb"%PDF-": ("a PDF document", _COPY),
    rb"\{\\rtf": ("an RTF document", _COPY),
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": ("an image", "give the numbers as text or as a workbook"),
    rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|(?s:.{257})ustar[ \x00]": ("a 7z, rar, zstd or tar archive", "unpack it"),
    rb"(?i:(\xef\xbb\xbf)?\s*<(!doctype html|html|table|\?xml))": (
        "an HTML or XML page",
        "open it in a spreadsheet program and save it as xlsx",
    ),
    rb".*\n[ \d]+\r?\n(?i:[rcpi][suhzr][ae])( +\d+){3}.*\n *\(": (
        "a Harwell-Boeing or Rutherford-Boeing file",
        "convert it with scipy.io.hb_read and scipy.io.mmwrite",
    ),
}
_WORKBOOK_PARTS = ("xl/", "content.xml")


def refuse(data: bytes) -> None:
    for magic, (name, advice) in _FORMATS.items():
        if re.match(magic, data[:1024]):
            raise ReadError(f"it is {name}, a format that is not read; {advice}")
    if data.startswith(b"PK\x03\x04"):
        names = zipfile.ZipFile(io.BytesIO(data)).namelist()
        if any(name.startswith(("word/", "ppt/")) for name in names):
            raise ReadError(f"it is a Word or PowerPoint document, a format that is not read; {_COPY}")
        if not any(name.startswith(_WORKBOOK_PARTS) for name in names):
            raise ReadError(f"it is a zip archive of {abridged(names, 4)}, and not a readable workbook; unpack it")
