"""Decides that no G x + h is in the cones, and finds Farkas weights: z in the dual cones with Gᵀz = 0 and h·z < 0.

A small residual Gᵀz shows only that all solutions are large. A stable plant with a triple pole near the axis has
weights whose residual is rounding, and rounding the coefficients of an unstable one can give it solutions of size
10¹⁶. So the coefficients are taken exactly, and the residual is driven far below rounding.

The program is made homogeneous: s = (G x + hτ, τ), with a weight κ on the row τ ≥ 0. In coordinates where z is the
identity e, let d be the projection of e on the space of all s. Then e − d is orthogonal to every s, so a step from z
along it, which is Newton's for max log det z, leaves z·s as it was. If s is feasible with τ = 1, then z·s ≥ κ. So
once κ has grown by a factor Γ, the slacks of any solution exceed the first contradiction by that factor.

The weights often approach the boundary, as those of an unstable plant have the rank of its unstable subspace. Before
rounding can spoil d, the program is moved to the coordinates of the current z, in long arithmetic. There it is well
conditioned again. Methods of this kind are known as projection and rescaling.
"""

from __future__ import annotations

import math

import numpy as np
import scipy.linalg

from semiinf import deadline
from semiinf.engine import tolerances
from semiinf.engine.cones.homogeneous import Homogeneous
from semiinf.engine.cones.program import Program
from semiinf.engine.cones.spectral import congruent, spectrum
from semiinf.engine.contracts import Array
from semiinf.numerics.rounding import UNIT_ROUNDOFF

#: Near a repeated pole each step only doubles κ, so these are too few for a verdict that comes from such steps.
_MOST_STEPS = 80
#: The coordinates are changed when rounding could move d by this much.
_NOISE = 1e-3
#: The most operations for one step.
_AFFORDABLE = 3e9
#: The most without a matrix inequality, where cuts give the verdict sooner.
_WORTH_WHILE = 2e7


def is_affordable(rows: int, columns: int, *, has_matrix: bool = True) -> bool:
    return rows * columns**2 <= (_AFFORDABLE if has_matrix else _WORTH_WHILE)


@np.errstate(all="ignore")
def refined(program: Program, z: Array) -> Array | None:
    """Weights that show the program to be infeasible, or None if none are found from z."""
    if not (is_affordable(*program.G.shape, has_matrix=bool(program.cones.semidefinite)) and np.isfinite(z).all()):
        return None
    form = Homogeneous(program, program.cones.shifted_inside(z))
    try:
        if not (form.given[-1] > 0 and _grows(form)):
            return None
    except np.linalg.LinAlgError:
        return None
    # Without the weights that have stayed behind, each residual must be small in its own terms, whatever the units.
    z, floor = form.weights(), form.cones.envelope(form.given) / math.sqrt(tolerances.EXCLUDED)
    z = form.cones.truncated(z * form.given[-1] / z[-1], floor)
    size = form.cones.envelope(z)
    terms, rounded = size @ abs(form.original), (size[: len(program.h)] @ program.G_error).any()
    least = tolerances.ROUNDED_FARKAS if rounded else tolerances.FARKAS
    passed = z[-1] > least * terms[-1] and (np.abs(z @ form.original) <= tolerances.DUAL_RESIDUAL * terms).all()
    return form.folded(z) if passed else None


def _grows(form: Homogeneous) -> bool:
    """Whether κ grows by the factor ``EXCLUDED``. The weights themselves are scaled back at each step."""
    cones, e, growth, before = form.cones, form.cones.identity(), 1.0, math.inf
    for _ in range(_MOST_STEPS):
        deadline.check()
        values, with_values = spectrum(cones, form.z)
        root = with_values(np.sqrt((values / values.max()).clip(UNIT_ROUNDOFF)))
        Q, R = scipy.linalg.qr(congruent(cones, root, form.G), mode="economic", check_finite=False)
        np.fill_diagonal(R, np.where(np.abs(R.diagonal()) > UNIT_ROUNDOFF, R.diagonal(), UNIT_ROUNDOFF))
        inverse = scipy.linalg.lapack.dtrtri(R)[0]
        noise = UNIT_ROUNDOFF * float(np.linalg.norm(inverse))
        growth /= 1 + noise
        if not noise < _NOISE:
            if not form.move(root, inverse) < UNIT_ROUNDOFF:
                return False
            before = math.inf
            continue
        d, with_values = spectrum(cones, Q @ (e @ Q))
        if d.min() > _NOISE:  # d itself is a solution
            return False
        # Newton's steps bring the eigenvalues of d to zero and one. Once they gain no more, a long step is safe.
        length, distance = 1 / max(1, 2 * (d.max() - 1)), np.abs(d * (1 - d)).max()
        if distance > before / 4 or distance < noise / _NOISE:
            length, distance = max(length, min(0.25 / distance, 2 * _NOISE / noise)), math.inf
        form.z = congruent(cones, root, with_values(1 - d * length / (1 + length))[:, None])[:, 0]
        growth, before = growth * (1 + length * (1 - d[len(cones.linear) - 1])), distance
        if growth > tolerances.EXCLUDED:
            return True
    return False
