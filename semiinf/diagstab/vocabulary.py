"""The words of the interface. This file imports nothing heavy, so that ``--help`` is instant."""

from __future__ import annotations

from enum import IntEnum, StrEnum

FORMS = ("matrix", "system", "leontief", "discrete")
METHODS = ("auto", "cutting-plane", "hu")
ALPHA_RULES = ("constant", "eigenvalue", "relative", "damped")


class Verdict(StrEnum):
    RESCALABLE = "rescalable"
    NOT_RESCALABLE = "not_rescalable"
    UNDECIDED = "undecided"


class Exit(IntEnum):
    DECIDED = 0
    NOT_VERIFIED = 1
    BAD_INPUT = 2
    UNDECIDED = 3
