"""Late imports for a package's public names. Pyomo and SciPy together take over a second to load."""

from __future__ import annotations

import sys
from collections.abc import Callable, Mapping, Sequence
from importlib import import_module
from importlib.util import find_spec
from typing import Any


def exports(
    package: str, homes: Mapping[str, Sequence[str]]
) -> tuple[list[str], Callable[[str], Any], Callable[[], list[str]]]:
    """A package's ``__all__``, ``__getattr__`` and ``__dir__``. Each name is imported from its home on first use."""
    home_of = {name: home for home, names in homes.items() for name in names}

    def export(name: str) -> Any:
        if name not in home_of:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        value = getattr(import_module(f"{package}.{home_of[name]}"), name)
        setattr(sys.modules[package], name, value)
        return value

    return list(home_of), export, lambda: list(home_of)


def import_after(leader: str, follower: str) -> None:
    """Import one module as soon as another is loaded: now, later or never."""
    if leader in sys.modules:
        import_module(follower)
    else:
        sys.meta_path.insert(0, _Follower(leader, follower))


class _Follower:
    """An import hook that finds nothing itself. It stays until the leader is loaded, as a search may be a probe."""

    def __init__(self, leader: str, follower: str) -> None:
        self._leader, self._follower, self._armed = leader, follower, True

    def find_spec(self, name: str, path: Any, target: Any = None) -> Any:
        if name != self._leader or not self._armed:
            return None
        self._armed = False
        try:
            spec: Any = find_spec(name)
        finally:
            self._armed = True
        if spec is not None:
            load = spec.loader.exec_module

            def load_and_follow(module: Any) -> None:
                load(module)
                if module.__name__ == name:
                    self._armed = False
                    import_module(self._follower)

            spec.loader.exec_module = load_and_follow
        return spec
