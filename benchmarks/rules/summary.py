"""The tables and the performance profiles of the comparison."""

from __future__ import annotations

import math
import statistics
from collections.abc import Sequence
from pathlib import Path

from benchmarks import harness, study
from benchmarks.rules.trials import Trial
from semiinf.figures import new_figure

_MEASURES = "calls", "rounds", "seconds"
_DASHES = "-", "--", "-.", ":"
#: Two optima agree if they differ by at most this many gaps.
_GAPS = 200


def report(trials: Sequence[Trial], gap: float) -> None:
    harness.header("Each run", "problem", "rule", "status", "objective", *_MEASURES, "in the oracles")
    for t in trials:
        objective = "" if t.objective is None else f"{t.objective:.8g}"
        harness.row(t.problem, t.rule, t.status, objective, t.calls, t.rounds, t.seconds, t.oracle_seconds)

    finished = {(t.rule, t.problem): t for t in trials if t.finished}
    rules = list(dict.fromkeys(t.rule for t in trials))
    title = f"Shares of the cost of {rules[0]}, in geometric mean over the problems that both finished"
    harness.header(title, "rule", "finished", *_MEASURES)
    for rule in rules:
        own = [t for t in trials if t.rule == rule]
        pairs = [(t, finished[rules[0], t.problem]) for t in own if t.finished and (rules[0], t.problem) in finished]
        shares = [_share(pairs, measure) for measure in _MEASURES]
        harness.row(rule, f"{sum(t.finished for t in own)} of {len(own)}", *shares)

    for problem in dict.fromkeys(t.problem for t in trials):
        values = {t.rule: t.objective for t in finished.values() if t.problem == problem}
        known = [math.nan if value is None else value for value in values.values()]
        same = (math.isclose(each, known[0], rel_tol=_GAPS * gap, abs_tol=1e-12) for each in known)
        if len(set(values.values())) > 1 and not all(same):
            print(f"\nThe rules DISAGREE on {problem}, so an oracle or a rule gives a cut that is not valid: {values}")


def _share(pairs: Sequence[tuple[Trial, Trial]], measure: str) -> str:
    costs = [(getattr(own, measure), getattr(base, measure)) for own, base in pairs]
    ratios = [own / base for own, base in costs if own and base]
    return f"{statistics.geometric_mean(ratios):.2f}" if ratios else ""


def draw(trials: Sequence[Trial], path: Path) -> None:
    figure = new_figure(13, 4.2)
    rules = dict.fromkeys(t.rule for t in trials)
    styles = {
        rule: {"color": f"C{k % 10}", "linestyle": _DASHES[k % 4], "linewidth": 2} for k, rule in enumerate(rules)
    }
    for axes, measure in zip(figure.subplots(1, 3), _MEASURES, strict=True):
        costs = {(t.rule, t.problem): getattr(t, measure) if t.finished else math.inf for t in trials}
        count = len(study.draw_profile(axes, costs, styles))
        axes.set(xlabel=f"{measure} over the best on each problem", ylabel=f"share of {count} problems")
    figure.savefig(path)
