"""The margin and the repair, each against the boundary that decides the verdict."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from semiinf.diagstab.cli.plot import rows
from semiinf.diagstab.cli.plot.axis import FAILING, RowAxis
from semiinf.diagstab.cli.wording import about, down
from semiinf.diagstab.matrices.system import System
from semiinf.diagstab.result import Margin, Repair
from semiinf.engine import Array


def margin(axes: Any, found: Margin, system: System) -> None:
    """The eigenvalues of the form at the best d. The margin is the smallest."""
    for M in system.dense().matrices:
        with np.errstate(all="ignore"):
            DM = found.d[:, None] * M
            S = np.diag(found.d) - M.T @ DM if system.discrete else DM + DM.T
        if np.isfinite(S).all():
            axes.plot(np.arange(1, len(S) + 1), np.linalg.eigvalsh(S), "o", color="tab:blue", ms=4)
    level = found.lower if math.isfinite(found.lower) else found.upper
    if math.isfinite(level):
        axes.axhline(level, color=FAILING, label="margin")
    axes.axhline(0, color="grey", linewidth=0.8, linestyle="--", label="rescalable above")
    radius = found.coefficient_radius if found.form == "leontief" else found.radius
    title = f"margin {about(found.lower, found.upper)}"
    axes.set_title(title + (f"\nentries may change by {100 * float(down(radius, 3)):.3g}%" if radius else ""))
    form = "D − AᵀDA" if system.discrete else "DM + MᵀD"
    axes.set(xlabel="from the smallest", ylabel=f"eigenvalues of {form} at the best d")
    axes.locator_params(axis="x", nbins=6, integer=True, min_n_ticks=1)
    axes.legend(loc="best")


def repair(axes: Any, found: Repair, diagonal: Array, axis: RowAxis) -> None:
    """``diagonal`` is that of M."""
    level = found.upper if math.isfinite(found.upper) else found.lower
    bounds = about(found.lower, found.upper)
    if found.form in ("discrete", "leontief"):
        # Here the remedy is to divide A by a number.
        gain = level + (found.form == "leontief")
        axes.bar([0], [gain if math.isfinite(gain) else 0], color="tab:blue" if gain < 1 else FAILING)
        axes.axhline(1, color="grey", linestyle="--", label="rescalable below")
        symbol, length = ("g", "g") if found.form == "discrete" else ("s", "1 + s")
        axes.set(title=f"repair: {symbol} is {bounds}", ylabel=f"{length}, the least divisor of A", xlim=(-1.5, 1.5))
        axes.set(xticks=[], ylim=(None, 1.2 * max(1.0, axes.get_ylim()[1])))
    else:
        rows.bars(axes, diagonal, axis, np.full(len(diagonal), "lightgrey"))
        places = np.arange(1, len(diagonal) + 1)
        axes.plot([], [], "s", color="lightgrey", label="as read")
        axes.plot(diagonal + level, places, "D", color=FAILING, ms=5 if axis.labelled else 2, label="enough")
        axes.axvline(0, color="grey", linewidth=0.6)
        meaning = "self-regulation to spare" if found.upper < 0 else "self-regulation to add"
        axes.set(title=f"repair: s is {bounds}\n({meaning})", xlabel="self-regulation, the diagonal of M")
    axes.legend(loc="best")
