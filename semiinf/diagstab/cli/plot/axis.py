"""An axis along some of the matrix's rows, with their labels for as long as those can be read."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from semiinf.diagstab.cli.wording import row_names, shortened
from semiinf.engine import Array

FAILING = "darkorange"
#: More rows than this get numbers in place of labels. Without labels, so do more than the second.
_MOST_LABELS = 160
_MOST_NUMBERS = 30
_LABEL_LENGTH = 28
#: The characters that fit side by side under a matrix.
_LINE = 45


@dataclass(frozen=True, eq=False)
class RowAxis:
    """The rows lie at 1, 2, 3 and so on."""

    rows: Array
    labels: tuple[str, ...] | None
    #: The places, from 0, of the rows to point out.
    marked: Array

    @property
    def labelled(self) -> bool:
        return len(self.rows) <= (_MOST_LABELS if self.labels else _MOST_NUMBERS)

    @property
    def label_inches(self) -> float:
        return max(map(len, self._names())) * self.points / 125 if self.labelled else 0.3

    def names_of_marked(self) -> str:
        return shortened([name[:_LABEL_LENGTH] for name in row_names(self.labels, self.rows[self.marked])], 2)

    def put_on(self, axis: Any, upright: bool = False) -> None:
        from matplotlib.ticker import MaxNLocator

        if not self.labelled:
            ticks = np.array(MaxNLocator(6, integer=True).tick_values(1, len(self.rows)), dtype=int)
            places = np.union1d([1], ticks[(ticks >= 1) & (ticks <= len(self.rows))])
            axis.set_ticks(places, self.rows[places - 1] + 1)
            axis.set_label_text("column" if upright else "row")
            return
        names = self._names()
        turned = upright and len(names) * (1 + max(map(len, names))) > _LINE
        axis.set_ticks(
            np.arange(1, len(names) + 1), names, fontsize=self.points, parse_math=False, rotation=90 * turned
        )
        texts = axis.get_ticklabels()
        for place in self.marked:
            texts[place].set(color="saddlebrown", fontweight="bold")

    @property
    def points(self) -> float:
        return 8 if len(self.rows) <= 25 else 6

    def _names(self) -> list[str]:
        """Long labels lose their middle, as it is often the end that tells them apart."""
        names = row_names(self.labels, self.rows) if self.labels else [str(i + 1) for i in self.rows]
        half = _LABEL_LENGTH // 2
        return [name if len(name) <= _LABEL_LENGTH else f"{name[:half]}…{name[1 - half :]}" for name in names]
