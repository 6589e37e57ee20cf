"""The rows of a program in runs of one kind of cone, as the dense path-follower works on them."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from semiinf.engine.backends.elimination import EliminatedRows
from semiinf.engine.backends.standard import Standard
from semiinf.engine.cones.nonnegative import NonnegativeCone
from semiinf.engine.cones.second_order import SecondOrderCones
from semiinf.engine.cones.semidefinite import LARGE, PSDCones
from semiinf.engine.contracts import Array


class Block(Protocol):
    """A run of rows in one kind of cone. All but ``times`` and ``adjoint`` refer to the last ``prepare``."""

    rows: slice
    #: It holds the first ``shape[1]`` variables.
    shape: tuple[int, int]
    degree: int

    def times(self, y: Array) -> Array: ...
    def adjoint(self, z: Array) -> Array: ...
    def prepare(self, s: Array, z: Array) -> None: ...
    def weigh(self, ds: Array) -> Array:
        """H Δs."""

    def target(self, mu: float, ds: Array, dz: Array) -> Array:
        """R, after the predictor (Δs, Δz)."""

    def schur(self, M: Array) -> None:
        """Add GᵀHG to M, or at least to its upper triangle."""

    def root(self) -> Array:
        """A matrix B with BᵀB = GᵀHG."""

    def unscaled(self, v: Array) -> Array:
        """The z with Gᵀz = Bᵀv."""

    def steepest(self, ds: Array, dz: Array) -> tuple[float, float]:
        """The fastest relative fall in s and in z. A step of its inverse reaches the boundary."""


class Blocks:
    """All rows but the equalities. ``order`` gives their positions in the program."""

    def __init__(self, form: Standard) -> None:
        cones, plan, self._width = form.cones, form.plan, len(form.c)
        self.each: list[Block] = []
        self.order = np.zeros(0, dtype=int)
        G = form.G if plan is None else form.G[:, : form.kept]
        if len(
            linear := cones.linear if plan is None else np.delete(cones.linear, cones.linear.searchsorted(plan.rows))
        ):
            self._add(NonnegativeCone, G, linear)
        if cones.second_order:
            sizes = np.concatenate([np.full(*rows.shape) for rows in cones.second_order])
            self._add(SecondOrderCones, G, np.concatenate([rows.ravel() for rows in cones.second_order]), sizes)
        for rows in cones.semidefinite:
            for stack in rows if rows.shape[1] > LARGE else [rows]:
                self._add(PSDCones, G, stack.ravel(), rows.shape[1])
        self.eliminating: EliminatedRows | None = (
            None if plan is None else self._add(EliminatedRows, form.G, plan.rows, plan)
        )
        self.degree = sum(block.degree for block in self.each)

    def times(self, y: Array) -> Array:
        return np.concatenate([block.times(y[: block.shape[1]]) for block in self.each])

    def adjoint(self, z: Array) -> Array:
        total = np.zeros(self._width)
        for block in self.each:
            total[: block.shape[1]] += block.adjoint(z[block.rows])
        return total

    def prepare(self, s: Array, z: Array) -> None:
        for block in self.each:
            block.prepare(s[block.rows], z[block.rows])

    def weigh(self, ds: Array) -> Array:
        return np.concatenate([block.weigh(ds[block.rows]) for block in self.each])

    def target(self, mu: float, ds: Array, dz: Array) -> Array:
        return np.concatenate([block.target(mu, ds[block.rows], dz[block.rows]) for block in self.each])

    def unscaled(self, v: Array) -> Array:
        return np.concatenate([block.unscaled(v[block.rows]) for block in self.each])

    def lengths(self, ds: Array, dz: Array, share: float = 1.0) -> tuple[float, float]:
        """The steps in s and in z, up to one, that go this share of the way to the boundary."""
        falls = [block.steepest(ds[block.rows], dz[block.rows]) for block in self.each]
        if not math.isfinite(sum(map(sum, falls))):
            raise np.linalg.LinAlgError
        primal, dual = (share / max(*each, share) for each in zip(*falls, strict=True))
        return primal, dual

    def _add(self, kind: Callable[..., Any], G: Any, rows: Array, *shape: object) -> Any:
        in_order = len(rows) == G.shape[0] and (np.diff(rows) == 1).all()
        self.each.append(kind(G if in_order else G[rows], slice(len(self.order), len(self.order) + len(rows)), *shape))
        self.order = np.append(self.order, rows)
        return self.each[-1]
