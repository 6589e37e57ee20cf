"""Checks what the user passes, and turns it into a System."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse

from semiinf.diagstab.matrices.system import Matrix, System, row_numbers
from semiinf.diagstab.vocabulary import FORMS
from semiinf.engine import Array
from semiinf.readers import LabelledMatrix, from_frame


class Common:
    """Several matrices that must share one D, such as the modes of a switched system.

    ``rescale``, ``blame``, ``margin``, ``repair`` and ``verify`` take it in place of one matrix.

    Parameters
    ----------
    matrices : iterable of matrices
        All of one size. Those with labels are matched by label.

    Examples
    --------
    >>> from semiinf.diagstab import rescale
    >>> modes = [[[1, 3], [0, 1]], [[1, 0], [3, 1]]]
    >>> print(rescale(modes[0]).verdict, rescale(modes[1]).verdict, rescale(Common(modes)).verdict)
    rescalable rescalable not_rescalable
    """

    def __init__(self, matrices: Any) -> None:
        self.matrices = list(matrices)


def as_system(given: Any, form: str) -> tuple[System, tuple[str, ...] | None]:
    """The system that the input stands for under a form, and its labels."""
    if form not in FORMS:
        raise ValueError(f"form must be one of {', '.join(FORMS)}, not {form!r}")
    members = [_labelled(member) for member in (given.matrices if isinstance(given, Common) else [given])]
    if not members:
        raise ValueError("Common needs at least one matrix")
    labels = next((member.labels for member in members if member.labels is not None), None)
    matrices = [_checked(member.values) for member in members]
    for k, (member, M) in enumerate(zip(members, matrices, strict=True)):
        if M.shape != matrices[0].shape:
            raise ValueError(f"one D needs matrices of one size, not {matrices[0].shape[0]} and {M.shape[0]}")
        if labels is not None and member.labels not in (None, labels):
            order = _order(member.labels or (), labels, k)
            matrices[k] = M[order][:, order]
    return System(tuple(_in_form(M, form) for M in matrices), form == "discrete").stored_well(), labels


def require_community(form: str) -> None:
    if form not in ("system", "matrix"):
        raise ValueError(
            "growth rates need the form system, for dx/dt = x(r + Ax), or matrix, for dx/dt = x(r - Mx), "
            f"and not {form}"
        )


def as_growth(given: Any, n: int, labels: tuple[str, ...] | None) -> Array:
    """One growth rate for each row. A dict, a Series or a DataFrame of one line is matched by label."""
    if given is None:
        raise ValueError("there are no growth rates for this matrix")
    if hasattr(given, "columns") and 1 in given.shape:
        given = given.iloc[:, 0] if given.shape[1] == 1 else given.iloc[0]
    if hasattr(given, "items") and np.ndim(given) < 2:
        given = _by_label([(str(key), rate) for key, rate in given.items()], labels)
    if np.ma.is_masked(given):
        raise ValueError("the growth rates have masked entries; fill them first")
    try:
        r = _doubles(np.asarray(given))
    except ValueError:
        raise ValueError("the growth rates must be real numbers that doubles can hold") from None
    if r.shape not in ((n,), (n, 1), (1, n)):
        raise ValueError(f"the matrix has {n} rows, so it needs {n} growth rates, but their shape is {r.shape}")
    r = r.flatten()
    if not np.isfinite(r).all():
        i = int(np.isfinite(r).argmin())
        raise ValueError(f"the growth rate of {labels[i] if labels else f'row {i + 1}'} is {r[i]}")
    return r


def _by_label(pairs: list[tuple[str, Any]], labels: tuple[str, ...] | None) -> list[Any]:
    keys, rates = tuple(key for key, _ in pairs), dict(pairs)
    counted = keys == tuple(map(str, range(len(keys)))) and set(keys) != set(labels or ())
    if labels is None or keys == labels or counted:
        return [rate for _, rate in pairs]
    if len(rates) < len(pairs) or len(set(labels)) < len(labels):
        raise ValueError(
            "a label occurs twice, so the growth rates cannot be matched; pass an array in the rows' order"
        )
    if missing := [label for label in labels if label not in rates]:
        raise ValueError(
            f"there is no growth rate for {missing[0]!r}" + f" and {len(missing) - 1} more" * (len(missing) > 1)
        )
    return [rates[label] for label in labels]


def _labelled(given: Any) -> LabelledMatrix:
    if isinstance(given, LabelledMatrix):
        return given
    return from_frame(given) if hasattr(given, "columns") and hasattr(given, "to_numpy") else LabelledMatrix(given)


def _order(own: tuple[str, ...], wanted: tuple[str, ...], k: int) -> list[int]:
    place = {label: i for i, label in enumerate(own)}
    if len(place) < len(own) or place.keys() != set(wanted):
        raise ValueError(f"matrix {k + 1} has other labels than the first, so their rows cannot be matched")
    return [place[label] for label in wanted]


def _checked(given: Any) -> Matrix:
    if isinstance(given, np.ma.MaskedArray) and np.ma.is_masked(given):
        raise ValueError("the matrix has masked entries; fill them first")
    sparse = scipy.sparse.issparse(given)
    try:
        M: Any = given if sparse else np.asarray(given)
    except ValueError:
        raise ValueError("the matrix is not square: its rows differ in length") from None
    if 0 in M.shape:
        raise ValueError("the matrix is empty")
    if M.dtype.kind == "c":
        raise ValueError("the matrix is complex; diagonal stability is decided for real matrices only")
    if M.ndim != 2 or M.shape[0] != M.shape[1]:
        hint = "; pass a stack of matrices to rescale_many or Common" if M.ndim == 3 else ""
        raise ValueError(f"the matrix must be square, but its shape is {M.shape}{hint}")
    if sparse:
        M = scipy.sparse.coo_array(M)
        places = M.row.astype(np.int32), M.col.astype(np.int32)  # SuperLU and csgraph want 32 bits
        M = scipy.sparse.csr_array((_doubles(M.data), places), shape=M.shape)
        M.eliminate_zeros()
    else:
        M = np.ascontiguousarray(_doubles(M))
    finite = np.isfinite(M.data if sparse else M)
    if not finite.all():
        k = int(finite.argmin())
        i, j = (row_numbers(M)[k], M.indices[k]) if sparse else divmod(k, len(M))
        raise ValueError(f"the matrix is not finite: row {i + 1}, column {j + 1} holds {M[i, j]} (counting from 1)")
    return M


def _doubles(entries: Any) -> Any:
    """The entries as doubles. A verdict is about the doubles, so rounding to them is the user's call."""
    if entries.dtype == np.float64:
        return entries
    try:
        if entries.dtype.kind not in "biufO":
            raise TypeError
        with np.errstate(over="ignore"):
            doubles = entries.astype(float)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"the matrix must hold real numbers, but its entries are of type {entries.dtype}") from None
    large = np.abs(doubles) >= 2.0**53 if entries.dtype.kind in "iu" else np.isfinite(doubles)
    if entries.dtype.itemsize >= 8 and (entries[large].astype(object) != doubles[large].astype(object)).any():
        raise ValueError("the matrix has entries that no double equals; round them with .astype(float)")
    return doubles


def _in_form(M: Matrix, form: str) -> Matrix:
    if form == "leontief":
        n = M.shape[0]
        return np.eye(n) - M if isinstance(M, np.ndarray) else scipy.sparse.eye_array(n, format="csr") - M
    return -M if form == "system" else M
