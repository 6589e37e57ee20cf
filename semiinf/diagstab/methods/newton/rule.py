"""The Newton query rule: each query is the next iterate of ``Path``.

The master's optimum over the one cut that an iterate's dual stands for is ``margin_bound``. So the
rule supplies the bound, and no LP need be solved.
"""

from __future__ import annotations

import math
import time

import numpy as np

from semiinf.diagstab.methods.duals import as_witness, margin_bound, refutation
from semiinf.diagstab.methods.lyapunov import Operator
from semiinf.diagstab.methods.newton.path import Path
from semiinf.diagstab.result import Witness
from semiinf.engine import Array, Query, State, Status

#: The run is over after this many steps that each close less than a tenth of the gap.
_SLOW_STEPS = 8
_MOST_STEPS = 150


class Newton:
    """A query rule, and the stopping rule that ends its run when rounding has the last word."""

    needs_master = False

    def __init__(self, maps: list[Operator], start: Array) -> None:
        self._maps, self._n = maps, len(start)
        self.point = np.append(start * (self._n / start.sum()), -np.inf)
        self._path: Path | None = None
        self._best: list[Array] = []
        self._bound, self._slow, self._failed = np.inf, 0, False
        self._deadline = math.inf

    def query(self, state: State) -> Query:
        if not state.history and state.options.time_limit is not None:
            self._deadline = time.perf_counter() + state.options.time_limit
        gap = self._gap()
        try:
            self._advance()
        except TimeoutError:
            pass  # the loop reads the clock next
        except np.linalg.LinAlgError:
            self._failed = True
            return Query(np.nan_to_num(self.point, neginf=0.0))
        self._slow = self._slow + 1 if self._gap() > 0.9 * gap else 0
        return Query(self.point, bound=self._bound)

    def check(self, state: State) -> Status | None:
        over = self._failed or self._slow >= _SLOW_STEPS or len(state.history) >= _MOST_STEPS
        return Status.STALLED if over else None

    def dual(self) -> Witness:
        """The Z with the best bound, as vectors."""
        return as_witness(self._best or [np.eye(self._n)] * len(self._maps))

    def witness(self, state: State) -> Witness:
        """The dual, cut short if its first few vectors already refute."""
        return (self._bound < 0 and refutation(self._maps, self._best)) or self.dual()

    def _advance(self) -> None:
        if self._path is None:
            self._path = Path(self._maps, self.point[:-1])
        else:
            self._path.step(self._pause)
        self.point = self._path.point
        self._keep(self._path.duals, margin_bound(self._maps, self._path.duals))

    def _keep(self, duals: list[Array], bound: float) -> None:
        if bound < self._bound:
            self._bound, self._best = bound, duals

    def _gap(self) -> float:
        return self._bound - self.point[-1]

    def _pause(self) -> None:
        if time.perf_counter() >= self._deadline:
            raise TimeoutError
