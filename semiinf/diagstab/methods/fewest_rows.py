"""Shrinks a witness to rows of which none can be dropped.

A matrix that fails still fails when rows are added. So a row that is needed in one set is needed
in each of its subsets, and one pass over the rows is enough.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from semiinf.diagstab.matrices.system import System
from semiinf.diagstab.methods.decide import decide
from semiinf.diagstab.methods.limits import Effort
from semiinf.diagstab.result import Rescaling, Witness
from semiinf.diagstab.vocabulary import Verdict


def shrink(system: System, result: Rescaling, effort: Effort) -> Rescaling:
    """Drop rows in batches, which double after a success and halve after a failure."""
    if result.witness is None:
        return result
    witness, kept, proved = result.witness, set[int](), True
    batch = len(witness.rows) // 2
    try:
        while len(witness.rows) > 1 and (candidates := _lightest_first(system, witness, kept)):
            if effort.spent():
                return replace(result, minimal=False)
            batch = max(1, min(batch, len(candidates), len(witness.rows) - 1))
            rows = np.setdiff1d(witness.rows, candidates[:batch])
            trial = decide(system.part(rows), effort)
            if trial.witness:
                witness, batch = trial.witness.within(rows), 2 * batch
                result = replace(trial, witness=witness)
            elif batch > 1:
                batch //= 2
            else:
                kept.add(candidates[0])
                proved &= trial.verdict is Verdict.RESCALABLE
    except KeyboardInterrupt:
        proved = False
    return replace(result, minimal=proved)


def _lightest_first(system: System, witness: Witness, kept: set[int]) -> list[int]:
    """The rows that may still go, starting with those that the witness leans on least."""
    mass = witness.vectors**2 @ witness.weights
    if not system.discrete:
        mass *= np.abs(system.matrices[0].diagonal()[witness.rows])
    return [i for i in witness.rows[np.argsort(mass, kind="stable")].tolist() if i not in kept]
