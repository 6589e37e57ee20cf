"""What a file holds, before the matrix is sought in it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from semiinf.readers.grids.grid import Grid
    from semiinf.readers.variables.variable import Variables


@dataclass(frozen=True)
class Contents:
    """Either named variables, or a grid of cells for each sheet."""

    variables: Variables = field(default_factory=dict)
    grids: list[Grid] = field(default_factory=list)
    notes: tuple[str, ...] = ()
