"""All that one run finds out."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from semiinf.diagstab.methods.spectrum import Stability
from semiinf.diagstab.result import Equilibrium, Margin, Repair, Rescaling
from semiinf.diagstab.vocabulary import Verdict
from semiinf.engine import Array


@dataclass(frozen=True)
class Answer:
    result: Rescaling
    #: The flags with which the matrix was read.
    reading: dict[str, Any]
    margin: Margin | None = None
    repair: Repair | None = None
    stability: Stability | None = None
    equilibrium: Equilibrium | None = None
    #: Signs that the matrix is not what the form asks for.
    doubts: tuple[str, ...] = ()
    #: Whether they are so strong that the verdict is given no meaning.
    doubted: bool = False

    @property
    def chosen_d(self) -> tuple[Array | None, str]:
        """The one d that is printed, saved and drawn, and what it is for. Without a purpose, none was due."""
        result, margin, repair = self.result, self.margin, self.repair
        yes = result.verdict is Verdict.RESCALABLE
        if margin and margin.radius is not None:
            return margin.d, "d, the diagonal of D, which reaches the margin"
        # For a yes, the repair's d will do only if it rescales the matrix itself as well.
        spare = repair is not None and repair.upper < (result.form == "discrete")
        if repair and repair.d is not None and (spare or not yes):
            return repair.d, "d, the diagonal of D, " + ("with that room to spare" if spare else "after the repair")
        return result.d, "d, the diagonal of D" if yes or repair else ""
