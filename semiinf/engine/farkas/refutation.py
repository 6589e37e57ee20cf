"""Follows a central path to a pair of slacks and weights that is nearly strictly complementary.

The path of the self-dual program ends at the weights of the highest rank, and suits most programs. But those of a gain
inequality are a Gramian, whose eigenvalues fall without a gap. The path of phase one ends at weights of low rank, here
those of the worst frequency, and is tried if the first shows no gap. Where doubles no longer resolve the
self-dual path, the program is moved to the coordinates of the current point, in which it is well conditioned again.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

import numpy as np

from semiinf import deadline
from semiinf.engine import tolerances
from semiinf.engine.cones.program import Program
from semiinf.engine.contracts import Array
from semiinf.engine.farkas.exact_rows import ExactRows
from semiinf.engine.farkas.homogeneous import Homogeneous
from semiinf.engine.farkas.refinement import Factored, checked
from semiinf.engine.farkas.spectral import jordan, nesterov_todd, quadratic, spectrum

#: Phase one is tried if κ is this near to its limit while the self-dual path has not settled.
_CLEAR = 0.05
#: That must have been so in this many steps.
_PATIENCE = 3
_PHASE_ONE_STEPS = 18
_MOST_STEPS = 70
#: The coordinates are changed when rounding could move a projection by this much.
_NOISE = 1e-3
#: This near to complementarity, a path has settled, and the pair is centred before each step along it.
_SETTLED = 0.1
#: This near to complementarity and to the centre, it is refined.
_CLOSE = 0.03
#: A pair this near to the centre is not centred again, as rounding may keep it from coming nearer.
_CENTRED = 1e-3
#: This near, it is complementary but for rounding.
_EXACT = 1e-13
#: A step goes at least this share of the way to the boundary.
_TO_BOUNDARY = 0.97
#: The most entries of the program, which is held as a dense matrix.
_MOST_ENTRIES = 3e7
#: The most operations for one step.
_AFFORDABLE = 1e11
#: The most without a matrix inequality, where cuts give the verdict sooner.
_WORTH_WHILE = 2e7


def is_affordable(rows: int, columns: int, *, has_matrix: bool = True) -> bool:
    return rows * columns <= _MOST_ENTRIES and rows * columns**2 <= (_AFFORDABLE if has_matrix else _WORTH_WHILE)


@np.errstate(all="ignore")
def refute(program: Program, z: Array) -> Array | None:
    """Weights that show the program to be infeasible, or None. The given z shows which rows matter, and their sizes."""
    if not (is_affordable(*program.G.shape, has_matrix=bool(program.cones.semidefinite)) and np.isfinite(z).all()):
        return None
    form = Homogeneous(program, program.cones.shifted_inside(z))
    with suppress(np.linalg.LinAlgError):
        for candidate in _candidates(form) if form.given[-1] > 0 else ():
            if (weights := checked(candidate)) is not None:
                return _in_own_terms(program, form, form.unscaled(weights)) if weights[-1] > 0 else None
    return None


def _in_own_terms(program: Program, form: Homogeneous, z: Array) -> Array | None:
    """Without the weights that are zero, each residual must be small beside its own terms, whatever the units."""
    floor = form.cones.envelope(form.given) / math.sqrt(tolerances.EXCLUDED)
    z = form.cones.truncated(z * form.given[-1] / z[-1], floor)
    size = form.cones.envelope(z)
    terms, inexact = size @ abs(form.G), (size[: len(program.h)] @ program.G_error).any()
    least = tolerances.ROUNDED_FARKAS if inexact else tolerances.FARKAS
    passed = z[-1] > least * terms[-1] and (np.abs(z @ form.G) <= tolerances.DUAL_RESIDUAL * terms).all()
    return form.folded(z) if passed else None


def _candidates(form: Homogeneous) -> Iterator[Factored]:
    """The points of both paths that are worth a check."""
    gapless_steps = 0
    for point in islice(_path(form.self_dual()), _MOST_STEPS):
        if point.is_solution():
            return
        if point.is_ready():
            yield point.factored
        elif point.is_gapless() and (gapless_steps := gapless_steps + 1) == _PATIENCE:
            with suppress(np.linalg.LinAlgError):
                points = islice(_path(form.phase_one()), _PHASE_ONE_STEPS)
                yield from (each.factored for each in points if each.is_ready())


def _path(rows: ExactRows) -> Iterator[_Point]:
    cones = rows.cones
    s = z = cones.identity()
    if rows.phase_one:  # x = 0, and θ is the bound on the trace
        s = rows.G[:, -2:] @ [rows.G[-1, -1], 1.0]
    while True:
        deadline.check()
        root, inverse_root, v = nesterov_todd(cones, s, z)
        if (factored := Factored(rows, root)).noise < _NOISE:
            yield (point := _Point(factored, v))
            ds, dz = point.step()
            s, z = quadratic(cones, inverse_root, v + ds), quadratic(cones, root, v + dz)
        elif not rows.phase_one and rows.move(root, factored.C):
            s = z = v
        else:
            return


class _Point:
    """A pair in the coordinates of Nesterov and Todd, where its slacks and its weights are both v."""

    def __init__(self, factored: Factored, v: Array) -> None:
        self.factored, self._v, self._cones = factored, v, factored.rows.cones
        values, with_values = spectrum(self._cones, v)
        self._d, self._half, self._inverse = factored.projection(v), with_values(values**-0.5), with_values(1 / values)
        #: The share of v that lies in the range of G tends to one in some directions, and to zero in the others.
        self._shares = self._relative(self._d)
        self._last = self._shares[len(self._cones.linear) - 1]
        self._overlap, self._off_centre = np.abs(self._shares * (1 - self._shares)).max(), np.abs(values - 1).max()

    def is_solution(self) -> bool:
        """On the self-dual path: whether the projection of v has τ > 0, and is in the cones but for rounding."""
        return bool(self._last > _NOISE and (self._shares.min() > _NOISE or self._overlap < _EXACT))

    def is_gapless(self) -> bool:
        """On that path: whether only the rank of the weights is still unclear."""
        return bool(abs(self._last) < _CLEAR and self._overlap > 2 * _SETTLED)

    def is_ready(self) -> bool:
        return bool(max(self._overlap, self._off_centre) < _CLOSE and self._last < 0.5)

    def step(self) -> tuple[Array, Array]:
        """Mehrotra's step in the slacks and the weights, or a step to the centre."""
        v, d, noise = self._v, self._d, self.factored.noise
        sigma, second_order = 1.0, 0 * v
        if self._overlap > _SETTLED or self._off_centre < max(self._overlap / 2, _CENTRED):
            sigma = (1 - 1 / max(self._shares.max(), 1 - self._shares.min(), 1)) ** 3
            second_order = quadratic(self._cones, self._half, jordan(self._cones, v - d, d))
        both = sigma * self._inverse - v - second_order
        # Phase one starts feasible. The self-dual path reduces its residuals at the rate of the gap.
        removed = (0.0 if self.factored.rows.phase_one else 1 - sigma) * v
        ds = self.factored.projection(both + 2 * removed) - removed
        share = max(_TO_BOUNDARY, 1 - max(self._overlap, math.sqrt(noise)))
        length = share / max(share, -self._relative(ds).min(), -self._relative(both - ds).min())
        return length * ds, length * (both - ds)

    def _relative(self, u: Array) -> Array:
        """The eigenvalues of u relative to v."""
        return spectrum(self._cones, quadratic(self._cones, self._half, u))[0]
