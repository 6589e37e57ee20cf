"""Vectors of different lengths as the rows of one array."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from semiinf.numerics.rounding import Array


def padded(vectors: Sequence[Array], width: int | None = None, fill: float = 0) -> Array:
    """The default width is that of the longest."""
    lengths, entries = np.array(list(map(len, vectors))), np.concatenate(vectors)
    rows = np.full((len(lengths), width or lengths.max()), fill, dtype=entries.dtype)
    rows[np.arange(rows.shape[1]) < lengths[:, None]] = entries
    return rows
