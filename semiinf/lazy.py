"""Late imports for a package's public names. Pyomo and SciPy together take over a second to load."""

from __future__ import annotations

import sys
from collections.abc import Callable, Mapping, Sequence
from importlib import import_module
from importlib.util import find_spec
from typing import Any


def exporter(package: str, homes: Mapping[str, Sequence[str]]) -> Callable[[str], Any]:
    """A module ``__getattr__`` that imports each name from its home on first use."""

    def export(name: str) -> Any:
        for home, names in homes.items():
            if name in names:
                value = getattr(import_module(f"{package}.{home}"), name)
                setattr(sys.modules[package], name, value)
                return value
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return export


def import_after(leader: str, follower: str) -> None:
    """Import one module as soon as another is loaded: now, later or never."""
    if leader in sys.modules:
        import_module(follower)
    else:
        sys.meta_path.insert(0, _Follower(leader, follower))


class _Follower:
    """An import hook that finds nothing itself, and acts once."""

    def __init__(self, leader: str, follower: str) -> None:
        self._leader, self._follower, self._armed = leader, follower, True

    def find_spec(self, name: str, path: Any, target: Any = None) -> Any:
        if name != self._leader or not self._armed:
            return None
        self._armed = False
        spec: Any = find_spec(name)
        if spec is not None:
            load = spec.loader.exec_module

            def load_and_follow(module: Any) -> None:
                load(module)
                if module.__name__ == name:
                    import_module(self._follower)

            spec.loader.exec_module = load_and_follow
        return spec
