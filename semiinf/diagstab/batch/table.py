"""The table of a batch, and the CSV file to which its rows are saved as they finish."""

from __future__ import annotations

import csv
from collections.abc import Sequence
from dataclasses import astuple, dataclass, fields, replace
from pathlib import Path

from semiinf.diagstab.batch.plain_text import as_cell, plain
from semiinf.diagstab.batch.safe_files import csv_lines, write_atomically
from semiinf.diagstab.vocabulary import Verdict

#: The verdict column of a matrix that could not be read or solved.
ERROR = "error"


@dataclass(frozen=True)
class Row:
    name: str
    n: int
    #: A ``Verdict``, or "error".
    verdict: str
    iterations: int
    reason: str
    #: Identifies the entries, the form and the method, so that a resumed run reuses only what still holds.
    digest: str

    @property
    def decided(self) -> bool:
        return self.verdict in (Verdict.RESCALABLE, Verdict.NOT_RESCALABLE)


@dataclass(frozen=True)
class Table:
    """One row for each matrix, in the order given. ``pandas.DataFrame(table.rows)`` works."""

    rows: tuple[Row, ...]
    #: The run ended early, and the matrices that were not reached have no row.
    interrupted: bool = False

    def count(self, verdict: str) -> int:
        return sum(row.verdict == verdict for row in self.rows)

    @property
    def share(self) -> float:
        """The share of all rows that is proved rescalable."""
        return self.count(Verdict.RESCALABLE) / len(self.rows) if self.rows else float("nan")


_HEADER = csv_lines([[field.name for field in fields(Row)]])


class Ledger:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._earlier = self._read() if path.exists() and path.stat().st_size else []
        self.decided = {row.digest: row for row in self._earlier if row.decided}
        self._write(self._earlier)

    def append(self, row: Row) -> None:
        with self._path.open("a", encoding="utf-8", newline="") as stream:
            stream.write(_lines([row]))

    def close(self, rows: Sequence[Row]) -> None:
        """Put the rows in order. Earlier rows about other matrices stay, after them."""
        names = {plain(row.name) for row in rows}
        latest = {row.name: row for row in self._earlier if plain(row.name) not in names}
        self._write([*rows, *latest.values()])

    def _write(self, rows: Sequence[Row]) -> None:
        write_atomically(self._path, (_HEADER + _lines(rows)).encode())

    def _read(self) -> list[Row]:
        # A run that was killed may have left half a line at the end.
        lines = self._path.read_text(encoding="utf-8-sig", errors="replace").split("\n")[:-1]
        try:
            if lines[:1] != [_HEADER.rstrip()]:
                raise ValueError
            return [
                Row(name.removeprefix("'"), int(n), verdict, int(iterations), reason, digest)
                for name, n, verdict, iterations, reason, digest in csv.reader(filter(None, lines[1:]))
            ]
        except (ValueError, csv.Error):
            raise ValueError(f"{self._path} exists and is not a table of verdicts; choose another output") from None


def _lines(rows: Sequence[Row]) -> str:
    tidy = (replace(row, name=as_cell(row.name), reason=plain(" ".join(row.reason.split()))) for row in rows)
    return csv_lines(map(astuple, tidy))
