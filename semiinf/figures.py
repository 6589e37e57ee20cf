"""The one place that imports matplotlib, which is an extra."""

from __future__ import annotations

from typing import Any


def new_figure(width: float, height: float) -> Any:
    """A figure of this size in inches, which needs no display."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise ImportError("plots need matplotlib: pip install matplotlib, or the extra semiinf[plot]") from None
    return Figure(figsize=(width, height), layout="constrained", dpi=110)
