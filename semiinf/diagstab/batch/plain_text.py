"""Labels and file names as text that a terminal, a picture or a spreadsheet shows, and does not act on."""

from __future__ import annotations

import re

#: Control characters, line and paragraph separators, changes of writing direction, and what XML or UTF-8 forbids.
_ACTIVE = re.compile("[\x00-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
#: What a spreadsheet would turn into a formula, a number, a date or a truth value.
_CONVERTED = re.compile(
    r"[-=+@'].*|[\d\s.,:/%eE+-]*\d[\d\s.,:/%+-]*|true|false"
    r"|(\d+[-/ ]?)?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*(?(1)|[-/ ]?\d+)",
    re.IGNORECASE,
)


def plain(text: str) -> str:
    r"""With each character that is not mere text spelt out, as \n or \x1b."""
    return _ACTIVE.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def as_cell(label: str) -> str:
    """The plain label, behind an apostrophe if a spreadsheet would otherwise convert it."""
    label = plain(label)
    return f"'{label}" if _CONVERTED.fullmatch(label) else label
