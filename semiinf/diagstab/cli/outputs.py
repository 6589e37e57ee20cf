"""The files that a run writes: checked before it starts, and saved when it ends."""

from __future__ import annotations

import io
import os
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

from semiinf.diagstab.batch.safe_files import as_text, csv_lines, write_atomically
from semiinf.diagstab.cli import storage
from semiinf.diagstab.cli.storage import Answer
from semiinf.figures import new_figure

_PICTURES = (".png", ".pdf", ".svg")


def check(args: Namespace) -> None:
    """Fail now, not after a long solve, and never overwrite an input."""
    taken = [Path(name) for name in args.files]
    for path in filter(None, (args.output, args.save_d, args.plot)):
        if any(path.resolve() == other.resolve() for other in taken):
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


def save(args: Namespace, answer: Answer, M: Any) -> list[str]:
    """Write each file that was asked for, and return a message for each that failed."""
    contents: dict[Path, bytes] = {}
    if args.output:
        contents[args.output] = (storage.dumps(answer) + "\n").encode()
    if args.save_d and answer.result.d is None:
        print(f"{args.save_d} was not written: the result has no d", file=sys.stderr)
    elif args.save_d:
        contents[args.save_d] = _d_table(answer)
    failures = [failure for path, data in contents.items() if (failure := _write(path, data))]
    if args.plot and (failure := _write(args.plot, _picture(answer, M, args.plot))):
        failures.append(failure)
    return failures


def _write(path: Path, data: bytes) -> str | None:
    try:
        write_atomically(path, data)
    except OSError as error:
        return f"cannot write {path}: {error.strerror}"
    return None


def _d_table(answer: Answer) -> bytes:
    result = answer.result
    assert result.d is not None
    names = range(1, result.n + 1) if result.labels is None else map(as_text, result.labels)
    header = "row" if result.labels is None else "label", "d"
    # The byte order mark is how Excel recognises UTF-8.
    return csv_lines([header, *zip(names, result.d.tolist(), strict=True)]).encode("utf-8-sig")


def _picture(answer: Answer, M: Any, path: Path) -> bytes:
    from semiinf.diagstab.cli.plot import draw

    buffer = io.BytesIO()
    draw(answer.result, M).savefig(buffer, format=path.suffix[1:].lower())
    return buffer.getvalue()
