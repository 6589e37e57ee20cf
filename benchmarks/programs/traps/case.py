"""A model with its independent answer, and the judgement of a result against that."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import semiinf as si

Random = np.random.Generator


@dataclass(frozen=True)
class Case:
    """``value`` is infinite if the program is infeasible or unbounded. All of them minimise."""

    model: Any
    value: float
    tolerance: float
    options: dict[str, Any] = field(default_factory=dict)

    def judge(self) -> str:
        """ "right", "unclaimed" or "false". A bound or a feasible point that passes the value is false too."""
        result = si.solve(self.model, time_limit=20, **self.options)
        if result.optimality != "none" and result.bound > self.value + self.tolerance:
            return "false"
        if (
            result.feasibility == "proved"
            and result.objective is not None
            and result.objective < self.value - self.tolerance
        ):
            return "false"
        if result.status not in ("optimal", "infeasible", "unbounded"):
            return "unclaimed"
        claimed = math.inf if result.objective is None else result.objective
        return "right" if claimed == self.value or abs(claimed - self.value) <= self.tolerance else "false"


def any_unit(rng: Random, decades: float = 9, size: int | None = None) -> Any:
    """One time in three it is one."""
    return 10 ** (rng.uniform(-decades, decades, size) * (rng.random() > 1 / 3))
