"""An artificial box around an unbounded master, which grows while it binds. It keeps the queries at a modest size."""

from __future__ import annotations

import numpy as np

from semiinf.engine.backends.highs import Bounds, LinearProgram
from semiinf.engine.contracts import Array

#: The radii in turn, in the variables' units. After the last, the master's rays are followed instead.
_RADII = tuple(16.0**k for k in range(6))
#: A scaled reduced cost below this is within HiGHS's tolerance of zero.
_ZERO_COST = 1e-9


class Box:
    def __init__(self) -> None:
        self._radii = iter(_RADII)
        #: The LP that has the box, and its own bounds.
        self._around: tuple[LinearProgram, Bounds] | None = None

    def place(self, lp: LinearProgram, centre: Array) -> bool:
        """Replace the LP's infinite bounds by those of the next box. Return whether there was one left."""
        if (radius := next(self._radii, None)) is None:
            return False
        self._around, self._radius = (lp, lp.columns), radius
        lower, upper = lp.columns
        lp.set_columns(
            (np.where(lower > -np.inf, lower, centre - radius), np.where(upper < np.inf, upper, centre + radius))
        )
        return True

    def remove(self) -> bool:
        """Return whether there was a box."""
        around, self._around = self._around, None
        if around:
            around[0].set_columns(around[1])
        return around is not None

    def gain(self) -> float:
        """What the scaled objective would gain at first if the box were twice as wide. Zero if it does not bind."""
        if self._around is None:
            return 0.0
        (lower, upper), costs = self._around[1], self._around[0].reduced_costs()
        binding = np.isinf(np.where(costs > 0, lower, upper)) & (np.abs(costs) > _ZERO_COST)
        return float(self._radius * np.abs(costs[binding]).sum())
