"""The check of a pair with s ∘ z ≈ 0 and s + z ≈ e: Newton's method refines it, with residuals in long arithmetic.

Suppose that the overlap s ∘ z and the residual Gᵀz are below ε, the latter in an orthonormal basis. Then z + 2εe is in
the cones, and so the slacks of any solution have a trace of about κ / 3ε or more, where κ is the contradiction −h·z.

Near such a pair, s and z are projections on complementary subspaces, and Newton's equations reduce to splitting one
vector into a slack and a weight. So one factorisation serves for all steps.
"""

from __future__ import annotations

import math
from functools import partial

import numpy as np
from scipy.linalg import lapack

from semiinf.engine import tolerances
from semiinf.engine.contracts import Array
from semiinf.engine.farkas.exact_rows import DIGITS, ExactRows
from semiinf.engine.farkas.spectral import congruent, jordan, quadratic, spectrum
from semiinf.numerics.fixed_point import BASE, carried, digits, product, rounded
from semiinf.numerics.rounding import UNIT_ROUNDOFF

#: Below this noise, Cholesky's factor of the normal equations is accurate enough.
_QUIET = 1e-9
#: Refinement is given up if a pass leaves more than this share of the error.
_SLOWEST = 1e-2
#: The block size of LAPACK's recursive QR factorisation, which takes half the time of the usual one.
_BLOCK = 32


class Factored:
    """The rows after the congruence by ``root``, as A. The columns of A C are orthonormal, and C is triangular."""

    def __init__(self, rows: ExactRows, root: Array) -> None:
        self.rows, self.root, self.A = rows, root, congruent(rows.cones, root, rows.G)
        upper, factors = rows.cones.triangle
        B = self.A[upper] * factors[:, None]
        R, failed = lapack.dpotrf((B.T @ B).T, overwrite_a=True)
        if failed or self._invert(R) > _QUIET:
            self._invert(np.triu(lapack.dgeqrt(min(_BLOCK, *B.shape), B)[0][: len(R)]))

    def coordinates(self, v: Array) -> Array:
        """Those of v's projection on the variables' columns, in the orthonormal basis."""
        y = v @ self.A @ self.C
        y[self.rows.variables :] = 0.0
        return y

    def projection(self, v: Array) -> Array:
        return self.A @ (self.C @ self.coordinates(v))

    def _invert(self, R: Array) -> float:
        np.fill_diagonal(R, np.where(np.abs(R.diagonal()) > UNIT_ROUNDOFF, R.diagonal(), UNIT_ROUNDOFF))
        self.C = lapack.dtrtri(R, overwrite_c=True)[0]
        #: How far the rounding in A can move a projection.
        self.noise = UNIT_ROUNDOFF * float(np.linalg.norm(self.C))
        return self.noise


def checked(factored: Factored) -> Array | None:
    """Refine the pair that adds up to the identity. If it passes, return its weights, with κ for the last."""
    rows, C, cones = factored.rows, factored.C, factored.rows.cones
    e, error = cones.identity(), math.inf
    y = e @ factored.A @ C
    s = factored.A @ (x := C @ (y - factored.coordinates(e) if rows.phase_one else y))
    z = e - s
    overlap, residual = jordan(cones, s, z), z @ factored.A @ C
    # The entries of x may be as large as those of C, so it is held three digits down.
    W, X, Z = digits(factored.root, 4), digits(x / BASE**3, DIGITS), digits((z + z[cones.mirror]) / 2, DIGITS)
    wanted = np.arange(len(C)) < rows.orthogonal
    while True:
        dx, dz = _newton(factored, s, z, overlap, residual * wanted)
        X, Z = carried(X + digits(dx / BASE**3, DIGITS)), carried(Z + digits((dz + dz[cones.mirror]) / 2, DIGITS))
        both = congruent(cones, W, np.stack([rows.times(X), Z], axis=-1), partial(product, DIGITS))
        S, weights = both[3:, :, 0], both[:, :, 1]
        s, z, overlap = rounded(S), rounded(Z), rounded(jordan(cones, S, Z[:-3], partial(product, len(S))))
        residual = (sums := rounded(rows.adjoint(weights))) @ C
        before, error = error, _length(overlap, residual * wanted) + rows.error * float(np.abs(C).sum())
        if error * tolerances.EXCLUDED < 1:
            break
        if not error < _SLOWEST * before:
            return None
    # The last row must have a weight if it is τ ≥ 0, and none if it is the bound of phase one.
    if not np.abs(spectrum(cones, s + z)[0] - 1).max() < 0.5 or (z[-1] > 0.5) == rows.phase_one:
        return None
    found = rows.restored(weights)
    return np.append(found[:-1], -sums[-1]) if rows.phase_one else found


def _newton(factored: Factored, s: Array, z: Array, overlap: Array, residual: Array) -> tuple[Array, Array]:
    """Changes in x and z that remove the overlap and the residual, as far as doubles can tell."""
    cones, dx, dz = factored.rows.cones, 0 * residual, 0 * z
    error, least = math.inf, factored.noise * _length(overlap, residual)
    while True:
        # Off the diagonal blocks, where s meets z, their product holds only half of the error.
        both = (quadratic(cones, s - z, overlap) - 3 * overlap) / 2
        ez = both - (es := factored.A @ (ex := factored.C @ (residual + factored.coordinates(both))))
        overlap = overlap + jordan(cones, np.array([s + es, es]), np.array([ez, z])).sum(axis=0)
        s, z, dx, dz, residual = s + es, z + ez, dx + ex, dz + ez, residual + factored.coordinates(ez)
        before, error = error, _length(overlap, residual)
        if not least < error < before / 3:
            return dx, dz


def _length(overlap: Array, residual: Array) -> float:
    return math.sqrt(overlap @ overlap) + math.sqrt(residual @ residual)
