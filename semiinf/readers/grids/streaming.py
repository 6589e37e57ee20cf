"""Large tables of plain numbers, streamed through ``numpy.loadtxt`` so that their text is never held.

The first lines are read by ``delimited``, which finds the delimiter, the title and the header. If any
later line is more than a label and plain numbers, the whole file is left to ``delimited``.
"""

from __future__ import annotations

import io
import itertools
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import IO

import numpy as np

from semiinf.readers import limits, numerals
from semiinf.readers.grids import delimited
from semiinf.readers.grids.grid import NUMBER, Grid, as_text, classify, fill
from semiinf.readers.options import ReadOptions

#: Smaller files gain little from streaming.
_MIN_BYTES = 2**18
#: A file with fewer columns may be Matrix Market or a long table.
_MIN_COLUMNS = 50
_HEAD_LINES = 10
_MAX_LINE_BYTES = 2**20
_FIRST_CELL = {
    ",": re.compile(r'(?:"([^"]+)"|([^",#%/ ][^",]*)),'),
    "\t": re.compile(r'(?:"([^"]+)"|([^"\t#%/ ][^"\t]*))\t'),
    " ": re.compile(r' *(?:"([^"]+)"|([^"\s#%/][^"\s]*)) '),
}


def to_grid(stream: IO[bytes], options: ReadOptions) -> Grid | None:
    """None if the file is not such a table. The stream is left at its start."""
    size = stream.seek(0, io.SEEK_END)
    stream.seek(0)
    choices = (options.sheet, options.variable, options.delimiter, options.decimal, options.encoding, options.format)
    if size < _MIN_BYTES or any(choices):
        return None
    try:
        return _read(map(bytes.decode, iter(lambda: stream.readline(_MAX_LINE_BYTES), b"")))
    except ValueError:
        return None
    finally:
        stream.seek(0)


def _read(lines: Iterator[str]) -> Grid | None:
    head = list(itertools.islice(lines, _HEAD_LINES))
    head += itertools.islice(lines, int(head[-1].isspace()))  # in double spacing, the next line is a row
    head = [line.removeprefix("\ufeff").replace("\r\n", "\n") for line in head]
    delimiter = next((mark for mark in _FIRST_CELL if mark in head[-1].rpartition('"')[2]), " ")
    # Brackets and assignments may open a literal.
    if not all(map(_is_printable, head)) or any(mark in line for line in head for mark in ("[", "{", "=", "<-")):
        return None
    top = delimited.to_grid("".join(head), ReadOptions())
    width = top.kinds.shape[1]
    if width < _MIN_COLUMNS or top.space_delimited != (delimiter == " ") or (top.kinds[-1, 1:] != NUMBER).any():
        return None
    first_cells: list[str] = []
    line_numbers: list[int] = []

    def rows() -> Iterator[str]:
        """The lines, with zeros in place of the header and the labels, so that loadtxt returns the whole grid."""
        yield from itertools.repeat(delimiter.join("0" * width), len(top.kinds) - 1)
        for number, line in enumerate(itertools.chain(head[-1:], lines), start=len(head)):
            if not line.isspace():
                first = _FIRST_CELL[delimiter].match(line)
                if not first or not _is_printable(first[0]) or len(line) > _MAX_LINE_BYTES // 2:
                    raise ValueError
                limits.check_dense((len(first_cells), width - _HEAD_LINES))
                first_cells.append(first[1] or first[2])
                line_numbers.append(number)
                yield f"0{delimiter}{line[first.end() :]}"

    values = np.loadtxt(rows(), delimiter=delimiter.strip(" ") or None, comments=None, ndmin=2)
    start = len(top.kinds) - 1
    if values.shape[1] != width or any("," in cell and numerals.is_value(cell) for cell in first_cells):
        return None
    if not np.array_equal(values[start, 1:], top.values[start, 1:]):
        return None
    kinds = np.empty(values.shape, dtype=np.uint8)
    fill(values, values, kinds)
    values[:start], kinds[:start], kinds[start:, 0] = top.values[:start], top.kinds[:start], 0
    classify(first_cells, ".", values[start:, 0], kinds[start:, 0])

    def raw_text(i: int, j: int) -> str:
        return top.raw_text(i, j) if i < start else as_text(float(values[i, j])) if j else first_cells[i - start]

    return replace(top, values=values, kinds=kinds, raw_text=raw_text, lines=np.append(top.lines[:start], line_numbers))


def _is_printable(text: str) -> bool:
    return text.replace("\t", "").removesuffix("\n").isprintable()
