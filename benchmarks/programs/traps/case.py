"""A model with its independent answer, and the judgement of a result against that."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import semiinf as si

Random = np.random.Generator
VERDICTS = "right", "unclaimed", "false"


@dataclass(frozen=True)
class Case:
    """``value`` is infinite if the program is infeasible or unbounded. All of them minimise."""

    model: Any
    value: float
    tolerance: float
    options: dict[str, Any] = field(default_factory=dict)
    #: The same program in another spelling, which must get the same answer.
    twin: Any = None
    #: What else must be true of a result that has a point.
    holds: Callable[[si.Result], bool] = lambda _: True
    #: Whether its basis cancels by more than doubles can hold, so that no claim is expected.
    beyond_doubles: bool = False
    solve: Callable[..., si.Result] = si.solve

    def judge(self) -> str:
        """The worse verdict on the model and its twin: "right", "unclaimed" or "false"."""
        models = [self.model] if self.twin is None else [self.model, self.twin]
        return max((self._verdict(self.solve(m, time_limit=20, **self.options)) for m in models), key=VERDICTS.index)

    def _verdict(self, result: si.Result) -> str:
        """A bound or a feasible point that passes the value is false too."""
        if result.optimality != "none" and result.bound > self.value + self.tolerance:
            return "false"
        if result.objective is not None and (
            not self.holds(result)
            or (result.feasibility == "proved" and result.objective < self.value - self.tolerance)
        ):
            return "false"
        if result.status not in ("optimal", "infeasible", "unbounded"):
            return "unclaimed"
        claimed = math.inf if result.objective is None else result.objective
        return "right" if claimed == self.value or abs(claimed - self.value) <= self.tolerance else "false"


def any_unit(rng: Random, decades: float = 9, size: int | None = None) -> Any:
    """One time in three it is one."""
    return 10 ** (rng.uniform(-decades, decades, size) * (rng.random() > 1 / 3))
