"""Rules for α_k, the right side of the paper's k-th cut (u ∘ Mu)·x ≥ α_k (its Section 5).

An ``AlphaRule`` is any function from a ``Separation`` to a number. The paper's theorems hold as long as
every α_k stays between two positive bounds.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from semiinf.diagstab.vocabulary import ALPHA_RULES
from semiinf.engine import Array

__all__ = ["AlphaRule", "Separation", "constant", "damped", "eigenvalue", "relative"]


@dataclass(frozen=True, eq=False)
class Separation:
    """What the oracle found at the LP's optimum. An ``AlphaRule`` is any function from this to α > 0.

    Attributes
    ----------
    x : array
        That optimum.
    u : array
        The unit eigenvector of the smallest eigenvalue of D(x)M + MᵀD(x).
    a : array
        The cut's coefficients, u ∘ Mu.
    f : float
        The paper's f_k(u) = a·x, which is half that eigenvalue.
    growth : float
        The geometric mean of x over the solution of LP(0). It is at least 1.

    Examples
    --------
    >>> from semiinf.diagstab import rescale
    >>> def own(found: Separation) -> float:
    ...     return min(1 + abs(found.f), 10)
    >>> print(rescale([[1, -5], [0, 1]], "hu", alpha=own).verdict)
    rescalable
    """

    x: Array
    u: Array
    a: Array
    f: float
    growth: float


#: A function from a ``Separation`` to the right side α > 0 of the new cut.
AlphaRule: TypeAlias = Callable[[Separation], float]


def constant() -> AlphaRule:
    """α = 1, as in Steps 1 to 5.

    Returns
    -------
    AlphaRule
        For ``rescale(M, "hu", alpha=...)`` and ``build_model``.

    Examples
    --------
    >>> found = Separation(x=np.ones(2), u=np.array([0.6, 0.8]), a=np.array([3.0, -4.0]), f=-1.0, growth=1.0)
    >>> constant()(found)
    1.0
    """
    return lambda found: 1.0


def eigenvalue(theta: float = 2.0, delta: float = 1e-3, L: float = 10.0) -> AlphaRule:
    """Section 5's α = −θf, kept between δ and L.

    Without L, α and x feed each other and the run may not end. δ must be well above the LP's tolerance.

    Parameters
    ----------
    theta : float
        The factor θ.
    delta, L : float
        The least and the greatest α.

    Returns
    -------
    AlphaRule
        For ``rescale(M, "hu", alpha=...)`` and ``build_model``.

    Examples
    --------
    >>> found = Separation(x=np.ones(2), u=np.array([0.6, 0.8]), a=np.array([3.0, -4.0]), f=-1.0, growth=1.0)
    >>> eigenvalue()(found), eigenvalue(theta=50)(found)
    (2.0, 10.0)
    """
    return _bounded(lambda found: -found.f, theta, delta, L)


def relative(theta: float = 1.0, delta: float = 1e-3, L: float = 1e6) -> AlphaRule:
    """α = θ‖a ∘ x‖ / √growth, kept between δ and L: in proportion to the cut's terms at x.

    Dividing by a power of the growth stops α and x from feeding each other, as a low L would, but
    without making all later cuts alike.

    Parameters
    ----------
    theta : float
        The factor θ.
    delta, L : float
        The least and the greatest α.

    Returns
    -------
    AlphaRule
        For ``rescale(M, "hu", alpha=...)`` and ``build_model``.

    Examples
    --------
    >>> found = Separation(x=np.ones(2), u=np.array([0.6, 0.8]), a=np.array([3.0, -4.0]), f=-1.0, growth=1.0)
    >>> relative()(found)
    5.0
    """
    return _bounded(lambda found: _terms(found) / found.growth**0.5, theta, delta, L)


def damped(theta: float = 3.5, delta: float = 1e-3, L: float = 1e6) -> AlphaRule:
    """α = θz²/(z + 0.7) / growth^¼ with z = 0.07‖a ∘ x‖ − f, kept between δ and L.

    It blends the two rules above, and gives shallow cuts less, since x is then nearly right and
    should move little. The constants are tuned; see docs/alpha.md.

    Parameters
    ----------
    theta : float
        The factor θ.
    delta, L : float
        The least and the greatest α.

    Returns
    -------
    AlphaRule
        For ``rescale(M, "hu", alpha=...)`` and ``build_model``.

    Examples
    --------
    >>> found = Separation(x=np.ones(2), u=np.array([0.6, 0.8]), a=np.array([3.0, -4.0]), f=-1.0, growth=1.0)
    >>> round(damped()(found), 3)
    3.112
    """

    def size(found: Separation) -> float:
        z = max(0.07 * _terms(found) - found.f, 0.0)
        return z * z / (z + 0.7) / found.growth**0.25

    return _bounded(size, theta, delta, L)


def _terms(found: Separation) -> float:
    return float(np.linalg.norm(found.a * found.x))


def _bounded(size: AlphaRule, theta: float, delta: float, L: float) -> AlphaRule:
    if not (0 < theta < math.inf and 0 < delta <= L and delta < math.inf):
        raise ValueError(f"an alpha rule needs theta > 0 and 0 < delta <= L, not {theta}, {delta} and {L}")
    return lambda found: min(max(theta * size(found), delta), L)


def named(rule: AlphaRule | str | None) -> AlphaRule:
    """The rule itself, or the one of this name with its default parameters."""
    if callable(rule):
        return rule
    if rule not in (None, *ALPHA_RULES):
        raise ValueError(f"alpha must be a function or one of {', '.join(ALPHA_RULES)}, not {rule!r}")
    return globals()[rule or "constant"]()
