"""The CSV file to which the rows of a batch are saved as they finish, and from which a second run resumes."""

from __future__ import annotations

import csv
import json
from collections.abc import Collection, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from semiinf.diagstab.batch.plain_text import as_cell, plain
from semiinf.diagstab.batch.safe_files import csv_lines, write_atomically
from semiinf.diagstab.batch.table import ALWAYS, BOUNDS, FATES, Row

_PARSERS: dict[str, Any] = {"n": int, "iterations": int, **dict.fromkeys(BOUNDS, float)}
_PARSERS |= dict.fromkeys(FATES, json.loads)


class Ledger:
    """It has the columns that are asked for, and keeps those of an earlier run."""

    def __init__(self, path: Path, columns: Collection[str] = ALWAYS) -> None:
        self._path = path
        kept, self._earlier = self._read() if path.exists() and path.stat().st_size else ([], [])
        self._columns = _in_order({*columns, *kept})
        self.decided = {row.digest: row for row in self._earlier if row.decided}
        self._write(self._earlier)

    def append(self, row: Row) -> None:
        with self._path.open("a", encoding="utf-8", newline="") as stream:
            stream.write(csv_lines([self._cells(row)]))

    def close(self, rows: Sequence[Row]) -> None:
        """Put the rows in order. Earlier rows about other matrices stay, after them."""
        names = {plain(row.name) for row in rows}
        latest = {row.name: row for row in self._earlier if plain(row.name) not in names}
        self._write([*rows, *latest.values()])

    def _write(self, rows: Sequence[Row]) -> None:
        write_atomically(self._path, csv_lines([self._columns, *map(self._cells, rows)]).encode())

    def _cells(self, row: Row) -> list[object]:
        row = replace(row, name=as_cell(row.name), reason=plain(" ".join(row.reason.split())))
        cells = (getattr(row, column) for column in self._columns)
        return [json.dumps(cell, ensure_ascii=False) if isinstance(cell, dict | list) else cell for cell in cells]

    def _read(self) -> tuple[list[str], list[Row]]:
        # A run that was killed may have left half a line at the end.
        lines = self._path.read_text(encoding="utf-8-sig", errors="replace").split("\n")[:-1]
        csv.field_size_limit(max([csv.field_size_limit(), *map(len, lines)]))  # one cell may name every species
        try:
            header, *records = csv.reader(filter(None, lines))
            if header != _in_order({*ALWAYS, *header}):
                raise ValueError
            return header, [_row(dict(zip(header, record, strict=True))) for record in records]
        except (ValueError, csv.Error):
            raise ValueError(f"{self._path} exists and is not a table of verdicts; choose another output") from None


def _in_order(columns: Collection[str]) -> list[str]:
    return [field.name for field in fields(Row) if field.name in columns]


def _row(cells: dict[str, str]) -> Row:
    row = Row(**{key: _PARSERS.get(key, str)(cell) for key, cell in cells.items() if cell or key in ALWAYS})
    return replace(row, name=row.name.removeprefix("'"))
