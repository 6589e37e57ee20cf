"""The bounds on the margin, round by round."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from semiinf.diagstab.result import Rescaling
from semiinf.diagstab.vocabulary import Verdict
from semiinf.engine import Array

#: On each side of zero.
_MOST_TICKS = 4


def draw(axes: Any, result: Rescaling) -> None:
    if not (history := result.history):
        axes.text(0.5, 0.5, "the verdict took no rounds", ha="center", transform=axes.transAxes)
        axes.set(title="convergence", xticks=[], yticks=[])
        return
    # Each block and each submatrix that was tried has a run of its own. NaN breaks the line between runs.
    starts = [k for k, record in enumerate(history) if k and record.number == 1]

    def series(values: list[float]) -> Array:
        return np.insert(np.where(np.isfinite(values), values, np.nan), starts, np.nan)

    rounds, upper = series(list(range(1, len(history) + 1))), series([record.bound for record in history])
    if result.method == "hu":
        axes.plot(rounds, upper, ".-", label="LP value")
        _signed_logarithms(axes, upper)
    else:
        reached = [np.nan if r.x is None else r.x[-1] - (r.violation or 0.0) for r in history]
        lower = series(
            [np.fmax(t, np.nan if r.objective is None else r.objective) for t, r in zip(reached, history, strict=True)]
        )
        if result.verdict is Verdict.RESCALABLE and not lower[-1] > 0:
            lower[-1] = 0.0  # the last x was proved to work, whatever its t
            axes.annotate("proved positive", (rounds[-1], 0), (0, 6), textcoords="offset points", ha="right")
        axes.plot(rounds, upper, ".-", label="upper bound")
        axes.plot(rounds, lower, ".-", label="lower bound")
        _signed_logarithms(axes, np.append(lower, upper))
        axes.set_ylabel("margin of the balanced matrix")
    title = f"convergence of {len(starts) + 1} runs" if starts else "convergence"
    axes.set(title=title, xlabel="round", xlim=(0.5, len(history) + 0.5))
    axes.locator_params(axis="x", nbins=6, integer=True, min_n_ticks=1)
    axes.legend(loc="best")


def _signed_logarithms(axes: Any, values: Array) -> None:
    """A scale through zero with evenly spaced ticks, however many powers of ten it spans."""
    logs = np.log10(sizes) if (sizes := np.abs(values[np.abs(values) > 0])).size else np.zeros(1)
    low, high = math.floor(logs.min()), math.floor(logs.max()) + 1
    stride = math.ceil((high - low) / (_MOST_TICKS - 1))
    ticks = 10.0 ** np.arange(low, high + stride, stride)
    axes.set_yscale("symlog", linthresh=ticks[0], linscale=stride)
    ticks = np.concatenate([-ticks[::-1] if (values < 0).any() else [], [0], ticks if not (values < 0).all() else []])
    axes.set_yticks(ticks)
    axes.set_yticks([], minor=True)
    axes.axhline(0, color="grey", linewidth=0.6)
