"""Newton's method on d and the level together, for a dense block.

The level is a generalised eigenvalue, so this is no semidefinite program. But where d = e, a change
of level is a shift of the form by a multiple of I, which is the margin's t. So each round takes one
step of the margin's path, and then moves the centre to the new d and the level to just above the
one that d reaches. The dual matrix Z is carried over, and so ten rounds or so are enough.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from semiinf.diagstab.matrices.blas import inner
from semiinf.diagstab.matrices.system import System
from semiinf.diagstab.methods.duals import as_witness, diagonal, refutation, reweighted, sums
from semiinf.diagstab.methods.limits import Effort
from semiinf.diagstab.methods.lyapunov import Operator, in_single_precision, operators
from semiinf.diagstab.methods.newton.path import Path
from semiinf.diagstab.methods.repair.level import Bounds, at_level, centred, level_of_ones, lowered
from semiinf.diagstab.result import Witness
from semiinf.engine import Array, Options, Problem, Query, State, Status, run

_MOST_STEPS = 60
#: From this order on, single precision saves time, and it will do for a gap above this share of the entries.
_ROUGH_ORDER = 100
_ROUGH_GAP = 1e-3
#: A matrix that needs more steps than this to get there is a hard one, and needs doubles.
_ROUGH_STEPS = 4
#: A witness must refute in every row, and rows with little weight in Z lag behind the duality gap.
#: After this many tries, a verdict is the quicker way to a witness.
_MOST_TRIES = 3


def by_descent(bounds: Bounds, effort: Effort) -> None:
    rule = _Descent(bounds, effort)
    problem = Problem(np.ones(1), np.full(1, -np.inf), np.full(1, np.inf), [])
    effort.note(run(problem, Options(**effort.options(query=rule, stop=[rule], gap=0.0, absolute_gap=0.0))).status)
    if not bounds.closed:
        rule.salvage()


class _Descent:
    """A query rule and its stopping rule. The loop's one variable is the level."""

    needs_master = False

    def __init__(self, bounds: Bounds, effort: Effort) -> None:
        self._bounds, self._effort = bounds, effort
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
        if self._gap < bounds.allowed:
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
