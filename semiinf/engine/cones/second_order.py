"""The dense path-follower's part for second-order cones s₀ ≥ ‖(s₁, s₂, ...)‖₂, of any sizes.

With J = diag(1, −1, ..., −1) and det s = sᵀJs, the scaling of Nesterov and Todd is the w with
H s = z for H = 2wwᵀ − det(w) J. Its root W is the same map of √w, and λ = W s = W⁻¹z.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse

from semiinf.engine.contracts import Array
from semiinf.numerics.mixed_rows import MixedRows


class SecondOrderCones(MixedRows):
    def __init__(self, G: Any, rows: slice, sizes: Array) -> None:
        super().__init__(G)
        self.rows, self.degree, self._sizes = rows, len(sizes), sizes
        self._heads = np.cumsum(sizes) - sizes
        self._J = -np.ones(G.shape[0])
        self._J[self._heads] = 1.0
        self._tails = (1 - self._J) / 2
        # The rows wᵀG, one for each cone, and the entry in them to which each entry of G adds.
        places = np.repeat(self._each(np.arange(len(sizes))), np.diff(G.indptr)) * G.shape[1] + G.indices
        places, self._summed = np.unique(places, return_inverse=True)
        shape = len(sizes), G.shape[1]
        self._sums = MixedRows(scipy.sparse.csr_array((np.ones(len(places)), np.divmod(places, G.shape[1])), shape))

    def prepare(self, s: Array, z: Array) -> None:
        lengths = np.sqrt(self._det(s)), np.sqrt(self._det(z))
        if not (lengths[0].min() > 0 and lengths[1].min() > 0):
            raise np.linalg.LinAlgError
        self._lengths, self._units = lengths, (s / self._each(lengths[0]), z / self._each(lengths[1]))
        w = (self._units[1] + self._J * self._units[0]) / self._each(np.sqrt(2 + 2 * self._dot(*self._units)))
        root = (w + (self._J > 0)) / self._each(np.sqrt(2 + 2 * w[self._heads]))
        # Both have determinant one. The size of the scaling is kept apart.
        self._w, self._root, self._size = w, root, self._each(np.sqrt(lengths[1] / lengths[0]))
        self._scaled = self.unscaled(s)

    def weigh(self, ds: Array) -> Array:
        return self._size**2 * self._reflected(self._w, ds)

    def target(self, mu: float, ds: Array, dz: Array) -> Array:
        p, q, scaled, heads = (
            self.unscaled(ds),
            self._reflected(self._J * self._root, dz) / self._size,
            self._scaled,
            self._heads,
        )
        wanted = -(self._each(p[heads]) * q + self._each(q[heads]) * p)
        wanted[heads] = mu - self._dot(p, q)
        first = self._dot(self._J * scaled, wanted) / (self._lengths[0] * self._lengths[1])
        quotient = (wanted - self._each(first) * scaled) / self._each(scaled[heads])
        quotient[heads] = first
        return self.unscaled(quotient)

    def schur(self, M: Array) -> None:
        G = self._given
        self._sums.refill(np.bincount(self._summed, G.data * np.repeat(self._size * self._w, np.diff(G.indptr))))
        self._sums.add_gram(M, np.full(self.degree, 2.0))
        self.add_gram(M, -self._J * self._size**2)

    def root(self) -> Array:
        G, root = self.toarray(), self._root[:, None]
        return self._size[:, None] * (
            2 * root * self._each(np.add.reduceat(root * G, self._heads)) - self._J[:, None] * G
        )

    def unscaled(self, v: Array) -> Array:
        return self._size * self._reflected(self._root, v)

    def steepest(self, ds: Array, dz: Array) -> tuple[float, float]:
        falls = []
        for unit, length, d in zip(self._units, self._lengths, (ds, dz), strict=True):
            first = self._dot(self._J * unit, d)
            rest = d - self._each((first + d[self._heads]) / (unit[self._heads] + 1)) * unit
            falls.append(float(((self._tail(rest) - first) / length).max()))
        return falls[0], falls[1]

    def _reflected(self, w: Array, v: Array) -> Array:
        return 2 * w * self._each(self._dot(w, v)) - self._J * v

    def _det(self, s: Array) -> Array:
        tail = self._tail(s)
        return (s[self._heads] - tail) * (s[self._heads] + tail)

    def _tail(self, s: Array) -> Array:
        return np.sqrt(self._dot(s, s * self._tails))

    def _dot(self, p: Array, q: Array) -> Array:
        return np.add.reduceat(p * q, self._heads)

    def _each(self, values: Array) -> Array:
        return values.repeat(self._sizes, axis=0)
