"""Imports the optional libraries of the extra ``files``, or says how to install them."""

from __future__ import annotations

from importlib import import_module
from typing import Any

from semiinf.readers.options import ReadError


def load(module: str, cause: str, alternative: str = "") -> Any:
    try:
        return import_module(module)
    except ImportError:
        advice = ", ".join(filter(None, ["pip install 'semiinf[files]'", alternative]))
        raise ReadError(f"{cause}, which needs the extra 'files': {advice}") from None
