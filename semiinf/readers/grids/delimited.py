"""Delimited text -> grid: finds the delimiter and the decimal mark, and sets comments aside."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from semiinf.readers import limits, numerals
from semiinf.readers.grids import console_output
from semiinf.readers.grids.grid import Grid, classify, fill
from semiinf.readers.options import DELIMITERS, ReadError, ReadOptions

_COMMENT = re.compile(r'\s*"?(#(?!N/A|DIV|VALUE|REF|NUM|NAME)|%|//)')
_TRAILING_COMMENT = re.compile(r"(?<=[0-9.;])[ \t]+(#|%|//) .*")
_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')
#: A row is stored as one string, in a tenth of the memory of a list. Decoded text never holds this character.
_SEPARATOR = "\x00"
_COMMA_IN_NUMBER = re.compile(r",\d")
#: The decimal mark is inferred from about this many numbers with a point, and as many with a comma.
_DECIMAL_SAMPLE = 5000
#: The layout is inferred from a sample of this many lines, or of this many cells in a line.
_SAMPLE = 40
#: Up to this many cells at the start of a row may be labels.
_MAX_LABELS = 4

Record = tuple[int, list[str]]


def to_grid(text: str, options: ReadOptions) -> Grid:
    text = console_output.as_table(text, options)
    declared = re.match(r'"?sep=(.)"?[ ]*\n', text)
    if declared:
        text = text[declared.end() - 1 :]
    delimiter = options.delimiter or (declared[1] if declared else _likeliest_delimiter(text))
    delimiter = DELIMITERS.get(delimiter, delimiter)
    lines, rows = [], []
    for line, cells in _without_comments(_records(text, delimiter), delimiter):
        lines.append(line)
        rows.append(_SEPARATOR.join(cells))
    if not rows:
        raise ReadError("it holds no numbers")
    width = max(row.count(_SEPARATOR) for row in rows) + 1
    limits.check_span(len(rows), width, len(text))
    if delimiter == " ":
        rows = [_SEPARATOR * (width - 1 - row.count(_SEPARATOR)) + row for row in rows]

    decimal = {"point": ".", "comma": ","}.get(options.decimal or "") or _decimal_mark(lines, rows, delimiter)
    values, kinds = np.zeros((len(rows), width)), np.zeros((len(rows), width), dtype=np.uint8)
    for i, row in enumerate(rows):
        _fill(row, decimal, values[i], kinds[i])
    split = lru_cache(maxsize=8)(lambda i: rows[i].split(_SEPARATOR))

    def raw_text(i: int, j: int) -> str:
        # Labels are asked for down a column, and splitting each long row for its first cells would be slow.
        cells = rows[i].split(_SEPARATOR, j + 1) if j < _SAMPLE else split(i)
        return cells[j] if j < len(cells) else ""

    return Grid(values, kinds, raw_text, np.array(lines), space_delimited=delimiter == " ")


def _records(text: str, delimiter: str) -> Iterator[Record]:
    """The line number and the cells of each row that holds anything."""
    if delimiter == " ":
        for number, line in enumerate(_lines(text), start=1):
            line = _trimmed(line)
            cells = [quoted or bare for quoted, bare in _WORD.findall(line)] if '"' in line else line.split()
            if cells:
                yield number, cells
        return
    reader = csv.reader(_lines(text), delimiter=delimiter, skipinitialspace=True)
    last, row_in_quotes = 0, re.compile(rf"\n.*{re.escape(delimiter)} *[-−]?\d")
    try:
        for cells in reader:
            while cells and not cells[-1].strip():
                cells.pop()
            if reader.line_num > last + 1 and any(row_in_quotes.search(cell) for cell in cells):
                raise ReadError(f"a quote in line {last + 1} is left open, and takes in the rows after it")
            last = reader.line_num
            if cells:
                yield reader.line_num, [*cells[:-1], _trimmed(cells[-1])]
    except csv.Error as error:
        raise ReadError(f"line {reader.line_num} is not valid ({error}); is a quote left open?") from None


def _lines(text: str) -> Iterator[str]:
    """One at a time. ``io.StringIO`` would take four bytes for each character."""
    start = 0
    while start < len(text):
        end = text.find("\n", start) + 1 or len(text)
        yield text[start:end]
        start = end


def _trimmed(end: str) -> str:
    """The end of a line without its comment, or the semicolon of a MATLAB row."""
    if "#" in end or "%" in end or "//" in end:
        end = _TRAILING_COMMENT.sub("", end)
    return end.rstrip().removesuffix(";")


def _without_comments(records: Iterator[Record], delimiter: str) -> Iterator[Record]:
    """Drop comment lines, but not a header or a labelled row that only starts like one."""
    header: Record | None = None
    started = False
    for line, cells in records:
        if _COMMENT.match(cells[0]) and not _is_labelled_row(cells):
            if not started and delimiter != " ":
                header = line, [cells[0].lstrip("#%/ "), *cells[1:]]
            continue
        if header and not started and _is_header(header[1], cells):
            yield header
        started = True
        yield line, cells


def _is_labelled_row(cells: list[str]) -> bool:
    """Labels such as "#1" and "% cover" are not comments. "# 1" is a row that was commented out."""
    name = cells[0].lstrip("#%/")
    labelled = name.strip() and not (name[0] == " " and numerals.is_value(name)) and not re.search("[-.]\\d", name)
    return bool(labelled) and len(cells) > 1 and all(map(numerals.is_value, cells[1:]))


def _is_header(comment: list[str], first_row: list[str]) -> bool:
    """Whether a comment is a header, as ``numpy.savetxt`` writes it, and not a sentence with commas."""
    fits = len(comment) == len(first_row) > 1 and numerals.is_value(first_row[-1])
    return fits and not any(" " in cell or numerals.is_value(cell) for cell in comment[1:])


def _likeliest_delimiter(text: str) -> str:
    """The delimiter that gives the longest runs of numbers. A space scores less, since labels contain spaces."""
    lines = [line for line in text.split("\n") if line.strip() and not _COMMENT.match(line)]
    start = max(0, (len(lines) - _SAMPLE) // 2)
    sample = "\n".join(line[: 50 * _SAMPLE] for line in lines[start : start + _SAMPLE])
    heads = [line for line in lines[:_SAMPLE] if not re.search(r"\d[.,]\d", line)]

    def score(delimiter: str) -> float:
        try:
            rows = [cells for _, cells in _records(sample, delimiter)] if delimiter in sample else []
        except ReadError:
            return 0
        marks = ["".join("n" if numerals.is_value(c) else "t" if c.strip() else "e" for c in row) for row in rows]
        # A row is labels and then numbers. Under a header that is as wide, as in a long table, they may be mixed.
        header = max(
            (
                line.rstrip(f" {delimiter}").count(delimiter) + 1
                for line in heads
                if delimiter != " " and delimiter in line
            ),
            default=0,
        )
        plain = [row for row in marks if len(row) - header in (0, 1) or re.fullmatch("(e*n?t[te]*)?[ne]+t?", row)]
        runs = [row.count("n") for row in plain if len(row) > 1]
        return sum(count * count for count in runs) * (0.3 if delimiter == " " else 1)

    scores = {delimiter: score(delimiter) for delimiter in DELIMITERS.values()}
    if "\t" in sample and " " not in sample:
        scores[" "] = 0
    best = max(scores, key=scores.__getitem__)
    return best if scores[best] else next((d for d in "\t;," if d in sample), " ")


def _decimal_mark(lines: list[int], rows: list[str], delimiter: str) -> str:
    if delimiter != ";" and not any(_COMMA_IN_NUMBER.search(row) for row in rows if "," in row):
        return "."
    # Prefer rows that are mostly numbers. A long table has none, so then use every row.
    cells = [*_cells_with_marks(lines, rows, 0.5)] or _cells_with_marks(lines, rows, 0)
    return numerals.decimal_mark(cells, points_may_group=delimiter == ";")


def _cells_with_marks(lines: list[int], rows: list[str], share: float) -> Iterator[tuple[str, str]]:
    """A sample of the numbers with a point or a comma, from the rows in which at least ``share`` are numbers."""
    wanted = dict.fromkeys(".,", _DECIMAL_SAMPLE)
    for line, row in zip(lines, rows, strict=True):
        marks = [mark for mark, count in wanted.items() if count > 0 and mark in row]
        cells = row.strip(_SEPARATOR).split(_SEPARATOR) if marks else []
        if sum(map(numerals.is_value, cells[:_SAMPLE])) >= share * len(cells[:_SAMPLE]) and (share or len(cells) > 2):
            for mark in marks:
                found = [cell for cell in cells if mark in cell and numerals.is_value(cell)]
                wanted[mark] -= len(found)
                yield from ((f"line {line}", cell) for cell in found)


def _fill(row: str, decimal: str, values: np.ndarray, kinds: np.ndarray) -> None:
    """A long row is usually plain numbers after its labels, and float() is ten times faster on those."""
    *labels, rest = row.split(_SEPARATOR, _MAX_LABELS)
    try:
        if len(labels) < _MAX_LABELS or "_" in rest or (decimal == "," and "." in rest):
            raise ValueError
        numbers = np.array([*map(float, (rest.replace(",", ".") if decimal == "," else rest).split(_SEPARATOR))])
    except ValueError:
        classify(row.split(_SEPARATOR), decimal, values, kinds)
    else:
        classify(labels, decimal, values, kinds)
        fill(numbers, values[_MAX_LABELS : _MAX_LABELS + len(numbers)], kinds[_MAX_LABELS : _MAX_LABELS + len(numbers)])
