"""Size limits. They are checked before memory is taken, so that a small file cannot exhaust it."""

from __future__ import annotations

import math
from collections.abc import Sequence

from semiinf.readers.options import ReadError

MAX_BYTES = 2**31
MAX_ENTRIES = 10_000**2
MAX_SHEET_CELLS = 5_000**2
MAX_SPARSE_ROWS = 10_000_000
MAX_OBJECTS = 5_000_000
#: Any compressed file may unpack to this many bytes.
_UNPACKED_BYTES = 2**28
#: A file may also unpack to this multiple of its compressed size.
_UNPACKING_RATIO = 200
#: The bounding rectangle of any table may have this many cells.
_SPANNED_CELLS = 2_000_000
#: The rectangle may also have this many cells for each cell or byte of content.
_SPAN_RATIO = 100


def check_file(size: int) -> None:
    if size > MAX_BYTES:
        raise ReadError(f"it is larger than the limit of {MAX_BYTES >> 30} GB")


def unpacked_limit(packed: int) -> int:
    return min(MAX_BYTES, max(_UNPACKED_BYTES, _UNPACKING_RATIO * packed))


def check_unpacked(size: int, packed: int) -> None:
    if size > unpacked_limit(packed):
        raise ReadError(
            f"it unpacks to more than {unpacked_limit(packed) >> 20} MB, the limit for its size; store it uncompressed"
        )


def check_dense(shape: Sequence[int]) -> None:
    if math.prod(shape) > MAX_ENTRIES:
        raise ReadError(
            f"it declares {' x '.join(map(str, shape))} entries, and the limit for dense data is "
            f"{MAX_ENTRIES:,}; save a large matrix as sparse"
        )


def check_sparse(shape: Sequence[int]) -> None:
    if max(shape, default=0) > MAX_SPARSE_ROWS:
        raise ReadError(f"it declares a matrix of order {max(shape):,}, and the limit is {MAX_SPARSE_ROWS:,}")


def check_objects(count: int) -> None:
    if count > MAX_OBJECTS:
        raise ReadError(f"it holds more than the limit of {MAX_OBJECTS:,} separate values; save the matrix alone")


def check_span(rows: int, columns: int, content: int, maximum: int = MAX_ENTRIES) -> None:
    limit = min(maximum, max(_SPANNED_CELLS, _SPAN_RATIO * content))
    if rows * columns > limit:
        raise ReadError(
            f"its cells span {rows:,} rows and {columns:,} columns, and the limit for it is {limit:,} cells; "
            "remove stray cells, or save the matrix as Matrix Market"
        )
