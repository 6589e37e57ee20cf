"""Finds the oracles that two threads must not call at once.

The scenarios of a decomposition often share one solver, and only change its data. Two threads in it would crash, or
get each other's answers. Shared data are harmless, so only solvers count, and the parts of this package's own oracles.
"""

from __future__ import annotations

import gc
import sys
import threading
from collections.abc import Sequence
from types import FunctionType, ModuleType
from typing import Any

import numpy as np
import scipy.sparse

from semiinf.engine.contracts import Oracle

_LEAVES = int, float, complex, str, bytes, type(None), type, ModuleType, np.ndarray, np.generic, np.ufunc
_HARMLESS_PACKAGES = sys.stdlib_module_names | {"numpy", "scipy"}


def groups(oracles: Sequence[Oracle]) -> tuple[list[int], str]:
    """A label for each oracle, equal for those that are or hold the same object; and the type of any solver."""
    from scipy.sparse.csgraph import breadth_first_order, connected_components

    # Node 0 is held by every object that counts, so those that hold one are those from which it can be reached.
    objects: list[Any] = [None]
    place: dict[int, int] = {}

    def node(each: object) -> int:
        if id(each) not in place:
            place[id(each)] = len(objects)
            objects.append(each)
        return place[id(each)]

    roots, name = [node(oracle) for oracle in oracles], ""
    edges = [(root, node(oracle.separate)) for root, oracle in zip(roots, oracles, strict=True)]
    for holder, each in enumerate(objects):  # the list grows meanwhile
        if _is_solver(each):
            name = type(each).__name__
            edges.append((holder, 0))
        elif str(type(each).__module__).startswith("semiinf.oracles"):
            edges.append((holder, 0))
        edges += [(holder, node(held)) for held in _held_by(each) if not isinstance(held, _LEAVES)]
    holds = scipy.sparse.csr_array((np.ones(len(edges)), np.array(edges, dtype=np.int32).T), (len(objects),) * 2)
    holders = np.union1d(breadth_first_order(holds.T, 0, return_predecessors=False)[1:], roots)
    labels = connected_components(holds[holders][:, holders], directed=False)[1]
    return labels[np.searchsorted(holders, roots)].tolist(), name


def _is_solver(each: object) -> bool:
    """Whether it is an object of an extension module, whose state Python cannot see and so cannot pickle."""
    if str(type(each).__module__).partition(".")[0] in _HARMLESS_PACKAGES:
        return False
    try:
        each.__reduce_ex__(4)
    except Exception:
        return True
    return False


def _held_by(each: object) -> list[Any]:
    """A function holds its closure and its defaults, and in a script also the global variables that it names."""
    if not isinstance(each, FunctionType):
        # What a threading.local holds belongs to one thread.
        return [] if isinstance(each, threading.local) else gc.get_referents(each)
    named = each.__code__.co_names if each.__module__ == "__main__" else ()
    return [each.__closure__, each.__defaults__, each.__kwdefaults__, *map(each.__globals__.get, named)]
