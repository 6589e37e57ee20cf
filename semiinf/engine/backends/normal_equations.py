"""The dense path-follower's linear system: M Δy − EᵀΔv = p with E Δy = q, where M = GᵀHG.

Adding a multiple of EᵀE makes M definite. Its factor is Cholesky's, or comes from a QR factorisation
of a root of M once forming M loses too much. A large M is factored in single precision while that will do.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.linalg
from scipy.linalg import blas, lapack

from semiinf.engine.backends.blocks import Blocks
from semiinf.engine.backends.standard import Standard
from semiinf.engine.contracts import Array

#: The curvature of a variable that no row holds. If it has a cost, it diverges in one step.
_LEAST_CURVATURE = 1e-20
#: The shares by which the diagonal is raised, in turn, until Cholesky's method succeeds.
_RIDGES = 0.0, 1e-14, 1e-11, 1e-8
#: The ridge of the QR factorisation, as a share of each column's length.
_QR_RIDGE = 1e-14
#: The most operations for a QR factorisation, by the dearest kind of cone. The root for matrices is slow to form.
_MOST_FOR_QR = {"semidefinite": 5e7, "second_order": 3e8, "linear": 3e6}
#: With fewer variables, single precision saves too little.
_LEAST_FOR_SINGLE = 600
#: This share of a usual diagonal entry is added everywhere, so that no fill decays into slow subnormal numbers.
_FLOOR = 1e-13


class NormalEquations:
    def __init__(self, form: Standard, blocks: Blocks, warm: bool) -> None:
        zero, n = form.cones.zero, form.kept
        self._blocks, self._work = blocks, np.empty((2, n, n))
        #: The equalities, on the variables that are kept. They hold no others.
        self.E = form.G[zero][:, :n].toarray() if len(zero) else np.zeros((0, n))
        kind = "semidefinite" if form.cones.semidefinite else "second_order" if form.cones.second_order else "linear"
        most = _MOST_FOR_QR[kind]
        self._affords_qr, self._cholesky = form.plan is None and len(blocks.order) * n * n <= most, True
        self.orthogonal: tuple[Array, Array] | None = None
        #: Whether the next factor is tried in single precision.
        self.single = n >= _LEAST_FOR_SINGLE and not (warm or len(zero) or form.cones.semidefinite)

    def switch_to_qr(self) -> None:
        """From the next factor on, if that is affordable."""
        self._cholesky, self.single = not self._affords_qr, False

    def factor(self) -> None:
        """For the H of the blocks' last ``prepare``."""
        E = self.E
        if self._cholesky:
            M, room = self._work
            M.fill(0.0)
            for block in self._blocks.each:
                block.schur(M)
            self._weight = (np.median(M.diagonal()) or 1.0) if len(E) else 0.0
            self.single = self.single and self._factor_single(M, room)
            if not self.single:
                self._solve = _cholesky_solver(M + self._weight * E.T @ E if len(E) else M, room)
        else:
            B = np.vstack([block.root() for block in self._blocks.each])
            self._weight = np.median(lengths := np.einsum("ij,ij->j", B, B)) or 1.0
            ridge = np.diag(np.where(lengths > 0, _QR_RIDGE * np.sqrt(lengths), 1.0))
            B = np.vstack([B, math.sqrt(self._weight) * E, ridge])
            _, R = self.orthogonal = scipy.linalg.qr(B, mode="economic", check_finite=False)
            self._solve = partial(_substituted, R.T)
        if len(E):
            self._images = self._solve(E.T)
            self._reduced = _cholesky_solver(E @ self._images, np.empty((len(E), len(E))))

    def solve(self, p: Array, q: Array) -> tuple[Array, Array]:
        if (eliminating := self._blocks.eliminating) is None:
            return self._on_kept(p, q)
        p, full = eliminating.reduced(p)
        dy, dv = self._on_kept(p, q)
        return eliminating.completed(dy, full), dv

    def duals_for(self, p: Array) -> tuple[Array, Array]:
        """The least z and v with Gᵀz + Eᵀv = p. They come from Q, so no large Δy has to cancel in them."""
        assert self.orthogonal is not None
        (Q, R), rows = self.orthogonal, len(self._blocks.order)
        scaled = Q @ lapack.dtrtrs(R, p, trans=1)[0]
        return self._blocks.unscaled(scaled), math.sqrt(self._weight) * scaled[rows : rows + len(self.E)]

    def _factor_single(self, M: Array, room: Array) -> bool:
        half = room.ravel().view(np.float32)[: M.size].reshape(M.shape)
        np.add(M, _FLOOR * np.median(M.diagonal()), out=half, casting="same_kind")
        L, failed = lapack.spotrf(half.T, lower=True, clean=False, overwrite_a=True)
        self._solve = lambda p: blas.strsv(L, blas.strsv(L, p, lower=True), lower=True, trans=True).astype(float)
        return not failed and bool(M.diagonal().all())

    def _on_kept(self, p: Array, q: Array) -> tuple[Array, Array]:
        if not len(q):
            return self._solve(p), q
        dy = self._solve(p + self._weight * q @ self.E)
        dv = self._reduced(q - self.E @ dy)
        return dy + self._images @ dv, dv


def _cholesky_solver(M: Array, room: Array) -> Callable[[Array], Array]:
    """Raises the diagonal a little if rounding, or a repeated column, has made M singular."""
    diagonal = M.diagonal()
    for ridge in _RIDGES:
        room[:] = M
        room.flat[:: len(M) + 1] = np.where(diagonal > 0, diagonal * (1 + ridge), _LEAST_CURVATURE)
        factor, failed = lapack.dpotrf(room.T, lower=True, clean=False, overwrite_a=True)
        if not failed:
            return partial(_substituted, factor)
    raise np.linalg.LinAlgError


def _substituted(L: Array, p: Array) -> Array:
    """LAPACK's own routine takes three times as long on a single vector."""
    if p.ndim > 1:
        return lapack.dpotrs(L, p, lower=True)[0]
    return blas.dtrsv(L, blas.dtrsv(L, p, lower=True), lower=True, trans=True)
