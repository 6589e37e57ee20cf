"""Counts the right, the unclaimed and the false answers on the families in ``traps``."""

from __future__ import annotations

from collections import Counter

from benchmarks import harness
from benchmarks.programs import traps

_SEEDS = range(1000, 1200)


def _verdict(kind: str, seed: int) -> str:
    case = traps.seeded(kind, seed)
    verdict = case.judge()
    return "beyond doubles" if verdict == "unclaimed" and case.beyond_doubles else verdict


def main() -> None:
    columns = "right", "unclaimed", "beyond doubles", "false"
    harness.header(f"Claims on {len(_SEEDS)} seeds of each family", "family", *columns)
    total = Counter[str]()
    for kind in traps.KINDS:
        counts = Counter(_verdict(kind, seed) for seed in _SEEDS)
        harness.row(kind, *(counts[verdict] for verdict in columns))
        total += counts
    harness.row("all", *(total[verdict] for verdict in columns))
    if total["false"]:
        raise SystemExit(f"{total['false']} answers are false")
