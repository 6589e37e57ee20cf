"""Counts the right, the unclaimed and the false answers on the families in ``traps``."""

from __future__ import annotations

from collections import Counter

from benchmarks import harness
from benchmarks.programs import traps

_SEEDS = range(1000, 1200)
_VERDICTS = "right", "unclaimed", "false"


def main() -> None:
    harness.header(f"Claims on {len(_SEEDS)} seeds of each family", "family", *_VERDICTS)
    total = Counter[str]()
    for kind in traps.KINDS:
        counts = Counter(traps.seeded(kind, seed).judge() for seed in _SEEDS)
        harness.row(kind, *(counts[verdict] for verdict in _VERDICTS))
        total += counts
    if total["false"]:
        raise SystemExit(f"{total['false']} answers are false")
