"""Turns a solver's candidates into verdicts. Nothing becomes a verdict without a proof on M itself."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from semiinf.diagstab.matrices.scaling import Scaling
from semiinf.diagstab.matrices.system import System
from semiinf.diagstab.proofs.no import proves_no
from semiinf.diagstab.proofs.yes import proves_yes
from semiinf.diagstab.result import Rescaling, Witness
from semiinf.diagstab.vocabulary import Verdict

if TYPE_CHECKING:
    from semiinf.engine import Array


@dataclass(frozen=True, eq=False)
class Judge:
    system: System
    #: Candidates are for the system under this scaling, if one is given.
    scaling: Scaling | None = None

    def yes(self, x: Array, reason: str, exact: bool = False) -> Rescaling | None:
        d = self.restored_d(x)
        for borderline in (False, True)[: 1 + exact]:
            if proves_yes(self.system, d, exact=borderline):
                return Rescaling(Verdict.RESCALABLE, reason, d=d, borderline=borderline)
        return None

    def no(self, witness: Witness, reason: str, exact: bool = False) -> Rescaling | None:
        witness = self.restored_witness(witness)
        for borderline in (False, True)[: 1 + exact]:
            if proves_no(self.system, witness, exact=borderline):
                return Rescaling(Verdict.NOT_RESCALABLE, reason, witness=witness, borderline=borderline)
        return None

    def restored_d(self, x: Array) -> Array:
        return x if self.scaling is None else self.scaling.restore_d(x)

    def restored_witness(self, witness: Witness) -> Witness:
        return (witness if self.scaling is None else self.scaling.restore_witness(witness)).trimmed()
