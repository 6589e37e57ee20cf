"""Tables of the study. An unfinished run counts as the iteration limit, which flatters it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from benchmarks import harness
from benchmarks.alpha.trials import METHODS, PAPER, Trial

#: Iterations in the paper's Tables 1 and 2, by size.
_TABLE_1 = {3: 5, 5: 14, 6: 9, 8: 9, 16: 8}
_TABLE_2 = {5: 2, 6: 8, 8: 2, 16: 3}
_RESAMPLES = 2000


def paired_ratio(trials: Iterable[Trial], strategy: str, base: str) -> tuple[float, float, float]:
    """The geometric mean of the ratio of iterations on the same matrices, and its 95% bootstrap interval."""
    counts: dict[str, dict[object, int]] = defaultdict(dict)
    for trial in trials:
        counts[trial.strategy][trial.matrix] = max(trial.iterations, 1)
    logs = np.log([count / counts[base][key] for key, count in counts[strategy].items() if key in counts[base]])
    if not logs.size:
        return np.nan, np.nan, np.nan
    means = np.random.default_rng(0).choice(logs, (_RESAMPLES, len(logs))).mean(axis=1)
    low, high = np.exp(np.percentile(means, [2.5, 97.5]))
    return float(np.exp(logs.mean())), float(low), float(high)


def report(trials: Sequence[Trial], strategies: Sequence[str]) -> None:
    sizes, families = sorted({trial.n for trial in trials}), list(dict.fromkeys(trial.family for trial in trials))
    by_family = {family: [trial for trial in trials if trial.family == family] for family in families}

    title = "Iterations: median [quartiles], and unfinished runs out of all"
    harness.header(title, "strategy", *(f"n = {n}" for n in sizes), "seconds in all")
    for strategy in strategies:
        own = [trial for trial in trials if trial.strategy == strategy]
        cells = [_spread([trial for trial in own if trial.n == n]) for n in sizes]
        harness.row(strategy, *cells, sum(trial.seconds for trial in own))

    groups = by_family | {
        "rescalable": [trial for trial in trials if trial.rescalable],
        "not rescalable": [trial for trial in trials if not trial.rescalable],
    }
    for base in PAPER:
        harness.header(f"Iterations over those of {base}: geometric mean [95% interval]", "strategy", *groups)
        for strategy in strategies:
            if strategy != base:
                harness.row(strategy, *(_interval(paired_ratio(group, strategy, base)) for group in groups.values()))

    columns = "n", "paper", "our medians", *(f"ratio, {family}" for family in families)
    harness.header("constant -> eigenvalue, beside the paper's Tables 1 and 2", *columns)
    for n in (n for n in sizes if n in _TABLE_1):
        medians = [np.median([t.iterations for t in trials if (t.n, t.strategy) == (n, rule)]) for rule in PAPER]
        ratios = [paired_ratio([t for t in group if t.n == n], *PAPER[::-1])[0] for group in by_family.values()]
        paper = f"{_TABLE_1[n]} -> {_TABLE_2[n]} ({_TABLE_2[n] / _TABLE_1[n]:.2f})" if n in _TABLE_2 else _TABLE_1[n]
        harness.row(n, paper, f"{medians[0]:g} -> {medians[1]:g}", *(f"{ratio:.2f}" for ratio in ratios))

    winners = [
        strategy
        for strategy in strategies
        if strategy not in METHODS
        and all(paired_ratio(group, strategy, base)[0] < 1 for group in by_family.values() for base in PAPER)
    ]
    print(f"\nRules that beat both of the paper's in geometric mean on every family: {', '.join(winners) or 'none'}")


def _spread(trials: Sequence[Trial]) -> str:
    if not trials:
        return ""
    low, middle, high = np.percentile([trial.iterations for trial in trials], [25, 50, 75])
    unfinished = sum(not trial.finished for trial in trials)
    return f"{middle:.0f} [{low:.0f}, {high:.0f}]" + f" {unfinished}/{len(trials)}" * bool(unfinished)


def _interval(ratio: tuple[float, float, float]) -> str:
    return "{:.2f} [{:.2f}, {:.2f}]".format(*ratio)
