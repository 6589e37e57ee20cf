"""Oracles for convex constraints without an index. The forms are the rows of F @ (x, 1)."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse
from flint import arb

from semiinf.engine.contracts import Array, Cuts, Description
from semiinf.numerics.accurate import AccurateMatrix
from semiinf.numerics.ball_precision import precision
from semiinf.numerics.rounding import UNDERFLOW, UNIT_ROUNDOFF, gamma
from semiinf.oracles import convex
from semiinf.oracles.formulas.balls import BALLS

#: A sum of squares is described anew when its value is this factor from the one that was expected.
_RESCALE_FACTOR = 4.0
#: A triangular factor has lost too many digits if a pivot is below this share of its column.
_CANCELLED = 1e-6
#: A length is rounded up by this factor. Where a cut's terms cancel, slopes that are longer than one by rounding
#: would remove feasible points.
_SAFE = 1 + 4 * UNIT_ROUNDOFF


class _Forms:
    def __init__(self, F: Any) -> None:
        self._F, self._n = F, F.shape[1] - 1

    def merge(self, points: Array, weights: Array) -> tuple[Array, Array]:
        """Such a constraint has one multiplier, as an ordinary one does."""
        return np.zeros((1, 0)), weights.sum(keepdims=True)


class UnivariateConvex(_Forms):
    """S₀ ≥ f(S), for a convex function of one form."""

    def __init__(self, F: Any, f: convex.Convex) -> None:
        super().__init__(F)
        self._f = f

    def _values(self, x: Array) -> Array:
        return self._F @ np.append(x, 1.0)

    def _cuts(self, U: Array, c: Array) -> Cuts:
        rows = U @ self._F
        return Cuts(rows[:, :-1], -rows[:, -1] - c, np.zeros((len(rows), 0)))

    def separate(self, x: Array) -> Cuts:
        S = self._values(x)[None]
        if convex.slack(self._f, S)[0] >= 0:
            return Cuts()
        cuts = self._cuts(*convex.cuts(self._f, S))
        return cuts if cuts.a[0] @ x < cuts.b[0] else Cuts()

    def seed(self, points: Array | None) -> Cuts:
        S = np.tile(self._values(np.zeros(self._n)), (5, 1))
        S[:, -1] = [0.1, 0.5, 1.0, 2.0, 4.0]
        U, c = self._f.tangent(S, 4.0)
        U[:, 0] -= 1
        return self._cuts(-U, -c)

    def certify(self, x: Array, seconds: float) -> bool:
        errors = gamma(self._n + 1) * (abs(self._F) @ np.append(np.abs(x), 1.0)) + UNDERFLOW
        with precision(1):
            S = [arb(value, error) for value, error in zip(self._values(x), errors, strict=True)]
            return all(condition(S, BALLS) >= 0 for condition in convex.conditions(self._f))


class SecondOrder(_Forms):
    """s ≥ ‖v‖₂, or s ≥ ‖v‖₂² if ``squared``, for the forms (s, v).

    The second is the cone (s + σ)/2 ≥ ‖((s − σ)/2, √σ v)‖₂ for any σ > 0. A solver is accurate on it
    only if σ is near s, so σ follows the points that are separated. ``rounding`` bounds the relative error
    of F's entries, if that is known. The residuals of a fit cancel, so all products with F are accurate ones.
    """

    def __init__(self, F: Any, squared: bool, rounding: float | None = 0.0) -> None:
        super().__init__(F)
        self._squared, self._rounding, self._sigma = squared, rounding, 0.0
        self._rows, self._columns = AccurateMatrix(F), AccurateMatrix(F.T)
        self._description: Description | None = None

    def separate(self, x: Array) -> Cuts:
        S = self._values(x)[0]
        length = float(scipy.linalg.norm(S[1:], check_finite=False))
        if (
            self._squared
            and length
            and not 1 / _RESCALE_FACTOR < length**2 / (self._sigma or length**2) < _RESCALE_FACTOR
        ):
            self._sigma, self._description = max(length**2, 1e-6 * self._sigma), None
        if S[0] >= (length**2 if self._squared else length):
            return Cuts()
        length *= _SAFE
        slopes = 2 * S[1:] if self._squared else S[1:] / (length or 1.0)
        cuts = self._cuts(np.append(1.0, -slopes)[None], np.array([length**2 * self._squared]))
        return cuts if cuts.a[0] @ x < cuts.b[0] else Cuts()

    def seed(self, points: Array | None) -> Cuts:
        """s ≥ 0, and two tangents in one direction, which show the size of each variable."""
        v = np.random.default_rng(0).standard_normal(self._F.shape[0] - 1)
        at_zero = self._F[:, [-1]].toarray()[1:, 0]
        size = np.linalg.norm(at_zero) or 1.0
        v = v / np.linalg.norm(v) + at_zero / size
        v *= (size if self._squared else 1.0) / (np.linalg.norm(v) or 1.0)
        slopes = np.outer([0, 1, -1], 2 * v if self._squared else v)
        return self._cuts(np.c_[np.ones(3), slopes], np.array([0, 1, 1]) * (v @ v) * self._squared)

    def certify(self, x: Array, seconds: float) -> bool:
        S, errors = self._values(x)
        errors += gamma(0) * (abs(self._F) @ np.append(np.abs(x), 1.0)) * (self._rounding != 0) + UNDERFLOW
        length = scipy.linalg.norm(np.abs(S[1:]) + errors[1:]) * (1 + gamma(2 * len(S)))
        return bool(S[0] - 1.01 * errors[0] >= (length**2 if self._squared else length))

    def describe(self) -> Description:
        if self._description is None:
            self._description = self._described()
        return self._description

    def _values(self, x: Array) -> tuple[Array, Array]:
        """The forms at x, and bounds on their errors."""
        return self._rows.affine(np.append(x, 1.0), np.zeros(self._F.shape[0]))

    def _cuts(self, U: Array, c: Array) -> Cuts:
        rows = np.array(
            [self._columns.affine(u, np.append(np.zeros(self._n), k))[0] for u, k in zip(U, c, strict=True)]
        )
        return Cuts(rows[:, :-1], -rows[:, -1], np.zeros((len(rows), 0)))

    def _described(self) -> Description:
        F, rounding = self._compact
        mixing = scipy.sparse.identity(F.shape[0], format="csr")
        shift = np.zeros(F.shape[0] + self._squared)
        if self._squared:
            # With σ a power of four, the products are exact, and only the constants are rounded.
            sigma = 4.0 ** np.round(np.log(self._sigma or self._first_sigma()) / np.log(4))
            self._sigma, shift[:2] = self._sigma or sigma, (sigma / 2, -sigma / 2)
            weights = np.append([0.5, 0.5], np.full(F.shape[0] - 1, np.sqrt(sigma)))
            mixing = scipy.sparse.csr_array((weights, (np.arange(len(shift)), np.append(0, np.arange(F.shape[0])))))
        G = scipy.sparse.csr_array(mixing @ F)
        constant = G[:, [-1]].toarray()[:, 0] + shift
        if rounding == 0 and self._squared and F[0, -1]:
            rounding = gamma(0)

        def cuts(z: Array) -> tuple[Cuts, Array]:
            if not (weight := float((u := z @ mixing)[0])) > 0:
                return Cuts(), np.zeros(0)
            # The constant z·shift cancels if σ is far from s. That of the tangent with these slopes is always valid.
            u, columns = u / weight, self._columns if F is self._F else AccurateMatrix(F.T)
            length = _SAFE * float(scipy.linalg.norm(u[1:], check_finite=False))
            least = self._squared * length**2 / 4
            u[1:] /= 1.0 if self._squared else max(length, 1.0)
            row = columns.affine(u, np.append(np.zeros(self._n), max(z @ shift / weight, least)))[0]
            return Cuts(row[:-1], -row[-1], np.zeros((1, 0))), np.array([weight])

        return Description(G[:, :-1], constant, [("second_order", len(shift))], cuts, rounding)

    @cached_property
    def _compact(self) -> tuple[Any, float | None]:
        """The forms, with a tall v replaced by its triangular factor, and their rounding."""
        F = self._F
        used = np.unique(F[1:].indices)
        if F.shape[0] < 2 * len(used) + 20 or F.nnz < len(used) ** 2:
            return F, self._rounding
        compact = np.zeros((len(used) + 1, F.shape[1]))
        compact[0] = F[[0]].toarray()
        compact[1:, used] = R = scipy.linalg.qr(F[1:].toarray()[:, used], mode="r")[0][: len(used)]
        if (np.abs(R.diagonal()) < _CANCELLED * np.abs(R).max(axis=0)).any():
            return F, self._rounding
        return scipy.sparse.csr_array(compact), None

    def _first_sigma(self) -> float:
        """A constant right side, or else an estimate from unconstrained least squares, unless that fits exactly."""
        F = self._compact[0]
        constants = F[:, [-1]].toarray()[:, 0]
        if constants[0] > 0 and F[[0]].nnz == 1:
            return float(constants[0])
        whole = float(constants[1:] @ constants[1:])
        if whole and F.shape[0] * F.shape[1] ** 2 < 1e8:
            A = F[1:, :-1].toarray()
            A /= np.maximum(np.abs(A).max(axis=0), 1e-300)
            rest = constants[1:] - A @ np.linalg.lstsq(A, constants[1:], rcond=None)[0]
            if rest @ rest > 1e-20 * whole:
                return float(np.sqrt((rest @ rest) * min(whole, 100 * rest @ rest)))
        return whole / 16 or float(F[1:].data @ F[1:].data) / F.shape[1] ** 2 or 1.0
