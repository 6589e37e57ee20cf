"""Numbers as people write them: decimal commas, digit groups, Unicode minus, Fortran exponents."""

from __future__ import annotations

import re
from collections.abc import Iterable

from semiinf.readers.options import ReadError

MISSING = frozenset(["na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none", "nd", "?", ".", "-", "--", "missing"])
_TO_ASCII = str.maketrans("−–—‐‑‒－\u00a0\u202f\u2009’．０１２３４５６７８９", "-------   '.0123456789")
#: Accountants' negatives. A whole number in brackets is not one: it usually numbers a column.
_NEGATIVE = re.compile(r"\((\d+[.,][\d.,]+)\)|(\d[\d.,]*)-")
_SIMPLE = re.compile(r"-?[0-9]+(?:\.[0-9]+)?(?:e[-+][0-9]{1,3})?")
_NUMERAL = re.compile(r"([-+]?) ?([0-9.,' ]*[0-9][.,]?)(?:[eEdD]([-+]?[0-9]{1,4})|([-+][0-9]{3}))? ?(%?)")
_GROUPED = {mark: re.compile(rf"[1-9][0-9]{{0,2}}(?:[{mark}' ][0-9]{{3}})+") for mark in ".,"}
_OTHER_MARK = {".": ",", ",": "."}


def to_ascii(cell: str) -> str:
    return cell.translate(_TO_ASCII).strip()


def parse(cell: str, decimal: str) -> float | None:
    """The number in a cell with the given decimal mark, or None."""
    if decimal == "." and _SIMPLE.fullmatch(cell):
        return float(cell)
    cell = to_ascii(cell).removeprefix("'")
    if negative := _NEGATIVE.fullmatch(cell):
        cell = f"-{negative[1] or negative[2]}"
    if cell.lower().lstrip("+-") in ("inf", "infinity") and cell[1] not in "+-":
        return float(cell)
    if not (match := _NUMERAL.fullmatch(cell)):
        return None
    sign, digits, exponent, bare_exponent, percent = match.groups()
    whole, mark, fraction = digits.partition(decimal)
    if _GROUPED[_OTHER_MARK[decimal]].fullmatch(whole):
        whole = re.sub("[^0-9]", "", whole)
    if not (whole + fraction).isdigit() or (bare_exponent and not mark):
        return None
    return float(f"{sign}{whole}.{fraction}e{int(exponent or bare_exponent or 0) - 2 * len(percent)}")


def is_value(cell: str) -> bool:
    """Whether a cell is a number under either decimal mark, or stands for a missing one."""
    return parse(cell, ".") is not None or parse(cell, ",") is not None or to_ascii(cell).lower() in MISSING


def decimal_mark(cells: Iterable[tuple[str, str]], points_may_group: bool) -> str:
    """The decimal mark of a table, from (place, text) pairs.

    The comma in 1,234 may be decimal or may group thousands, so another cell must settle it. 1.234 is
    ambiguous only if ``points_may_group``, or if other cells have decimal commas.
    """
    certain: dict[str, tuple[str, str]] = {}
    ambiguous: dict[str, tuple[str, str]] = {}
    for place, cell in cells:
        readings = {mark: value for mark in ".," if (value := parse(cell, mark)) is not None}
        if len(readings) == 1:
            certain.setdefault(next(iter(readings)), (place, cell))
        elif len(set(readings.values())) == 2:
            ambiguous.setdefault("," if "," in cell else ".", (place, cell))
    if len(certain) == 2:
        (a, p), (b, q) = certain.values()
        raise ReadError(f"{a} has {p!r} but {b} has {q!r}: use one decimal mark, or choose it with --decimal")
    mark = next(iter(certain), ".")
    unsettled = ambiguous.get("." if mark == "," else ",") if not certain or mark == "," else None
    if unsettled := unsettled or (ambiguous.get(".") if points_may_group and not certain else None):
        raise ReadError(
            f"{unsettled[0]} has {unsettled[1]!r}, whose mark may be decimal or may group thousands; "
            "give --decimal point or --decimal comma"
        )
    return mark
