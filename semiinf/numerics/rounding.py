"""Bounds on rounding errors, and scalings that make none."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

UNIT_ROUNDOFF = 2.0**-53
#: More than all the underflows in a computation on numbers of moderate size can add up to.
UNDERFLOW = 2.0**-900


def gamma(operations: Any) -> Any:
    """A bound on the relative error of so many roundings in a row.

    The spare operations and the spare hundredth pay for rounding in the bounds themselves, and for
    a BLAS that multiplies by a reciprocal where the textbook divides.

    Parameters
    ----------
    operations : int or ndarray
        The number of roundings, such as the length of a dot product.

    Returns
    -------
    float or ndarray
        A little more than ``operations`` times the unit roundoff.

    Examples
    --------
    >>> abs(sum([0.1] * 10) - 1) <= gamma(10)
    True
    """
    return 1.01 * (operations + 4) * UNIT_ROUNDOFF


def dots(p: Array, q: Array) -> Any:
    """The dot products along the last axis."""
    return p @ q if q.ndim == 1 else np.einsum("...j,...j->...", p, q)


def power_of_two(size: Array | float) -> Array:
    """The largest power of two that is at most size, and one for zero."""
    return np.where(size > 0, np.ldexp(0.5, np.frexp(size)[1]), 1.0)


def halving_powers(diagonal: Array) -> Array:
    """The exponents k for which 2ᵏ on both sides brings a symmetric matrix's diagonal near one."""
    return -(np.frexp(diagonal)[1] // 2)
