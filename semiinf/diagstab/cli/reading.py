"""Reading files from the command line: the flags, and what the report says about what was read.

This file imports nothing heavy, so that ``--help`` is instant.
"""

from __future__ import annotations

import argparse
import shlex
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from semiinf import readers
from semiinf.diagstab.cli.wording import shortened
from semiinf.readers import CHOICES

if TYPE_CHECKING:
    from semiinf.readers import LabelledMatrix

READING = (
    *("sheet", "range", "variable", "missing", "labels", "delimiter", "decimal", "encoding", "format"),
    *("pivot", "flows", "total_output"),
)
FILE_HELP = "text, xlsx, xls, ods, mat, rds, RData, npy, npz or mtx; - is standard input"
#: A printed Leontief inverse is rounded, so the coefficients that it implies may fall below zero by this much.
_ROUNDING = 0.02
#: Inverting a larger matrix for the sake of a hint would take longer than its verdict.
_LARGEST_INVERTED = 1000


def add_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading, where the file leaves a doubt").add_argument
    add("--sheet", help="a sheet's name, or its number from 1")
    add("--range", metavar="B3:L13", help="the cells of the matrix")
    add("--variable", metavar="NAME", help="an array among several, such as A, sys.A or fit.alpha")
    add("--missing", choices=CHOICES["missing"], help="what to do with missing cells (default: refuse)")
    add("--labels", choices=CHOICES["labels"], help="rows: the first column labels the rows; and so on")
    add("--delimiter", help="comma, semicolon, tab, space, or one character")
    add("--decimal", choices=CHOICES["decimal"], help="the decimal mark")
    add("--encoding", help="of the text, such as cp1250")
    add("--format", choices=CHOICES["format"], help="how to read text")
    add("--pivot", metavar="ROWS,COLUMNS,VALUES", help="the headings of a long table, which has a line for each entry")
    add("--flows", action="store_true", default=None, help="divide input-output flows by each sector's total output")
    add("--total-output", metavar="NAME", help="the row, column or variable that holds it, if no sums show it")


def keywords(args: argparse.Namespace) -> dict[str, Any]:
    """The flags that were given, as keywords of ``read_matrix``."""
    return {name: getattr(args, name) for name in READING if getattr(args, name) is not None}


def restored(saved: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords that a saved result records."""
    return {name: value is True if name == "flows" else str(value) for name, value in saved.items() if name in READING}


def read_files(args: argparse.Namespace) -> list[LabelledMatrix]:
    return [readers.read_array(name, **keywords(args)) for name in args.files]


def read_again(name: str, choices: Mapping[str, Any]) -> tuple[LabelledMatrix, str]:
    """The matrix of a saved result, and any flags that it took beyond the given choices."""
    try:
        return readers.read_array(name, **choices), ""
    except readers.ReadError as error:
        if not error.plainest:
            raise
        try:
            found = readers.read_array(name, **{**choices, **error.plainest})
        except readers.ReadError:
            raise error from None
        return found, " ".join(f"--{key} {shlex.quote(value)}" for key, value in error.plainest.items() if value)


def are_labels_of(labels: tuple[str, ...], found: Sequence[LabelledMatrix]) -> bool:
    """Another line of the file's labels will do, unless it gives one row the label of another."""
    first = next((each for each in found if each.labels is not None), None)
    if first is None or first.labels is None or labels == first.labels:
        return True
    uses, pairs = Counter(first.labels), zip(labels, first.labels, strict=True)
    return labels in first.other_labels and all(label == own or uses[label] != 1 for label, own in pairs)


def what_was_read(name: str, found: LabelledMatrix) -> str:
    *stack, _, n = found.values.shape
    what = f"{stack[0]} matrices of {n} x {n}" if stack else f"a {n} x {n} matrix"
    labels = f"labels {shortened(found.labels, 6)}" if found.labels else "no labels"
    return "; ".join([f"Read {'standard input' if name == '-' else name}: {what}", labels, *found.notes]) + "."


def hints(form: str, found: Sequence[LabelledMatrix]) -> list[str]:
    """Reasons to doubt that what was read is the matrix which the form asks for."""
    tests = (_on_sample_time, _on_leontief, _on_flows)
    return list(dict.fromkeys(hint for each in found for test in tests if (hint := test(form, each))))


def _on_sample_time(form: str, found: LabelledMatrix) -> str | None:
    if found.sample_time and form != "discrete":
        step = f"of {found.sample_time:g}" if found.sample_time > 0 else "that is left unspecified"
        return (
            f"Caution: the file gives a sample time {step}, and --form {form} is not about a sampled model. "
            "If it holds A of x(k+1) = Ax(k), use --form discrete."
        )
    if found.sample_time == 0 and form == "discrete":
        return "Caution: the file gives a sample time of 0, so its model is dx/dt = Ax. For that, use --form system."
    return None


def _on_flows(form: str, found: LabelledMatrix) -> str | None:
    if form != "leontief" and any(note.startswith("flows divided") for note in found.notes):
        return "Caution: --flows gives input-output coefficients. To ask about the economy, use --form leontief."
    return None


def _on_leontief(form: str, found: LabelledMatrix) -> str | None:
    """A sector's coefficients add up to less than 1, since some of its output is value added."""
    A = found.values
    if form != "leontief" or A.ndim != 2 or A.sum() < 0.9 * abs(A).sum() or 2 * (A.sum(axis=0) > 1).sum() <= A.shape[0]:
        return None
    if _is_leontief_inverse(A):
        return (
            "This looks like a Leontief inverse, (I - A)^-1, and not like the coefficients A. If so, use --form "
            "matrix, as a matrix and its inverse have the same verdict."
        )
    if A.max() > 1 and not any(note.startswith("flows divided") for note in found.notes):
        return (
            "This looks like flows, or percentages, and not like coefficients: most columns add up to more than 1. "
            "--flows divides flows by each sector's total output, which the file must then hold."
        )
    return None


def _is_leontief_inverse(L: Any) -> bool:
    import numpy as np

    n = L.shape[0]
    if L.diagonal().min() < 1 - _ROUNDING or not 1 <= np.median(L.diagonal()) < 2:
        return False
    if n > _LARGEST_INVERTED:
        return True
    A = np.eye(n) - np.linalg.pinv(L.toarray() if hasattr(L, "toarray") else L)
    return bool(np.mean(A >= -_ROUNDING) > 0.99)
