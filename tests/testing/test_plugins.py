"""The conformance checks accept sound rules and relaxations, and name the faults of others."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

import semiinf as si
from semiinf.engine import Proposal, Query, Status
from semiinf.engine.relaxations.mixed_integer import MixedInteger
from semiinf.engine.relaxations.simplex import Simplex
from semiinf.testing import check_relaxation, check_rule


class Forwarding:
    def __init__(self):
        self.inner = si.Interior()

    def query(self, state):
        if not state.history:
            self.inner.start(state)
        return self.inner.query(state)


class Linprog:
    """A relaxation from scratch, which solves each LP anew."""

    def start(self, state):
        self.cuts = []

    def add(self, cuts):
        self.cuts = [*self.cuts, *cuts]

    def solve(self, state):
        problem, rows = state.problem, state.problem.rows
        A, b = [cut.a for cut in self.cuts], [cut.b for cut in self.cuts]
        if rows is not None and np.isfinite(rows.lower).all():
            A, b = [*A, *rows.matrix], [*b, *rows.lower]
        A, b, box = np.reshape(A, (-1, 3)), np.array(b), np.c_[problem.lower, problem.upper]
        found = linprog(problem.sign * problem.cost, -A, -b, bounds=box)
        if found.status:
            return Proposal.failed(problem, Status.STALLED)
        weights = np.split(-found.ineqlin.marginals, [len(self.cuts)])
        return Proposal(Status.OPTIMAL, problem.objective(found.x), found.x, None, tuple(self.cuts), *weights)


class Searching(MixedInteger):
    handles_integers = True

    def _search(self, root):
        return super()._search(root) if self._problem.integers.size else root


@pytest.mark.parametrize("rule", [si.Vertex, si.InOut, si.Interior, Forwarding])
def test_sound_rules(rule):
    check_rule(rule())


@pytest.mark.parametrize("relaxation", [si.Interior, Simplex, Linprog, Searching])
def test_sound_relaxations(relaxation):
    check_relaxation(relaxation())


@pytest.mark.parametrize(
    ("query", "fault"),
    [
        (lambda state: Query(0 * state.relaxation.x), "ends unreliable"),
        (lambda state: Query(state.relaxation.x, bound=state.problem.objective(0 * state.relaxation.x)), "passes"),
        (lambda state: Query(state.relaxation.x, {0: si.Cuts([0, 1, 0], 0.4)}), "passes"),
    ],
)
def test_faulty_rules(query, fault):
    with pytest.raises(AssertionError, match=fault):
        check_rule(type("Faulty", (), {"query": staticmethod(query)})())


@pytest.mark.parametrize(
    ("spoil", "fault"),
    [
        (lambda p: replace(p, bound=p.bound + 5), "bound"),
        (lambda p: replace(p, x=1.2 * p.x), "violates"),
        (lambda p: replace(p, weights=0 * p.weights), "weights give"),
        (lambda p: replace(p, weights=0 * p.weights, trusted=True), "weights give"),
    ],
)
def test_faulty_relaxations(spoil, fault):
    class Faulty(Linprog):
        def solve(self, state):
            return spoil(super().solve(state))

    with pytest.raises(AssertionError, match=fault):
        check_relaxation(Faulty())


def test_a_relaxation_that_only_claims_to_handle_integers():
    with pytest.raises(AssertionError, match=r"integers: .* integrality"):
        check_relaxation(type("Boastful", (Linprog,), {"handles_integers": True})())
