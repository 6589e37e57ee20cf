import io
import re
import sys
import zipfile
from types import SimpleNamespace

import numpy as np
import pytest

from semiinf.readers import ReadError, read_matrix
from semiinf.readers.grids import workbook
from semiinf.readers.options import ReadOptions

M = np.array([[-1.5, 0.25, 3], [2, -0.125, 0], [0, 7, -2.5]])
SHEET = [
    ["Table S1"],
    [],
    [None, None, "a", "b", "c"],
    *([None, name, *row] for name, row in zip("abc", M.tolist(), strict=True)),
]


def write_workbook(path, kind, sheets):
    if kind == "xls":
        book = pytest.importorskip("xlwt").Workbook()
        for name, rows in sheets.items():
            sheet = book.add_sheet(name)
            for i, row in enumerate(rows):
                for j, cell in enumerate(row):
                    sheet.write(i, j, cell)
        book.save(path)
    else:
        pandas = pytest.importorskip("pandas")
        with (
            path.open("wb") as stream,
            pandas.ExcelWriter(stream, engine={"xlsx": "openpyxl", "ods": "odf"}[kind]) as writer,
        ):
            for name, rows in sheets.items():
                pandas.DataFrame([dict(enumerate(row)) for row in rows]).to_excel(
                    writer, sheet_name=name, header=False, index=False
                )
    return path


@pytest.mark.parametrize("kind", ["xlsx", "xls", "ods"])
def test_workbooks_are_known_by_content(tmp_path, kind):
    path = write_workbook(tmp_path / "book.csv", kind, {"notes": [["made in", 2020]], "rates": SHEET})
    for choices in ({}, {"sheet": 2}, {"sheet": "rates", "range": "C4:E6"}, {"sheet": "rates", "range": "B3:E6"}):
        found = read_matrix(path, **choices)
        assert (found.values.tolist(), found.labels) == (M.tolist(), ("a", "b", "c"))


def test_several_candidates_are_listed(tmp_path):
    path = write_workbook(tmp_path / "b.xlsx", "xlsx", {"2": [[1, 2], [3, 4]], "warm pond": SHEET, "1": [[5]]})
    with pytest.raises(ReadError, match=r"(?s)--sheet 'warm pond' --range C4:E6.*--sheet 2 --range A1:B2"):
        read_matrix(path)
    assert read_matrix(path, sheet="2").values.tolist() == [[1, 2], [3, 4]]
    for choices, cause in [
        ({"sheet": "x"}, "warm pond"),
        ({"range": "A1:B2"}, "--sheet"),
        ({"sheet": 2, "range": "A1:C3"}, "outside"),
    ]:
        with pytest.raises(ReadError, match=cause):
            read_matrix(path, **choices)


@pytest.mark.parametrize("stored", [b"", b"0"])
def test_formulas_that_were_never_computed_are_missing(tmp_path, read, stored):
    rows = [[1, 0, "=A1"], [0, 1, "=A1"], ["=A1", "=A1", "=A1"]]
    with zipfile.ZipFile(write_workbook(tmp_path / "b.xlsx", "xlsx", {"s": rows})) as book:
        parts = {name: re.sub(rb"<v ?/>|<v></v>", b"<v>%s</v>" % stored, book.read(name)) for name in book.namelist()}
    with pytest.raises(ReadError, match="5 missing cells, the first at cell C1, and formulas"):
        read(zipped(parts))
    if stored:  # a spreadsheet program has computed them
        parts["xl/workbook.xml"] = parts["xl/workbook.xml"].replace(b'fullCalcOnLoad="1"', b"")
        assert read(zipped(parts)).values.tolist() == np.diag([1, 1, 0]).tolist()


def zipped(parts):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def test_an_exit_is_not_taken_for_a_damaged_workbook(monkeypatch):
    monkeypatch.setattr(workbook, "CalamineWorkbook", SimpleNamespace(from_filelike=lambda _: sys.exit(3)))
    with pytest.raises(SystemExit):
        workbook.to_grids(b"", ReadOptions())
