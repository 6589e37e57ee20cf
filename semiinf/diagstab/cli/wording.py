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


def form_line(form: str) -> str:
    return f"Form: {form} ({_CONVENTIONS[form]})."


def row_names(labels: Sequence[str] | None, rows: Iterable[int]) -> list[str]:
    return [plain(labels[i]) if labels else f"row {i + 1}" for i in rows]


def shortened(labels: Sequence[str], most: int) -> str:
    return ", ".join(labels[:most]) + f" and {len(labels) - most} more" * (len(labels) > most)


def between(lower: float, upper: float, digits: int) -> str:
    """Rounded outwards, so that the printed bounds are still bounds."""
    return f"between {down(lower, digits):g} and {up(upper, digits):g}"


def down(value: float, digits: int) -> Decimal:
    return Context(prec=digits, rounding=ROUND_FLOOR).create_decimal_from_float(value)


def up(value: float, digits: int) -> Decimal:
    return Context(prec=digits, rounding=ROUND_CEILING).create_decimal_from_float(value)


def paragraph(text: str) -> str:
    return textwrap.fill(plain(text), _WIDTH, break_long_words=False, break_on_hyphens=False)
