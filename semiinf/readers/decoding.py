"""Bytes to text, with uniform line ends."""

from __future__ import annotations

import codecs
import re

from semiinf.readers.options import ReadError

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UNDECODED_BYTE = re.compile("[\udc80-\udcff]")
#: Terminal colour codes, from output that was copied or redirected.
_COLOUR = re.compile("\x1b\\[[0-9;]*m")


def decode(data: bytes, encoding: str | None) -> tuple[str, list[str]]:
    """The text, and a note if the encoding was a guess."""
    notes = []
    try:
        text = data.decode(encoding or _sniff(data) or "utf-8")
    except LookupError:
        raise ReadError(f"--encoding {encoding} is not a known text encoding") from None
    except UnicodeError as error:
        if encoding or _sniff(data):
            raise ReadError(f"it is not valid {encoding or _sniff(data)} ({error}); try another --encoding") from None
        # Digits are the same in every legacy code page, so a wrong guess can only misspell labels.
        text = _UNDECODED_BYTE.sub(_as_cp1252, data.decode("utf-8", errors="surrogateescape"))
        notes.append("bytes that are not UTF-8 were read as cp1252; if labels look wrong, give --encoding")
    text = text.rstrip("\x00\x1a")
    if "\x00" in text:
        line = text.count("\n", 0, text.index("\x00")) + 1
        raise ReadError(
            f"it is not text (line {line} holds a NUL byte), nor xlsx, xls, ods, mat, rds, RData, npy or npz"
        )
    for end in ("\r\n", "\r", "\x85", "\u2028", "\u2029", "\f"):
        text = text.replace(end, "\n")
    return _COLOUR.sub("", text.replace("\ufeff", "").replace("\u200b", "")), notes


def _as_cp1252(stray: re.Match[str]) -> str:
    return bytes([ord(stray[0]) - 0xDC00]).decode("cp1252", errors="replace")


def _sniff(data: bytes) -> str | None:
    """The encoding, if the bytes show it to be UTF-16 or UTF-32."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # Without a byte order mark, UTF-16 is recognised by the zero byte in every ASCII character.
    even, odd = data[0:400:2], data[1:400:2]
    for zeros, others, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and others.count(0) < len(others) / 10:
            return encoding
    return None
