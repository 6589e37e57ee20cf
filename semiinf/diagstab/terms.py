"""The words of the interface. This file imports nothing heavy, so that ``--help`` is instant."""

from __future__ import annotations

from enum import StrEnum

FORMS = ("matrix", "system", "leontief", "discrete")
METHODS = ("auto", "cutting-plane", "hu")


class Verdict(StrEnum):
    RESCALABLE = "rescalable"
    NOT_RESCALABLE = "not_rescalable"
    UNDECIDED = "undecided"
