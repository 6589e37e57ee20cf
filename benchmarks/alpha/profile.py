"""The performance profiles of the rules, in iterations and in seconds."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path

from benchmarks import study
from benchmarks.alpha.trials import METHODS, SWEEP, Trial
from semiinf.figures import new_figure

_BOLD, _FAINT = {"linewidth": 2, "linestyle": "-"}, {"linewidth": 0.9, "linestyle": ":"}


def draw(trials: Sequence[Trial], strategies: Sequence[str], path: Path) -> None:
    figure = new_figure(12, 4.6)
    panels = ("iterations", METHODS, 16), ("seconds", SWEEP, 1024)
    for axes, (measure, left_out, widest) in zip(figure.subplots(1, 2), panels, strict=True):
        costs = {(t.strategy, t.matrix): getattr(t, measure) if t.finished else math.inf for t in trials}
        styles = {
            strategy: {"color": f"C{k % 10}", **(_FAINT if strategy in SWEEP else _BOLD)}
            for k, strategy in enumerate(strategies)
            if strategy not in left_out
        }
        if matrices := study.draw_profile(axes, costs, styles, widest):
            axes.set(xlabel=f"{measure} over the best on each matrix", ylabel="share of matrices")
            axes.set_title(f"{len(matrices)} matrices, n up to {max(matrix[1] for matrix in matrices)}")
    figure.savefig(path)
