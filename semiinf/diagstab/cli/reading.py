"""Reading files from the command line: the flags, and what the report says about what was read.

This file imports nothing heavy, so that ``--help`` is instant.
"""

from __future__ import annotations

import argparse
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from semiinf import readers
from semiinf.diagstab.cli.wording import shortened
from semiinf.readers import CHOICES

if TYPE_CHECKING:
    from semiinf.readers import LabelledMatrix

READING = ("sheet", "range", "variable", "missing", "labels", "delimiter", "decimal", "encoding", "format")
FILE_HELP = "text, xlsx, xls, ods, mat, npy, npz or mtx; - is standard input"


def add_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading, where the file leaves a doubt").add_argument
    add("--sheet", help="a sheet's name, or its number from 1")
    add("--range", metavar="B3:L13", help="the cells of the matrix")
    add("--variable", metavar="NAME", help="the array in a mat, npz or JSON file")
    add("--missing", choices=CHOICES["missing"], help="what to do with missing cells (default: refuse)")
    add("--labels", choices=CHOICES["labels"], help="rows: the first column labels the rows; and so on")
    add("--delimiter", help="comma, semicolon, tab, space, or one character")
    add("--decimal", choices=CHOICES["decimal"], help="the decimal mark")
    add("--encoding", help="of the text, such as cp1250")
    add("--format", choices=CHOICES["format"], help="how to read text")


def keywords(args: argparse.Namespace) -> dict[str, Any]:
    """The flags that were given, as keywords of ``read_matrix``."""
    return {name: getattr(args, name) for name in READING if getattr(args, name) is not None}


def restored(saved: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords that a saved result records."""
    return {name: str(value) for name, value in saved.items() if name in READING}


def read_files(args: argparse.Namespace, saved: Mapping[str, Any] | None = None) -> list[LabelledMatrix]:
    """Each file, read as the flags say or, if there are none, as a saved result does."""
    return [readers.read_array(name, **(keywords(args) or saved or {})) for name in args.files]


def what_was_read(name: str, found: LabelledMatrix) -> str:
    *stack, _, n = found.values.shape
    what = f"{stack[0]} matrices of {n} x {n}" if stack else f"a {n} x {n} matrix"
    labels = f"labels {shortened(found.labels, 6)}" if found.labels else "no labels"
    return "; ".join([f"Read {'standard input' if name == '-' else name}: {what}", labels, *found.notes]) + "."


def hints(form: str, found: Sequence[LabelledMatrix]) -> list[str]:
    """Reasons to doubt that what was read is the matrix which the form asks for."""
    return []
