"""One question as the command line poses it: the files, what they hold, and the form."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from semiinf.diagstab.batch.plain_text import plain
from semiinf.diagstab.inputs import Common, as_system
from semiinf.diagstab.matrices.system import System
from semiinf.engine import Array
from semiinf.readers import LabelledMatrix

#: Words in a title, a label or a note that show a community. Plain words show nothing: "perch" is much like "pitch".
_ECOLOGY = re.compile(
    r"species|\btax(a|on)\b|lotka|\bglv\b|food.?web|\bspp?(\.|_?\d)|left out the (row|column)s? (r\b|growth)",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Question:
    files: Sequence[str]
    found: Sequence[LabelledMatrix]
    form: str

    @cached_property
    def members(self) -> list[tuple[str, LabelledMatrix]]:
        """Each matrix with its name. Those of a stack are numbered from 0."""
        members = []
        for file, each in zip(self.files, self.found, strict=True):
            members += each.members("standard input" if file == "-" else plain(file))
        return members

    @property
    def several(self) -> bool:
        return len(self.members) > 1

    @cached_property
    def M(self) -> Any:
        return Common(M for _, M in self.members) if self.several else self.members[0][1]

    @cached_property
    def system(self) -> System:
        return as_system(self.M, self.form)[0]

    @property
    def labels(self) -> tuple[str, ...] | None:
        return next((each.labels for each in self.found if each.labels is not None), None)

    @property
    def growth(self) -> Array | None:
        """The rates that ``--growth`` named, in the order of the rows."""
        return self.members[0][1].growth

    @property
    def may_be_community(self) -> bool:
        """Whether the file gives a sign that the rows are species."""
        found = self.found[0]
        words = [found.title, *found.notes, *(self.labels or ())]
        return not self.several and self.form == "system" and any(map(_ECOLOGY.search, words))

    @property
    def non_negative(self) -> bool:
        return all(each.values.min() >= 0 for each in self.found)

    @property
    def rounded(self) -> bool:
        """Whether forming M lost digits, as 1 − a may."""
        entries = (a for _, each in self.members for a in each.values.diagonal().tolist())
        return self.form == "leontief" and any(math.fsum([1, -a, a - 1]) for a in entries)
