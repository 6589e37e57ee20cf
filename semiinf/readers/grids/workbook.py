"""xlsx, xls and ods -> grids, through python-calamine."""

from __future__ import annotations

import io
import re
import zipfile
from typing import IO, Any
from xml.parsers import expat

import numpy as np
from python_calamine import CalamineWorkbook, PasswordError

from semiinf.numerics.native import is_failure
from semiinf.readers import limits, numerals
from semiinf.readers.grids import formulas
from semiinf.readers.grids.grid import MISSING, Grid, as_text, classify, column_number
from semiinf.readers.options import ReadError, ReadOptions

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c\s[^>]*?\br=["\']([A-Z]+)(\d+)["\'][^>]*(?<!/)>')


def to_grids(data: bytes, options: ReadOptions) -> list[Grid]:
    """The sheet that was asked for, or else every sheet that holds anything."""
    if data.startswith(b"PK"):
        _check_extent(data)
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = book.sheet_names if options.sheet is None else [_sheet_name(book.sheet_names, str(options.sheet))]
        sheets = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}
    except PasswordError:
        raise ReadError("the workbook is protected by a password; save a copy without one") from None
    except BaseException as error:
        if isinstance(error, ReadError) or not is_failure(error):
            raise
        raise ReadError(f"it is not a readable xlsx, xls or ods workbook ({error})") from None
    uncomputed = formulas.uncomputed(data)
    grids = [_grid(name, rows, uncomputed.get(name, []), options) for name, rows in sheets.items()]
    grids = [grid for grid in grids if grid.kinds.size]
    if not grids:
        raise ReadError(f"the {'workbook' if options.sheet is None else 'sheet'} is empty")
    if options.range is not None and len(grids) > 1:
        raise ReadError(f"--range needs --sheet, which is one of: {', '.join(str(grid.sheet) for grid in grids)}")
    return grids


def _sheet_name(names: list[str], wanted: str) -> str:
    alike = [name for name in names if name.strip().casefold() == wanted.strip().casefold()]
    if wanted in names or len(alike) == 1:
        return wanted if wanted in names else alike[0]
    # Where sheets are named by numbers, a number that names none is more likely a typo than a position.
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names) and not any(name.isdecimal() for name in names):
        return names[int(wanted) - 1]
    raise ReadError(f"there is no sheet {wanted!r}; --sheet is one of: {', '.join(names)}")


def _grid(name: str, rows: list[list[Any]], uncomputed: list[formulas.Area], options: ReadOptions) -> Grid:
    decimal = {"point": ".", "comma": ","}.get(options.decimal or "")
    if decimal is None:  # for numbers that are stored as text
        typed = (
            (f"sheet {name}, row {i}", cell) for i, row in enumerate(rows, 1) for cell in row[1:] if type(cell) is str
        )
        decimal = numerals.decimal_mark(typed, points_may_group=False)
    height = max([len(rows), *(down.stop for down, _ in uncomputed)])
    width = max([0, *map(len, rows), *(across.stop for _, across in uncomputed)])
    limits.check_span(height, width, sum(map(len, rows)) + len(uncomputed), limits.MAX_SHEET_CELLS)
    values, kinds = np.zeros((height, width)), np.zeros((height, width), dtype=np.uint8)
    for i, row in enumerate(rows):
        classify(row, decimal, values[i], kinds[i])
    unknown = np.zeros((height, width), dtype=bool)
    for area in uncomputed:
        unknown[area] = True
    values[unknown], kinds[unknown] = 0, MISSING

    def raw_text(i: int, j: int) -> str:
        return as_text(rows[i][j]) if kinds[i, j] and not unknown[i, j] else ""

    return Grid(values, kinds, raw_text, np.arange(1, height + 1), sheet=name, uncomputed=int(unknown.sum()))


def _check_extent(data: bytes) -> None:
    """The library lays out a sheet as one full rectangle, so a single far cell could exhaust memory."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        limits.check_unpacked(sum(member.file_size for member in archive.infolist()), len(data))
        for name in archive.namelist():
            if name == "content.xml":
                with archive.open(name) as stream:
                    _OpenDocumentExtent(len(data)).check(stream)
            elif name.endswith(".xml"):
                rows = count = 0
                columns = {b"A"}
                for count, cell in enumerate(_FILLED_CELL.finditer(archive.read(name)), start=1):  # noqa: B007
                    rows = max(rows, int(cell[2]))
                    columns.add(cell[1])
                width = 1 + max(column_number(letters.decode()) for letters in columns)
                limits.check_span(rows, width, count, limits.MAX_SHEET_CELLS)


class _OpenDocumentExtent:
    """Checks the size of each sheet of an ods file, whose repeat counts let a few bytes fill a huge one."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._row = self._column = self._width = 0

    def check(self, stream: IO[bytes]) -> None:
        parser = expat.ParserCreate()
        parser.StartElementHandler = self._element
        parser.ParseFile(stream)

    def _element(self, name: str, attributes: dict[str, str]) -> None:
        if name == "table:table":
            self._row = self._width = 0
        elif name == "table:table-row":
            self._row += int(attributes.get("table:number-rows-repeated", 1))
            self._column = 0
        elif name.endswith("table-cell"):
            self._column += int(attributes.get("table:number-columns-repeated", 1))
            if any(key.startswith("office:") or key == "table:formula" for key in attributes):
                self._width = max(self._width, self._column)
                limits.check_span(self._row, self._width, self._size, limits.MAX_SHEET_CELLS)
