"""One line of progress on standard error, if that is a terminal and the work takes a while."""

from __future__ import annotations

import sys
import time

_QUIET_SECONDS = 0.5
_REFRESH_SECONDS = 0.1


class Progress:
    def __init__(self, enabled: bool = True) -> None:
        self._enabled = enabled and sys.stderr.isatty()
        self._began = time.perf_counter()
        self._due = self._began + _QUIET_SECONDS
        self._width = 0

    def show(self, text: str) -> None:
        if self._enabled and (now := time.perf_counter()) >= self._due:
            self._due = now + _REFRESH_SECONDS
            self._write(f"{now - self._began:.1f} s: {text}")

    def __enter__(self) -> Progress:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._width:
            self._write("")

    def _write(self, line: str) -> None:
        print(f"\r{line:<{self._width}}\r{line}", end="", file=sys.stderr, flush=True)
        self._width = len(line)
