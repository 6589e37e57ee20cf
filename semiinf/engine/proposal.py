"""The solution of a finite relaxation, in the problem's own units."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from semiinf.engine.cones.described import Described
from semiinf.engine.cones.program import Program
from semiinf.engine.contracts import Array
from semiinf.engine.cuts import Cut, stack_points
from semiinf.engine.problem import Problem
from semiinf.engine.result import Duals, Status


class ConicPart(NamedTuple):
    """The families that a solver held whole, with the values of their extra variables and their rows' weights."""

    described: Described | None
    extra: Array
    z: Array
    #: The proposal's first cuts were rows of the program. Those after so many stand for these weights.
    cuts: int
    #: As in the solver's ``Solution``.
    refuted: Program | None = None


@dataclass(frozen=True)
class Proposal:
    """What a relaxation says about the problem with only the cuts so far. None of it is taken on trust.

    Parameters
    ----------
    status : Status
        ``optimal``, ``infeasible`` or ``unbounded``; ``numerical_error`` after a failure, which cuts at x may
        cure; ``stalled`` if the relaxation can do no more; or the limit that cut it short.
    bound : float
        In the problem's own sense, with its offset. It is infinite if there is none.
    x : ndarray, optional
        The optimum. If the relaxation is unbounded, any of its points. It may be empty otherwise.
    ray : ndarray, optional
        If it is unbounded, a direction along which the objective improves without end. It is None while
        the master is kept in a box, and x is then the optimum in that box.
    cuts : tuple of Cut, optional
        The cuts that the weights belong to.
    weights : ndarray, optional
        Dual or Farkas weights on the cuts, for minimising ``problem.sign * problem.cost``.
    row_weights : ndarray, optional
        The same on the ordinary rows, negative at an upper bound.
    trusted : bool, optional
        Whether the bound comes from a search over integers, which leaves no weights that could be checked.
    others : tuple of ndarray, optional
        Other points that a search over integers has met. Unless the user chose the rule, they are separated too.
    conic, centre, margin_cost : optional
        From ``solve_conic``: the rest of its solution; a point well inside the cones, if it met one; and what its
        margin has cost the objective.

    Examples
    --------
    >>> problem = Problem(cost=[1], lower=[2], upper=[5], families=[])
    >>> Proposal(Status.OPTIMAL, bound=2.0, x=np.array([2.0])).bound
    2.0
    >>> Proposal.failed(problem, Status.NUMERICAL_ERROR).bound
    -inf
    """

    status: Status
    bound: float
    x: Array = field(default_factory=lambda: np.zeros(0))
    ray: Array | None = None
    cuts: tuple[Cut, ...] = ()
    weights: Array = field(default_factory=lambda: np.zeros(0))
    row_weights: Array = field(default_factory=lambda: np.zeros(0))
    _: KW_ONLY
    trusted: bool = False
    others: tuple[Array, ...] = ()
    conic: ConicPart | None = None
    centre: Array | None = None
    margin_cost: float = 0.0

    @classmethod
    def failed(cls, problem: Problem, status: Status, x: Array | None = None) -> Proposal:
        """A proposal without a bound."""
        return cls(status, -problem.sign * math.inf, np.zeros(0) if x is None else x)

    def holds_whole(self, family: int) -> bool:
        described = self.conic and self.conic.described
        return bool(described and family in described.each and not described.each[family].partial)

    def weighted(self, family: int) -> list[tuple[Cut, float]]:
        return [(self.cuts[i], self.weights[i]) for i in self._support.get(family, ())]

    def duals(self, family: int) -> Duals:
        pairs = self.weighted(family)
        return Duals(stack_points([cut for cut, _ in pairs]), np.array([weight for _, weight in pairs]))

    def family_weight(self, family: int) -> float:
        return self._family_weights.get(family, 0.0)

    def data_size(self, problem: Problem) -> float:
        """The size of the constants that add up to the bound, which sets the size of its rounding."""
        size = abs(problem.offset) + sum(self.weights[i] * abs(self.cuts[i].b) for i in np.flatnonzero(self.weights))
        if problem.rows is not None and self.row_weights.size:
            y = self.row_weights
            size += y[y > 0] @ np.abs(problem.rows.lower[y > 0]) - y[y < 0] @ np.abs(problem.rows.upper[y < 0])
        return float(size)

    def margin_for(self, cost: float) -> float:
        """The share of its terms by which each cut can move inwards for this cost, by the dual weights."""
        price = sum(self.weights[i] * self.cuts[i].size(self.x) for i in np.flatnonzero(self.weights))
        return float(cost / price) if price else math.inf

    def least_constant(self, only_seeds: bool = False) -> float:
        """The smallest constant but zero in a family that binds, in the objective's units."""
        described = self.conic.described.each if self.conic and self.conic.described else {}
        weights, whole = self._family_weights, set(filter(self.holds_whole, self._family_weights))
        # The constants of a whole family's cuts come from its dual weights, and so may be rounding.
        cuts = (cut for cut in self.cuts if cut.family not in whole and (cut.query is None or not only_seeds))
        sizes = [weights[cut.family] * abs(cut.b) for cut in cuts if cut.b and cut.family in weights]
        for k in whole:
            constants = np.abs(described[k].constant)
            sizes.append(weights[k] * constants[constants > 0].min(initial=math.inf))
        return float(min(sizes, default=math.inf))

    @cached_property
    def _family_weights(self) -> dict[int, float]:
        return {family: float(self.weights[own].sum()) for family, own in self._support.items()}

    @cached_property
    def _support(self) -> dict[int, list[int]]:
        support: dict[int, list[int]] = {}
        for i in np.flatnonzero(self.weights > 0).tolist():
            support.setdefault(self.cuts[i].family, []).append(i)
        return support
