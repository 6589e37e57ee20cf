"""Descriptions as linear rows in extra variables, for the master with integers.

A polyhedral description is held whole. A second-order cone is split: ‖v‖ ≤ s holds exactly when some ρ has
Σρᵢ ≤ s and vᵢ² ≤ sρᵢ. Each of these small cones is the envelope of its tangents ρᵢ ≥ 2γvᵢ − γ²s. A few tangents
of each combine into exponentially many cuts of the large cone, so the search needs few rounds. For ‖v‖² ≤ s the
small cones are vᵢ² ≤ ρᵢ, with the tangents ρᵢ ≥ 2γvᵢ − γ².

These rows belong to no family. The point of each is a ``Multiple`` of its description's rows.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import scipy.sparse

from semiinf.engine import scaling
from semiinf.engine.cones.product import Cones
from semiinf.engine.contracts import Array, Description
from semiinf.engine.cuts import Cut
from semiinf.engine.problem import Problem
from semiinf.numerics.rounding import power_of_two

#: The first tangents have slopes γ from the size of v down to about 1 / √size of it, in steps of this factor.
_STEP = 1.5


class Multiple(NamedTuple):
    """A weight on a lifted row stands for so many times that weight on some rows of a family's description."""

    family: int
    rows: list[int]
    factors: Array


def polyhedron(k: int, description: Description, columns: Array, unit: Array, first: int) -> tuple[list[Cut], Array]:
    """A polyhedral description's rows, with its extra variables from ``first`` on, and their units."""
    matrix = scipy.sparse.csr_array(description.matrix, dtype=float, copy=True)
    matrix.eliminate_zeros()
    constant, cones = np.asarray(description.constant, dtype=float), Cones(description.cones)
    units, equal = scaling.equilibrate(matrix, unit[columns], 1, cones)[len(columns) :], set(cones.zero.tolist())
    places, cuts = np.append(columns, first + np.arange(len(units))), []
    for i, span in enumerate(map(slice, matrix.indptr[:-1], matrix.indptr[1:])):
        for sign in (1.0, -1.0) if i in equal else (1.0,):
            point = Multiple(k, [i], np.array([sign]))
            cuts.append(
                Cut(-1, places[matrix.indices[span]], sign * matrix.data[span], -sign * constant[i], point, None)
            )
    return cuts, units


class SplitCone:
    """(s, v) = matrix @ x[columns] + constant, and ρ are the variables from ``first`` on."""

    def __init__(self, k: int, description: Description, columns: Array, first: int) -> None:
        self._k, self.columns, self._first = k, columns, first
        forms = np.column_stack([scipy.sparse.csr_array(description.matrix).toarray(), description.constant])
        # ‖v‖² ≤ s is described as ‖((s − σ)/2, √σ v)‖ ≤ (s + σ)/2.
        self._sigma = forms[0, -1] - forms[1, -1]
        self.squared = len(forms) > 2 and self._sigma > 0 and np.array_equal(forms[0, :-1], forms[1, :-1])
        if self.squared:
            forms = np.vstack([forms[0] + forms[1], forms[2:] / math.sqrt(self._sigma)])
        self.matrix, self.constant, self.size = forms[:, :-1], forms[:, -1], len(forms) - 1

    def first_rows(self, unit: Array) -> list[Cut]:
        """Σρᵢ ≤ s, and tangents on both sides of each vᵢ, so that a search over free integers has no ray to follow."""
        columns, a = np.append(self.columns, self._first + np.arange(self.size)), -np.ones(self.size)
        head = Multiple(self._k, [0, 1], np.array([1.0, self.squared]))
        slopes = _STEP ** -np.arange(2 + np.log(self.size) / np.log(_STEP) / 2)
        slopes *= np.sqrt(unit[self._first]) if self.squared else 1.0
        tangents = [cut for g in slopes for sign in (1, -1) for cut in self._tangents(np.full(self.size, sign * g))]
        return [Cut(-1, columns, np.append(self.matrix[0], a), -self.constant[0], head, None), *tangents]

    def touching(self, own: Array) -> list[Cut]:
        """The tangents at these values of its own variables."""
        v = (self.matrix @ own + self.constant)[1:]
        length = np.linalg.norm(v) or 1.0
        return self._tangents(np.round(v / length, 7) * (length if self.squared else 1.0))

    def resize(self, problem: Problem, unit: Array, x: Array, terms: float) -> float:
        """Put the units of a square's variables into ``unit``, and return that of ρ.

        They are large enough for x. A square in the objective is no larger than the objective's ``terms`` allow.
        While those are unknown, x is only a guess, and its square need only stay within the solver's range.
        """
        columns, s, slopes = self.columns, self.matrix[0], np.abs(self.matrix[1:]).max(axis=0)
        if not self.squared:
            size = np.maximum(np.abs(self.matrix) @ unit[columns], np.abs(self.constant))[1:].max()
            return float(2.0 ** np.round(np.log2(size or 1.0)))
        continuous = ~np.isin(columns, problem.integers)
        free = np.isinf(np.where(s > 0, problem.upper[columns], problem.lower[columns]))
        bounding, moving = continuous & free & (s != 0) & (slopes == 0), continuous & (slopes > 0)
        price = (problem.sign * problem.cost[columns][bounding] / s[bounding]).min(initial=math.inf)
        most = terms / price if 0 < price < math.inf else math.inf
        natural, v = unit[columns[moving]], (self.matrix @ x[columns] + self.constant)[1:]
        affordable = np.clip(math.sqrt(most) / slopes[moving], natural / scaling.WIDE**2, natural)
        unit[columns[moving]] = power_of_two(np.maximum(affordable, np.abs(x[columns[moving]])))
        size = self._length(unit) ** 2
        size = max(min(size, most), size / scaling.WIDE, v @ v / (1.0 if terms < math.inf else scaling.WIDE))
        unit[columns[bounding]] = power_of_two(size / np.abs(s[bounding]))
        return float(power_of_two(size))

    def _tangents(self, slopes: Array) -> list[Cut]:
        top, height = (0 * self.matrix[0], 1.0) if self.squared else (self.matrix[0], self.constant[0])
        cuts, sigma = [], self._sigma if self.squared else 1.0
        for i in np.flatnonzero(slopes).tolist():
            g = slopes[i]
            a, b = g * g * top - 2 * g * self.matrix[i + 1], 2 * g * self.constant[i + 1] - g * g * height
            factors = np.array([g * g / sigma, -g * g / sigma * self.squared, -2 * g / math.sqrt(sigma)])
            point, used = Multiple(self._k, [0, 1, i + 1 + self.squared], factors), np.flatnonzero(a)
            cuts.append(
                Cut(-1, np.append(self.columns[used], self._first + i), np.append(a[used], 1.0), b, point, None)
            )
        return cuts

    def _length(self, unit: Array) -> float:
        """How far v moves when the variables move by their units. If s is a constant, v stays within its root."""
        length = float((np.abs(self.matrix[1:]) @ unit[self.columns]).max()) or 1.0
        return length if self.matrix[0].any() or self.constant[0] <= 0 else float(np.sqrt(self.constant[0]))
