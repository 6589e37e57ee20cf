"""Newton's method on d and the level together, for a dense block.

The level is a generalised eigenvalue, so this is no semidefinite program. But where d = e, a change
of level is a shift of the form by a multiple of I, which is the margin's t. So each round takes one
step of the margin's path, and then moves the centre to the new d and the level to just above the
one that d reaches. The dual matrix Z is carried over, and so ten rounds or so are enough.

Where Z has nearly all its weight on some of the rows, those set the level. Their submatrix then gives
the witness sooner, and without the light rows, whose sums are lost in rounding.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from semiinf.diagstab.matrices.system import System
from semiinf.diagstab.methods.duals import as_witness, diagonal, refutation, reweighted, sums
from semiinf.diagstab.methods.limits import Effort
from semiinf.diagstab.methods.lyapunov import Operator, in_single_precision, operators
from semiinf.diagstab.methods.newton.path import Path
from semiinf.diagstab.methods.repair.level import Bounds, at_level, centred, level_of_ones, lowered
from semiinf.diagstab.result import Witness
from semiinf.engine import Array, Options, Problem, Query, State, Status, run
from semiinf.numerics.blas import inner

_MOST_STEPS = 60
#: From this order on, single precision saves time, and it will do for a gap above this share of the entries.
_ROUGH_ORDER = 100
_ROUGH_GAP = 1e-3
#: A matrix that needs more steps than this to get there is a hard one, and needs doubles.
_ROUGH_STEPS = 4
#: A witness must refute in every row, and rows with little weight in Z lag behind the duality gap.
#: After this many tries, a verdict is the quicker way to a witness.
_MOST_TRIES = 3
#: After these steps, the heaviest third of a large block is tried alone if the rest has at most this share of Z.
_CORE_STEPS = (2, 5, 10, 20)
_LIGHT = 1e-2
#: In the end, rows are left out that together seem to move the level by this share of the gap allowed.
_NEGLIGIBLE = 0.3


def by_descent(bounds: Bounds, effort: Effort, refute_part: Callable[[Array], None]) -> None:
    """``refute_part`` raises the lower bound to the least level of the submatrix on the given rows."""
    rule = _Descent(bounds, effort, refute_part)
    problem = Problem(np.ones(1), np.full(1, -np.inf), np.full(1, np.inf), [])
    effort.note(run(problem, Options(**effort.options(query=rule, stop=[rule], gap=0.0, absolute_gap=0.0))).status)
    if not bounds.closed:
        rule.salvage()


class _Descent:
    """A query rule and its stopping rule. The loop's one variable is the level."""

    needs_master = False

    def __init__(self, bounds: Bounds, effort: Effort, refute_part: Callable[[Array], None]) -> None:
        self._bounds, self._effort, self._refute_part = bounds, effort, refute_part
        self._d, self._system = bounds.d, centred(bounds.system, bounds.d)
        self._level, self._gap = bounds.upper + (bounds.upper - bounds.lower) / 2, bounds.upper - bounds.lower
        self._duals: list[Array] | None = None
        self._tries, self._rough_steps = 0, _ROUGH_STEPS
        #: The path's thresholds are for entries of about 1.
        self._unit = 1.0 if bounds.system.discrete else float(at_level(self._system, self._level).envelope().max())

    def query(self, state: State) -> Query:
        bounds = self._bounds
        try:
            self._step()
        except (np.linalg.LinAlgError, TimeoutError):
            self._tries = _MOST_TRIES
        third, due = bounds.system.n // 3, bounds.system.n >= _ROUGH_ORDER and len(state.history) + 1 in _CORE_STEPS
        if due and not bounds.closed and len(self._heavy_rows(_LIGHT)) <= third:
            self._refute_part(self._heavy_rows(0.0)[:third])
        if self._gap < bounds.allowed and not bounds.closed:
            self._tries += 1
            self._refute(bounds.upper - 0.9 * bounds.allowed)
        return Query(np.array([bounds.upper]), bound=bounds.lower)

    def check(self, state: State) -> Status | None:
        if self._bounds.closed:
            return Status.OPTIMAL
        return None if self._tries < _MOST_TRIES and len(state.history) < _MOST_STEPS else Status.STALLED

    def salvage(self) -> None:
        """Whatever lower bound the last Z gives."""
        if self._duals:
            self._offer(as_witness(self._duals))
            bounds = self._bounds
            size = self._level if bounds.system.discrete else self._unit
            rows = self._heavy_rows(_NEGLIGIBLE * bounds.allowed / size)
            if not bounds.closed and len(rows) <= 0.8 * bounds.system.n:
                self._refute_part(rows)

    def _heavy_rows(self, light: float) -> Array:
        """The heaviest first, and without those that together have at most this share of Z."""
        mass = diagonal(self._duals) if self._duals else np.ones(self._system.n)
        order = np.argsort(mass)
        return order[np.cumsum(mass[order]) > light * mass.sum()][::-1]

    def _step(self) -> None:
        system, maps = self._system, self._maps(self._level)
        path = self._stepped(maps)
        x, t, duals = path.point[:-1], path.point[-1], [Z.astype(float, copy=False) for Z in path.duals]
        mass, root = diagonal(duals), np.sqrt(x)
        gap = self._unit * (sums(maps, duals) @ x - t * mass.sum()) / (mass @ x)

        self._d, self._system = self._d * x, centred(self._bounds.system, self._d * x)
        self._duals = [Z * (root / (mass @ x)) * root[:, None] for Z in duals]
        reached = level_of_ones(self._system, self._level)
        self._bounds.offer_d(self._d, reached)
        # On the central path, the form's smallest eigenvalue is μ over Z's largest, which is about ‖Z‖².
        room = gap / (system.n * len(maps)) / sum(inner(Z, Z) for Z in self._duals)
        self._level, self._gap = lowered(system, reached, -room), lowered(system, reached, -gap) - reached

    def _stepped(self, maps: list[Operator]) -> Path:
        """In single precision while the gap is wide, if that works."""
        n, size = self._system.n, self._level if self._system.discrete else self._unit
        self._rough_steps -= 1
        if n >= _ROUGH_ORDER and self._rough_steps >= 0 and self._gap > _ROUGH_GAP * size:
            with suppress(np.linalg.LinAlgError):
                duals = self._duals and [Z.astype(np.float32) for Z in self._duals]
                path = Path([in_single_precision(operator) for operator in maps], np.ones(n), duals)
                path.step(self._pause)
                return path
        path = Path(maps, np.ones(n), self._duals)
        path.step(self._pause)
        return path

    def _pause(self) -> None:
        if self._effort.spent():
            raise TimeoutError

    def _refute(self, level: float) -> None:
        maps = self._maps(level)
        if self._duals and (duals := reweighted(maps, self._duals)) and (witness := refutation(maps, duals)):
            self._offer(witness)

    def _offer(self, witness: Witness) -> None:
        self._bounds.offer_witness(replace(witness, vectors=witness.vectors / np.sqrt(self._d)[:, None]))

    def _maps(self, level: float) -> list[Operator]:
        system = at_level(self._system, level)
        return operators(System(tuple(M / self._unit for M in system.matrices), system.discrete))
