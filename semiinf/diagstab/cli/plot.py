"""The picture of a result: the matrix, then d or the rows to blame, then the convergence."""

from __future__ import annotations

import textwrap
from typing import Any

import numpy as np
import scipy.sparse

from semiinf.diagstab.cli.report import names
from semiinf.diagstab.inputs import as_system
from semiinf.diagstab.result import Rescaling
from semiinf.diagstab.vocabulary import Verdict
from semiinf.engine import Array
from semiinf.figures import new_figure

#: More rows than this get numbers in place of labels, and more than the second share pixels.
_LABELLED = 40
_PIXELS = 300
_LABEL_LENGTH = 24


def draw(result: Rescaling, M: Any) -> Any:
    figure = new_figure(14, 5.2)
    figure.suptitle(f"{result.verdict.replace('_', ' ').capitalize()} under --form {result.form}")
    matrix, evidence, convergence = figure.subplots(1, 3, width_ratios=[1.4, 1, 1])
    matrices = as_system(M, "matrix")[0].matrices
    _matrix(matrix, result, matrices[0])
    matrix.set_title("the matrix as read" if len(matrices) == 1 else f"the first of {len(matrices)} matrices")
    if result.d is not None:
        _by_row(evidence, result, np.arange(result.n), result.d, "tab:blue")
        evidence.set(title="d, the diagonal of D", xscale="log" if result.d.max() > 100 * result.d.min() else "linear")
    elif witness := result.witness:
        mass = (witness.vectors / np.abs(witness.vectors).max()) ** 2 @ witness.weights
        _by_row(evidence, result, witness.rows, mass / mass.sum(), "crimson")
        evidence.set(
            title="rows to blame" if result.minimal else "rows that fail together", xlabel="share of the witness"
        )
    else:
        _remark(evidence, result.reason)
    _convergence(convergence, result)
    return figure


def _matrix(axes: Any, result: Rescaling, M: Any) -> None:
    from matplotlib.colors import SymLogNorm

    n, entries = result.n, scipy.sparse.coo_array(M)
    side = min(n, _PIXELS)
    image, order = np.zeros((side, side)), np.argsort(np.abs(entries.data))
    # Where entries share a pixel, the largest is written last.
    i, j = (index[order].astype(np.int64) * side // n for index in (entries.row, entries.col))
    image[i, j] = entries.data[order]
    largest = np.abs(image).max() or 1.0
    typical = max(float(np.median(np.abs(image[image != 0]))) if image.any() else 1.0, largest * 1e-6)
    scale = (
        {"norm": SymLogNorm(typical, vmin=-largest, vmax=largest)}
        if largest > 30 * typical
        else {"vmin": -largest, "vmax": largest}
    )
    shown = axes.imshow(image, cmap="RdBu", extent=(0.5, n + 0.5, n + 0.5, 0.5), interpolation="nearest", **scale)
    axes.figure.colorbar(shown, shrink=0.75)
    if n <= _LABELLED:
        ticks, labels = np.arange(1, n + 1), _labels(result, np.arange(n))
        axes.set_xticks(ticks, labels, rotation=90, fontsize=8)
        axes.set_yticks(ticks, labels, fontsize=8)
    if result.witness and len(rows := result.witness.rows) < min(n, _LABELLED):
        axes.scatter(*np.meshgrid(rows + 1, rows + 1), marker="s", facecolors="none", edgecolors="black")


def _by_row(axes: Any, result: Rescaling, rows: Array, values: Array, colour: str) -> None:
    if len(rows) <= _LABELLED:
        axes.barh(range(len(rows)), values, color=colour)
        axes.set_yticks(range(len(rows)), _labels(result, rows), fontsize=8)
    else:
        axes.plot(values, rows + 1, ".", color=colour, markersize=3, rasterized=True)
        axes.set_ylabel("row")
    axes.invert_yaxis()


def _convergence(axes: Any, result: Rescaling) -> None:
    history = result.history
    if not history:
        _remark(axes, f"No rounds were needed:\n{result.reason}")
        return
    # Each block and each submatrix that was tried has a run of its own. NaN breaks the line between runs.
    starts = [k for k, record in enumerate(history) if k and record.number == 1]

    def series(values: list[float]) -> Array:
        return np.insert(np.array(values, dtype=float), starts, np.nan)

    rounds, upper = series(list(range(1, len(history) + 1))), series([record.bound for record in history])
    if result.method == "hu":
        axes.semilogy(rounds, upper, ".-", label="LP value")
    else:
        reached = [np.nan if r.x is None else r.x[-1] - (r.violation or 0.0) for r in history]
        lower = series(
            [np.fmax(t, np.nan if r.objective is None else r.objective) for t, r in zip(reached, history, strict=True)]
        )
        if result.verdict is Verdict.RESCALABLE and not lower[-1] > 0:
            lower[-1] = 0.0  # the last x was proved to work, whatever its t
            axes.annotate("proved positive", (rounds[-1], 0), (0, 6), textcoords="offset points", ha="center")
        axes.plot(rounds, upper, ".-", label="upper bound")
        axes.plot(rounds, lower, ".-", label="lower bound")
        axes.axhline(0, color="grey", linewidth=0.6)
        sizes = np.abs(np.append(lower, upper))
        axes.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(sizes[sizes > 0].min(initial=1.0))))
        axes.margins(y=0.15)
        axes.set_ylabel("margin of the balanced matrix")
    axes.set(
        title=f"convergence of {len(starts) + 1} runs" if starts else "convergence",
        xlabel="round",
        xlim=(0.5, len(history) + 0.5),
    )
    axes.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
    axes.legend(loc="lower right")


def _remark(axes: Any, text: str) -> None:
    axes.axis("off")
    axes.text(0.5, 0.5, "\n".join(textwrap.fill(line, 36) for line in text.split("\n")), ha="center", va="center")


def _labels(result: Rescaling, rows: Array) -> list[str]:
    # A dollar sign would start a formula in matplotlib.
    return [name[:_LABEL_LENGTH].replace("$", r"\$") for name in names(result, rows)]
