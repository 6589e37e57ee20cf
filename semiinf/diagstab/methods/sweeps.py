"""A few multiplicative updates of x, which settle most small matrices that are not close to the boundary.

On a small matrix the time goes into the number of calls, and a sweep makes a fraction of those of a Newton
step. With S the form at x, scaled to a constant diagonal, Z = (S + cI)⁻¹⁶ is a smooth mixture of its
lowest eigenvectors, and 𝒜*(Z) is the gradient of a smooth λ_min. Each sweep moves log x along that
gradient, with momentum, and lowers c. A yes shows in x, and a no in Z.

Nothing rests on the constants, which were tuned on random matrices: what is left goes to Newton's method.
"""

from __future__ import annotations

import numpy as np

from semiinf.diagstab.matrices.system import System
from semiinf.diagstab.methods.duals import diagonal, refutation, reweighted, sums
from semiinf.diagstab.methods.limits import Effort
from semiinf.diagstab.methods.lyapunov import operators, shifted
from semiinf.diagstab.proofs.judge import Judge
from semiinf.diagstab.result import Rescaling
from semiinf.engine import Array
from semiinf.numerics.blas import square
from semiinf.numerics.definite import factor
from semiinf.numerics.steps import inverse

_MOST_SWEEPS = 24
#: The first c and the first stride, each with the factor by which a sweep lowers it.
_SMOOTHING = 5.1, 0.77
_STRIDE = 0.85, 0.87
_MOMENTUM = 0.43
#: If the form falls below −c, then c grows by this factor, and is lowered more slowly from there.
_RETREAT = 1.3
#: Added to each row's share of Z, relative to the mean, so that a row with little share cannot leap.
_DAMPING = 0.45
_REASON = "found by multiplicative updates"


def by_sweeps(judge: Judge, balanced: System, effort: Effort) -> Rescaling | None:
    """For a small dense system, for which x = e has failed."""
    maps, ascent = operators(balanced), _Ascent(balanced)
    x, scales, (smoothing, cooling) = np.ones(balanced.n), np.ones(1), _SMOOTHING
    forms = [operator(x) for operator in maps]
    for _ in range(_MOST_SWEEPS):
        factors = [L for S in forms if (L := factor(shifted(S, -smoothing), overwrite=True)) is not None]
        if effort.spent():
            break
        if len(factors) < len(maps):
            smoothing, cooling = smoothing * _RETREAT, cooling**0.5
            continue
        duals = [square(square(square(square(inverse(L))))) * scales for L in factors]
        g, shares = sums(maps, duals), diagonal(duals)
        total = x.dot(shares)
        value = x.dot(g) / total  # the smooth λ_min
        if value < 0 and (found := reweighted(maps, duals)) and (witness := refutation(maps, found)):
            return judge.no(witness, _REASON)

        weights = x / total
        x = x * np.exp(ascent.move(weights * (g - value * shares), weights * shares))
        root, smoothing = x**-0.5, smoothing * cooling
        scales = root * root[:, None]
        forms = [operator(x) * scales for operator in maps]
        if all(factor(S) is not None for S in forms):
            return judge.yes(x, _REASON)
    return None


class _Ascent:
    """Gradient steps with momentum, which shorten as soon as they overshoot."""

    def __init__(self, balanced: System) -> None:
        self._curvature = (balanced.envelope() ** 2).sum(axis=1) + balanced.discrete
        self._stride = _STRIDE[0]
        self._velocity = self._last = np.zeros(balanced.n)

    def move(self, slope: Array, shares: Array) -> Array:
        """The change in log x, given the derivatives of the smooth λ_min and each row's share of Z."""
        gradient = slope / (shares + _DAMPING / len(slope))
        last, momentum = self._last * shares, _MOMENTUM
        if (reversal := -gradient.dot(last)) > 0:
            self._stride /= 1 + reversal / self._last.dot(last)
            momentum /= 2
        self._velocity = momentum * self._velocity + self._stride * gradient / self._curvature
        self._stride, self._last = self._stride * _STRIDE[1], gradient
        return self._velocity
