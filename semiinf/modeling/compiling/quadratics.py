"""Writes a quadratic as a sum of squares, which is possible exactly if it is convex.

The quadratic is fᵀWf, where f = Ax + a holds the linear factors that the user wrote. Multiplying it out into
AᵀWA would square the condition of A, and lose every digit of a fit to dates or map coordinates. Instead, take
an orthonormal basis U of A's range, and write f = Ug + e with the forms g = Uᵀf and a constant e. Then

    fᵀWf = gᵀ(UᵀWU)g + 2(UᵀWe)·g + eᵀWe,

and UᵀWU is as well conditioned as W. Its eigenvectors give the squares.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from semiinf.engine import Array, ModelError
from semiinf.modeling.compiling import curvature
from semiinf.modeling.compiling.builder import matrix_of
from semiinf.modeling.compiling.splitter import CONSTANT, Atom, Form, Splitter, shown
from semiinf.numerics.rounding import gamma, power_of_two

#: Beyond this condition of the factors, a direction that seems to be null may only be lost in rounding.
_ILL_CONDITIONED = 1e9


class Squares(NamedTuple):
    """The quadratic is ``factor`` times the squares of ``forms``, plus ``rest``."""

    forms: list[Form]
    rest: Form
    factor: float = 1.0
    #: A bound on the relative error of the forms' entries, or None if they are mixtures of the user's.
    rounding: float | None = 0.0
    #: Whether a direction was left out that may matter, so that no bound on the result holds for the model.
    truncated: bool = False


def as_squares(terms: Sequence[tuple[float, Atom]], splitter: Splitter) -> Squares:
    """For weighted squares and products."""
    plain = all(atom.kind == "square" and weight > 0 for weight, atom in terms)
    if plain and len({weight for weight, _ in terms}) == 1:
        for _, atom in terms:
            curvature.require_monotone(atom, splitter)
        return Squares([atom.forms[0] for _, atom in terms], {}, terms[0][0])
    squares, others = [], []
    for weight, atom in terms:
        if plain or not all(map(curvature.is_linear, atom.forms)):
            if atom.kind == "product":
                raise _not_convex(atom, "a factor is itself nonlinear")
            if weight < 0:
                raise curvature.wrong_side(atom)
            curvature.require_monotone(atom, splitter)
            squares.append(atom.forms[0] if weight == 1 else splitter.times(weight**0.5, atom.forms[0]))
        else:
            others.append((weight, atom))
    found = _factored(others) if others else Squares([], {}, rounding=gamma(0))
    return found._replace(forms=squares + found.forms)


def _factored(terms: Sequence[tuple[float, Atom]]) -> Squares:
    factors, left, right = _distinct_factors(terms)
    columns, weights = sorted(set().union(*factors) - {CONSTANT}), np.array([weight for weight, _ in terms])
    F = matrix_of(factors, columns).toarray()
    W = scipy.sparse.csr_array((weights / 2, (left, right)), shape=(len(F), len(F)))
    sizes = scipy.sparse.csr_array((np.abs(weights) / 2, (left, right)), shape=W.shape)
    unit, scale = _equilibration(np.abs(F[:, :-1]), sizes + sizes.T)
    W, sizes = ((each + each.T).multiply(1 / scale).multiply(1 / scale[:, None]).tocsr() for each in (W, sizes))
    F *= scale[:, None]

    U, singular, _ = np.linalg.svd(F[:, :-1] * unit, full_matrices=False)
    rounding = 4 * gamma(np.sqrt(F.size))
    rank = np.count_nonzero(singular > rounding * singular[0])
    U, conditions = U[:, :rank], singular[0] / singular[:rank]
    g = U.T @ F
    e = F[:, -1] - U @ g[:, -1]
    e -= U @ (U.T @ e)

    values, V = np.linalg.eigh(U.T @ (W @ U))
    # Rounding in the factors moves an eigenvalue in proportion to their condition along its eigenvector.
    noise = rounding * sizes.sum(axis=1).max() * np.linalg.norm(conditions[:, None] * V, axis=0)
    if (values < -noise).any():
        along = U @ V[:, 0] / scale
        culprit = terms[int(np.argmin(weights * along[left] * along[right]))][1]
        if (values <= noise).all():
            raise curvature.wrong_side(culprit)
        raise _not_convex(
            culprit, f"the quadratic's scaled matrix has eigenvalues from {values[0]:.3g} to {values[-1]:.3g}"
        )

    # Completing the squares keeps them small at the optimum, where a linear rest would cancel them.
    curved, slopes, g = values > noise, V.T @ (U.T @ (W @ e)), V.T @ g
    squares, shifts = np.sqrt(values[curved, None]) * g[curved], slopes[curved] / np.sqrt(values[curved])
    squares[:, -1] += shifts
    sloping = ~curved & (np.abs(slopes) > noise * np.linalg.norm(F[:, -1]))
    rest = 2 * slopes[sloping] @ g[sloping]
    rest[-1] += e @ (W @ e) - shifts @ shifts
    forms: list[Form] = [
        dict(zip([*columns, CONSTANT], row, strict=True)) for row in [*squares.tolist(), rest.tolist()]
    ]
    dropped = rank < len(singular) or not curved.all()
    return Squares(forms[:-1], forms[-1], 1.0, None, dropped and conditions.max(initial=0.0) > _ILL_CONDITIONED)


def _distinct_factors(terms: Sequence[tuple[float, Atom]]) -> tuple[list[Form], Array, Array]:
    """The factors, and for each term the positions of its two."""
    numbers: dict[tuple[Any, ...], int] = {}
    left, right = (
        np.array([numbers.setdefault(tuple(atom.forms[side].items()), len(numbers)) for _, atom in terms])
        for side in (0, -1)
    )
    return [curvature.linear_part(dict(items)) for items in numbers], left, right


def _equilibration(A: Array, W: Any) -> tuple[Array, Array]:
    """Powers of two for the variables and for the factors that bring the quadratic's terms to one size."""
    images = W @ A
    diagonal = (A * images).sum(axis=0)
    # A variable that is never squared, as in x·y, takes its size from the terms that it is in.
    unit = 1 / power_of_two(np.sqrt(np.where(diagonal > 0, diagonal, images.sum(axis=1) @ A)))
    lengths = power_of_two((A * unit).max(axis=1))
    return unit, power_of_two(np.sqrt(lengths * (W @ lengths))) / lengths


def _not_convex(atom: Atom, reason: str) -> ModelError:
    return ModelError(f"it is nonlinear in the variables and not convex at the term {shown(atom.node)}: {reason}")
