"""The formulas of an xlsx workbook that were never computed.

Libraries that write workbooks do not calculate. They store nothing for a formula, or they store 0 and
ask the spreadsheet program to calculate on loading. python-calamine reports neither case.
"""

from __future__ import annotations

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

from semiinf.readers.grids.grid import column_number

#: Rows and columns, from 0.
Area = tuple[slice, slice]

_FORMULA = re.compile(rb"<(?:\w+:)?f[\s/>]")


def uncomputed(data: bytes) -> dict[str, list[Area]]:
    """The areas of uncomputed formulas, by the name of their sheet."""
    if not data.startswith(b"PK"):
        return {}
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            return {}
        book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        paths = {link.get("Id"): posixpath.join("/xl", link.get("Target", "")).lstrip("/") for link in links}
        pending = any(setting.get("fullCalcOnLoad") in ("1", "true") for setting in book.iterfind("{*}calcPr"))
        found = {}
        for sheet in book.iterfind("{*}sheets/{*}sheet"):
            path = paths.get(next((value for key, value in sheet.items() if key.endswith("}id")), None))
            if path in archive.namelist() and _FORMULA.search(content := archive.read(path)):
                found[sheet.get("name", "")] = list(_areas(content, pending))
        return found


def _areas(sheet: bytes, pending: bool) -> Iterator[Area]:
    i = -1
    for _, row in ElementTree.iterparse(io.BytesIO(sheet)):
        if row.tag.rpartition("}")[2] != "row":
            continue
        i, j = int(row.get("r", i + 2)) - 1, -1
        for cell in row.iterfind("{*}c"):
            j = _position(cell.attrib["r"])[1] if "r" in cell.attrib else j + 1
            formula, stored = cell.find("{*}f"), cell.findtext("{*}v")
            if formula is not None and (stored in ("0", "0.0") and pending if stored else cell.get("t") != "str"):
                last = formula.get("ref", "").rpartition(":")[2] if formula.get("t") == "array" else None
                bottom, right = _position(last) if last else (i, j)
                yield slice(i, bottom + 1), slice(j, right + 1)
        row.clear()


def _position(cell: str) -> tuple[int, int]:
    letters = cell.rstrip("0123456789")
    return int(cell.removeprefix(letters)) - 1, column_number(letters)
