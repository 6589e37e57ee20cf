"""The choices that settle an ambiguous file. Each is a keyword in Python and a flag on the command line."""

from __future__ import annotations

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

#: The values that these keywords of ``read_matrix`` accept.
CHOICES = {
    "missing": ("refuse", "zero"),
    "labels": ("none", "rows", "columns", "both"),
    "decimal": ("point", "comma"),
    "format": ("table", "literal", "matrixmarket"),
}
DELIMITERS = {"tab": "\t", "semicolon": ";", "comma": ",", "bar": "|", "space": " "}


class ReadError(ValueError):
    """A file cannot be read as a square real matrix.

    Parameters
    ----------
    message : str
        Why, and the flags that would settle it. The first offer is the likeliest and most complete reading.
    plainest : mapping or None
        The keywords for the simplest reading of an ambiguous file: its only table, whole, or its least nested
        square array. ``--verify`` assumes it for a saved result that records no options.

    Examples
    --------
    >>> from pathlib import Path
    >>> from semiinf.readers import read_matrix
    >>> _ = Path("two.m").write_text("A = [1 2; 3 4]; Q = [1 0; 0 1];")
    >>> try:
    ...     read_matrix("two.m")
    ... except ReadError as error:
    ...     print(error)
    two.m: it holds several matrices; choose one with --variable: A (2 x 2), Q (2 x 2)
    """

    def __init__(self, message: str = "", plainest: Mapping[str, str | None] | None = None) -> None:
        super().__init__(message)
        self.plainest = plainest


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The keywords of ``read_matrix``, which describes them."""

    sheet: str | int | None = None
    range: str | None = None
    variable: str | None = None
    missing: str | None = None
    labels: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    format: str | None = None
    pivot: str | Sequence[str] | None = None
    by: str | Sequence[str] | None = None
    growth: str | None = None
    flows: bool = False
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
