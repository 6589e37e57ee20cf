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
    *("pivot", "by", "growth", "flows", "total_output"),
)
FILE_HELP = "text, xlsx, xls, ods, mat, rds, RData, npy, npz or mtx; - is standard input"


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
    add("--by", metavar="HEADINGS", help="make a matrix of a long table for each year,plot or the like")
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
    sizes = sorted({each.values.shape[0] for _, each in found.members(name)})
    size = " to ".join(f"{n} x {n}" for n in sorted({sizes[0], sizes[-1]}))
    what = f"{len(found.values)} matrices of {size}" if found.is_batch else f"a {size} matrix"
    labels = f"labels {shortened(found.labels, 6)}" if found.labels else "no labels"
    labels = "labels that differ" if found.values.ndim == 1 and any(M.labels for M in found.named.values()) else labels
    return "; ".join([f"Read {'standard input' if name == '-' else name}: {what}", labels, *found.notes]) + "."
