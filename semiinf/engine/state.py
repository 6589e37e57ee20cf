"""What is known so far in a run: the view that every plug-in gets."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from semiinf.engine import completion, separation, tolerances
from semiinf.engine.contracts import Array, Description
from semiinf.engine.cuts import Cut
from semiinf.engine.options import Options
from semiinf.engine.problem import Problem
from semiinf.engine.proposal import Proposal
from semiinf.engine.result import Iteration, Status
from semiinf.engine.separation import is_exposed


@dataclass
class State:
    """What a run knows so far. The loop makes and changes it, and plug-ins read it.

    Most rules need only ``relaxation.x`` and ``best``. A relaxation may refine ``unit`` and add to ``pivots``.

    Attributes
    ----------
    problem : Problem
        What is being solved. That of a Pyomo model may have extra variables for its convex terms.
    options : Options
        The settings of the run.
    relaxation : Proposal
        The latest solution of the master, or of a rule's own relaxation.
    inner : callable
        ``inner(depth, hold)`` is the master's optimum with every cut moved inwards by a relative depth, or None
        if nothing is left that deep. With ``hold``, integers stay as in ``relaxation.x``.
    bound : float
        The best bound that a solver has given. It is checked at the end, and withdrawn if it fails.
    feasible : list of ndarray
        The points that passed every oracle, oldest first.
    best : ndarray or None
        The best of them.
    nearly : ndarray or None
        The master's optimum, if it was just separated and violates nothing beyond the tolerance.
    found : sequence of Cut
        The cuts found at the latest query.
    history : list of Iteration
        A record for each round so far.
    cuts : callable
        Returns the cuts that are in the master.
    unit : ndarray
        The natural size of each variable. It is empty in a run without cuts.
    deadline : float
        The time limit, on the clock of ``time.perf_counter``.
    restarted : int
        The number of rounds before the current stage began, or a proof last found a violation.
    idle : int
        The number of solves and failed checks since the run last made progress.
    pivots : int
        Simplex pivots in this round, for the log.
    caller : object or None
        Calls the oracles on an executor, if the run has one.
    handed_back : bool
        Whether the latest query gave a feasible point because oracles handed theirs back.
    unasked : sequence of ndarray
        The feasible points that came that way. Their oracles are asked about the one that is returned.
    nonzero : bool
        Whether a checked bound has shown that the optimum is not zero.

    Examples
    --------
    >>> class Watch:
    ...     def check(self, state):
    ...         print(state.relaxation.x, state.best, state.bound)
    >>> problem = Problem(cost=[1], lower=[2], upper=[5], families=[])
    >>> outcome = run(problem, Options(stop=[Watch()]))
    [2.] [2.] 2.0
    """

    problem: Problem
    options: Options
    relaxation: Proposal
    inner: Callable[[float, bool], Array | None]
    bound: float
    feasible: list[Array] = field(default_factory=list)
    best: Array | None = None
    nearly: Array | None = None
    found: Sequence[Cut] = ()
    history: list[Iteration] = field(default_factory=list)
    cuts: Callable[[], Sequence[Cut]] = tuple
    unit: Array = field(default_factory=lambda: np.zeros(0))
    deadline: float = math.inf
    restarted: int = 0
    idle: int = 0
    pivots: int = 0
    caller: separation.Caller | None = None
    handed_back: bool = False
    unasked: Sequence[Array] = ()
    nonzero: bool = False
    _sizes: tuple[Proposal, float, float] | None = None

    @classmethod
    def initial(cls, problem: Problem, options: Options, deadline: float) -> State:
        nothing = Proposal.failed(problem, Status.OPTIMAL)
        return cls(problem, options, nothing, lambda *_: None, nothing.bound, deadline=deadline)

    @property
    def answer(self) -> Array | None:
        """The point that the run would return as feasible."""
        best = self.best
        return (
            best
            if self.nearly is None or (best is not None and self.gap_at(best) <= self.reduced_accuracy_gap(best))
            else self.nearly
        )

    def describe(self) -> Mapping[int, Description]:
        """The descriptions that the oracles give now, by the position of their family."""
        return separation.describe(self.problem)

    def separate(self, x: Array) -> list[Cut]:
        """Ask the oracles about x, for a relaxation that separates inside its own search. It must keep the cuts."""
        return self.ask(x).cuts

    def ask(self, x: Array, only: Sequence[int] | None = None) -> separation.Answer:
        """The cuts at x and the points handed back, from all families or only some."""
        return separation.ask(self.problem, x, only, self.caller, self.tolerable)

    def surround(self) -> list[Cut]:
        """Cuts near where the relaxation's duals say that each family binds, from the oracles that offer them."""
        return separation.surround(self.problem, self.relaxation.duals)

    @property
    def objective(self) -> float | None:
        return None if self.best is None else self.problem.objective(self.best)

    def recent(self, count: int) -> list[Iteration]:
        """The last rounds since ``restarted``."""
        return self.history[max(self.restarted, len(self.history) - count) :]

    def gap_at(self, x: Array | None) -> float:
        return math.inf if x is None else self.problem.sign * (self.problem.objective(x) - self.bound)

    def gap_allowed(self, x: Array) -> float:
        return max(self._wanted_gap(x), self._rounding_gap(x))

    def reduced_accuracy_gap(self, x: Array) -> float:
        """The gap that still counts as closed once no more can be done."""
        return max(tolerances.REDUCED_ACCURACY * self._wanted_gap(x), self._rounding_gap(x, reduced=True))

    def gap_usual(self, x: Array) -> float:
        """The allowed gap, as far as it is near the one that was asked for. A wider one calls for a warning."""
        return min(self.gap_allowed(x), tolerances.REDUCED_ACCURACY * self._wanted_gap(x))

    def _wanted_gap(self, x: Array) -> float:
        return max(self.options.absolute_gap, self.options.gap * abs(self.problem.objective(x)))

    def _rounding_gap(self, x: Array, reduced: bool = False) -> float:
        """The gap that is only rounding. That is all of it if objective and bound enclose zero that closely."""
        objective, factor = self.problem.objective(x), 4 if reduced else 1
        low, high, zero = min(objective, self.bound), max(objective, self.bound), factor * self._measured()[1]
        if reduced and high - low > abs(objective) / 2:
            # The terms of a poor basis are larger than the data, and so is their rounding.
            capped, weighted = self._capped(x), zip(self.relaxation.cuts, self.relaxation.weights, strict=False)
            zero = max(zero, tolerances.CUT_ROUNDING * sum(weight * cut.size(capped) for cut, weight in weighted))
        if -zero <= low <= zero / 8 and -zero / 8 <= high <= zero and not (self.nonzero or self.excludes_zero()):
            return 2 * zero
        return min(factor * self.resolution(), tolerances.LARGEST_RESOLUTION * abs(objective))

    def excludes_zero(self) -> bool:
        """Whether the bound is beyond zero, however slightly, with constants that do not cancel."""
        data = self._measured()[0]
        return tolerances.LARGEST_RESOLUTION * data < self.problem.sign * self.bound < 2 * data

    def resolution(self) -> float:
        """The gap that is only rounding in the data. It has the objective's units, whatever they are."""
        return tolerances.RESOLUTION * self._measured()[0]

    def finest_gap(self) -> float:
        """What a solver should aim at if the objective turns out to be zero."""
        return min(self._measured()[1], tolerances.LARGEST_RESOLUTION * abs(self.bound) or math.inf)

    def dual_weighted_violation(self, cut: Cut, x: Array) -> float:
        """Roughly what removing a violation would cost: its size times its family's dual weight."""
        return cut.violation(x) * self.relaxation.family_weight(cut.family)

    def weighted_violation(self, x: Array) -> float:
        """The largest dual-weighted violation at x of the cuts just found."""
        return max([0.0] + [self.dual_weighted_violation(cut, x) for cut in self.found])

    def tighten(self, bound: float) -> None:
        self.bound = (min if self.problem.maximize else max)(self.bound, bound)

    def observe(self, x: Array, cuts: Sequence[Cut]) -> float:
        """Take in the oracles' answer at x, and return the worst violation."""
        self.found, self.nearly = cuts, None
        self.discard(cuts)
        violation = max([0.0] + [cut.violation(x) for cut in cuts])
        if violation == 0 and self._admits(x):
            self._keep(x)
        elif x is self.relaxation.x and self.tolerable(x, cuts) and self._admits(x):
            self.nearly = x
        return violation

    def take_handed_back(self, x: Array, answer: separation.Answer) -> list[Cut]:
        """Complete the points that oracles have handed back at x, and keep the result if it is a better one.

        Return the cuts that the other oracles found there.
        """
        self.handed_back = False
        if not answer.feasible or (found := completion.complete(self.problem, x, answer)) is None:
            return []
        y, unasked = found
        self.handed_back = self._admits(y)
        if not self.handed_back or (self.best is not None and self._cost(y) >= self._cost(self.best)):
            return []
        cuts = self.ask(y, unasked).cuts
        if any(is_exposed(cut, y) for cut in cuts):
            self.handed_back = False
        else:
            self._keep(y)
            self.unasked = [*self.unasked, y]
        return cuts

    def try_others(self, points: Sequence[Array]) -> list[Cut]:
        """Separate further points, unless the cuts just found remove them already. Keep those that are feasible."""
        cuts: list[Cut] = []
        for x in sorted(points, key=self._cost):
            better = self.best is None or self._cost(x) < self._cost(self.best)
            if better and not any(is_exposed(cut, x) for cut in (*self.found, *cuts)):
                cuts += (own := self.separate(x))
                self.discard(own)
                if not any(cut.violation(x) > 0 for cut in own) and self._admits(x):
                    self._keep(x)
        return cuts

    def discard(self, cuts: Sequence[Cut]) -> None:
        """Forget the points that these cuts expose: a search can miss what a later one finds."""
        if self.best is not None and any(is_exposed(cut, x) for x in (self.best, self.feasible[0]) for cut in cuts):
            self.feasible = [x for x in self.feasible if not any(is_exposed(cut, x) for cut in cuts)]
            self.best = min(self.feasible, key=self._cost, default=None)
        if self.nearly is not None and not self.tolerable(self.nearly, cuts):
            self.nearly = None

    def tolerable(self, x: Array, cuts: Sequence[Cut]) -> bool:
        """Whether x is within the tolerance, which is relative to a row's terms, or to its family's if they vanish."""
        capped = self._capped(x)
        for cut in cuts:
            if (violation := cut.violation(x)) > self.options.tolerance * max(1.0, size := cut.size(capped)):
                return False
            if violation > self.options.tolerance * size:
                others = (each for each in self.relaxation.cuts if each.family == cut.family)
                if not any(
                    violation <= self.options.tolerance * each.size(np.maximum(capped, self.unit)) for each in others
                ):
                    return False
        return True

    # Released names that the engine does not use.
    gap_excused, worth = reduced_accuracy_gap, dual_weighted_violation

    def is_blurred(self, x: Array) -> bool:
        """Whether only the rounding in the data closes the gap, although the optimum is clearly not zero."""
        reduced = tolerances.REDUCED_ACCURACY * self._wanted_gap(x)
        return 0 < reduced < self.gap_at(x) < abs(self.problem.objective(x)) / 4

    def _keep(self, x: Array) -> None:
        self.feasible.append(x)
        if self.best is None or self._cost(x) <= self._cost(self.best):
            self.best = x

    def _measured(self) -> tuple[float, float]:
        """The size of the data in the bound, and the objective that is zero but for rounding."""
        if self._sizes is None or self._sizes[0] is not self.relaxation:
            data = self.relaxation.data_size(self.problem)
            # Without such data, the variables' rounding decides. That of a square is the square of its argument's.
            costs = np.abs(self.problem.cost) * (self.unit if self.unit.size else 0.0)
            kinds = np.delete(costs, self.problem.squares), costs[self.problem.squares]
            least = [float(each[each > 0].min()) if each.any() else 0.0 for each in kinds]
            # A family's far points can inflate a unit without limit. Unless seeds bear it out, the cuts cap it.
            ratio = tolerances.UNIT_OVER_CONSTANTS
            if least[0] > data and not least[0] <= ratio * self.relaxation.least_constant(True) < math.inf:
                least[0] = min(least[0], ratio * self.relaxation.least_constant())
            self._sizes = (
                self.relaxation,
                data,
                tolerances.RESOLUTION * max(data, least[0], tolerances.RESOLUTION * least[1]),
            )
        return self._sizes[1:]

    def _capped(self, x: Array) -> Array:
        return np.minimum(np.abs(x), tolerances.GROWTH * self.unit) if self.unit.size else np.abs(x)

    def _admits(self, x: Array) -> bool:
        return self.problem.admits(x, self.unit if self.unit.size else None)

    def _cost(self, x: Array) -> float:
        return self.problem.sign * self.problem.objective(x)
