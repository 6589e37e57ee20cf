"""Decides that no G x + h is in the cones, and finds Farkas weights: z in the dual cones with Gᵀz = 0 and h·z < 0.

A small residual Gᵀz shows only that all solutions are large. A stable plant with a triple pole near the axis has
weights whose residual is rounding, and rounding the coefficients of an unstable one can give it solutions of size
10¹⁶. So the coefficients are taken exactly, and the residual is driven far below rounding.

The program is made homogeneous. Its slacks s = (G x + hτ, τ) form a subspace, and the weights z, with κ on the row
τ ≥ 0, form the orthogonal one. A self-dual interior-point method finds a pair in the cones that is nearly strictly
complementary: s ∘ z = 0 and s + z = e, in coordinates of its choice. The weights alone could not be refined, as they
lie on the boundary; those of an unstable plant have the rank of its unstable subspace. But the pair can, by Newton's
method with one factorisation, and with residuals in long arithmetic.

Only that last step is a check. If its residuals are below ε, then z + 2εe is in the cones, and any slacks with τ = 1
have e·s of at least κ / 3ε. With a repeated pole on the axis no pair is strictly complementary, so there is no verdict.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import lapack

from semiinf import deadline
from semiinf.engine import tolerances
from semiinf.engine.cones.homogeneous import DIGITS, Homogeneous
from semiinf.engine.cones.product import Cones
from semiinf.engine.cones.program import Program
from semiinf.engine.cones.spectral import congruent, jordan, nesterov_todd, quadratic, spectrum
from semiinf.engine.contracts import Array
from semiinf.numerics import fixed_point
from semiinf.numerics.fixed_point import BASE, carried, digits, rounded
from semiinf.numerics.rounding import UNIT_ROUNDOFF

_MOST_STEPS = 60
#: The coordinates are changed when rounding could move a projection by this much.
_NOISE = 1e-3
#: Below this noise, the normal equations are accurate enough for a step.
_QUIET = 1e-9
#: This near to complementarity, the pair is centred before each step along the path.
_SETTLED = 0.1
#: This near to complementarity and to the centre, it is refined.
_CLOSE = 0.03
#: A step goes at least this share of the way to the boundary.
_TO_BOUNDARY = 0.97
#: Refinement is given up if a pass leaves more than this share of the error.
_LEAST_GAIN = 1e-2
#: The most operations for one step.
_AFFORDABLE = 1e11
#: The most entries of the program, which is held as a dense matrix.
_MOST_ENTRIES = 3e7
#: The most operations without a matrix inequality, where cuts give the verdict sooner.
_WORTH_WHILE = 2e7


def is_affordable(rows: int, columns: int, *, has_matrix: bool = True) -> bool:
    return rows * columns <= _MOST_ENTRIES and rows * columns**2 <= (_AFFORDABLE if has_matrix else _WORTH_WHILE)


@np.errstate(all="ignore")
def refined(program: Program, z: Array) -> Array | None:
    """Weights that show the program to be infeasible, or None. The given z shows which rows matter, and their sizes."""
    if not (is_affordable(*program.G.shape, has_matrix=bool(program.cones.semidefinite)) and np.isfinite(z).all()):
        return None
    form = Homogeneous(program, program.cones.shifted_inside(z))
    try:
        if not form.given[-1] > 0 or (found := _follow_path(form)) is None:
            return None
    except np.linalg.LinAlgError:
        return None
    # Without the weights that tend to zero, each residual must be small in its own terms, whatever the units.
    z, floor = form.restored(found), form.cones.envelope(form.given) / math.sqrt(tolerances.EXCLUDED)
    z = form.cones.truncated(z * form.given[-1] / z[-1], floor)
    size = form.cones.envelope(z)
    terms, inexact = size @ abs(form.original), (size[: len(program.h)] @ program.G_error).any()
    least = tolerances.ROUNDED_FARKAS if inexact else tolerances.FARKAS
    passed = z[-1] > least * terms[-1] and (np.abs(z @ form.original) <= tolerances.DUAL_RESIDUAL * terms).all()
    return form.folded(z) if passed else None


def _follow_path(form: Homogeneous) -> Array | None:
    """Mehrotra's method on the self-dual problem, until a pair passes the check. Return its weights."""
    cones, kappa = form.cones, len(form.cones.linear) - 1
    s = z = cones.identity()
    for _ in range(_MOST_STEPS):
        deadline.check()
        root, inverse_root, v = nesterov_todd(cones, s, z)
        slacks = _Slacks(cones, congruent(cones, root, form.G))
        if not (noise := slacks.noise) < _NOISE:
            if not form.move(root, slacks.C):
                return None
            s = z = v
            continue
        values, with_values = spectrum(cones, v)
        d, half = slacks.projection(v), with_values(values**-0.5)
        # The share of v that is a slack tends to one in some directions, and to zero in the others.
        shares = spectrum(cones, quadratic(cones, half, d))[0]
        if shares.min() > _NOISE:  # d itself is a solution
            return None
        overlap, off_centre = np.abs(shares * (1 - shares)).max(), np.abs(values - 1).max()
        close = max(overlap, off_centre) < _CLOSE and shares[kappa] < 0.5
        if close and (found := _complementary(form, root, slacks)) is not None:
            return found
        sigma, second_order = 1.0, 0 * v
        if overlap > _SETTLED or off_centre < max(overlap / 2, noise):
            sigma = (1 - 1 / max(shares.max(), 1 - shares.min(), 1)) ** 3
            second_order = quadratic(cones, half, jordan(cones, v - d, d))
        both = sigma * with_values(1 / values) - v - second_order
        ds = slacks.projection(both + 2 * (1 - sigma) * v) - (1 - sigma) * v
        fall = max(-spectrum(cones, quadratic(cones, half, each))[0].min() for each in (ds, both - ds))
        share = max(_TO_BOUNDARY, 1 - max(overlap, math.sqrt(noise)))
        length = share / max(fall, share)
        s, z = quadratic(cones, inverse_root, v + length * ds), quadratic(cones, root, v + length * (both - ds))
    return None


class _Slacks:
    """The range of A. The columns of A C are nearly orthonormal, and rounding in A moves them by ``noise``."""

    def __init__(self, cones: Cones, A: Array) -> None:
        rows, factors = cones.triangle
        B = A[rows] * factors[:, None]
        R, failed = lapack.dpotrf((B.T @ B).T, overwrite_a=True)
        self.A = A
        if failed or self._invert(R) > _QUIET:
            self._invert(np.triu(lapack.dgeqrt(min(32, *B.shape), B)[0][: len(R)]))

    def projection(self, v: Array) -> Array:
        return self.A @ (self.C @ (v @ self.A @ self.C))

    def _invert(self, R: Array) -> float:
        np.fill_diagonal(R, np.where(np.abs(R.diagonal()) > UNIT_ROUNDOFF, R.diagonal(), UNIT_ROUNDOFF))
        self.C = lapack.dtrtri(R, overwrite_c=True)[0]
        self.noise = UNIT_ROUNDOFF * float(np.linalg.norm(self.C))
        return self.noise


def _complementary(form: Homogeneous, root: Array, slacks: _Slacks) -> Array | None:
    """Refine the pair that adds up to the identity, in the coordinates of ``root``. Return its z if it passes."""
    cones, C, e = form.cones, slacks.C, form.cones.identity()
    W, X, Z = digits(root, 4), np.zeros((DIGITS, len(C))), digits(e, DIGITS)
    s, z, overlap, residual, error = 0 * e, e, 0 * e, e @ slacks.A @ C, math.inf
    while True:
        (dx, dz), before = _newton(cones, slacks, s, z, overlap, residual), error
        # The entries of x may be as large as those of C, so it is held three digits down.
        X, Z = carried(X + digits(dx / BASE**3, DIGITS)), carried(Z + digits((dz + dz[cones.mirror]) / 2, DIGITS))
        both = congruent(cones, W, np.stack([form.times(X), Z], axis=-1), fixed_point.product)
        S, weights = both[3:, :, 0], both[:, :, 1]
        s, z, residual = rounded(S), rounded(Z), rounded(form.adjoint(weights)) @ C
        overlap = rounded(jordan(cones, S, Z[:-3], fixed_point.product))
        error = float(np.linalg.norm(overlap) + np.linalg.norm(residual) + form.error * np.abs(C).sum())
        if error * tolerances.EXCLUDED < 1:
            return rounded(weights) if min(spectrum(cones, s + z)[0].min(), z[-1]) > 0.5 else None
        if not error < before * _LEAST_GAIN:
            return None


def _newton(cones: Cones, slacks: _Slacks, s: Array, z: Array, overlap: Array, residual: Array) -> tuple[Array, Array]:
    """Changes in x and z that remove the overlap s ∘ z and the residual of z, as far as doubles can tell."""
    A, C, dx, dz = slacks.A, slacks.C, 0 * residual, 0 * z
    error, least = math.inf, slacks.noise * (np.linalg.norm(overlap) + np.linalg.norm(residual))
    while True:
        # Off the diagonal blocks, where s meets z, their product holds only half of the error.
        both = (quadratic(cones, s - z, overlap) - 3 * overlap) / 2
        ez = both - (es := A @ (ex := C @ (residual + both @ A @ C)))
        overlap, residual = overlap + jordan(cones, s + es, ez) + jordan(cones, es, z), residual + ez @ A @ C
        s, z, dx, dz = s + es, z + ez, dx + ex, dz + ez
        before, error = error, float(np.linalg.norm(overlap) + np.linalg.norm(residual))
        if not least < error < before / 3:
            return dx, dz
