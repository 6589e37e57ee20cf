"""The equilibrium: each survivor's abundance, and each absent species' invasion rate."""

from __future__ import annotations

from typing import Any

import numpy as np

from semiinf.diagstab.cli import survival
from semiinf.diagstab.cli.plot import rows
from semiinf.diagstab.cli.plot.axis import FAILING, RowAxis
from semiinf.diagstab.result import Coexistence, Equilibrium


def survivors(axes: Any, found: Equilibrium, axis: RowAxis) -> None:
    assert found.abundances is not None and found.survivors is not None and found.borderline is not None
    alive = np.isin(axis.rows, found.survivors)
    rows.signed(axes, np.where(alive, found.abundances, np.nan), axis, np.full(len(alive), "tab:green"))
    if not alive.any():
        axes.set(xlim=(0, 1), xticks=[0])
    if axis.labelled:
        for i in np.flatnonzero(~alive):
            fate = "borderline" if i in found.borderline else "dies out"
            axes.text(0.02, i + 1, fate, transform=axes.get_yaxis_transform(), va="center", size=axis.points, c="grey")
    axes.set(title=survival.headline(found).replace(", ", ",\n"), xlabel="abundance at the equilibrium")


def absent(axes: Any, found: Equilibrium) -> None:
    gone = found.extinct
    assert found.invasion_rates is not None and gone is not None
    axis = RowAxis(gone, found.rescaling.labels, gone[:0])
    rows.signed(axes, found.invasion_rates[gone], axis, np.full(len(gone), FAILING))
    axes.set(title="the species that die out", xlabel="invasion rate")


def coexistence(axes: Any, found: Coexistence, axis: RowAxis) -> None:
    assert found.solution is not None
    rows.signed(axes, found.solution, axis, np.where(found.solution > 0, "grey", FAILING))
    title = {
        True: f"an equilibrium has all the species\nlocally {found.stability} (computed)",
        False: "no equilibrium has all the species",
        None: "not settled whether an equilibrium\nhas all the species",
    }[found.feasible]
    axes.set(title=title, xlabel="abundance at which no species grows")
