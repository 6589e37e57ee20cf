"""Reads a slack on a box whose only curved terms are multiples of |tᵢ − kinkᵢ| as a linear one on a ``SplitBox``."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from semiinf.engine import Array
from semiinf.modeling.compiling.conic_sets import ONE, Atom, Form
from semiinf.oracles.sets.split_box import SplitBox


def on_split_box(
    coefficients: Mapping[int, Form], signs: Mapping[int, float], lower: Array, upper: Array
) -> tuple[list[float], SplitBox] | None:
    """Triples of a coordinate of (p, q) or ``ONE``, a coefficient's key and a value. None if it is no such slack.

    ``signs`` has that of each variable whose coefficient is curved, as the slack must be convex in the index.
    """
    kinks, entries, slopes, d = dict[int, float](), list[float](), [], len(lower)
    for key, coefficient in coefficients.items():
        for term, weight in coefficient.items():
            if not isinstance(term, Atom):
                slopes.append((term, key, weight))
            elif (found := _kink(term)) is None or not weight * signs[key] > 0:
                return None
            else:
                k, kink, factor = found
                if kinks.setdefault(k, kink) != kink or not lower[k] <= kink <= upper[k]:
                    return None
                entries += k, key, factor * weight, d + k, key, factor * weight
    # A coordinate without a kink is split at its value nearest to zero.
    centre = np.minimum(np.maximum(lower, 0.0), upper)
    centre[list(kinks)] = list(kinks.values())
    for k, key, slope in slopes:
        if k == ONE:
            entries += ONE, key, slope
        elif k in kinks or lower[k] > -math.inf or upper[k] < math.inf:
            entries += ONE, key, slope * centre.item(k), k, key, slope, d + k, key, -slope
        else:  # its slope must be zero, and two opposite inequalities would leave a solver no interior
            return None
    return entries, SplitBox(lower, centre, upper)


def _kink(atom: Atom) -> tuple[int, float, float] | None:
    """For |a·tₖ + b|: k, −b/a and |a|. Only a power of two for |a| leaves the kink exact."""
    terms = dict(atom.forms[0])
    b = terms.pop(ONE, 0.0)
    if atom.kind != "abs" or len(terms) != 1:
        return None
    ((k, a),) = terms.items()
    return None if isinstance(k, Atom) or abs(math.frexp(a)[0]) != 0.5 else (k, -b / a, abs(a))
