"""The named arrays of a file. Names reach inside containers, as in sys.A, runs{2} or fit$alpha."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse

from semiinf.readers import limits
from semiinf.readers.grids.grid import Grid
from semiinf.readers.labelled import LabelledMatrix
from semiinf.readers.tables import selection

#: A container, field or position in a name.
PART = re.compile(r"[^.$@\[\](){}]+")


@dataclass(frozen=True)
class Variable:
    shape: Sequence[int]
    #: A grid if it has labels, since it may then have margins too.
    load: Callable[[], LabelledMatrix | Grid]
    #: Whether it could be the matrix, where its shape does not tell.
    candidate: bool | None = None
    #: Whether the file stacks draws along the last axis, as MATLAB and R do.
    draws_last: bool = False

    @classmethod
    def of(cls, values: Any, labels: Sequence[str] | None = None, draws_last: bool = False) -> Variable:
        found = LabelledMatrix(stacked(values) if draws_last else values, None if labels is None else tuple(labels))
        return cls(values.shape, lambda: found, draws_last=draws_last)

    @classmethod
    def of_table(cls, shape: Sequence[int], grid: Grid) -> Variable:
        return cls(shape, lambda: grid, min(shape) > 1 and (shape[0] == shape[1] or selection.could_hold_matrix(grid)))

    @property
    def square(self) -> bool:
        """Or a stack of squares, along the first axis or the last."""
        return len(self.shape) in (2, 3) and self.shape[1] in (self.shape[0], *self.shape[2:])

    @property
    def size(self) -> str:
        return " x ".join(map(str, self.shape)) or "1 x 1"

    def numbers(self) -> Any:
        found = self.load()
        return found.values if isinstance(found, LabelledMatrix) else found.values[-self.shape[0] :, -self.shape[1] :]


@dataclass(frozen=True)
class Unreadable:
    """A variable that cannot be read, but might be the matrix or contain it."""

    #: Why, worded to follow the variable's name in an error message.
    reason: str


Variables = Mapping[str, Variable | Unreadable]


def lookup(names: Iterable[str], wanted: str) -> str | None:
    """Fields match in any case and with any separator: MATLAB shows a as A, and R's $ is awkward in a shell."""
    if wanted in names:
        return wanted
    first, *rest = PART.findall(wanted) or [""]
    for spelling in (str, str.lower):
        parts = [first, *map(spelling, rest)]
        found = [n for n in names if [*(own := PART.findall(n))[:1], *map(spelling, own[1:])] == parts]
        if len(found) == 1:
            return found[0]
    return None


def root(name: str) -> str:
    """The top-level variable in a name, such as sys in sys.A."""
    return PART.findall(name.rpartition("\\")[2] + ".?")[0]


def stacked(values: Any) -> Any:
    """Move the draws from the last axis to the first."""
    return np.moveaxis(values, 2, 0) if values.ndim == 3 and values.shape[0] == values.shape[1] else values


def dense(values: Any) -> Any:
    limits.check_dense(values.shape)
    return values.toarray() if scipy.sparse.issparse(values) else values


def validated_sparse(matrix: Any) -> Any:
    """A CSR array with checked indices. SciPy trusts those in a file, and would write out of bounds on bad ones."""
    if hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)
    return scipy.sparse.csr_array(matrix)
