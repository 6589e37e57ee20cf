"""Phrases that several parts of the report share. This file imports nothing heavy."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal

from semiinf.diagstab.batch.plain_text import plain

#: Longer lists are shortened on screen.
SHOWN = 20
_WIDTH = 100

_CONVENTIONS = {
    "matrix": "M is the matrix in the file",
    "system": "the file holds A of dx/dt = Ax, and M = -A",
    "leontief": "the file holds the coefficients A, and M = I - A",
    "discrete": "the file holds A of x(k+1) = Ax(k)",
}
#: The model that growth rates make of each form.
LOTKA_VOLTERRA = {"system": "dx/dt = x(r + Ax)", "matrix": "dx/dt = x(r - Mx)"}


def form_line(form: str) -> str:
    return f"Form: {form} ({_CONVENTIONS[form]})."


def row_names(labels: Sequence[str] | None, rows: Iterable[int]) -> list[str]:
    return [plain(labels[i]) if labels else f"row {i + 1}" for i in rows]


def shortened(labels: Sequence[str], most: int) -> str:
    """A label that has a comma or a semicolon is quoted, so that it is seen to be one."""
    shown = (f'"{label}"' if {",", ";"} & set(label) else label for label in labels[:most])
    return ", ".join(shown) + f" and {len(labels) - most} more" * (len(labels) > most)


def columns(rows: Sequence[Sequence[str]]) -> list[str]:
    """An indented table, with names to the left and the other cells to the right."""
    first, *others = (max(map(len, column)) for column in zip(*rows, strict=True))
    return ["  ".join(["", name.ljust(first), *map(str.rjust, cells, others)]) for name, *cells in rows]


def between(lower: float, upper: float, digits: int) -> str:
    """Rounded outwards, so that the printed bounds are still bounds."""
    return f"between {down(lower, digits):g} and {up(upper, digits):g}"


def about(lower: float, upper: float, digits: int = 4) -> str:
    """One number, if the bounds agree to these digits."""
    ends = f"{lower:.{digits}g}", f"{upper:.{digits}g}"
    return ends[0] if ends[0] == ends[1] else f"{down(lower, digits):g} to {up(upper, digits):g}"


def down(value: float, digits: int) -> Decimal:
    return Context(prec=digits, rounding=ROUND_FLOOR).create_decimal_from_float(value)


def up(value: float, digits: int) -> Decimal:
    return Context(prec=digits, rounding=ROUND_CEILING).create_decimal_from_float(value)


def paragraph(text: str) -> str:
    return textwrap.fill(plain(text), _WIDTH, break_long_words=False, break_on_hyphens=False)
