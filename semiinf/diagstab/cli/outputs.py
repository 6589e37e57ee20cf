"""The files that a run writes: checked before it starts, and saved when it ends."""

from __future__ import annotations

import io
import os
import sys
import warnings
from argparse import Namespace
from contextlib import suppress
from pathlib import Path

from semiinf.diagstab.batch.plain_text import as_cell, plain
from semiinf.diagstab.batch.safe_files import csv_lines, same_file, write_atomically
from semiinf.diagstab.cli import storage
from semiinf.diagstab.cli.answer import Answer
from semiinf.diagstab.cli.question import Question
from semiinf.engine import Array
from semiinf.figures import new_figure

_PICTURES = (".png", ".pdf", ".svg")


def check(args: Namespace) -> None:
    """Fail now, not after a long solve, and never overwrite an input."""
    taken: list[Path | int] = [Path(name) for name in args.files if name != "-"]
    if args.growth:  # it may be a file, or FILE:NAME
        taken += [path for path in map(Path, (args.growth, args.growth.rpartition(":")[0])) if path.is_file()]
    if "-" in args.files:
        with suppress(OSError, AttributeError):
            taken.append(sys.stdin.fileno())  # the shell may have opened a file as standard input
    for path in filter(None, (args.output, args.save_d, args.plot)):
        if any(same_file(path, other) for other in taken):
            raise ValueError(f"{path} is already an input or output of this run; choose another name")
        if path.is_dir() or not (path.parent.is_dir() and os.access(path if path.exists() else path.parent, os.W_OK)):
            raise OSError(
                f"cannot write {path}: {'it is a folder' if path.is_dir() else 'no such folder, or no permission'}"
            )
        taken.append(path)
    if args.plot:
        if args.plot.suffix.lower() not in _PICTURES:
            raise ValueError(f"--plot needs a name that ends in {', '.join(_PICTURES)}")
        new_figure(1, 1)
    elif args.convergence:
        raise ValueError("--convergence needs --plot")


def save(args: Namespace, answer: Answer, question: Question) -> list[str]:
    """Write each file that was asked for, and return a message for each that failed."""
    contents: dict[Path, bytes] = {}
    if args.output:
        contents[args.output] = (storage.dumps(answer, question) + "\n").encode()
    d, purpose = answer.chosen_d
    if args.save_d and d is not None:
        contents[args.save_d] = _d_table(d, answer.result.labels)
    elif args.save_d:
        cause = "no d was found that fits in doubles" if purpose else "the result has no d"
        print(plain(f"{args.save_d} was not written: {cause}"), file=sys.stderr)
    failures = [failure for path, data in contents.items() if (failure := _write(path, data))]
    if args.plot and (failure := _write(args.plot, _picture(args, answer, question))):
        failures.append(failure)
    return failures


def _write(path: Path, data: bytes) -> str | None:
    try:
        write_atomically(path, data)
    except OSError as error:
        return f"cannot write {path}: {error.strerror}"
    return None


def _d_table(d: Array, labels: tuple[str, ...] | None) -> bytes:
    names = range(1, len(d) + 1) if labels is None else map(as_cell, labels)
    header = "row" if labels is None else "label", "d"
    # The byte order mark is how Excel recognises UTF-8.
    return csv_lines([header, *zip(names, d.tolist(), strict=True)]).encode("utf-8-sig")


def _picture(args: Namespace, answer: Answer, question: Question) -> bytes:
    from semiinf.diagstab.cli.plot.figure import draw

    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a box stands in for the character
        draw(answer, question, args.convergence).savefig(buffer, format=args.plot.suffix[1:].lower())
    return buffer.getvalue()
