"""The words of the interface. This file imports nothing heavy, so that ``--help`` is instant."""

from __future__ import annotations

from enum import IntEnum, StrEnum

FORMS = ("matrix", "system", "leontief", "discrete")
METHODS = ("auto", "cutting-plane", "hu")
ALPHA_RULES = ("constant", "eigenvalue", "relative", "damped")


class Verdict(StrEnum):
    """Whether a matrix is diagonally stable. Each member equals its name in lower case.

    Attributes
    ----------
    RESCALABLE, NOT_RESCALABLE
        Yes and no, each with proof.
    UNDECIDED
        A limit was reached, or the matrix is within rounding of the boundary.

    Examples
    --------
    >>> Verdict.NOT_RESCALABLE == "not_rescalable"
    True
    """

    RESCALABLE = "rescalable"
    NOT_RESCALABLE = "not_rescalable"
    UNDECIDED = "undecided"


class Exit(IntEnum):
    DECIDED = 0
    NOT_VERIFIED = 1
    BAD_INPUT = 2
    UNDECIDED = 3
