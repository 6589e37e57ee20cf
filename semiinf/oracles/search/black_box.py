"""The search, for a constraint that is known only through two NumPy functions."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from semiinf.engine.contracts import Array, ModelError
from semiinf.numerics.rounding import UNIT_ROUNDOFF
from semiinf.oracles.search.chart import check_box
from semiinf.oracles.search.forms import Forms
from semiinf.oracles.search.oracle import Search
from semiinf.oracles.search.table import Table

#: The spacing, as a share of the box, of the finite difference that estimates a function's rounding noise.
_DIFFERENCE_STEP = 3.3e-6
#: The order of that difference, high enough to cancel the smooth part of the function.
_DIFFERENCE_ORDER = 6


class BlackBox(Search):
    """The oracle for ``a(t) @ x >= b(t)`` for all t in a box, from two NumPy functions.

    Parameters
    ----------
    a, b : callable
        Both get m indices at once, of shape (m, d), or (m,) in one dimension. ``a`` returns the shape (m, n), and
        ``b`` the shape (m,) or one number.
    box : array_like
        A pair (lower, upper) for each dimension.

    Examples
    --------
    >>> import numpy as np, semiinf as si
    >>> disc = si.BlackBox(lambda t: np.c_[np.cos(t), np.sin(t)], lambda t: -1, [(0, 7)])
    >>> [bool(disc.separate(np.array(x))) for x in ([0.5, 0.5], [1.0, 1.0])]
    [False, True]
    """

    def __init__(self, a: Callable[[Array], ArrayLike], b: Callable[[Array], ArrayLike], box: ArrayLike) -> None:
        super().__init__(Table(_Pair(a, b), check_box(box)))

    @cached_property
    def forms(self) -> Forms:  # type: ignore[override]
        count = len(self.table.max_abs)
        return Forms(np.arange(count)[None], np.append(np.ones(count - 1), -1.0)[None])


@dataclass(frozen=True)
class _Pair:
    a: Callable[[Array], ArrayLike]
    b: Callable[[Array], ArrayLike]
    may_have_poles = True

    def raw(self, points: Array) -> Array:
        t = points[:, 0] if points.shape[1] == 1 else points
        m, a, b = len(t), np.asarray(self.a(t.copy())), np.asarray(self.b(t.copy()))
        if a.ndim != 2 or len(a) != m:
            raise ModelError(f"a(t) has the shape {a.shape} for {m} indices; it needs ({m}, variables)")
        if b.shape not in ((), (m,)):
            raise ModelError(f"b(t) has the shape {b.shape} for {m} indices; it needs ({m},)")
        if np.iscomplexobj(a) or np.iscomplexobj(b):
            raise ModelError("a(t) and b(t) must be real, not complex")
        values = np.empty((m, a.shape[1] + 1))
        values[:, :-1], values[:, -1] = a, b
        return values

    def remove_singularities(self, points: Array, values: Array, box: Array) -> Array:
        return values

    def errors(self, points: Array, max_abs: Array, box: Array) -> Array:
        """From a high difference over close points, in which a smooth function leaves only its noise."""
        lower, upper = box.T
        widths = np.where(np.isfinite(upper - lower), upper - lower, np.abs(points))
        step = (
            _DIFFERENCE_STEP
            * widths
            * np.where(points + _DIFFERENCE_STEP * widths * _DIFFERENCE_ORDER * 2 <= upper, 1.0, -1.0)
        )
        trial = np.clip(points + step * np.arange(_DIFFERENCE_ORDER + 2)[:, None, None], lower, upper)
        values = self.raw(trial.reshape(-1, len(box))).reshape(_DIFFERENCE_ORDER + 2, len(points), -1)
        # A kink leaves more than noise, and rounding cannot be much more than that of the largest value.
        return np.fmin(np.abs(np.diff(values, _DIFFERENCE_ORDER, axis=0)).max(axis=0) / 4, 16 * UNIT_ROUNDOFF * max_abs)
