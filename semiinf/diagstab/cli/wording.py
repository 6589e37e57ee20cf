"""Phrases that several parts of the report share."""

from __future__ import annotations

from collections.abc import Sequence


def shortened(labels: Sequence[str], most: int) -> str:
    return ", ".join(labels[:most]) + f" and {len(labels) - most} more" * (len(labels) > most)
