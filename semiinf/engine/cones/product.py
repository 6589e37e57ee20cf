"""A product of cones, and what the solvers and the checks need to know of each kind.

zero:          s = 0, whose dual is free
nonnegative:   s ≥ 0
second_order:  s₀ ≥ ‖(s₁, s₂, ...)‖₂
semidefinite:  s is a symmetric matrix, in full, with no negative eigenvalue
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from semiinf.numerics.definite import proves_all_definite
from semiinf.numerics.rounding import Array, gamma, halving_powers, power_of_two


class Cones:
    """Cones of one kind and size are stacked, so that each operation is a few array operations."""

    def __init__(self, runs: Sequence[tuple[str, int]]) -> None:
        self.runs = [(kind, int(size)) for kind, size in runs if size]
        starts: dict[tuple[str, int], list[int]] = defaultdict(list)
        scalar: dict[str, list[Array]] = {"zero": [np.zeros(0, int)], "nonnegative": [np.zeros(0, int)]}
        self.size = 0
        for kind, size in self.runs:
            if kind in scalar:
                scalar[kind].append(np.arange(self.size, self.size + size))
            else:
                starts[kind, size].append(self.size)
            self.size += size**2 if kind == "semidefinite" else size
        #: Positions of rows. The last two hold arrays of shapes (count, size) and (count, size, size).
        self.zero, self.linear = np.concatenate(scalar["zero"]), np.concatenate(scalar["nonnegative"])
        self.second_order = [
            np.add.outer(at, np.arange(n)) for (kind, n), at in starts.items() if kind == "second_order"
        ]
        self.semidefinite = [
            np.add.outer(at, np.arange(n * n).reshape(n, n))
            for (kind, n), at in starts.items()
            if kind == "semidefinite"
        ]

    def identity(self) -> Array:
        """The centre of the cones."""
        e = np.zeros(self.size)
        e[self.linear] = 1.0
        for rows in self.second_order:
            e[rows[:, 0]] = 1.0
        for rows in self.semidefinite:
            e[_diagonal(rows)] = 1.0
        return e

    @cached_property
    def mirror(self) -> Array:
        """For each row, that of the transposed entry if it is in a matrix, and else itself."""
        mirror = np.arange(self.size)
        for rows in self.semidefinite:
            mirror[rows] = rows.swapaxes(1, 2)
        return mirror

    @cached_property
    def triangle(self) -> tuple[Array, Array]:
        """The rows without the matrices' lower triangles, and factors for them that keep the inner product."""
        rows = np.flatnonzero(self.mirror >= np.arange(self.size))
        return rows, np.where(self.mirror[rows] == rows, 1.0, np.sqrt(2))

    def envelope(self, z: Array) -> Array:
        """For each entry of a member, the largest size that its cone would let it have."""
        size = np.abs(z)
        for rows in self.second_order:
            size[rows] = size[rows[:, :1]]
        for rows in self.semidefinite:
            size[rows] = _outer(np.sqrt(size[_diagonal(rows)]))
        return size

    def truncated(self, z: Array, floor: Array | float) -> Array:
        """A member without the entries below a floor. A diagonal entry takes its row and column with it."""
        return z * (self.envelope(z * (self.envelope(z) > floor)) > 0)

    def balance(self, size: Array) -> Array:
        """Powers of two for the rows that bring their sizes near one, and map each cone onto itself."""
        factor = 1 / power_of_two(size)
        for rows in self.second_order:
            factor[rows] = 1 / power_of_two(size[rows].max(axis=1, keepdims=True))
        for rows in self.semidefinite:
            diagonal = size[_diagonal(rows)]
            diagonal = np.where(diagonal > 0, diagonal, size[rows].max(axis=2))
            factor[rows] = _outer(np.ldexp(1.0, halving_powers(diagonal)))
        return factor

    def shifted_inside(self, z: Array) -> Array:
        """A member of the dual cones, made by moving z along the centre if it is outside."""
        z = z.copy()
        z[self.linear] = np.maximum(z[self.linear], 0.0)
        for rows in self.second_order:
            z[rows[:, 0]] = np.maximum(z[rows[:, 0]], np.linalg.norm(z[rows[:, 1:]], axis=1))
        for rows in self.semidefinite:
            Z = z[rows] = (z[rows] + z[rows].swapaxes(1, 2)) / 2
            diagonal = np.abs(_diagonal(Z))
            diagonal = np.where(diagonal > 0, diagonal, np.abs(Z).max(axis=2))
            scaled = Z / _outer(np.sqrt(np.where(diagonal > 0, diagonal, 1.0)))
            try:
                np.linalg.cholesky(scaled)
            except np.linalg.LinAlgError:
                z[_diagonal(rows)] -= np.minimum(np.linalg.eigvalsh(scaled)[:, :1], 0.0) * diagonal
        return z

    def contains_ball(self, z: Array, radius: Array) -> bool:
        """Whether the dual cones hold every vector within ``radius`` of z, rounding included."""
        if not (z[self.linear] >= radius[self.linear]).all():
            return False
        for rows in self.second_order:
            length = np.hypot.reduce(np.abs(z[rows[:, 1:]]) + radius[rows[:, 1:]], axis=1, initial=0.0)
            if not (z[rows[:, 0]] >= (radius[rows[:, 0]] + length) * (1 + gamma(2 * rows.shape[1]))).all():
                return False
        blocks = (block for rows in self.semidefinite for block in rows if (z[block].any() or radius[block].any()))
        return all(proves_all_definite(z[block], np.maximum(radius[block], radius[block.T])) for block in blocks)


def _diagonal(stack: Array) -> Array:
    return stack.diagonal(axis1=1, axis2=2)


def _outer(stack: Array) -> Array:
    return stack[:, :, None] * stack[:, None, :]
