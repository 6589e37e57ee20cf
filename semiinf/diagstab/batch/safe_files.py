"""Writing files so that nothing is lost, and so that a spreadsheet leaves labels alone."""

from __future__ import annotations

import csv
import io
import os
import re
import shutil
from collections.abc import Iterable, Sequence
from pathlib import Path

#: What a spreadsheet would turn into a formula, a number, a date or a truth value.
_CONVERTED = re.compile(
    r"[-=+@\t\r'].*|[\d\s.,:/%eE+-]*\d[\d\s.,:/%+-]*|true|false"
    r"|(\d+[-/ ]?)?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*(?(1)|[-/ ]?\d+)",
    re.IGNORECASE | re.DOTALL,
)


def write_atomically(path: Path, data: bytes) -> None:
    """The file is either as it was or complete, whenever the program stops."""
    if path.exists() and not path.is_file():  # a pipe or a device cannot be replaced
        path.write_bytes(data)
        return
    path = path.resolve()
    draft = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        with draft.open("wb") as stream:
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        if path.exists():
            shutil.copymode(path, draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def as_text(label: str) -> str:
    """The label, behind an apostrophe if a spreadsheet would otherwise convert it."""
    return f"'{label}" if _CONVERTED.fullmatch(label) else label


def csv_lines(rows: Iterable[Sequence[object]]) -> str:
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(rows)
    return buffer.getvalue()
