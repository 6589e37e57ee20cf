"""What a set provides, so that g₀ + g·t ≥ 0 can be separated, proved and described on it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from semiinf.engine.contracts import Array
from semiinf.numerics.rounding import dots, gamma

#: A point from an earlier solve still belongs to a set if it is this close, relatively.
MEMBERSHIP = 1e-12


class Entries(NamedTuple):
    """A sparse matrix. Repeated places add up."""

    row: Array
    column: Array
    value: Array

    @staticmethod
    def joined(*parts: tuple[Array | int, Array | int, Array | float]) -> Entries:
        """Each part gives rows, columns and values. A number stands for all of them."""
        counts = [next((len(each) for each in part if isinstance(each, np.ndarray)), 1) for part in parts]
        joined, start = Entries(*(np.empty(sum(counts), dtype=kind) for kind in (int, int, float))), 0
        for part, count in zip(parts, counts, strict=True):
            span = slice(start, start := start + count)
            joined.row[span], joined.column[span], joined.value[span] = part
        return joined

    def nonzero(self) -> Entries:
        kept = self.value.nonzero()[0]
        return self if len(kept) == len(self.value) else Entries(self.row[kept], self.column[kept], self.value[kept])


def renumbered(rows: Array) -> tuple[Array, Array]:
    """The rows that occur, and each entry's place among them. This is ``numpy.unique`` without its sort."""
    used = np.bincount(rows).nonzero()[0]
    return used, used.searchsorted(rows)


@dataclass(frozen=True)
class Counterpart:
    """The robust counterpart: min g·t is the maximum of ``objective`` over some extra variables, subject to cones."""

    #: Columns and values.
    objective: tuple[Array, Array]
    #: Rows that must lie in the cones.
    rows: Entries
    cones: list[tuple[str, int]]
    extra: int
    #: The worst t, from the rows' duals when ``objective`` has the weight one.
    locate: Callable[[Array], Array | None]


class Region:
    convex = True
    #: Whether its fields may have a row for each of many sets, padded with zeros. Such a stack of sets takes a row of
    #: g or t for each, in ``abs_bound``, ``minimiser``, ``lower_bound`` and ``distance``.
    stackable = False

    @property
    def abs_bound(self) -> Array:
        """A bound on the size of each coordinate."""
        raise NotImplementedError

    def minimiser(self, g: Array) -> Array:
        """A point t that minimises g·t."""
        raise NotImplementedError

    def lower_bound(self, g: Array) -> Any:
        """A number below g·t for every point t, rounding errors included."""
        return dots(g, self.minimiser(g)) - gamma(4 * g.shape[-1] + 8) * dots(np.abs(g), self.abs_bound)

    def distance(self, t: Array) -> Array:
        """For each coordinate, a rigorous bound on its distance from one point of the set."""
        raise NotImplementedError

    def contains(self, t: Array) -> bool:
        return bool((self.distance(t) <= MEMBERSHIP * self.abs_bound).all())

    def counterpart(self, g: Entries, first: int) -> Counterpart | None:
        """The dual of min g·t, where row i of g is a linear form. Extra variables are columns from ``first``."""
        return None
