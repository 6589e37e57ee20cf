"""Several regions side by side, for a constraint with more than one index."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from semiinf.engine.contracts import Array
from semiinf.numerics.rounding import gamma
from semiinf.oracles.sets.region import Entries, Region


class ProductRegion:
    def __init__(self, parts: Sequence[Region], dimensions: Sequence[int]) -> None:
        ends = list(itertools.accumulate([0, *dimensions]))
        self.parts, self.dimension = parts, ends[-1]
        self.convex = all(part.convex for part in parts)
        self._pieces = [(part, slice(*span)) for part, span in zip(parts, itertools.pairwise(ends), strict=True)]

    @cached_property
    def abs_bound(self) -> Array:
        return np.concatenate([part.abs_bound for part in self.parts])

    def minimiser(self, g: Array) -> Array:
        return np.concatenate([part.minimiser(g[span]) for part, span in self._pieces])

    def lower_bound(self, g: Array) -> float:
        lower_bounds = [part.lower_bound(g[span]) for part, span in self._pieces]
        return float(sum(lower_bounds) - gamma(len(lower_bounds)) * sum(map(abs, lower_bounds)))

    def distance(self, t: Array) -> Array:
        return np.concatenate([part.distance(t[span]) for part, span in self._pieces])

    def contains(self, t: Array) -> bool:
        return all(part.contains(t[span]) for part, span in self._pieces)

    def counterpart(
        self, C: Entries, n: int
    ) -> tuple[Entries, list[tuple[str, int]], Callable[[Array], Array | None]] | None:
        """The rows, the cones and the worst point for (1, t)ᵀ C (x, 1) ≥ 0. Extra columns follow the constant's."""
        top = C.row == 0
        rows: list[tuple[Array | int, Array, Array]] = [(0, C.column[top], C.value[top])]
        cones, finders, height, first = [("nonnegative", 1)], [], 1, n + 1
        for part, span in self._pieces:
            own = (C.row > span.start) & (C.row <= span.stop)
            dual = part.counterpart(Entries(C.row[own] - span.start - 1, C.column[own], C.value[own]), first)
            if dual is None:
                return None
            rows += [(0, *dual.objective), (dual.rows.row + height, *dual.rows[1:])]
            cones += [cone for cone in dual.cones if cone[1]]
            finders.append((dual.locate, slice(height, height := height + sum(size for _, size in dual.cones))))
            first += dual.extra

        def locate(z: Array) -> Array | None:
            pieces = [find(z[span]) for find, span in finders]
            return None if any(piece is None for piece in pieces) else np.concatenate(pieces)  # type: ignore[arg-type]

        entries = Entries.joined(*rows)
        if [kind for kind, _ in cones] != ["nonnegative", "second_order"] or first != n + 2:
            return entries, cones, locate
        # A lone cone needs no extra variable: the first row can be its head.
        keep = entries.column <= n
        merged = Entries(np.maximum(entries.row[keep] - 1, 0), entries.column[keep], entries.value[keep])
        return merged, cones[1:], lambda z: locate(np.append(1.0, z))
