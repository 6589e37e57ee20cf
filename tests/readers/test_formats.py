"""Matrix Market, and damaged or oversized files of any format."""

import gzip
import io
import zipfile

import numpy as np
import pytest
import scipy.io
import scipy.sparse

from semiinf.readers import ReadError, read_matrix

M = np.array([[-1.5, 0.25, 3], [2, -0.125, 0], [0, 7, -2.5]])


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
