"""Shrinks a witness to rows, or to matrices, of which none can be dropped.

What fails still fails when rows or matrices are added. So one that is needed in a set is needed in
each of its subsets, and one pass over them is enough.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from semiinf.diagstab.matrices.system import System
from semiinf.diagstab.methods.decide import decide
from semiinf.diagstab.methods.limits import Effort
from semiinf.diagstab.proofs.repair import single_levels
from semiinf.diagstab.result import Rescaling, Witness
from semiinf.diagstab.vocabulary import Verdict
from semiinf.engine import Array, Status


def failing_alone(system: System) -> Array:
    """The rows that fail by their diagonal entry."""
    return np.flatnonzero(single_levels(system) >= (1 if system.discrete else 0))


def fewest_rows(system: System, result: Rescaling, effort: Effort) -> Rescaling:
    def lightest_first(witness: Witness) -> Array:
        mass = witness.vectors**2 @ witness.weights
        if not system.discrete:
            mass *= np.abs(system.matrices[0].diagonal()[witness.rows])
        return witness.rows[np.argsort(mass, kind="stable")]

    def on(rows: Array) -> Rescaling:
        trial = decide(system.part(rows), effort)
        return replace(trial, witness=trial.witness and trial.witness.within(rows))

    if result.witness is None:
        return result
    result, minimal = _shrunk(result, lightest_first, on, effort)
    return replace(result, minimal=minimal)


def fewest_matrices(system: System, result: Rescaling, effort: Effort) -> Rescaling:
    """On the witness's rows. Newton's method gives every matrix some weight, in conflict or not."""
    if result.witness is None or result.witness.matrices is None:
        return result
    rows = result.witness.rows
    part = system.part(rows)

    def lightest_first(witness: Witness) -> Array:
        mass = {j: np.sum(U**2 @ w) for j, U, w in witness.by_matrix()}
        return np.array(sorted(mass, key=mass.__getitem__))

    def on(chosen: Array) -> Rescaling:
        trial = decide(System(tuple(part.matrices[j] for j in chosen), system.discrete), effort)
        if (found := trial.witness) is None:
            return trial
        own = np.zeros(len(found.weights), dtype=int) if found.matrices is None else found.matrices
        return replace(trial, witness=replace(found.within(rows), matrices=chosen[own]))

    return _shrunk(result, lightest_first, on, effort)[0]


def _shrunk(
    result: Rescaling, parts_of: Callable[[Witness], Array], on: Callable[[Array], Rescaling], effort: Effort
) -> tuple[Rescaling, bool]:
    """Drop parts in batches, which double after a success and halve after a failure.

    Also says whether it is proved that no more can be dropped.
    """
    assert result.witness is not None
    parts, kept, proved = parts_of(result.witness), set[int](), True
    batch = len(parts) // 2
    try:
        while len(parts) > 1 and (candidates := [k for k in parts.tolist() if k not in kept]):
            if effort.spent():
                return result, False
            batch = max(1, min(batch, len(candidates), len(parts) - 1))
            trial = on(np.setdiff1d(parts, candidates[:batch]))
            if trial.witness:
                result = replace(result, witness=trial.witness, reason=trial.reason, borderline=trial.borderline)
                parts, batch = parts_of(trial.witness), 2 * batch
            elif batch > 1:
                batch //= 2
            else:
                kept.add(candidates[0])
                proved &= trial.verdict is Verdict.RESCALABLE
    except KeyboardInterrupt:
        effort.note(Status.INTERRUPTED)
        proved = False
    return result, proved
