"""The result in plain words."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from pathlib import Path

import numpy as np

from semiinf.diagstab.batch.table import ERROR, Table
from semiinf.diagstab.cli import reading
from semiinf.diagstab.cli.storage import Answer
from semiinf.diagstab.cli.wording import shortened
from semiinf.diagstab.result import Margin, Rescaling, Witness
from semiinf.diagstab.vocabulary import Verdict
from semiinf.engine import Array
from semiinf.readers import LabelledMatrix

#: Longer lists are shortened on screen.
_SHOWN = 20
_SHOWN_COLUMNS = 4
_WIDTH = 100

_CONVENTIONS = {
    "matrix": "M is the matrix in the file",
    "system": "the file holds A of dx/dt = Ax, and M = -A",
    "leontief": "the file holds the coefficients A, and M = I - A",
    "discrete": "the file holds A of x(k+1) = Ax(k)",
}
_CONSEQUENCES = {
    "matrix": "So dx/dt = -Mx is stable, and stays so under any positive scaling of its rows.",
    "system": "So x'Dx is a Lyapunov function: dx/dt = Ax is stable, and a Lotka-Volterra model with these "
    "interactions has one globally stable equilibrium for any growth rates.",
    "leontief": "So the adjustment dx/dt = (A - I)x + demand is stable at any speeds of the sectors. "
    "If A is non-negative, the economy is productive.",
    "discrete": "So x'Dx falls at every step, and x(k+1) = Ax(k) is stable.",
}


def describe(answer: Answer, files: Sequence[str], found: Sequence[LabelledMatrix]) -> str:
    result = answer.result
    lines = [reading.what_was_read(name, each) for name, each in zip(files, found, strict=True)]
    several = len(found) > 1 or found[0].values.ndim == 3
    lines += [f"Form: {result.form} ({_CONVENTIONS[result.form]}).", "", *_verdict(result, several)]
    if result.borderline:
        lines.append(
            "Caution: the margin is within rounding of zero. The proof is exact for the numbers as stored in "
            "binary, which decimals in a file only approximate."
        )
    if result.d is not None:
        lines += ["", "d, the diagonal of D:", *_listing(result, np.arange(result.n), result.d[:, None])]
    if result.witness:
        lines += ["", *_witness(result, result.witness)]
    if answer.margin:
        lines += ["", *_margin(result, answer.margin)]
    return "\n".join(line if line.startswith(" ") else _fill(line) for line in lines)


def hints(form: str, found: Sequence[LabelledMatrix]) -> list[str]:
    """Paragraphs to follow the report, each on a way in which the question may not be the one meant."""
    return [*reading.hints(form, found), *_sign_hints(form, found)]


def tabulate(table: Table, form: str, output: Path | None) -> str:
    rows = table.rows[:_SHOWN] if output else table.rows
    width = max([4, *(len(row.name) for row in rows)])
    lines = [f"Form: {form} ({_CONVENTIONS[form]}).", "", f"{'name':<{width}} {'n':>7}  {'verdict':<15} reason"]
    lines += [f"{row.name:<{width}} {row.n:>7}  {row.verdict:<15} {' '.join(row.reason.split())}" for row in rows]
    if len(rows) < len(table.rows):
        lines.append(f"... and {len(table.rows) - len(rows)} more in {output}")
    if table.rows:
        others = [f"{table.count(v)} {v.replace('_', ' ')}" for v in (*list(Verdict)[1:], ERROR) if table.count(v)]
        stable = f"{table.count(Verdict.RESCALABLE)} of {len(table.rows)} are diagonally stable ({table.share:.1%})"
        lines += ["", "; ".join([stable, *others]) + "."]
    if table.interrupted:
        lines.append(
            "Interrupted. " + ("Run the same command to resume." if output else "With --output it can resume.")
        )
    return "\n".join(lines)


def names(result: Rescaling, rows: Sequence[int] | Array) -> list[str]:
    return [result.labels[i] if result.labels else f"row {i + 1}" for i in rows]


def _sign_hints(form: str, found: Sequence[LabelledMatrix]) -> list[str]:
    diagonals = [each.values.diagonal() for each in found if each.values.ndim == 2]
    if form == "matrix" and diagonals and all((diagonal < 0).all() for diagonal in diagonals):
        return ["The whole diagonal is negative. If the file holds A of dx/dt = Ax, use --form system."]
    return []


def _verdict(result: Rescaling, several: bool) -> list[str]:
    form = "D - A'DA" if result.form == "discrete" else "DM + M'D"
    claim = f"positive diagonal D makes {form} positive definite{' for all the matrices at once' * several}"
    if result.verdict is Verdict.RESCALABLE:
        meaning = "So switching among them in any way is stable." if several else _CONSEQUENCES[result.form]
        return [f"RESCALABLE (diagonally stable): a {claim}.", meaning, f"Proved; {result.reason}."]
    if result.verdict is Verdict.NOT_RESCALABLE:
        return [
            f"NOT RESCALABLE (not diagonally stable): no {claim}.",
            "This does not mean unstable. The system may still be stable, but no diagonal Lyapunov function shows it.",
            f"Proved; {result.reason}.",
        ]
    lines = [f"UNDECIDED whether a {claim}: {result.reason}."]
    if bracket := result.bracket:
        where = "" if bracket.rows is None else f" of the block {shortened(names(result, bracket.rows), 6)}"
        lines.append(
            f"The margin{where} is {_between(bracket.lower, bracket.upper, 4)}. The answer is yes if it is positive."
        )
    return lines


def _witness(result: Rescaling, witness: Witness) -> list[str]:
    count, r = witness.vectors.shape
    rows = f"{'This row fails on its own' if count == 1 else f'These {count} rows fail together, whatever the others'}"
    if count == result.n and not result.minimal:
        rows = f"The witness uses all {count} rows"
    status = {
        True: "No row can be dropped from them." * (count > 1),
        False: "They are the fewest found so far; it is not proved that none can be dropped.",
        None: "--blame looks for fewer." * (count > 2),
    }[result.minimal]
    total = "w * (u^2 - (Au)^2)" if result.form == "discrete" else "w * u * (Mu)"
    shown = min(r, _SHOWN_COLUMNS)
    return [
        f"{rows}: {shortened(names(result, witness.rows), _SHOWN)}. {status}",
        f"Witness: on these rows, the sum of {total} over the columns u below has no positive entry.",
        *_listing(result, witness.rows, witness.vectors[:, :shown], witness.weights[:shown]),
        *[f"  ... and {r - shown} more columns; --json and --output have them all"] * (shown < r),
    ]


def _margin(result: Rescaling, margin: Margin) -> list[str]:
    lines = [f"Margin, the best smallest eigenvalue over d of mean 1: {_between(margin.lower, margin.upper, 9)}."]
    if margin.radius is not None:
        percent = _rounded(margin.radius, 3, ROUND_FLOOR).scaleb(2)
        of = "A" if result.form in ("system", "discrete") else "M"
        lines.append(f"Radius: the d below still works if every entry of {of} changes by up to {percent:g}% of itself.")
    return [*lines, "d that reaches the margin:", *_listing(result, np.arange(result.n), margin.d[:, None])]


def _listing(result: Rescaling, rows: Array, values: Array, weights: Array | None = None) -> list[str]:
    labelled = list(zip(names(result, rows[:_SHOWN]), values, strict=False))
    if weights is not None:
        labelled.insert(0, ("(weight w)", weights))
    width = max(len(name) for name, _ in labelled)
    lines = [f"  {name:<{width}}" + "".join(f" {value + 0.0:>14.8g}" for value in row) for name, row in labelled]
    return lines + [f"  ... and {len(rows) - _SHOWN} more rows; --json and --output have them all"] * (
        len(rows) > _SHOWN
    )


def _between(lower: float, upper: float, digits: int) -> str:
    """Rounded outwards, so that the printed bounds are still bounds."""
    return f"between {_rounded(lower, digits, ROUND_FLOOR):g} and {_rounded(upper, digits, ROUND_CEILING):g}"


def _rounded(value: float, digits: int, rounding: str) -> Decimal:
    return Context(prec=digits, rounding=rounding).create_decimal_from_float(value)


def _fill(line: str) -> str:
    return textwrap.fill(line, _WIDTH, break_long_words=False, break_on_hyphens=False)
