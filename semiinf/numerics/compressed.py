"""Sparse rows as three plain arrays. On a small program, making a SciPy matrix takes longer than using it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from semiinf.numerics.rounding import Array


class Compressed(NamedTuple):
    values: Array
    columns: Array
    #: The number of entries in each row.
    counts: Array

    @classmethod
    def of(cls, matrix: Any) -> Compressed:
        matrix = matrix if getattr(matrix, "format", None) == "csr" else scipy.sparse.csr_array(matrix)
        return cls(np.asarray(matrix.data, dtype=float), matrix.indices, np.diff(matrix.indptr))

    def chosen(self, rows: Array, factors: Array) -> Compressed:
        """These rows, each times its factor."""
        counts = self.counts[rows]
        entries = np.arange(counts.sum()) + (self.counts.cumsum()[rows] - counts.cumsum()).repeat(counts)
        return Compressed(self.values[entries] * factors.repeat(counts), self.columns[entries], counts)


def matrix(parts: Sequence[Compressed], width: int) -> Any:
    """The parts one below the other, as a SciPy matrix. A single part is not copied."""
    filled = [part for part in parts if len(part.counts)] or parts[:1]
    values, columns, counts = filled[0] if len(filled) == 1 else map(np.concatenate, zip(*filled, strict=True))
    starts = np.concatenate([[0], counts.cumsum()])
    return scipy.sparse.csr_array((values, columns, starts), shape=(len(counts), width))
