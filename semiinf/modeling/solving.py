"""``solve``: compile the model, run the loop, check and load the answer."""

from __future__ import annotations

import gc
import time
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

from semiinf.engine import Memory, ModelError, Options, run
from semiinf.modeling.compiling.builder import Source
from semiinf.modeling.compiling.compiler import compile_model
from semiinf.modeling.compiling.levels import bisection_hint
from semiinf.modeling.reporting.result import Result, load, result_of
from semiinf.modeling.reporting.verification import verified

#: For each constraint that was solved, by side and part, the points to start the next solve from.
_MEMORY: WeakKeyDictionary[Any, dict[tuple[str, int], Memory]] = WeakKeyDictionary()


def solve(model: Any, *, warm_start: bool = True, **options: Any) -> Result:
    """Solve a linear or convex semi-infinite Pyomo model, and load the answer into its variables.

    Parameters
    ----------
    model : Pyomo model
        A constraint that mentions an index holds for all of its values. An objective with one means its worst case.
    warm_start : bool, default True
        Each constraint starts from the points that its last solve found. That is valid after any change to the model.
    **options
        The keywords below, which are the parameters of ``Options``.

    Returns
    -------
    Result
        The variables get the best feasible point, or the last point tried if there is none.

    Other Parameters
    ----------------
    {options}

    Raises
    ------
    ModelError
        If the model cannot be solved as written. The message names the constraint and the cause.

    Examples
    --------
    >>> m = pyo.ConcreteModel()
    >>> m.x, m.t = pyo.Var(), si.Interval(0, 1)
    >>> m.above = pyo.Constraint(expr=m.x >= m.t * (1 - m.t))
    >>> m.least = pyo.Objective(expr=m.x)
    >>> result = si.solve(m, time_limit=60)
    >>> print(result.status, round(m.x.value, 6))
    optimal 0.25
    """
    result = solved(model, warm_start=warm_start, **options)
    load(model, result)
    return result


if solve.__doc__ and Options.__doc__:  # python -OO drops them
    _KEYWORDS = Options.__doc__.split("----------\n")[1].split("\n\n")[0]
    solve.__doc__ = solve.__doc__.replace("{options}", _KEYWORDS.strip())


def solved(model: Any, *, warm_start: bool = True, **options: Any) -> Result:
    """As ``solve``, but the model is left as it is."""
    began, settings = time.perf_counter(), Options(**options)
    with _without_collections():
        try:
            compiled = compile_model(model)
        except ModelError as error:
            raise ModelError(f"{error}{bisection_hint(model)}") from None
    problem = compiled.problem
    if warm_start:
        memories = (_MEMORY.get(_owner(each), {}).get((each.side, each.part)) for each in compiled.sources)
        families = [
            replace(family, memory=memory) if memory else family
            for memory, family in zip(memories, problem.families, strict=True)
        ]
        problem = replace(problem, families=families)
    if settings.time_limit is not None:
        settings = replace(settings, time_limit=max(settings.time_limit - (time.perf_counter() - began), 0.0))

    outcome = run(problem, settings)

    with _without_collections():
        for k, source in enumerate(compiled.sources):
            _MEMORY.setdefault(_owner(source), {})[source.side, source.part] = outcome.memory(k)
        return result_of(compiled, verified(compiled, outcome, settings.tolerance))


@contextmanager
def _without_collections() -> Iterator[None]:
    """Reading a model makes many small objects and no garbage, and each collection would walk the whole model."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def _owner(source: Source) -> Any:
    """An objective cannot be a key, so its block stands for it."""
    return source.constraint if isinstance(source.constraint, Hashable) else source.constraint.parent_block()
