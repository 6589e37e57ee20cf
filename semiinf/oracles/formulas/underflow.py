"""Rows of a linear constraint that are too small for doubles, as where a Gaussian weight multiplies every term.

Balls have no least exponent. So such a row is computed in them, and multiplied by the power of two that brings
it near one. Its dual weight is multiplied likewise, to be that of the row as written.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from flint import arb

from semiinf import deadline
from semiinf.engine.contracts import Array, Cuts
from semiinf.numerics.ball_precision import precision
from semiinf.numerics.rounding import UNDERFLOW, UNIT_ROUNDOFF
from semiinf.oracles import noise
from semiinf.oracles.formulas.balls import BALLS
from semiinf.oracles.formulas.tape import Tape
from semiinf.oracles.search.descent import pattern_search
from semiinf.oracles.search.forms import Forms
from semiinf.oracles.search.table import Table, scatter

#: A row is tiny below this size. Its square must not underflow either.
_TINY = 2.0**-400
#: A power of two beyond this overflows any weight.
_LARGEST_EXPONENT = 3000
#: Rows that underflow are computed in balls, which is slow, so only about this many of them are sampled.
_UNDERFLOW_SAMPLE = 256
#: The pattern search starts from this many of those, with the lowest slacks.
_UNDERFLOW_STARTS = 2


class UnderflowingRows:
    def __init__(self, tape: Tape, forms: Forms) -> None:
        self._tape, self._forms = tape, forms
        #: Whether the constraint is of a kind whose rows can be rescaled.
        self.possible = forms.f is None and not tape.opaque

    def among(self, values: Array) -> Array:
        """For which rows of the functions' values the constraint's row is tiny or zero."""
        if not self.possible:
            return np.zeros(len(values), dtype=bool)
        sizes = self._forms.weights(np.ones(self._forms.which.shape[1] - 1), values.shape[1])[1]
        return np.asarray(np.abs(values) @ sizes < _TINY)

    def rows(self, points: Array) -> tuple[Array, Array, Array]:
        """The rescaled rows, their radii, and the exponents. A row that has cancelled instead is left as zero."""
        which, factor = self._forms.which[0].tolist(), self._forms.factor[0].tolist()
        rows, radii = np.zeros((2, len(points), len(which)))
        exponents = np.zeros(len(points), dtype=int)
        if not len(points):
            return rows, radii, exponents
        with precision(1, 2 * min(len(self._tape.steps), 500)):
            evaluate = self._tape.bind(BALLS)
            for k, point in enumerate(points.tolist()):
                deadline.check()
                values = evaluate([arb(t) for t in point])
                row = [values[i] * c for i, c in zip(which, factor, strict=True)]
                if 0 < (size := sum((abs(entry) for entry in row), arb(0))) < _TINY:
                    mantissa, exponent = size.mid().man_exp()
                    power = -int(exponent + mantissa.bit_length())
                    row, exponents[k] = [entry * arb(2) ** power for entry in row], min(power, _LARGEST_EXPONENT)
                    rows[k], radii[k] = [float(entry) for entry in row], [float(entry.rad()) for entry in row]
        return rows, 1.01 * (radii + 2 * UNIT_ROUNDOFF * np.abs(rows)) + UNDERFLOW, exponents

    def violated(self, points: Array, x: Array) -> Cuts:
        return noise.violated(*self.rows(points)[:2], x, points)

    def rescaled(self, cuts: Cuts, x: Array | None = None) -> Cuts:
        """The cuts, with the tiny ones recomputed and rescaled. Given x, those are kept only if it violates them."""
        if not self.possible or cuts.points is None or not (tiny := _are_tiny(cuts)).any():
            return cuts
        rows, radii, _ = self.rows(points := cuts.points[tiny])
        new = noise.trusted(rows, radii, points) if x is None else noise.violated(rows, radii, x, points)
        parts = (cuts.a, new.a), (cuts.b, new.b), (cuts.points, new.points)
        return Cuts(*(np.concatenate([old[~tiny], fresh]) for old, fresh in parts))

    def enclosed(self, points: Array, found: tuple[Cuts, Cuts] | None) -> tuple[Cuts, Cuts] | None:
        """The enclosures of the rows at the points, with the tiny ones rescaled as their cuts are."""
        if found is not None and (tiny := _are_tiny(found[0])).any():
            rows, radii, exponents = self.rows(points[tiny])
            tiny[tiny] = scaled = exponents > 0
            for cuts, new, sign in zip(found, (rows[scaled], radii[scaled]), (-1, 1), strict=True):
                cuts.a[tiny], cuts.b[tiny] = new[:, :-1], sign * new[:, -1]
        return found

    def unscaled_weights(self, points: Array, weights: Array) -> Array:
        """The weights of rescaled rows as those of the true ones. They may well be infinite in doubles."""
        with np.errstate(over="ignore"):
            return np.ldexp(weights, self.rows(points)[2])


class UnderflowSearch:
    """A separate search on the rescaled rows, because the slack underflows to zero and shows no minima there."""

    def __init__(self, table: Table, rows: UnderflowingRows) -> None:
        self._table, self._rows = table, rows

    def separate(self, x: Array) -> Cuts:
        s, rows, spacing = self._sample
        if not len(s):
            return Cuts()
        extended = np.append(x, 1.0)

        def relative(rows: Array) -> Array:
            terms = np.abs(rows) @ np.abs(extended)
            return np.divide(rows @ extended, terms, out=np.ones(len(rows)), where=terms > 0)

        def function(s: Array) -> tuple[Array, Array]:
            points, inside = self._table.to_index_set(s)
            slacks = scatter(relative(self._rows.rows(points)[0]), inside, len(s), 1.0)
            return slacks, np.full(len(s), 8 * UNIT_ROUNDOFF)

        starts = s[np.argsort(relative(rows))[:_UNDERFLOW_STARTS]]
        s, slacks, _ = pattern_search(function, starts, np.full(len(starts), spacing))
        return self._rows.violated(self._table.to_index_set(s[slacks < 0])[0], x)

    @cached_property
    def _sample(self) -> tuple[Array, Array, float]:
        """Points of the cube at which the row underflows, the rescaled rows, and the points' spacing."""
        sample, (values, found) = self._table.sample, self._table.sampled
        s = sample.points[found][self._rows.among(values)]
        stride = len(s) // _UNDERFLOW_SAMPLE + 1
        rows = self._rows.rows(self._table.to_index_set(s := s[::stride])[0])[0]
        nonzero = rows.any(axis=1)
        return s[nonzero], rows[nonzero], min(stride ** (1 / max(sample.dimension, 1)) * sample.spacing.max(), 0.5)


def _are_tiny(cuts: Cuts) -> Array:
    return np.asarray(np.abs(cuts.a).sum(axis=1) + np.abs(cuts.b) < _TINY)
