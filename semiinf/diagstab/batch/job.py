"""What a worker finds out about one matrix of a batch."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from typing import Any

from semiinf.diagstab.batch.plain_text import plain
from semiinf.diagstab.batch.table import ALWAYS, FURTHER
from semiinf.diagstab.equilibria import after_verdict
from semiinf.diagstab.inputs import as_system
from semiinf.diagstab.methods.limits import INTERRUPTED, Effort
from semiinf.diagstab.repairing import repair_within
from semiinf.diagstab.rescaling import rescale
from semiinf.diagstab.result import Equilibrium
from semiinf.diagstab.robustness import margin_within
from semiinf.engine import Array


@dataclass(frozen=True)
class Job:
    """What is asked of each matrix."""

    method: str
    form: str
    time_limit: float | None
    #: Keys of ``FURTHER``.
    further: tuple[str, ...] = ()

    @property
    def columns(self) -> list[str]:
        return [*ALWAYS, *(column for name in self.further for column in FURTHER[name])]


def answer(M: Any, r: Array | None, job: Job) -> dict[str, Any]:
    """The cells of the matrix's row. All its questions share one time limit."""
    clock = Effort(job.time_limit)
    result = rescale(M, job.method, form=job.form, time_limit=job.time_limit)
    cells: dict[str, Any] = {"verdict": str(result.verdict), "iterations": result.iterations, "reason": result.reason}
    for name in job.further:
        if cells["reason"] == INTERRUPTED:
            break
        effort = Effort(clock.seconds_left, exact=name != "repair")
        try:
            if name != "growth":
                bounds = (margin_within if name == "margin" else repair_within)(M, job.form, effort)
                cells |= {f"{name}_lower": float(bounds.lower), f"{name}_upper": float(bounds.upper)}
            elif r is not None:
                cells |= _fates(after_verdict(as_system(M, job.form)[0], r, result, effort))
        except (ValueError, MemoryError) as error:  # the verdict is worth having without it
            cells["reason"] += f"; {str(error) or 'there is not enough memory'}"
            if name == "growth":
                cells["unsettled"] = species(result.labels, result.n)
        if why := effort.spent():
            cells |= {"reason": why} if why == INTERRUPTED else {"digest": ""}
    return cells


def species(labels: tuple[str, ...] | None, n: int) -> list[str]:
    """A name of its own for each row."""
    if labels is None:
        return [f"row {i + 1}" for i in range(n)]
    uses = Counter(labels)
    return [plain(label) + f" (row {i + 1})" * (uses[label] > 1) for i, label in enumerate(labels)]


def _fates(found: Equilibrium) -> dict[str, Any]:
    names = species(found.rescaling.labels, len(found.growth))

    def named(rows: Any, values: Any) -> dict[str, float]:
        return {} if rows is None else {names[i]: float(values[i]) for i in rows}

    survivors, extinct = named(found.survivors, found.abundances), named(found.extinct, found.invasion_rates)
    unsettled = [name for name in names if name not in survivors and name not in extinct]
    every = found.coexistence
    case = every and str(every.stability or ("none" if every.feasible is False else "unsettled"))
    return {"survivors": survivors, "extinct": extinct, "unsettled": unsettled, "coexistence": case}
