"""Newton's method for a large balanced system, when only the sign of the margin is wanted.

Since a proof follows, the steps may be rough. They start in single precision, and end at the first
trial point that seems to show the sign. When the gap gets small, a step fails or the proof rejects
that point, the plain method goes on in doubles from the last iterate.
"""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from semiinf.diagstab.methods.duals import margin_bound, refutation, reweighted
from semiinf.diagstab.methods.lyapunov import Operator, all_definite, in_single_precision
from semiinf.diagstab.methods.newton.path import Path
from semiinf.diagstab.methods.newton.rule import Newton
from semiinf.diagstab.result import Witness
from semiinf.engine import Array, State
from semiinf.numerics.blas import square

#: A step from a smaller gap than this needs doubles.
_ROUGH_GAP = 1e-3
#: A bound in single precision is not believed below this, unless its witness bears it out.
_ROUGH_BOUND = 1e-5


class NewtonForSign(Newton):
    def __init__(self, maps: list[Operator], start: Array) -> None:
        super().__init__(maps, start)
        #: The maps in single precision, for as long as they are in use.
        self._rough = [in_single_precision(operator) for operator in maps]
        self._settled = False
        self._witness: Witness | None = None

    def witness(self, state: State) -> Witness:
        return self._witness or super().witness(state)

    def _advance(self) -> None:
        if self._rough:
            if not (self._settled or self._slow) and self._gap() > _ROUGH_GAP:
                with suppress(np.linalg.LinAlgError):
                    return self._advance_roughly()
            self._leave_single_precision()
        return super()._advance()

    def _advance_roughly(self) -> None:
        if self._path is None:
            self._path = Path(self._rough, self.point[:-1])
        elif not self._path.step(self._pause, self._settles):
            return
        self.point, duals = self._path.point, self._path.duals
        if not self._refutes(duals):
            self._keep(duals, max(margin_bound(self._rough, duals), _ROUGH_BOUND))

    def _settles(self, x: Array, duals: list[Array]) -> bool:
        if x.min() > 0 and all_definite(self._rough, x):
            self.point, self._settled = np.append(x, 0.0), True
            return True
        # Squaring makes a Z semidefinite whatever the step's length, and favours its leading vectors.
        return self._refutes([square(Z) for Z in duals])

    def _refutes(self, duals: list[Array]) -> bool:
        found = reweighted(self._rough, duals)
        if found and (bound := margin_bound(self._rough, found)) < 0 and (witness := refutation(self._maps, found)):
            self._keep(found, bound)
            self._witness, self._settled = witness, True
        return self._settled

    def _leave_single_precision(self) -> None:
        self._rough, self._witness = [], None
        try:
            if self._path is not None:
                self._path.in_doubles(self._maps)
        except np.linalg.LinAlgError:  # the iterate was inside the cones only by rounding
            self._path = None
