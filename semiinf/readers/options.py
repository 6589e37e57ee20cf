"""The choices that settle an ambiguous file. Each is a keyword in Python and a flag on the command line."""

from __future__ import annotations

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

CHOICES = {
    "missing": ("refuse", "zero"),
    "labels": ("none", "rows", "columns", "both"),
    "decimal": ("point", "comma"),
    "format": ("table", "literal", "matrixmarket"),
}
DELIMITERS = {"tab": "\t", "semicolon": ";", "comma": ",", "bar": "|", "space": " "}


class ReadError(ValueError):
    """A file cannot be read as a square real matrix. The message says why, and what settles it."""

    def __init__(self, message: str = "", plainest: Mapping[str, str | None] | None = None) -> None:
        super().__init__(message)
        #: The keywords for the simplest reading of an ambiguous file, if it has one: its only table, whole, or its
        #: least nested square array. ``--verify`` assumes it for a saved result that records no options.
        self.plainest = plainest


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    #: A sheet's name, or failing that its number from 1.
    sheet: str | int | None = None
    #: Cells such as B3:L13, with or without the labels.
    range: str | None = None
    variable: str | None = None
    missing: str | None = None
    #: Which sides of the table hold labels.
    labels: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    #: How to read text whose content could be more than one thing.
    format: str | None = None
    #: The headings of a long table's row labels, column labels and values, joined by commas or not.
    pivot: str | Sequence[str] | None = None
    #: The headings of a long table whose values tell its matrices apart, such as year and plot.
    by: str | Sequence[str] | None = None
    #: The row, column, variable or other file that holds growth rates.
    growth: str | None = None
    #: Divide each column by its sector's total output.
    flows: bool = False
    #: The row, column or variable that holds that output.
    total_output: str | None = None

    def __post_init__(self) -> None:
        for name, allowed in CHOICES.items():
            if getattr(self, name) not in (None, *allowed):
                raise ReadError(f"--{name} must be one of {', '.join(allowed)}, not {getattr(self, name)!r}")
        if self.delimiter is not None and len(DELIMITERS.get(self.delimiter, self.delimiter)) != 1:
            raise ReadError(f"--delimiter must be one character or one of {', '.join(DELIMITERS)}")
        if self.flows not in (None, False, True):
            raise ReadError(f"flows is True or False, not {self.flows!r}; name the output with total_output")
        if self.total_output is not None and not self.flows:
            raise ReadError("--total-output needs --flows")
        if self.pivot is not None:
            self.refuse("read with --pivot", "labels")

    def refuse(self, kind: str, *names: str) -> None:
        """Raise if one of these options is set. Ignoring it would read something other than what was meant."""
        for name in names:
            if getattr(self, name) is not None:
                raise ReadError(f"--{name} does not apply to this file, which is {kind}")


def flag(name: str, value: str) -> str:
    """A flag as it must be typed."""
    return f"--{name}{'=' if value.startswith('-') else ' '}{shlex.quote(value)}"


def as_lines(lines: Sequence[str]) -> str:
    return "".join(f"\n  {line}" for line in lines)


def abridged(names: Sequence[str], limit: int = 8) -> str:
    return ", ".join(names[:limit]) + f" and {len(names) - limit} more" * (len(names) > limit)
