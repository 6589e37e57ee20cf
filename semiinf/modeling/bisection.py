"""``bisect``: a quasiconvex program as a sequence of convex feasibility problems.

Inside this file, a level is the objective's variable times the sign with which it is minimised. So the feasible
levels are the high ones. Those that a solve cannot decide lie in a band around the optimum, and the search
closes in on that band from both sides.
"""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, fields, replace
from typing import Any

import pyomo.environ as pyo

from semiinf.engine import Feasibility, Iteration, ModelError, Optimality, Options, Status
from semiinf.engine.diagnosis import reduced_accuracy
from semiinf.engine.log import row_of
from semiinf.engine.tolerances import REDUCED_ACCURACY
from semiinf.modeling.compiling.levels import fixed_at, level_variable
from semiinf.modeling.declaring.terms import variables_in
from semiinf.modeling.reporting.result import Result, load
from semiinf.modeling.reporting.verification import verified
from semiinf.modeling.solving import solved

_DEFAULTS: dict[str, Any] = {"gap": 1e-6, "iteration_limit": 200}
#: The options that are about the bisection. The others go to the solve at each level.
_OWN = ("gap", "absolute_gap", "time_limit", "iteration_limit", "tee", "callback")
#: An end of the range is tried once this many levels have all pointed towards it.
_BEFORE_AN_END = 4
#: Before the verdict infeasible, levels at these shares of the range are tried too, in case they are not nested.
_SPOT_CHECKS = (0.0, 1 / 4, 1 / 16, 1 / 256)
#: The point is checked this share short of the worst level, at which a quotient may be undefined.
_SHORT = 1e-6
#: No relative gap closes around zero, so the halving ends at this share of the range.
_FINEST = 1e-30
_STRICT = (Feasibility.PROVED, Feasibility.SEARCHED)


def bisect(model: Any, *, warm_start: bool = True, **options: Any) -> Result:
    """Solve a model whose objective is one bounded variable, and which is convex once that is fixed.

    The model must be quasiconvex: a point that is feasible at one level of the variable stays so at every worse one.
    The answer is loaded into the variables.

    Parameters
    ----------
    model : ConcreteModel
        Its objective is a variable with two finite bounds, which may multiply other variables.
    warm_start : bool
        Whether the first level starts from the index points of the last solve. Each later one always does.
    **options
        Those of ``solve``. ``gap`` (here 1e-6 by default), ``absolute_gap``, ``time_limit``, ``iteration_limit``,
        ``tee`` and ``callback`` apply to the bisection, in which a round is a level. The rest apply at each level.

    Returns
    -------
    Result
        ``objective`` is the best level with a feasible point. ``bound`` is the nearest level that was shown to be
        infeasible, whose Farkas weights are the ``duals``, or else the variable's own bound. If undecided levels
        keep the two apart, a warning says so. Beyond 100 times the gap, or 1e-4, the status is ``unreliable``.

    Examples
    --------
    >>> import pyomo.environ as pyo, semiinf as si
    >>> m = pyo.ConcreteModel()
    >>> m.x, m.ratio = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, 10))
    >>> m.above = pyo.Constraint(expr=m.x**2 + 3 <= m.ratio * (m.x + 1))
    >>> m.least = pyo.Objective(expr=m.ratio)
    >>> round(si.bisect(m).objective, 4)
    2.0
    """
    settings = Options(**_DEFAULTS | options)
    search = _Bisection(model, settings, {name: each for name, each in options.items() if name not in _OWN})
    result = search.result(search.run(warm_start))
    load(model, result)
    if result.objective is not None:
        search.variable.set_value(result.objective, skip_validation=True)
    if settings.tee:
        print(result)
    return result


@dataclass(frozen=True, repr=False)
class _Bisected(Result):
    """Its point is that of a feasible level, and its duals are those of an infeasible one."""

    _infeasible: Result | None = None

    @property
    def duals(self) -> Any:
        return pyo.ComponentMap() if self._infeasible is None else self._infeasible.duals

    @property
    def _has_duals(self) -> bool:
        return False


class _Bisection:
    def __init__(self, model: Any, settings: Options, passed_on: dict[str, Any]) -> None:
        self.variable, self._sign = level_variable(model)
        self._model, self._settings, self._passed_on, self._began = model, settings, passed_on, time.perf_counter()
        self._integer, ends = self.variable.is_integer(), self.variable.bounds
        if None in ends or not ends[0] <= ends[1]:
            raise ModelError(f"bisect needs finite bounds, the lower one first, on the variable {self.variable.name}")
        ends = (math.ceil(ends[0]), math.floor(ends[1])) if self._integer else ends
        if ends[0] > ends[1]:
            raise ModelError(f"the bounds of the variable {self.variable.name} hold no integer")
        self._ends = sorted(float(self._sign * end) for end in ends)
        #: The bracket. Each side has the result at its level, or None while it is an end of the range.
        self._low, self._high = self._ends
        self._infeasible: Result | None = None
        self._feasible: Result | None = None
        self._latest: Result | None = None
        #: False once a feasible level has turned up below an infeasible one.
        self._nested = True
        self._undecided: list[float] = []
        self._tried: set[float] = set()
        self._history: list[Iteration] = []
        self._refuse_other_bounds()

    def run(self, warm_start: bool) -> Status | None:
        """The limit that ended the search, if any."""
        try:
            while (level := self._next()) is not None:
                if len(self._history) == self._settings.iteration_limit:
                    return Status.ITERATION_LIMIT
                if limit := self._decide(level, warm_start or bool(self._tried)):
                    return limit
        except KeyboardInterrupt:
            if self._latest is None:
                raise
            return Status.INTERRUPTED
        return None

    def result(self, limit: Status | None) -> Result:
        name, point, base = self.variable.name, self._feasible, self._feasible or self._infeasible or self._latest
        assert base is not None
        bound, objective = self._bracket()
        warnings, optimality = base.warnings, Optimality.CHECKED
        excused = REDUCED_ACCURACY * min(self._settings.gap, _DEFAULTS["gap"]) * min(abs(self._low), abs(self._high))
        if math.isinf(bound):
            status = Status.INFEASIBLE
        elif point is not None and self._is_narrow(self._sign * bound, self._high):
            status = Status.OPTIMAL
        elif point is not None and not limit and self._high - self._low <= excused:
            status, warnings = Status.OPTIMAL, (*reduced_accuracy(0.0, self._high, self._low), *warnings)
        else:
            status = limit or Status.UNRELIABLE
        if status is Status.UNRELIABLE:
            between = f"{self._sign * self._low:.9g} and {self._sign * self._high:.9g}"
            text = f"The levels of {name} between {between} could not be decided."
            warnings = (f"{text} A wider gap or absolute_gap would accept that." if point else text, *warnings)
        if self._infeasible is not None and (broken := self._broken_at_the_worst_level()):
            text = f"The model may not be quasiconvex: its point fails at a worse level of {name}. {broken}"
            status, optimality, bound = limit or Status.UNRELIABLE, Optimality.NONE, -self._sign * math.inf
            warnings = (text, *warnings)
        summary: dict[str, Any] = {
            "status": status,
            "objective": objective,
            "bound": bound,
            "history": tuple(self._history),
        }
        summary |= {"optimality": optimality, "warnings": warnings}
        summary |= {"feasibility": point.feasibility if point else Feasibility.NONE}
        parts = {each.name: getattr(base, each.name) for each in fields(base)} | summary
        parts["_outcome"] = replace(base._outcome, **summary, x=base._outcome.x if point else None)
        return _Bisected(**parts, _infeasible=self._infeasible)

    def _next(self) -> float | None:
        """The middle of the widest part of the bracket that is worth a solve, or an end of the range."""
        low, high = self._low, self._high
        if self._feasible is not None and self._is_narrow(low, high):
            return None
        if self._feasible is None and self._infeasible is not None and low == high:
            levels = [self._whole(self._ends[0] + share * (high - self._ends[0])) for share in _SPOT_CHECKS]
            return next((level for level in levels if level not in self._tried), None)
        inside = [level for level in self._undecided if low <= level <= high]
        first, last = (min(inside), max(inside)) if inside else (high, low)
        # Undecided levels are slow, and beside a band of them that is too wide for the gap a small part gains little.
        least = (last - first) / 4 if inside and not self._is_narrow(first, last) else 0.0
        parts = sorted(((a, b) for a, b in ((low, first), (last, high)) if b - a > least), key=lambda p: p[0] - p[1])
        finest = _FINEST * (self._ends[1] - self._ends[0])
        middles = [self._middle(a, b) for a, b in parts if b - a > finest and not self._is_narrow(a, b, 8)]
        ends = [end for end, result in ((high, self._feasible), (low, self._infeasible)) if result is None]
        levels = ends + middles if len(self._tried) >= _BEFORE_AN_END else middles + ends
        return next((level for level in levels if level not in self._tried), None)

    def _middle(self, low: float, high: float) -> float:
        if low * high > 0:  # the gap is relative, so a range over many decades is halved in its logarithm
            middle = math.copysign(math.sqrt(abs(low)) * math.sqrt(abs(high)), low)
        else:
            middle = 0.0 if low < 0 < high else (low + high) / 2
        return min(max(self._whole(middle), low + self._integer), high)

    def _whole(self, level: float) -> float:
        return float(round(level)) if self._integer else level

    def _is_narrow(self, low: float, high: float, parts: int = 1) -> bool:
        """Whether so many of these would fit in the gap."""
        return parts * (high - low) <= max(self._settings.absolute_gap, self._settings.gap * min(abs(low), abs(high)))

    def _decide(self, level: float, warm_start: bool) -> Status | None:
        """Solve at a level, and move a side of the bracket there if that gives a verdict. Return any limit met."""
        self._tried.add(level)
        settings, strict = self._settings, self._feasible is not None and self._feasible.feasibility in _STRICT
        try:
            found = self._solve(level, warm_start=warm_start, **{"tolerance": 0.0} if strict else {})
            if not strict and found.status is Status.UNRELIABLE:  # the final check may have refused a tolerated point
                found = self._solve(level, tolerance=0.0)
        except ModelError as error:
            if level in self._ends and self._latest is not None:  # as x / level is undefined at zero
                self._undecided.append(level)
                return None
            raise ModelError(f"with {self.variable.name} fixed at {self._sign * level:.6g}, {error}") from None
        # A point within the tolerance may lie beyond the optimum, so it counts only while no level has a better kind.
        if found.status is Status.INFEASIBLE:
            if level >= self._low:
                self._low, self._infeasible = level, found
        elif found.status is Status.OPTIMAL and (found.feasibility in _STRICT or not strict):
            self._high, self._feasible = level, found
            if level < self._low:
                self._low, self._infeasible, self._nested = self._ends[0], None, False
        else:
            self._undecided.append(level)
        last = found.history[-1] if found.history else Iteration(0, 0.0, None, None, None, 0, 0, 0, 0.0)
        (bound, objective), seconds = self._bracket(), time.perf_counter() - self._began
        record = replace(last, number=len(self._history) + 1, bound=bound, objective=objective, seconds=seconds)
        self._history.append(record)
        if settings.tee:
            print(row_of(record), flush=True)
        if found.status in (Status.TIME_LIMIT, Status.INTERRUPTED, Status.STOPPED):
            return found.status
        if settings.callback is not None and settings.callback(record):
            return Status.STOPPED
        return Status.TIME_LIMIT if settings.time_limit is not None and seconds >= settings.time_limit else None

    def _solve(self, level: float, **options: Any) -> Result:
        left = self._settings.time_limit and max(self._settings.time_limit - (time.perf_counter() - self._began), 0.0)
        with fixed_at(self.variable, self._sign * level + 0.0):
            self._latest = solved(self._model, time_limit=left, **self._passed_on | options)
        return self._latest

    def _bracket(self) -> tuple[float, float | None]:
        """The bound and the objective, in the user's sign."""
        low = self._low
        if self._infeasible is not None:
            low = math.inf if low == self._ends[1] else low + self._integer
        return self._sign * low + 0.0, None if self._feasible is None else self._sign * self._high + 0.0

    def _broken_at_the_worst_level(self) -> str | None:
        """What the final check says against the point at the worst level. The bound rests on its staying feasible."""
        if (point := self._feasible) is None:
            return None
        if not self._nested:
            return "That level is infeasible."
        # The check looks at more index points for a point that is not proved.
        outcome, worst = replace(point._outcome, feasibility=Feasibility.SEARCHED), self._ends[1]
        with fixed_at(self.variable, self._sign * self._whole(worst - _SHORT * (worst - self._high))):
            outcome = verified(point._compiled, outcome, self._settings.tolerance)
        return outcome.warnings[0].partition(". ")[0] + "." if outcome.objective is None else None

    def _refuse_other_bounds(self) -> None:
        """A constraint that rules out the worst level by itself would make that look like a proof of infeasibility."""
        with fixed_at(self.variable, self._sign * self._ends[1]):
            for constraint in self._model.component_data_objects(pyo.Constraint, active=True):
                variables = variables_in(constraint.expr)
                if not any(each is self.variable for each in variables) or not all(each.fixed for each in variables):
                    continue
                if _fails(constraint):
                    raise ModelError(
                        f"constraint {constraint.name} only limits {self.variable.name}; "
                        "for bisect, state that in the variable's bounds"
                    )


def _fails(constraint: Any) -> bool:
    """False if it has no value, as with an index."""
    try:
        return constraint.expr(exception=False) in (False,)
    except ArithmeticError:
        return False
