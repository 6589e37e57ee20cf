"""``rescale`` and ``blame``: is there a D, and if not, which rows are the cause?"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from semiinf.diagstab.alpha import AlphaRule, named
from semiinf.diagstab.inputs import as_system
from semiinf.diagstab.matrices.system import System
from semiinf.diagstab.methods.culprits import failing_alone, fewest_matrices, fewest_rows
from semiinf.diagstab.methods.decide import decide, too_large, undecided
from semiinf.diagstab.methods.limits import Effort
from semiinf.diagstab.result import Rescaling
from semiinf.diagstab.vocabulary import METHODS, Verdict
from semiinf.engine import Iteration, Status
from semiinf.numerics.blas import threads_for


def rescale(
    M: Any,
    method: str = "auto",
    *,
    form: str = "matrix",
    alpha: AlphaRule | str | None = None,
    time_limit: float | None = None,
    iteration_limit: int | None = None,
    callback: Callable[[Iteration], object] | None = None,
    tee: bool = False,
) -> Rescaling:
    """Decide, with proof, whether a positive diagonal D makes DM + MᵀD positive definite.

    Parameters
    ----------
    M : array, sparse matrix, DataFrame, result of ``read_matrix``, or ``Common`` of several
        A square real matrix.
    method : {"auto", "cutting-plane", "hu"}
        Presolve and Newton's method, linear programs alone, or Hu's algorithm of 1986.
    form : {"matrix", "system", "leontief", "discrete"}
        What the matrix is. "system" tests −M, for dx/dt = Mx. "leontief" tests I − M, for input-output
        coefficients. "discrete" asks for D − MᵀDM instead, for x(k+1) = Mx(k).
    alpha : str or function, optional
        For the method "hu", a rule from ``semiinf.diagstab.alpha``, or its name.
    time_limit : float, optional
        In seconds.
    iteration_limit : int, optional
        In rounds of the solver.
    callback : function, optional
        Gets each round's ``Iteration``, and stops the run by returning True.
    tee : bool
        Whether to print a line for each round.

    Returns
    -------
    Rescaling
        The ``verdict``, with ``d`` for a yes and a ``witness`` for a no. A limit or Ctrl-C gives "undecided",
        with a ``bracket`` on the margin.

    Examples
    --------
    >>> print(rescale([[-1, -2], [3, -1]], form="system").verdict)
    rescalable
    >>> print(rescale([[1, 2], [2, 1]]).verdict)
    not_rescalable
    """
    if method not in METHODS:
        raise ValueError(f"method must be one of {', '.join(METHODS)}, not {method!r}")
    if alpha is not None and method != "hu":
        raise ValueError(f"alpha applies to the method 'hu', not to {method!r}")
    rule, effort = named(alpha), Effort(time_limit, iteration_limit, callback, tee)
    system, labels = as_system(M, form)
    result = _guarded(system, method, rule, effort)
    if result.verdict is Verdict.UNDECIDED and method != "auto" and not effort.spent():
        result = _guarded(system, "auto", rule, effort)
        result = replace(result, reason=f"{result.reason}, after the method {method} could not settle it")
    return _complete(result, system, labels, form, effort)


def blame(
    M: Any,
    *,
    form: str = "matrix",
    time_limit: float | None = None,
    callback: Callable[[Iteration], object] | None = None,
) -> Rescaling:
    """As ``rescale``, but a "no" has a witness on rows of which none can be dropped.

    Parameters
    ----------
    M, form, time_limit, callback
        As for ``rescale``.

    Returns
    -------
    Rescaling
        The rows are ``witness.rows``. For ``Common``, none of the witness's matrices can be dropped either.
        At the time limit or Ctrl-C it has the fewest rows so far, and ``minimal`` is False.

    Examples
    --------
    >>> found = blame([[1, 0.1, 2], [0.1, 1, 0.1], [2, 0.1, 1]])
    >>> found.witness.rows.tolist(), found.minimal
    ([0, 2], True)
    """
    effort = Effort(time_limit, callback=callback)
    system, labels = as_system(M, form)
    with np.errstate(all="ignore"):
        result = fewest_rows(system, _guarded(system, "auto", named(None), effort), effort)
        result = fewest_matrices(system, result, effort)
    if result.witness and (count := len(failing_alone(system))) > 1:
        result = replace(result, reason=f"{count} rows each fail on their own, by their diagonal entry")
    return _complete(result, system, labels, form, effort)


def _guarded(system: System, method: str, alpha: AlphaRule, effort: Effort) -> Rescaling:
    # Overflow is expected on extreme input. It makes a proof fail, and never makes one pass.
    with np.errstate(all="ignore"), threads_for(system.n):
        try:
            result = _run(system, method, alpha, effort)
        except KeyboardInterrupt:
            effort.note(Status.INTERRUPTED)
            result = undecided(system, str(effort.spent()))
        except MemoryError:
            result = undecided(system, "there is not enough memory")
    return result if result.method == method else replace(result, method=method)


def _run(system: System, method: str, alpha: AlphaRule, effort: Effort) -> Rescaling:
    if method != "hu":
        return decide(system, effort, auto=method == "auto")
    if reason := too_large(system):
        return undecided(system, reason)
    from semiinf.diagstab.paper.algorithm import steps  # only this method needs Pyomo

    return steps(system.dense(), alpha, effort)


def _complete(
    result: Rescaling, system: System, labels: tuple[str, ...] | None, form: str, effort: Effort
) -> Rescaling:
    history = tuple(effort.history)
    return replace(result, n=system.n, labels=labels, form=form, iterations=len(history), history=history)
