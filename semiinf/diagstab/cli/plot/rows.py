"""One number for each row: d, the row's part in a witness, or its diagonal entry."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from semiinf.diagstab.cli.answer import Answer
from semiinf.diagstab.cli.plot.axis import FAILING, RowAxis
from semiinf.diagstab.result import Witness
from semiinf.engine import Array

#: Numbers that span more powers of ten than the first, or reach the second, are drawn by their logarithms.
_DECADES = 2
_EXTREME = 100


def scaling(axes: Any, answer: Answer, axis: RowAxis) -> None:
    result, (d, purpose) = answer.result, answer.chosen_d
    parts = result.blocks or result.wide
    title = "d after the repair" if purpose.endswith("repair") else "d, the diagonal of D"
    if d is not None:
        logs = np.log10(d)
    else:
        assert parts is not None
        logs = np.log10(parts.d) + (result.wide.powers * math.log10(2) if result.wide else 0)
        title = "d of each block on its own" if parts.index.any() else title
    _sizes(axes, logs, axis, np.full(len(logs), "tab:blue"))
    axes.set_title(title)


def shares(axes: Any, witness: Witness, axis: RowAxis, minimal: bool) -> None:
    U = np.abs(witness.vectors[np.argsort(witness.rows)])
    largest = U.max(axis=1)
    logs = np.log10(largest) + np.log10((U / largest[:, None]) ** 2 @ witness.weights) / 2
    _sizes(axes, logs - logs.max(), axis, np.full(len(logs), FAILING))
    axes.set(title="rows to blame" if minimal else "rows that fail together", xlabel="relative size in the witness")


def diagonal(axes: Any, diagonal: Array, axis: RowAxis) -> None:
    failing = np.isin(np.arange(len(diagonal)), axis.marked)
    lengths = signed(axes, diagonal, axis, np.where(failing, FAILING, "grey"))
    axes.scatter(lengths[failing], axis.marked + 1, color=FAILING, edgecolors="black", zorder=3, clip_on=False)
    count = len(axis.marked)
    names = f"\n{axis.names_of_marked()}" * (not axis.labelled)
    failure = "1 row fails on its own" if count == 1 else f"{count} rows fail on their own"
    axes.set_title(failure + names, parse_math=False)
    axes.set_xlabel("diagonal entry as read")


def signed(axes: Any, values: Array, axis: RowAxis, colours: Array) -> Array:
    """Bars of either sign, and none for NaN. Returns their lengths, which are logarithmic if the sizes vary widely."""
    lengths, sizes = values, np.abs(values[np.abs(values) > 0])
    if sizes.size and _wide(np.log10(sizes)):
        # Bars go from the smallest size, to the left for negative entries.
        low = math.floor(np.log10(sizes.min())) - 1
        lengths = np.sign(values) * (np.log10(np.where(values == 0, 1, np.abs(values))) - low)
        axes.locator_params(axis="x", integer=True)
        axes.xaxis.set_major_formatter(lambda x, _: f"${'-' * int(x < 0)}10^{{{abs(x) + low:.0f}}}$" if x else "0")
    bars(axes, lengths, axis, colours)
    axes.axvline(0, color="grey", linewidth=0.6)
    return lengths


def _sizes(axes: Any, logs: Array, axis: RowAxis, colours: Array) -> None:
    from matplotlib.ticker import MaxNLocator

    if not _wide(logs):
        bars(axes, 10**logs, axis, colours)
        return
    low = math.floor(logs.min() - np.ptp(logs) / 20) - 1
    bars(axes, logs - low, axis, colours)
    powers = MaxNLocator(4, integer=True).tick_values(*(np.array(axes.get_xlim()) + low))
    powers = powers[(axes.get_xlim()[0] <= powers - low) & (powers - low <= axes.get_xlim()[1])]
    axes.set_xticks(powers - low, [f"$10^{{{round(power)}}}$" for power in powers])


def _wide(logs: Array) -> bool:
    return bool(np.ptp(logs) > _DECADES or np.abs(logs).max() > _EXTREME)


def bars(axes: Any, lengths: Array, axis: RowAxis, colours: Array) -> None:
    places = np.arange(1, len(lengths) + 1)
    if axis.labelled:
        axes.barh(places, lengths, color=colours)
    else:
        for colour in np.unique(colours):
            axes.plot(lengths[colours == colour], places[colours == colour], ".", color=colour, ms=4, rasterized=True)
    axis.put_on(axes.yaxis)
    spare = max(0, 6 - len(lengths)) / 2  # a few bars should not fill the panel
    axes.set_ylim(len(lengths) + 0.5 + spare, 0.5 - spare)
    axes.locator_params(axis="x", nbins=4)
