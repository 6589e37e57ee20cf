"""The table of a batch: a row for each matrix, and the shares over all of them."""

from __future__ import annotations

from collections import Counter, defaultdict
from dataclasses import dataclass

from semiinf.diagstab.vocabulary import Verdict

#: The verdict column of a matrix that could not be read or solved.
ERROR = "error"
ALWAYS = ("name", "n", "verdict", "iterations", "reason", "digest")
BOUNDS = ("margin_lower", "margin_upper", "repair_lower", "repair_upper")
FATES = ("survivors", "extinct", "unsettled")
#: The columns that each further question adds.
FURTHER = {"margin": BOUNDS[:2], "repair": BOUNDS[2:], "growth": (*FATES, "coexistence")}


@dataclass(frozen=True)
class Row:
    name: str
    n: int
    #: A ``Verdict``, or "error".
    verdict: str
    iterations: int
    reason: str
    #: Identifies the entries, the form, the method and any growth rates, so that a resumed run reuses only what
    #: still holds. It is empty if the time limit cut a further question short.
    digest: str
    margin_lower: float | None = None
    margin_upper: float | None = None
    repair_lower: float | None = None
    repair_upper: float | None = None
    #: The species that are proved to survive, with their abundances.
    survivors: dict[str, float] | None = None
    #: Those that are proved to die out, with their invasion rates.
    extinct: dict[str, float] | None = None
    #: The rest: the borderline species, and without a yes all of them.
    unsettled: list[str] | None = None
    #: Without a yes, the equilibrium with all species: "none", "unsettled", "stable", "unstable" or "marginal".
    coexistence: str | None = None

    @property
    def decided(self) -> bool:
        return self.verdict in (Verdict.RESCALABLE, Verdict.NOT_RESCALABLE)


@dataclass(frozen=True)
class Table:
    """One row for each matrix, in the order given, as ``rescale_many`` returns it.

    Attributes
    ----------
    rows : tuple
        Each has a ``name``, ``n``, ``verdict``, ``iterations``, ``reason`` and ``digest``. If they were asked
        for, it has ``margin_lower``, ``margin_upper``, ``repair_lower`` and ``repair_upper``. With growth rates
        it has the ``survivors`` with their abundances, the ``extinct`` with their invasion rates, the
        ``unsettled`` species and, without a yes, the case of ``coexistence``. ``pandas.DataFrame(rows)`` works.
    interrupted : bool
        The run ended early, and the matrices that were not reached have no row.

    Examples
    --------
    >>> from semiinf.diagstab import rescale_many
    >>> table = rescale_many([[[1, 0.5], [0.5, 1]], [[1, 2], [2, 1]]], growth=[1, 0.25])
    >>> table.share, table.count("not_rescalable"), table.rows[0].survivors
    (0.5, 1, {'row 1': 1.0})
    >>> table.survival["row 2"]
    {'survives': 0.0, 'dies_out': 0.5, 'unsettled': 0.5, 'matrices': 2}
    """

    rows: tuple[Row, ...]
    interrupted: bool = False

    def count(self, verdict: str) -> int:
        """The number of rows with this ``verdict``, which may also be "error"."""
        return sum(row.verdict == verdict for row in self.rows)

    @property
    def share(self) -> float:
        """The share of all rows that is proved rescalable."""
        return self.count(Verdict.RESCALABLE) / len(self.rows) if self.rows else float("nan")

    @property
    def survival(self) -> dict[str, dict[str, float]]:
        """For each species, the shares in which it ``survives``, ``dies_out`` or is ``unsettled``.

        They are shares of the ``matrices`` that have the species, apart from those with an error. The species
        that survive most often come first.
        """
        outcomes = dict(zip(("survives", "dies_out", "unsettled"), FATES, strict=True))
        counts: dict[str, Counter[str]] = defaultdict(Counter)
        for row in self.rows:
            for outcome, column in outcomes.items():
                for species in getattr(row, column) or ():
                    counts[species][outcome] += 1
        return {
            species: {**{outcome: own[outcome] / own.total() for outcome in outcomes}, "matrices": own.total()}
            for species, own in sorted(counts.items(), key=lambda each: -each[1]["survives"] / each[1].total())
        }
