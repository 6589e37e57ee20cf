"""Writes a quadratic as a sum of squares, which is possible exactly if it is convex."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy.sparse

from semiinf.engine import ModelError
from semiinf.modeling.compiling import curvature
from semiinf.modeling.compiling.builder import matrix_of
from semiinf.modeling.compiling.splitter import CONSTANT, Atom, Form, Splitter, shown
from semiinf.numerics.rounding import gamma


def as_squares(terms: Sequence[tuple[float, Atom]], splitter: Splitter) -> tuple[list[Form], Form]:
    """Forms whose squares, plus one more form, add up to the weighted squares and products."""
    plain = all(atom.kind == "square" and weight > 0 for weight, atom in terms)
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
    factored, rest = _factored(others) if others else ([], {})
    return squares + factored, rest


def _factored(terms: Sequence[tuple[float, Atom]]) -> tuple[list[Form], Form]:
    """From the eigenvalues of the quadratic's matrix, scaled to the size of its terms."""
    left, right = ([curvature.linear_part(atom.forms[k]) for _, atom in terms] for k in (0, -1))
    columns = sorted(set().union(*left, *right) - {CONSTANT})
    weights = np.array([weight for weight, _ in terms])
    P, R = matrix_of(left, columns), scipy.sparse.csr_array(matrix_of(right, columns).multiply(weights[:, None]))
    Q, sizes = ((each + each.T).toarray() / 2 for each in (P.T @ R, abs(P.T) @ abs(R)))
    scale = np.sqrt(np.where(sizes.diagonal() > 0, sizes.diagonal(), sizes.max(axis=1) + (sizes.max(axis=1) == 0))[:-1])
    values, vectors = np.linalg.eigh(Q[:-1, :-1] / scale / scale[:, None])
    rounding = 16 * gamma(len(columns)) * (sizes[:-1, :-1] / scale / scale[:, None]).sum(axis=1).max()
    if values[0] < -rounding:
        along = [
            float((P[[k], :-1] @ (u := vectors[:, 0] / scale))[0] * (R[[k], :-1] @ u)[0])
            for k in range(min(len(terms), 2000))
        ]
        culprit = terms[int(np.argmin(along))][1]
        if values[-1] <= rounding:
            raise curvature.wrong_side(culprit)
        raise _not_convex(
            culprit, f"the quadratic's scaled matrix has eigenvalues from {values[0]:.3g} to {values[-1]:.3g}"
        )
    keep = values > rounding
    rows = (vectors[:, keep] * np.sqrt(values[keep]) * scale[:, None]).T
    # Completing the squares keeps them small at the optimum, where a linear rest would cancel them.
    shifts = (Q[-1, :-1] / scale) @ vectors[:, keep] / np.sqrt(values[keep])
    slopes = 2 * (Q[-1, :-1] - shifts @ rows)
    slopes[np.abs(slopes) <= rounding * (sizes[-1, :-1] + np.abs(shifts) @ np.abs(rows))] = 0.0
    squares = [
        dict(zip([*columns, CONSTANT], [*row, shift], strict=True))
        for row, shift in zip(rows.tolist(), shifts.tolist(), strict=True)
    ]
    return squares, dict(zip([*columns, CONSTANT], [*slopes.tolist(), float(Q[-1, -1] - shifts @ shifts)], strict=True))


def _not_convex(atom: Atom, reason: str) -> ModelError:
    return ModelError(f"it is nonlinear in the variables and not convex at the term {shown(atom.node)}: {reason}")
