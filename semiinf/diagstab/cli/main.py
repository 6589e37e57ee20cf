"""Parses the flags, runs the command, and turns errors into messages and exit statuses."""

from __future__ import annotations

import io
import os
import sys
from argparse import Namespace
from collections.abc import Sequence

from semiinf.diagstab.batch.plain_text import plain
from semiinf.diagstab.cli import arguments
from semiinf.diagstab.vocabulary import Exit


def main(argv: Sequence[str] | None = None) -> int:
    args = arguments.parse(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a label must not fail on a legacy console
    try:
        from semiinf.diagstab.cli.commands import run

        status = run(args)
        sys.stdout.flush()
        return status
    except KeyboardInterrupt:
        print("undecided: interrupted before there was a result", file=sys.stderr)
        return Exit.UNDECIDED
    except BrokenPipeError:  # the reader, such as head, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return Exit.DECIDED
    except (ValueError, OSError, ImportError, MemoryError) as error:
        print(f"error: {_shown(str(error), args) or 'there is not enough memory'}", file=sys.stderr)
        return Exit.BAD_INPUT


def _shown(message: str, args: Namespace) -> str:
    """The message as plain text. It may have several lines, but a line break in a file's name makes none."""
    for name in map(str, (*args.files, args.output, args.save_d, args.plot, args.verify, args.growth)):
        message = message.replace(name, plain(name))
    return "\n".join(map(plain, message.split("\n")))
