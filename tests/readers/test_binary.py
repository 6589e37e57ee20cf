import gzip
import io
import re
import zipfile

import numpy as np
import pytest
import scipy.io
import scipy.sparse

from semiinf.readers import ReadError, read_matrix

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


def test_numpy_and_matlab_files(tmp_path):
    np.save(tmp_path / "m.npy", np.asfortranarray(M))
    np.savez_compressed(tmp_path / "m.npz", A=M, x=np.ones(3), step=0.1)
    scipy.sparse.save_npz(tmp_path / "sparse.npz", scipy.sparse.csc_array(M))
    scipy.io.savemat(tmp_path / "m.mat", {"A": M, "x": np.ones(3), "step": 0.1, "name": "pond"})
    scipy.io.savemat(tmp_path / "sparse.mat", {"A": scipy.sparse.csc_array(M)}, do_compression=True)
    for path in tmp_path.iterdir():
        values = read_matrix(path.rename(path.with_suffix(".dat"))).values
        assert (values.toarray() if "sparse" in path.name else values).tolist() == M.tolist()
        path.with_suffix(".dat").unlink()
    np.savez(tmp_path / "two.npz", A=M, B=2 * M)
    with pytest.raises(ReadError, match=r"--variable: A \(3 x 3\), B"):
        read_matrix(tmp_path / "two.npz")
    assert read_matrix(tmp_path / "two.npz", variable="B").values[0, 0] == -3


def test_nothing_is_unpickled(tmp_path):
    np.save(tmp_path / "m.npy", M.astype(object))
    np.savez(tmp_path / "m.npz", A=M.astype(object))
    for path in tmp_path.iterdir():
        with pytest.raises(ReadError, match="pickled"):
            read_matrix(path)


@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize(("symmetry", "A"), [("general", M), ("symmetric", M + M.T), ("skew-symmetric", M - M.T)])
def test_matrix_market_as_scipy_writes_it(tmp_path, sparse, symmetry, A):
    scipy.io.mmwrite(buffer := io.BytesIO(), scipy.sparse.coo_array(A) if sparse else A, symmetry=symmetry)
    versions = [buffer.getvalue(), gzip.compress(buffer.getvalue())]
    for content in versions + [buffer.getvalue().partition(b"\n")[2]] * (symmetry == "general"):
        (tmp_path / "m").write_bytes(content)
        values = read_matrix(tmp_path / "m").values
        assert (values.toarray() if sparse else values).tolist() == A.tolist()


def test_public_matrix_market_files_against_scipy(data):
    names = ["LFAT5.mtx", "full.mtx", "full_symmetric.mtx", "jgl009.mtx", "matrix_int32.mtx", "skew_int32.mtx"]
    for name in [*names, "matrix_coordinate_real_general.mtx.gz"]:
        path = data / "matrixmarket" / "format" / name
        assert abs(read_matrix(path).values - scipy.io.mmread(path)).max() == 0
    assert read_matrix(data / "matrixmarket" / "format" / "nist_ex1_freeformat.mtx").values.nnz == 8


BANNER = "%%MatrixMarket matrix coordinate real general\n"


def huge_npy():
    header = {"descr": "<f8", "fortran_order": False, "shape": (9000, 9000)}
    np.lib.format.write_array_header_1_0(buffer := io.BytesIO(), header)
    return buffer.getvalue()


def zipped(parts):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (BANNER + "2 2 3\n1 1 1\n", "declares 3 entries but holds 1"),
        (BANNER + "2 2 1\n0 1 1\n", "outside 1 to 2"),
        (BANNER + "2 2 2\n1 1 1\n2 2 x\n", "line 4"),
        (BANNER.replace("general", "symmetric") + "2 2 2\n1 2 1\n2 1 1\n", "both sides"),
        ("2 2 3\n1 1 1\n2 1 1\n2 2 1\n", "symmetric or triangular"),
        (BANNER + "3000000000 3000000000 1\n1 1 1\n", "limit"),
        (BANNER + "2 2 4000000000000\n1 1 1\n", "declares"),
        (BANNER.replace("coordinate", "array") + "100000 100000\n1\n", "limit"),
        (huge_npy(), "too short"),
        (zipped({"xl/worksheets/sheet1.xml": '<c r="XFD1048576"><v>1</v></c>'}), "limit"),
        (
            zipped(
                {
                    "content.xml": '<table:table-row table:number-rows-repeated="999999">'
                    '<table:table-cell office:value="1" '
                    'table:number-columns-repeated="9999"/></table:table-row>'
                },
            ),
            "limit",
        ),
        (zipped({"a.txt": "1"}), "not a readable"),
        (b"PK\x03\x04 cut short", "damaged"),
        (gzip.compress(b"1,2\n3,4")[:-9], "damaged"),
        (b"MATLAB 7.3".ljust(124) + b"\x00\x02IM", "-v7"),
        (bytes(range(256)), "not text"),
    ],
    ids=lambda value: value if len(value) < 35 and isinstance(value, str) else "",
)
def test_damaged_and_oversized_files(tmp_path, content, cause):
    (tmp_path / "m").write_bytes(content.encode() if isinstance(content, str) else content)
    with pytest.raises(ReadError, match=cause):
        read_matrix(tmp_path / "m")
