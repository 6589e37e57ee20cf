"""A picture of a solve: convergence, and each constraint's slack over its index."""

from __future__ import annotations

import os
from typing import Any

import numpy as np

from semiinf.engine import Array, Outcome
from semiinf.figures import new_figure
from semiinf.modeling.compiling.compiler import Compiled
from semiinf.oracles.affine import Affine
from semiinf.oracles.formulas.finite import FiniteExpression
from semiinf.oracles.search.chart import Chart
from semiinf.oracles.search.descent import lattice
from semiinf.oracles.search.oracle import Search
from semiinf.oracles.sets.boxes import BoxRegion
from semiinf.oracles.sets.split_box import SplitBox
from semiinf.oracles.worst_case import WorstCase

_MOST_PANELS = 11
_POINTS_PER_AXIS = {1: 2001, 2: 151}


def draw(compiled: Compiled, outcome: Outcome, path: str | os.PathLike[str] | None) -> Any:
    boxes = {k: box for k in range(len(compiled.sources)) if (box := _box(compiled, k)) is not None}
    shown = list(boxes)[:_MOST_PANELS] if outcome.x is not None else []
    columns = min(len(shown) + 1, 3)
    rows = len(shown) // columns + 1
    figure = new_figure(4.6 * columns, 3.6 * rows)
    figure.suptitle(
        f"{outcome.status}, feasibility {outcome.feasibility}, optimality {outcome.optimality}"
        + "\nactive points in red" * bool(shown)
    )
    _convergence(figure.add_subplot(rows, columns, 1), outcome)
    for place, k in enumerate(shown, start=2):
        _slack(figure.add_subplot(rows, columns, place), compiled, outcome, k, boxes[k])
    if path is not None:
        figure.savefig(path)
    return figure


def _convergence(axes: Any, outcome: Outcome) -> None:
    series = {
        "gap": [(r.number, abs(r.objective - r.bound)) for r in outcome.history if r.objective is not None],
        "violation at the query": [(r.number, r.violation or 0.0) for r in outcome.history],
    }
    for (label, points), style in zip(series.items(), ("-", "."), strict=True):
        if positive := [point for point in points if 0 < point[1] < np.inf]:
            axes.semilogy(*zip(*positive, strict=True), style, label=label)
            axes.legend()
    axes.set(title="convergence", xlabel="round")
    axes.xaxis.get_major_locator().set_params(integer=True)


def _box(compiled: Compiled, k: int) -> Array | None:
    """The family's box, if one or two of its sides have any width."""
    oracle = compiled.problem.families[k].oracle
    if isinstance(oracle, Search) and not compiled.sources[k].hidden:
        box = oracle.chart.box
    elif isinstance(oracle, FiniteExpression) and oracle.box is not None:
        box = oracle.box
    elif isinstance(oracle, Affine) and all(isinstance(part, BoxRegion) for part in oracle.region.parts):
        ones = np.ones(len(oracle.region.abs_bound))
        box = np.column_stack([oracle.region.minimiser(ones), oracle.region.minimiser(-ones)])
    elif isinstance(oracle, WorstCase) and oracle.box is not None:
        box = oracle.box
    else:
        return None
    return box if Chart(box).dimension in _POINTS_PER_AXIS else None


def _slack(axes: Any, compiled: Compiled, outcome: Outcome, k: int, box: Array) -> None:
    family: Any = compiled.problem.families[k]
    source, active = compiled.sources[k], outcome.duals(k).points
    split = family.oracle.region.parts[0] if isinstance(family.oracle, WorstCase) else None
    if isinstance(split, SplitBox):  # it is drawn over the index, and not over its own coordinates
        source, active = source._replace(embed=None), split.embed(active.reshape(-1, split.dimension))
    active = active.reshape(-1, len(box))
    # An unbounded side is shown to a little past its active points.
    radius = 2 * np.abs(active)[np.abs(active) < 1e11].max(initial=0.0) or 3.0
    chart = Chart(box, radius, radius / 3)
    side, free_axes = _POINTS_PER_AXIS[chart.dimension], np.flatnonzero(box[:, 0] < box[:, 1])
    t = chart.points(lattice(np.linspace(0, 1, side), chart.dimension))
    assert outcome.x is not None
    slack = np.full(len(t), np.nan)
    inside = family.oracle.table.contains(t) if isinstance(family.oracle, Search) else slice(None)
    own = split.split(t) if isinstance(split, SplitBox) else t
    if isinstance(family.oracle, WorstCase):
        inside = np.array([family.oracle.region.contains(point) for point in own])
    slack[inside] = family.oracle.slack(own[inside], outcome.x[family.columns])
    if source.embed is not None:
        t, active = source.embed(t), source.embed(active)
        free_axes = np.argsort(-np.ptp(t, axis=0), kind="stable")[: chart.dimension]
        free_axes.sort()
    names = [c.name for index in source.indices for c in index.coordinates] or [f"t[{i}]" for i in range(len(box))]
    marks = {"color": "crimson", "zorder": 3, "clip_on": False}
    if chart.dimension == 1:
        axes.plot(t[:, free_axes[0]], slack)
        axes.axhline(0, color="grey", linewidth=0.6)
        axes.scatter(active[:, free_axes[0]], np.zeros(len(active)), **marks)
        axes.set(xlabel=names[free_axes[0]], ylabel="slack")
    else:
        u, v = (t[:, i].reshape(side, side) for i in free_axes)
        axes.figure.colorbar(axes.contourf(u, v, slack.reshape(side, side), levels=24), label="slack")
        axes.scatter(*active[:, free_axes].T, **marks)
        axes.set(xlabel=names[free_axes[0]], ylabel=names[free_axes[1]])
    two_sided = any(s.constraint is source.constraint and s.side != source.side for s in compiled.sources)
    axes.set_title(f"{family.name}, {source.side} bound" if two_sided else family.name)
