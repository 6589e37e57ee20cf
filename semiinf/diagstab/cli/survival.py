"""Who survives, in words."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from semiinf.diagstab.cli.meaning import complex_number
from semiinf.diagstab.cli.wording import LOTKA_VOLTERRA, SHOWN, columns, row_names, shortened, up
from semiinf.diagstab.methods.spectrum import Case
from semiinf.diagstab.result import Coexistence, Equilibrium
from semiinf.engine import Array

_DIGITS = 6
_OPEN = "Whether an equilibrium has all the species is not settled"
_LOCALLY = {
    Case.STABLE: "It is locally stable: starts near it lead to it, and others may not.",
    Case.UNSTABLE: "It is unstable: some starts near it lead away.",
    Case.MARGINAL: "It is on the edge of local stability, so its eigenvalues do not tell where starts near it lead.",
}


def describe(found: Equilibrium) -> list[str]:
    model, labels = LOTKA_VOLTERRA[found.rescaling.form], found.rescaling.labels
    if found.coexistence:
        opening = f"Without a yes, who survives under {model} is left open, and may depend on the start."
        return [opening, *_coexistence(found.coexistence, labels)]
    if found.abundances is None:
        return ["The equilibrium was not found before the time limit or Ctrl-C."]
    absent = found.extinct
    assert found.survivors is not None and found.borderline is not None and absent is not None
    lines = [f"Equilibrium of {model}: {headline(found)}. {'Proved' if found.proved else 'The rest is proved'}."]
    if len(found.borderline):
        lines.append(
            f"Borderline: {shortened(row_names(labels, found.borderline), SHOWN)}. Within rounding, each could "
            "either survive or die out."
        )
    if len(found.survivors):
        lines += _table(("survives", "abundance"), labels, found.survivors, found.abundances, found.abundance_errors)
    if len(absent):
        lines += _table(("dies out", "invasion rate"), labels, absent, found.invasion_rates, found.invasion_errors)
        lines.append("An invasion rate is the growth per head of a few newcomers to this equilibrium.")
    return lines


def headline(found: Equilibrium) -> str:
    assert found.survivors is not None and found.borderline is not None
    n, alive, open_ = len(found.growth), len(found.survivors), len(found.borderline)
    count = ("both" if n == 2 else f"all {n}") if alive == n > 1 else f"{alive} of {n}"
    doubt = f", and {open_} {'is' if open_ == 1 else 'are'} borderline" * (open_ > 0)
    return f"{count} species survive{'s' * (alive == 1)}{doubt}"


def _coexistence(found: Coexistence, labels: Sequence[str] | None) -> list[str]:
    x, errors = found.solution, found.errors
    if x is None or errors is None:
        if found.feasible is False:
            return ["No equilibrium has all the species: no abundances bring all their growth to zero. Proved."]
        return [f"{_OPEN}: the matrix is singular, or nearly so."]
    if found.feasible is None:
        names = shortened(row_names(labels, np.flatnonzero(x <= errors)), SHOWN)
        return [f"{_OPEN}: these abundances are within rounding of zero: {names}."]
    if not found.feasible:
        names = shortened(row_names(labels, np.flatnonzero(x < 0)), SHOWN)
        return [f"No equilibrium has all the species. Proved. It would take a negative abundance of: {names}."]
    assert found.stability is not None and found.eigenvalue is not None
    return [
        f"An equilibrium with all the species exists. Proved. {_LOCALLY[Case(found.stability)]} The leading "
        f"eigenvalue of its Jacobian is {complex_number(found.eigenvalue)} (computed, not proved).",
        *_table(("species", "abundance"), labels, np.arange(len(x)), x, errors),
    ]


def _table(
    heading: tuple[str, str], labels: Sequence[str] | None, rows: Array, values: Array | None, errors: Array | None
) -> list[str]:
    """A long list shows the largest values. A number whose digits are not all proved has its error beside it."""
    assert values is not None and errors is not None
    shown = rows if len(rows) <= SHOWN else rows[np.argsort(-values[rows], kind="stable")[:SHOWN]]
    numbers = [
        f"{value:.{_DIGITS}g}" + (f" +/- {up(error, 1):g}" if error > 10.0**-_DIGITS * abs(value) else "")
        for value, error in zip(values[shown], errors[shown], strict=True)
    ]
    more = f"  ... and {len(rows) - len(shown)} more with lower values; --json and --output have them all"
    return columns([heading, *zip(row_names(labels, shown), numbers, strict=True)]) + [more] * (len(shown) < len(rows))
