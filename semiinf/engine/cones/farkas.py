"""Farkas weights: z in the dual cones with Gᵀz = 0 and h·z < 0, so that no G x + h is in the cones.

They often lie on the boundary. Those of an unstable plant have the rank of its unstable subspace, and adding a
correction would leave the cone. So each matrix is written as UUᵀ, which is in the cone for any U, and the
Gauss-Newton method solves Gᵀz = 0 for U and the other weights.

Weights pass only if what is left of Gᵀz is rounding in its terms, a test that no change of units affects. The terms
of any solution would then have to cancel by more than doubles can hold.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import scipy.linalg

from semiinf.engine import tolerances
from semiinf.engine.cones.product import Cones
from semiinf.engine.cones.program import Program
from semiinf.engine.contracts import Array
from semiinf.numerics.accurate import AccurateMatrix

#: The ranks to try: eigenvectors whose importance is below each of these are dropped.
_RANK_CUTOFFS = 1e-3, 1e-6, 0.0
#: At a singular solution a step only quarters the residual, so this many may be needed.
_MOST_STEPS = 30
#: A rank is given up if this many steps have not halved the residual.
_IDLE_STEPS = 4
#: The damping of Levenberg and Marquardt, as a share of the residual.
_DAMPING = 1e-10
#: A weight that shrinks by this factor was noise, and becomes zero.
_VANISHED = 1e-6
#: The most operations for one step.
_AFFORDABLE = 3e9


@np.errstate(all="ignore")
def refined(program: Program, z: Array) -> Array | None:
    """Weights near z that show the program to be infeasible, or None if none are found."""
    cones, columns, sizes = program.cones, AccurateMatrix(program.G.T), program.sizes.T
    if len(z) * sizes.shape[0] ** 2 > _AFFORDABLE or not np.isfinite(z).all():
        return None
    given, dense = cones.shifted_inside(z), program.G.toarray()
    for cutoff in _RANK_CUTOFFS if cones.semidefinite else (0.0,):
        z, errors, shares, free = given, [], [], np.zeros(len(program.cost), dtype=bool)
        for _ in range(_MOST_STEPS):
            size = cones.envelope(z)
            residual, terms = columns.affine(z, 0 * program.cost)[0], sizes @ size
            # A variable's bound absorbs a residual of the right sign. All other residuals must vanish.
            bound = np.where(residual > 0, program.upper, program.lower)
            free = (free | np.isinf(bound)) & (terms > 0)
            x, G = np.where(np.isinf(bound) | free, 0.0, bound), dense[:, free] / terms[free]
            contradiction = -(program.h @ z + residual @ x) / (np.abs(program.h) @ size + terms @ np.abs(x))
            errors.append(np.abs(residual / terms)[free].max(initial=0.0))
            shares.append(_shares(cones, G * size[:, None]))
            stalled = len(errors) > _IDLE_STEPS + 1 and errors[-1] > errors[-1 - _IDLE_STEPS] / 2
            if stalled or not contradiction > tolerances.FARKAS:
                break
            if errors[-1] <= min(tolerances.FARKAS, contradiction / tolerances.CANCELLATION):
                if _is_sound(cones, z, G, _held_steady(errors, shares)):
                    return z
                break
            z = cones.shifted_inside(cones.truncated(_step(cones, z, G, cutoff), _VANISHED * cones.envelope(given)))
    return None


def _step(cones: Cones, z: Array, G: Array, cutoff: float) -> Array:
    """A Gauss-Newton step on Gᵀz = 0, with the least relative change in the weights and the matrices' factors."""
    z, size, factors = z.copy(), cones.envelope(z), []
    jacobian = G * size[:, None]
    for rows, U, importance in _factors(cones, z, jacobian):
        U, scale = U * (importance > cutoff)[:, None], np.sqrt(size[rows].diagonal(axis1=1, axis2=2))[:, :, None]
        z[rows], jacobian[rows] = _gram(scale * U), 2 * U.swapaxes(1, 2)[:, None] @ jacobian[rows]
        factors.append((rows, scale, U))
    residual = z @ G
    damping = np.sqrt(_DAMPING * max(float(np.linalg.norm(residual)), tolerances.FARKAS)) * np.eye(len(residual))
    Q, R = scipy.linalg.qr(np.vstack([jacobian, damping]), mode="economic", check_finite=False)
    step = -Q[: len(z)] @ scipy.linalg.solve_triangular(R, residual, trans="T", check_finite=False)
    z += size * step
    for rows, scale, U in factors:
        z[rows] = _gram(scale * (U + step[rows]))
    return z


def _held_steady(errors: Sequence[float], shares: Sequence[Array]) -> bool:
    """Whether each matrix has kept its share of the terms, or lost it all, while the residual fell by many decades.

    If the program is feasible but its solutions are huge, the residual falls only as some matrix's share does.
    """
    kept = (np.abs(shares[-1] - shares[0]) <= tolerances.STEADY * shares[-1]) | (shares[-1] == 0)
    return bool((errors[0] >= tolerances.STEADY_FROM or not errors[-1] or not kept.size) and kept.all())


def _shares(cones: Cones, jacobian: Array) -> Array:
    """The largest share that each matrix has in the terms of any residual."""
    return np.concatenate([np.zeros(0), *(_stack_shares(jacobian, rows) for rows in cones.semidefinite)])


def _stack_shares(jacobian: Array, rows: Array) -> Array:
    return np.abs(jacobian[rows]).max(axis=(1, 2, 3), initial=0.0)


def _is_sound(cones: Cones, z: Array, G: Array, steady: bool) -> bool:
    """Whether rounding can be cancelled without changing the rank, or else that rank is clear and the shares steady.

    A stable plant with a repeated pole near the axis has weights whose residual is rounding, but they fail this.
    """
    jacobian, clear = G * cones.envelope(z)[:, None], True
    for rows, U, importance in _factors(cones, z, jacobian):
        values = (U**2).sum(axis=1)
        clear &= not ((importance > tolerances.ZERO_EIGENVALUE) & (values < tolerances.CLEAR_EIGENVALUE)).any()
        jacobian[rows] = np.einsum("cak,cabj,cbl->cklj", U, jacobian[rows], U, optimize=True)
    least = tolerances.NULL_SPACE if steady else tolerances.REGULAR
    return (clear and steady) or np.count_nonzero(scipy.linalg.svdvals(jacobian) > least) == G.shape[1]


def _factors(cones: Cones, z: Array, jacobian: Array) -> Iterator[tuple[Array, Array, Array]]:
    """For each stack of matrices, scaled to unit diagonals: its rows, U, and the importance of each column of U.

    That is its eigenvalue, or the largest share that its matrix has in the terms of any residual, if that is less.
    """
    size = cones.envelope(z)
    for rows in cones.semidefinite:
        values, vectors = np.linalg.eigh(np.nan_to_num(z[rows] / size[rows]))
        share = _stack_shares(jacobian, rows)[:, None]
        yield rows, vectors * np.sqrt(values.clip(0))[:, None], np.minimum(values, np.where(share > 0, share, 1.0))


def _gram(U: Array) -> Array:
    return U @ U.swapaxes(1, 2)
