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
    for gapless, point in islice(_path(form.self_dual()), _MOST_STEPS):
        if point:
            yield point
        elif gapless and (gapless_steps := gapless_steps + 1) == _PATIENCE:
            with suppress(np.linalg.LinAlgError):
                yield from (point for _, point in islice(_path(form.phase_one()), _PHASE_ONE_STEPS) if point)


def _path(rows: ExactRows) -> Iterator[tuple[bool, Factored | None]]:
    """Mehrotra's method. Each step says whether only the weights' rank is in doubt, and gives its point if ready."""
    cones, last = rows.cones, len(rows.cones.linear) - 1
    s = z = cones.identity()
    if rows.phase_one:
        s = rows.G[:, -2:] @ [rows.G[-1, -1], 1.0]
    while True:
        deadline.check()
        root, inverse_root, v = nesterov_todd(cones, s, z)
        factored = Factored(rows, root)
        if not factored.noise < _NOISE:
            if rows.phase_one or not rows.move(root, factored.C):
                return
            s = z = v
            continue
        values, with_values = spectrum(cones, v)
        d, half = factored.projection(v), with_values(values**-0.5)
        # The share of v that lies in the range of G tends to one in some directions, and to zero in the others.
        shares = spectrum(cones, quadratic(cones, half, d))[0]
        overlap, off_centre = np.abs(shares * (1 - shares)).max(), np.abs(values - 1).max()
        if not rows.phase_one and shares[last] > _NOISE and (shares.min() > _NOISE or overlap < _EXACT):
            return  # d itself is a solution
        ready = max(overlap, off_centre) < _CLOSE and shares[last] < 0.5
        yield abs(shares[last]) < _CLEAR and overlap > 2 * _SETTLED, factored if ready else None

        sigma, second_order = 1.0, 0 * v
        if overlap > _SETTLED or off_centre < max(overlap / 2, factored.noise):
            sigma = (1 - 1 / max(shares.max(), 1 - shares.min(), 1)) ** 3
            second_order = quadratic(cones, half, jordan(cones, v - d, d))
        both = sigma * with_values(1 / values) - v - second_order
        # Phase one starts feasible. The self-dual path reduces its residuals at the rate of the gap.
        removed = (0.0 if rows.phase_one else 1 - sigma) * v
        ds = factored.projection(both + 2 * removed) - removed
        fall = max(-spectrum(cones, quadratic(cones, half, each))[0].min() for each in (ds, both - ds))
        share = max(_TO_BOUNDARY, 1 - max(overlap, math.sqrt(factored.noise)))
        length = share / max(fall, share)
        s, z = quadratic(cones, inverse_root, v + length * ds), quadratic(cones, root, v + length * (both - ds))
