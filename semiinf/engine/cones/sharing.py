"""Finds the extra variables that several descriptions define in the same way, so that one can serve them all.

Take a y with two rows y + f₁(x) ≥ 0 and y + f₂(x) ≥ 0, which can only do harm in its other rows. It may
as well be max(−f₁, −f₂), and so may every twin with the same two rows. That is |xⱼ| for all the rows of
a robust LP on boxes, or the one deviation of a range's two sides.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse

from semiinf.engine.contracts import Array


@dataclass(frozen=True, eq=False)
class Sharing:
    """For each row and column of the descriptions as given, the first of its twins."""

    rows: Array
    columns: Array
    #: Maps duals to the weight on the variable that each row defines, from the rows that use it.
    demand: Any

    def duals(self, z: Array) -> Array:
        """From the duals of the rows that were kept, those of all. Twins divide them by their demand."""
        full = np.zeros(len(self.rows))
        full[is_first(self.rows)] = z
        demand = self.demand @ full
        total = np.bincount(self.rows, demand)[self.rows]
        return full[self.rows] * np.divide(demand, total, out=1.0 * is_first(self.rows), where=total > 0)


def is_first(twins: Array) -> Array:
    return np.asarray(twins == np.arange(len(twins)))


def twins_in(G: Any, h: Array, linear: Array, n: int) -> Sharing | None:
    """For the rows G @ (x, y) + h with n columns for x, of which those at ``linear`` must be non-negative."""
    extra, count = G[:, n:].tocoo(), G.shape[1] - n
    plain = np.bincount(linear, minlength=len(h))[extra.row] > 0
    defining = plain & (extra.data == 1) & (np.bincount(extra.row, minlength=len(h))[extra.row] == 1)
    using = plain & (extra.data < 0)
    fit = np.bincount(extra.col[defining], minlength=count) == 2
    fit[extra.col[~(defining | using)]] = False
    if fit.sum() < 2:
        return None

    # Equal rows have equal values at a random point. The converse is checked below.
    forms, point = G[:, :n], np.random.default_rng(0).uniform(1, 2, n)
    values, defining = forms @ point + h, defining & fit[extra.col]
    pairs = extra.row[defining][np.lexsort((values[extra.row[defining]], extra.col[defining]))].reshape(-1, 2)
    _, firsts, kind = np.unique(values[pairs] @ [1, 1j], return_index=True, return_inverse=True)
    later = np.flatnonzero(~is_first(first := firsts[kind]))
    own, other = pairs[later].ravel(), pairs[first[later]].ravel()
    same = (np.diff((forms[own] - forms[other]).indptr) == 0) & (h[own] == h[other])
    if not len(later := later[same.reshape(-1, 2).all(axis=1)]):
        return None

    rows, columns, defined = np.arange(len(h)), np.arange(G.shape[1]), np.flatnonzero(fit)
    rows[pairs[later]], columns[n + defined[later]] = pairs[first[later]], n + defined[first[later]]
    uses = scipy.sparse.csr_array((-extra.data[using], (extra.col[using], extra.row[using])), shape=(count, len(h)))
    defines = scipy.sparse.csr_array((np.ones(pairs.size), (pairs.ravel(), np.repeat(defined, 2))), shape=extra.shape)
    return Sharing(rows, columns, defines @ uses)
