"""The flags. This file imports nothing heavy, so that ``--help`` is instant."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from semiinf import __version__
from semiinf.diagstab.batch.plain_text import plain
from semiinf.diagstab.cli import reading
from semiinf.diagstab.vocabulary import ALPHA_RULES, FORMS, METHODS

ALPHA_PARAMETERS = ("theta", "delta", "L")

_DESCRIPTION = """\
Decide, with proof, whether a matrix M is diagonally stable: whether some positive
diagonal D makes DM + M'D positive definite.

forms, for the matrix A in the file:
  matrix     M = A (the default)
  system     M = -A, for dx/dt = Ax and Lotka-Volterra interaction matrices
  leontief   M = I - A, for input-output coefficients
  discrete   asks instead for D - A'DA positive definite, for x(k+1) = Ax(k)"""

_EXAMPLES = """\
examples:
  %(prog)s interactions.csv --form system --repair
  %(prog)s interactions.csv --form system --growth rates.csv
  %(prog)s supplement.xlsx --sheet S2 --range B3:L13 --form system --blame
  %(prog)s model.mat --variable A --form discrete --margin --plot result.png
  echo "[2 -1; 3 1]" | %(prog)s -
  %(prog)s A.csv --output proof.json
  %(prog)s A.csv --verify proof.json
  %(prog)s mode1.csv mode2.csv --form system --common
  %(prog)s samples.npy --form system --jobs 4 --output verdicts.csv

exit status: 0 decided either way, 1 --verify failed, 2 bad input, 3 undecided"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        super().error(plain(message))


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = _Parser(
        prog="python -m semiinf.diagstab",
        usage="%(prog)s FILE [FILE ...] [--form FORM] [options]",
        description=_DESCRIPTION,
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("files", nargs="+", metavar="FILE", help=reading.FILE_HELP)
    add("--form", choices=FORMS, help="what the file means; see above")
    add("--version", action="version", version=f"semiinf {__version__}")

    add = parser.add_argument_group("further questions").add_argument
    add(
        "--growth",
        metavar="NAME",
        help="say who survives in a Lotka-Volterra model, with the growth rates in this column, row, variable or file",
    )
    add("--margin", action="store_true", help="bound the best margin, and how far the entries may move")
    add("--repair", action="store_true", help="bound the self-regulation that is lacking, or to spare")
    add("--blame", action="store_true", help="for a no, find failing rows of which none can be dropped")
    add("--common", action="store_true", help="seek one D for all the matrices, not a verdict on each")

    reading.add_flags(parser)

    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print one JSON object in place of the report")
    add("--output", type=Path, metavar="FILE", help="save the result as JSON; for many matrices, a resumable CSV")
    add("--save-d", type=Path, metavar="FILE", help="save the d that the report shows, as CSV")
    add("--plot", type=Path, metavar="FILE", help="draw the result as png, pdf or svg")
    add("--convergence", action="store_true", help="add the solver's bounds, round by round, to the plot")
    add("--verify", type=Path, metavar="RESULT", help="recheck a saved result against FILE, without solving")

    add = parser.add_argument_group("solving").add_argument
    add("--method", choices=METHODS, default="auto", help="hu is the 1986 algorithm (default: auto)")
    add("--time-limit", type=float, metavar="SECONDS", help="for each matrix")
    add("--iteration-limit", type=int, metavar="ROUNDS")
    add("--alpha", choices=ALPHA_RULES, help="the rule for the right sides of --method hu")
    add("--theta", type=float, help="the factor in that rule")
    add("--delta", type=float, help="its least value")
    add("--L", type=float, help="its greatest value")
    add("--jobs", type=int, default=1, metavar="N", help="local processes for many matrices")
    add("--scheduler", metavar="ADDRESS", help="a Dask scheduler for many matrices")
    return parser.parse_intermixed_args(argv)


def refuse(args: argparse.Namespace, names: Sequence[str], why: str) -> None:
    """A flag that would be ignored is an error, as its user expects an effect."""
    for name in names:
        if getattr(args, name) is not None and getattr(args, name) is not False:
            raise ValueError(f"--{name.replace('_', '-')} {why}")
