"""The matrix: hue for the sign, depth for the logarithm of the size, and white only for zero."""

from __future__ import annotations

import textwrap
from typing import Any

import numpy as np
import scipy.sparse

from semiinf.diagstab.cli.plot.axis import RowAxis
from semiinf.diagstab.matrices.system import Matrix
from semiinf.engine import Array

#: A larger matrix shares this many cells each way, so that a lone entry is still a few pixels wide.
_CELLS = 160
#: This share of the smallest entries all get the palest colour, so that a few do not use up the scale.
_PALEST = 0.02
#: More failing rows than this would hide the matrix under their frames.
_MOST_FRAMES = 20


def draw(axes: Any, M: Matrix, axis: RowAxis, title: str, alone: bool) -> None:
    """``alone`` says that the marked rows fail each on its own, and not together."""
    from matplotlib import colormaps
    from matplotlib.colors import ListedColormap

    n, cells = M.shape[0], _cells(M)
    logs = np.log10(np.abs(cells), where=cells != 0, out=np.full(cells.shape, np.nan))
    high = np.nanmax(logs) if cells.any() else 0.0
    low = min(np.nanquantile(logs, _PALEST) if cells.any() else 0.0, high - 1)
    depth = np.sign(cells) * np.clip((logs - low) / (high - low), 0.01, 1)
    shades = np.linspace(0.25, 1, 128)
    colours = ListedColormap(np.vstack([colormaps["Reds"](shades[::-1]), colormaps["Blues"](shades)]))
    extent = (0.5, n + 0.5, n + 0.5, 0.5)
    image = axes.imshow(depth, cmap=colours, vmin=-1, vmax=1, extent=extent, interpolation="nearest")

    least, middle, most = (f"{10.0**power:.2g}" for power in np.array([low, (low + high) / 2, high]))
    bar = axes.figure.colorbar(image, cax=axes.inset_axes((1.03, 0.15, 0.03, 0.7)))
    bar.set_ticks([-1, -0.5, 0, 0.5, 1], labels=[f"−{most}", f"−{middle}", f"±{least}", middle, most], fontsize=8)
    title += "\n(the largest entry of each cell)" * (len(cells) < n)
    axes.set_title("\n".join(textwrap.fill(line, 48) for line in title.split("\n")), parse_math=False)
    axis.put_on(axes.xaxis, upright=True)
    axis.put_on(axes.yaxis)
    _frames(axes, axis.marked + 1, n, alone)


def _cells(M: Matrix) -> Array:
    n, entries = M.shape[0], scipy.sparse.coo_array(M)
    side = min(n, _CELLS)
    cells, order = np.zeros((side, side)), np.argsort(np.abs(entries.data))
    # Where entries share a cell, the largest is written last.
    i, j = (index[order].astype(np.int64) * side // n for index in (entries.row, entries.col))
    cells[i, j] = entries.data[order]
    return cells


def _frames(axes: Any, places: Array, n: int, alone: bool) -> None:
    """Around the entries that fail. They stay large enough to see, however small the entries are."""
    from matplotlib.patches import Rectangle

    if len(places) > _MOST_FRAMES:
        return
    if len(places) == 1:
        axes.axhline(places[0], color="black", linewidth=0.5)
        axes.axvline(places[0], color="black", linewidth=0.5)
    size = max(1.0, n / 100)
    cells = {(i, j) for i in places.tolist() for j in ([i] if alone else places.tolist())}
    for i, j in sorted({(round(i / size), round(j / size)) for i, j in cells}):
        corner = ((j - 0.5) * size, (i - 0.5) * size)
        axes.add_patch(Rectangle(corner, size, size, fill=False, edgecolor="black", linewidth=1.2, clip_on=False))
