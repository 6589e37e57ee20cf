"""What programs print or log around a table: columns wrapped to the console's width, and Stan's warm-up."""

from __future__ import annotations

import re

from semiinf.readers.options import ReadError, ReadOptions

_FACTOR = re.compile(r"^ *(1\.0+e[-+]\d+) \* *$", re.MULTILINE)
_COLUMNS = re.compile(r"^ *Columns? (\d+)(?: (?:through|and) \d+)?:? *$", re.MULTILINE)
_WARM_UP = re.compile(r"^(lp__,.*\n)((?:[^#].*\n)+)(?=# Adaptation terminated)", re.MULTILINE)
#: A printed matrix is small, so longer text is not searched for wrapped columns.
_MAX_LENGTH = 2**22


def as_table(text: str, options: ReadOptions) -> str:
    if "e+0" in text or "e-0" in text:
        for factor in _FACTOR.findall(text[:_MAX_LENGTH]):
            raise ReadError(f"it is MATLAB's rounded display, with the factor {factor}; paste mat2str(A, 17) instead")
    if "# Adaptation terminated" in text:
        return _WARM_UP.sub(lambda found: found[1] + "\n" * found[2].count("\n"), text)
    if len(text) > _MAX_LENGTH or options.range is not None:
        return text
    return _unwrapped_matlab(text) or _unwrapped_r(text) or text


def _unwrapped_matlab(text: str) -> str | None:
    before, *rest = _COLUMNS.split(text)
    if len(rest) < 4:
        return None
    parts = [[line for line in part.split("\n") if line.strip() and ">>" not in line] for part in rest[1::2]]
    starts = [1 + sum(len(part[0].split()) for part in parts[:k] if part) for k in range(len(parts))]
    if len(set(map(len, parts))) > 1 or starts != list(map(int, rest[::2])):
        raise ReadError("it is MATLAB's display in wrapped columns, and they do not fit; paste mat2str(A, 17) instead")
    return before + "\n".join(" ".join(lines) for lines in zip(*parts, strict=True))


def _unwrapped_r(text: str) -> str | None:
    """Rejoin wrapped columns. R and pandas give each part an indented header, and repeat the row labels."""
    lines = [line.removesuffix("\\") for line in text.split("\n") if line.strip() and not line.startswith(">")]
    headers = [k for k, line in enumerate(lines) if line.startswith(" ") and not re.match(r" +\[\d+,\]", line)]
    period = headers[1] if len(headers) > 1 else 0
    if period < 3 or headers != list(range(0, len(lines), period)) or len(lines) % period:
        return None
    parts = [lines[start : start + period] for start in headers]
    headings = [part[0].split() for part in parts]
    # From the right, since a label may hold spaces.
    cells = [[line.rsplit(None, len(own)) for line in part[1:]] for part, own in zip(parts, headings, strict=True)]
    labels = [[row[0] for row in part] for part in cells]
    if len(headings[0]) >= period - 1 or any(own != labels[0] for own in labels):
        return None
    rows = [" ".join([row[0][0], *(cell for piece in row for cell in piece[1:])]) for row in zip(*cells, strict=True)]
    return "\n".join([" ".join(part[0] for part in parts), *rows])
