"""The performance profile of the rules, after Dolan and Moré."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from benchmarks.alpha.trials import METHODS, SWEEP, Trial
from semiinf.figures import new_figure


def draw(trials: Sequence[Trial], strategies: Sequence[str], path: Path) -> None:
    """For each rule, the share of matrices on which it is within a factor of the best rule."""
    figure = new_figure(12, 4.6)
    rules = [strategy for strategy in strategies if strategy not in METHODS]
    panels = {"iterations": rules, "seconds": [s for s in strategies if s not in SWEEP]}
    for axes, (measure, shown) in zip(figure.subplots(1, 2), panels.items(), strict=True):
        runs = Counter(trial.matrix for trial in trials if trial.strategy in shown)
        matrices = [matrix for matrix, count in runs.items() if count == len(shown)]
        if not matrices:
            continue
        cost = {(t.strategy, t.matrix): getattr(t, measure) for t in trials if t.finished}
        table = np.array([[cost.get((strategy, matrix), np.inf) for matrix in matrices] for strategy in shown])
        with np.errstate(invalid="ignore"):
            ratios = table / table.min(axis=0)
        factors = np.geomspace(1, 16 if measure == "iterations" else 1024, 300)
        for strategy, own in zip(shown, ratios, strict=True):
            style = {"linewidth": 0.9, "linestyle": ":"} if strategy in SWEEP else {"linewidth": 2}
            colour = f"C{strategies.index(strategy) % 10}"
            axes.step(factors, (own[:, None] <= factors).mean(axis=0), label=strategy, color=colour, **style)
        axes.set_xscale("log", base=2)
        axes.set(xlabel=f"{measure} over the best on each matrix", ylabel="share of matrices", ylim=(0, 1.02))
        axes.set_title(f"{len(matrices)} matrices, n up to {max(matrix[1] for matrix in matrices)}")
        axes.legend(fontsize=8, loc="lower right")
    figure.savefig(path)
