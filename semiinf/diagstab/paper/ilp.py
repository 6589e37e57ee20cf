"""The paper's (ILP) as a Pyomo model: minimise eᵀx with (u ∘ Mu)·x ≥ 1 for every unit vector u."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.environ as pyo

import semiinf as si
from semiinf.diagstab.alpha import AlphaRule, Separation, named
from semiinf.diagstab.inputs import as_system
from semiinf.diagstab.matrices.system import System
from semiinf.diagstab.methods.lyapunov import Operator, operators
from semiinf.engine import Array, Cuts, ModelError
from semiinf.oracles import lowest_eigenpairs


@dataclass(frozen=True, eq=False)
class SmallestEigenpair:
    """The paper's oracle: one cut a round."""

    operator: Operator
    n: int
    alpha: AlphaRule

    def seed(self, points: Array | None) -> Cuts:
        """Step 1: the cuts of the unit vectors, and of any points from an earlier solve."""
        U = np.eye(self.n) if points is None else np.hstack([np.eye(self.n), points.T])
        return Cuts(self.operator.along(U).T / 2, 1.0, U.T)

    def separate(self, x: Array) -> Cuts:
        """Step 3."""
        U = lowest_eigenpairs(self.operator(x), 1)[1]
        a = self.operator.along(U)[:, 0] / 2
        growth = float(np.exp(np.log(np.maximum(x * self._diagonal, 1.0)).mean()))
        alpha = self.alpha(Separation(x, U[:, 0], a, float(a @ x), growth))
        if not 0 < alpha < math.inf:
            raise ModelError(f"the alpha rule returned {alpha}, but it must be positive and finite")
        return Cuts(a, alpha, U.T) if a @ x < alpha else Cuts()

    @cached_property
    def _diagonal(self) -> Array:
        return self.operator.adjoint(np.eye(self.n)) / 2


def build_model(M: Any, alpha: AlphaRule | str | None = None, *, form: str = "matrix") -> Any:
    """Hu's semi-infinite LP as a Pyomo model: minimise Σx with (u ∘ Mu)·x ≥ 1 for every unit vector u.

    Parameters
    ----------
    M, alpha, form
        As for ``rescale``.

    Returns
    -------
    pyomo.environ.ConcreteModel
        It has the variables ``x``, the objective ``total`` and the constraint ``definite``. For several
        matrices there are also ``definite1`` and so on. After ``semiinf.solve``, the duals of ``definite``
        solve the paper's (DILP): its points are the vectors u, and its weights are y.

    Examples
    --------
    >>> import semiinf
    >>> model = build_model([[2, 1], [1, 2]])
    >>> print(round(semiinf.solve(model).objective, 3))
    2.0
    """
    return declare(as_system(M, form)[0].dense(), named(alpha))


def declare(system: System, alpha: AlphaRule) -> Any:
    model = pyo.ConcreteModel("ILP")
    # The paper assumes a positive diagonal, which implies x > 0. With the bound, any M will do.
    model.x = pyo.Var(range(system.n), domain=pyo.NonNegativeReals)
    model.total = pyo.Objective(expr=pyo.quicksum(model.x.values()))
    for j, operator in enumerate(operators(system)):
        oracle = SmallestEigenpair(operator, system.n, alpha)
        model.add_component(f"definite{j or ''}", si.OracleConstraint(model.x, oracle))
    return model
