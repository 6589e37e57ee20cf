"""Lists of matrices. A star in a name stands for every member, as in mats[[*]], runs(*).A or fits$*$alpha."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable

from semiinf.readers.variables.variable import PART


def members(names: Iterable[str], pattern: str) -> list[str]:
    """The names that fit a pattern with a star."""
    parts = PART.findall(pattern)
    return [
        name
        for name in names
        if len(own := PART.findall(name)) == len(parts) and all(b in (a, "*") for a, b in zip(own, parts, strict=True))
    ]


def patterns(names: Iterable[str]) -> list[str]:
    """The patterns for the names that differ only in one number inside a container, as positions and years do."""
    counts = Counter(
        f"{name[: part.start()]}*{name[part.end() :]}"
        for name in names
        for part in PART.finditer(name)
        if part.start() and part[0].isdecimal()
    )
    return [pattern for pattern, count in counts.items() if count > 1]


def companions(wanted: str, pattern: str, member: str) -> list[str]:
    """The names under which a member's own ``wanted`` may be: in a parallel list, or beside it in its container."""
    keys = [own for own, part in zip(PART.findall(member), PART.findall(pattern), strict=True) if part == "*"]
    parent = ".".join(PART.findall(member)[:-1])
    starred = re.sub(r"\*", lambda _: keys[0], wanted) if keys else wanted
    return [f"{parent}.{wanted}", ".".join([wanted, *keys]), starred]
