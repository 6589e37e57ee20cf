"""``equilibrium``: who survives in a Lotka-Volterra model, and at what abundance."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from semiinf.diagstab.inputs import as_growth, as_system, require_community
from semiinf.diagstab.matrices.system import System
from semiinf.diagstab.methods import complementarity, spectrum
from semiinf.diagstab.methods.decide import too_large
from semiinf.diagstab.methods.limits import INTERRUPTED, Effort
from semiinf.diagstab.proofs.equilibrium import enclose, interior
from semiinf.diagstab.rescaling import rescale
from semiinf.diagstab.result import Coexistence, Equilibrium, Rescaling
from semiinf.diagstab.vocabulary import Verdict
from semiinf.engine import Array, Status
from semiinf.numerics.blas import threads_for

#: Error bounds are widened by this factor, so that a machine that rounds otherwise can still confirm them.
_SPARE = 4


def equilibrium(A: Any, r: Any, *, form: str = "system", time_limit: float | None = None) -> Equilibrium:
    """Find who survives under dx/dt = x ∘ (r + Ax), with proof.

    If A is diagonally stable, exactly one x ≥ 0 has r + Ax ≤ 0 and x ∘ (r + Ax) = 0, and every start
    with all species present leads to it. Otherwise the outcome may depend on the start, and the result
    tells only of an equilibrium with all species.

    Parameters
    ----------
    A : array, sparse matrix, DataFrame or result of ``read_matrix``
        The interactions. A[i, j] is the effect of species j on the growth of species i.
    r : array, Series or dict
        The growth rates, by label if both they and A have labels, and otherwise in the order of the rows.
    form : {"system", "matrix"}
        Under "matrix", A holds competition coefficients, and the model is dx/dt = x ∘ (r − Ax).
    time_limit : float, optional
        In seconds, for the verdict and the equilibrium together.

    Returns
    -------
    Equilibrium
        After a yes, its ``survivors``, ``abundances`` and ``invasion_rates``. After any other verdict these
        are None, and it has ``coexistence``. A limit or Ctrl-C may leave it with the verdict alone.

    Examples
    --------
    >>> found = equilibrium([[-1, -0.5], [-0.5, -1]], [1, 0.25])
    >>> found.survivors.tolist(), found.abundances.tolist(), found.invasion_rates.tolist()
    ([0], [1.0, 0.0], [0.0, -0.25])
    """
    effort = Effort(time_limit)
    require_community(form)
    system, labels = as_system(A, form)
    rates = as_growth(r, system.n, labels)
    return after_verdict(system, rates, rescale(A, form=form, time_limit=time_limit), effort)


def after_verdict(system: System, r: Array, verdict: Rescaling, effort: Effort) -> Equilibrium:
    """The equilibrium, for a system whose verdict is at hand."""
    if len(system.matrices) > 1:
        raise ValueError("an equilibrium belongs to one matrix, and not to several with a common D")
    if reason := too_large(system):
        raise ValueError(f"the equilibrium needs the dense matrix, and {reason}")
    M, bare = system.dense().matrices[0], Equilibrium(verdict, r)
    if verdict.reason == INTERRUPTED:
        return bare
    try:
        with np.errstate(all="ignore"), threads_for(system.n):
            if verdict.verdict is Verdict.RESCALABLE:
                return _unique(M, bare, effort)
            return replace(bare, coexistence=coexistence(M, r))
    except KeyboardInterrupt:
        effort.note(Status.INTERRUPTED)
        return bare


def coexistence(M: Array, r: Array) -> Coexistence:
    feasible, x, errors = interior(M, r)
    found = Coexistence(feasible, x, None if errors is None else _SPARE * errors)
    if x is None or not feasible:
        return found
    local = spectrum.local_stability(M, x)
    return replace(found, stability=local.case, eigenvalue=local.eigenvalue)


def _unique(M: Array, bare: Equilibrium, effort: Effort) -> Equilibrium:
    d, powers = bare.rescaling.block_scaling
    if (support := complementarity.survivors(M, bare.growth, np.log2(d) + powers, effort)) is None:
        return bare
    found = enclose(M, bare.growth, support, d)
    while (lost := support & (found.x <= 0)).any():  # rounding took a borderline abundance below zero
        support &= ~lost
        found = enclose(M, bare.growth, support, d)
    if not (np.isfinite(found.x).all() and np.isfinite(found.w).all()):
        raise ValueError(
            "the equilibrium cannot be computed in doubles: it overflows, or the matrix is too near singular"
        )
    return replace(
        bare,
        abundances=found.x,
        invasion_rates=np.minimum(-found.w, 0.0) + 0.0,
        survivors=np.flatnonzero(support & ~found.borderline),
        borderline=np.flatnonzero(found.borderline),
        abundance_errors=_SPARE * found.x_errors,
        invasion_errors=_SPARE * found.w_errors,
    )
