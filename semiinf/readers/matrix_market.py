"""Matrix Market, in every real layout, and without its banner line.

SciPy's reader needs the banner, takes the memory that the header asks for, and does not say which
line is wrong.
"""

from __future__ import annotations

import io
import re
from typing import Any

import numpy as np
import scipy.sparse

from semiinf.readers import limits, numerals
from semiinf.readers.labelled import LabelledMatrix
from semiinf.readers.options import ReadError

BANNER = re.compile(r"\s*%%?\s?MatrixMarket(.*)", re.IGNORECASE)
_SIZE_LINE = re.compile(
    r"(?:[ \t]*(?:%[^\n]*)?\n)*+[ \t]*(\d{1,18})[ \t]+(\d{1,18})(?:[ \t]+(\d{1,18}))?[ \t]*(?:\n|$)"
)
_SYMMETRY = {"general": 0, "symmetric": 1, "hermitian": 1, "skew-symmetric": -1}


def fits_without_banner(text: str) -> bool:
    """Whether the first line gives a size that is consistent with the rest of the text."""
    size = _SIZE_LINE.match(text)
    if not size or size[1] != size[2]:
        return False
    lines = len(re.findall(r"^[ \t]*[^%\s]", text[size.end() :], re.MULTILINE))
    if size[3] is None:
        return lines == int(size[1]) ** 2 and not re.search(r"\d[ \t]+\S", text[size.end() :])
    triple = re.match(r"\s*(\d+)[ \t]+(\d+)([ \t]+\S+)?[ \t]*(\n|$)", text[size.end() :])
    return bool(triple and lines - int(size[3]) in (0, 1) and all(1 <= int(triple[k]) <= int(size[1]) for k in (1, 2)))


def read(text: str) -> LabelledMatrix:
    banner, size = BANNER.match(text), _SIZE_LINE.match(text)
    if not size:
        raise ReadError("it has no Matrix Market size line of rows, columns and entries")
    words = banner[1].lower().split() if banner else ["matrix", "coordinate" if size[3] else "array", "real", "general"]
    if "complex" in words:
        raise ReadError("the matrix is complex; diagonal stability is decided for real matrices only")
    if len(words) < 4 or words[0] != "matrix" or words[3] not in _SYMMETRY or (words[1] == "array") == bool(size[3]):
        raise ReadError(f"its banner, {' '.join(words)!r}, is unknown or does not fit its size line")
    n, sign = int(size[1]), _SYMMETRY[words[3]]
    if n != int(size[2]):
        raise ReadError(f"the matrix is not square: it has {n} rows and {size[2]} columns")
    (limits.check_sparse if size[3] else limits.check_dense)((n, n))
    body = _numbers(text[size.end() :], first_line=text.count("\n", 0, size.end()) + 1)
    if not size[3]:
        return LabelledMatrix(_from_array(body.ravel(), n, sign))
    if len(body) == int(size[3]) + 1 and body[0].tolist() == [n, n, int(size[3])]:
        body = body[1:]  # some writers repeat the size line in place of the banner
    if len(body) != int(size[3]):
        raise ReadError(f"it declares {size[3]} entries but holds {len(body)}; is the file cut short?")
    widths = (2, 3) if not banner else (2,) if words[2] == "pattern" else (3,)
    if len(body) and body.shape[1] not in widths:
        raise ReadError(f"its entries have {body.shape[1]} numbers each, and a real matrix has row, column and value")
    return _from_coordinates(body if len(body) else np.zeros((0, 3)), n, sign, bool(banner))


def _numbers(body: str, first_line: int) -> Any:
    if not re.search(r"^[ \t]*[^%\s]", body, re.MULTILINE):
        return np.zeros((0, 1))
    try:
        return np.loadtxt(io.StringIO(body), comments="%", ndmin=2)
    except ValueError:
        pass  # the loop below accepts more number formats, and can name the line that is wrong
    rows: list[list[float | None]] = []
    for number, line in enumerate(body.split("\n"), start=first_line):
        if cells := line.partition("%")[0].split():
            rows.append([numerals.parse(cell, ".") for cell in cells])
            if None in rows[-1] or len(cells) != len(rows[0]):
                raise ReadError(f"line {number}, {line.strip()[:60]!r}, is not {len(rows[0])} numbers")
    return np.array(rows)


def _from_array(entries: Any, n: int, sign: int) -> Any:
    expected = n * (n + sign) // 2 if sign else n * n
    if len(entries) != expected:
        raise ReadError(f"it should hold {expected} entries but holds {len(entries)}; is the file cut short?")
    if not sign:
        return entries.reshape(n, n).T
    M = np.zeros((n, n))
    columns, rows = np.triu_indices(n, k=int(sign < 0))
    M[columns, rows], M[rows, columns] = sign * entries, entries
    return M


def _from_coordinates(body: Any, n: int, sign: int, has_banner: bool) -> LabelledMatrix:
    places = body[:, :2]
    for k in np.flatnonzero(~((places >= 1) & (places <= n) & (places == np.floor(places))).all(axis=1)):
        raise ReadError(f"entry {k + 1} is at row {places[k, 0]:g}, column {places[k, 1]:g}, outside 1 to {n}")
    i, j = places.T.astype(np.int32) - 1
    values = body[:, 2] if body.shape[1] == 3 else np.ones(len(body))
    if not has_banner and (i > j).any() != (i < j).any():
        raise ReadError(
            "it has no banner line and holds one triangle, so it may be symmetric or triangular; add the first "
            "line '%%MatrixMarket matrix coordinate real symmetric', or the same with 'general'"
        )
    if sign:
        off = i != j
        i, j, values = np.append(i, j[off]), np.append(j, i[off]), np.append(values, sign * values[off])
    M = scipy.sparse.csr_array((values, (i, j)), shape=(n, n))
    if sign and M.nnz < len(values):
        raise ReadError("it is declared symmetric, but gives an entry twice or on both sides of the diagonal")
    return LabelledMatrix(M, notes=("entries given more than once were added up",) * (M.nnz < len(values)))
