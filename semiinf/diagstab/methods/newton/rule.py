"""The Newton query rule: each query is the next iterate of ``Path``.

The dual matrix Z of an iterate is a mixture of the paper's cuts: 𝒜*(Z)·x ≥ t · trace Z. The master's
optimum over that one cut is n · max 𝒜*(Z) / trace Z, so the rule supplies the bound and no LP need
be solved. Once the bound is negative, a factor of Z is a witness.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack

from semiinf.diagstab.methods.lyapunov import Operator
from semiinf.diagstab.methods.newton.path import Path
from semiinf.diagstab.result import Witness, gather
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

    def query(self, state: State) -> Query:
        gap = self._bound - self.point[-1]
        try:
            if self._path is None:
                self._path = Path(self._maps, self.point[:-1])
            else:
                self._path.step()
        except np.linalg.LinAlgError:
            self._failed = True
            return Query(np.nan_to_num(self.point, neginf=0.0))
        self.point, duals = self._path.point, self._path.duals
        g = sum(operator.adjoint(Z) for operator, Z in zip(self._maps, duals, strict=True))
        if (bound := self._n * np.max(g) / sum(Z.trace() for Z in duals)) < self._bound:
            self._bound, self._best = bound, duals
        self._slow = self._slow + 1 if self._bound - self.point[-1] > 0.9 * gap else 0
        return Query(self.point, bound=self._bound)

    def check(self, state: State) -> Status | None:
        over = self._failed or self._slow >= _SLOW_STEPS or len(state.history) >= _MOST_STEPS
        return Status.STALLED if over else None

    def dual(self) -> Witness:
        """The Z with the best bound, as vectors."""
        factors = [_pivoted_factor(Z) for Z in self._best or [np.eye(self._n)] * len(self._maps)]
        return gather([(U, np.ones(U.shape[1])) for U in factors])

    def witness(self, state: State) -> Witness:
        """The dual, cut short if its first few vectors already refute."""
        dual = self.dual()
        if len(self._maps) > 1:
            return dual
        worst = np.cumsum(self._maps[0].along(dual.vectors), axis=1).max(axis=0)
        count = 1 + np.argmax(worst <= worst[-1] / 2) if worst[-1] < 0 else len(worst)
        return gather([(dual.vectors[:, :count], dual.weights[:count])])


def _pivoted_factor(Z: Array) -> Array:
    """U with UUᵀ = Z, its largest columns first."""
    L, pivots, rank, _ = lapack.dpstrf(Z.T, lower=True, tol=0.0)
    U = np.empty((len(Z), rank))
    U[pivots - 1] = np.tril(L[:, :rank])
    return U
