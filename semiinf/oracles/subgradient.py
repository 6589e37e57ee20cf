"""A convex function that is known only by its value and one subgradient at each point, and its epigraph."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from semiinf.engine.contracts import Array, Cuts, ModelError
from semiinf.numerics.rounding import UNIT_ROUNDOFF

#: Each new tangent is compared with this many recent ones.
_RECENT = 64
#: A tangent may pass above a value by this share of their terms, as the function may itself come from a solver.
_INEXACT = 1e-6
#: It may also do so by this share of the largest recent terms, as values near zero are what is left of larger ones.
_CANCELLED = 1e-12
#: The share of its terms by which a cut is lowered. Far from the origin, its constant is mostly rounding.
_ROUNDING = 4 * UNIT_ROUNDOFF


class Tangent(NamedTuple):
    point: Array
    value: float
    slope: Array


class FirstOrder:
    """Calls ``f(x) -> (value, subgradient)`` once for each x, and checks what it returns."""

    def __init__(self, f: Callable[[Array], Any], name: str, size: int) -> None:
        self._f, self._name, self._size = f, name, size
        self.forget()

    def forget(self) -> None:
        """The function's data may change between solves."""
        #: The value and the subgradient by a digest of the point, as any point may turn out to be the answer.
        self._known: dict[bytes, tuple[float, Array]] = {}
        self._points, self._slopes = np.empty((2, _RECENT, self._size))
        self._values, self._terms = np.empty((2, _RECENT))

    def tangent(self, x: Array) -> Tangent:
        key = hashlib.blake2b((x + 0.0).tobytes(), digest_size=16).digest()
        if key not in self._known:
            value, slope = self.call(x)
            self._compare(Tangent(x, value, slope))
            self._known[key] = value, slope
        return Tangent(x, *self._known[key])

    def call(self, x: Array) -> tuple[float, Array]:
        answer = self._f(x.copy())
        try:
            value, slope = answer
            value, slope = np.asarray(value), np.asarray(slope.toarray() if hasattr(slope, "toarray") else slope)
        except (TypeError, ValueError):
            raise self._fault(f"must return the pair (value, subgradient), not a {type(answer).__name__}") from None
        if value.dtype.kind not in "biuf" or slope.dtype.kind not in "biuf":
            raise self._fault("must return a real number and an array of real numbers")
        if value.size != 1 or slope.size != self._size:
            raise self._fault(
                f"returned a value of shape {value.shape} and a subgradient of shape {slope.shape}; "
                f"it must return one number and {self._size} slopes, one for each variable"
            )
        if not (np.isfinite(value).all() and np.isfinite(slope).all()):
            raise self._fault(
                f"returned NaN or infinity at x = {_shown(x)}. It must be finite wherever the bounds of its "
                "variables allow, so bound them to where it is"
            )
        return float(value.item()), slope.astype(float).ravel()

    def _compare(self, new: Tangent) -> None:
        """No tangent of a convex function passes above any of its values."""
        count, place = min(len(self._known) + 1, _RECENT), len(self._known) % _RECENT
        self._points[place], self._values[place], self._slopes[place] = new
        self._terms[place] = abs(new.value) + np.abs(new.slope) @ np.abs(new.point)
        steps, values = self._points[:count] - new.point, self._values[:count]
        allowed = _INEXACT * (np.abs(values) + abs(new.value)) + _CANCELLED * self._terms[:count].max()
        for sign, rises in (1, steps * new.slope), (-1, steps * self._slopes[:count]):
            excess = sign * (new.value + rises.sum(axis=1) - values)
            if (wrong := excess > allowed + _INEXACT * np.abs(rises).sum(axis=1)).any():
                k = int(np.argmax(excess * wrong))
                touching, other = (new.point, self._points[k])[::sign]
                raise self._fault(
                    f"is not convex, or its subgradient is wrong: the tangent at x = {_shown(touching)} "
                    f"passes {excess[k]:.3g} above its value at x = {_shown(other)}"
                )

    def _fault(self, text: str) -> ModelError:
        return ModelError(f"the function {self._name} of si.convex {text}")


class Epigraph:
    """t ≥ f(Ax + a) on the columns (x, t). The function is asked only about arguments between the two bounds."""

    #: Its cuts are those of a bundle method: each call gives a feasible point.
    nonsmooth = True

    def __init__(self, f: FirstOrder, A: Any, a: Array, bounds: tuple[Array, Array]) -> None:
        self._f, self._A, self._transposed, self._a, self._bounds = f, A, A.T.tocsr(), a, bounds

    def separate(self, x: Array) -> Cuts:
        arguments = self._A @ x[:-1] + self._a
        point, value, slope = self._f.tangent(np.clip(arguments, *self._bounds))
        feasible = np.append(x[:-1], value + slope @ (arguments - point))
        rounding = _ROUNDING * (abs(value) + np.abs(slope) @ (np.abs(point) + np.abs(self._a)))
        if x[-1] >= feasible[-1] - rounding:
            return Cuts(feasible=feasible)
        row = np.append(-(self._transposed @ slope), 1.0)
        return Cuts(row, value + slope @ (self._a - point) - rounding, feasible=feasible)


def _shown(x: Array) -> str:
    return np.array2string(x, threshold=6, separator=", ", formatter={"float_kind": "{:.6g}".format})
