"""The matrices and strategies of the study, and one run of a strategy on a matrix."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from benchmarks import study
from benchmarks.families import community, cyclic, tight
from benchmarks.harness import timed
from semiinf.diagstab import alpha, rescale
from semiinf.engine import Array

PAPER = ("constant", "eigenvalue")
OURS = ("relative", "damped")
#: Not rules for α, but shown beside them.
METHODS = ("cutting-plane", "auto")
SWEEP = tuple(
    f"eigenvalue:{setting}" for setting in ("theta=0.5", "theta=8", "delta=1e-05", "delta=0.5", "L=2", "L=100", "L=1e9")
)
_MARGIN = 0.03


def _hidden_columns(M: Array, seed: int) -> Array:
    return M * 10 ** np.random.default_rng(seed).uniform(-1, 1, len(M))


def _community(n: int, seed: int, yes: bool) -> Array:
    """The first of a seeded sequence of communities that has the wanted verdict."""
    attempt = 0
    while True:
        M = community(n, 1000 * seed + attempt, (0.8 if yes else 1.0) + 0.3 * (n < 8))
        if (rescale(M).verdict == "rescalable") == yes:
            return _hidden_columns(M, seed)
        attempt += 1


#: Each makes a matrix from its order, a seed, and whether it is to be rescalable.
FAMILIES: dict[str, Callable[[int, int, bool], Array]] = {
    "tight": lambda n, seed, yes: tight(n, seed, _MARGIN if yes else -_MARGIN),
    "tight-columns": lambda n, seed, yes: tight(n, seed, _MARGIN if yes else -_MARGIN, hide=(0, 1)),
    "tight-rows": lambda n, seed, yes: tight(n, seed, _MARGIN if yes else -_MARGIN, hide=(1, 0)),
    "community": _community,
    "cyclic": lambda n, seed, yes: _hidden_columns(cyclic(n, 0.8 if yes else 1.2), seed),
}


@dataclass(frozen=True)
class Trial:
    family: str
    n: int
    seed: int
    rescalable: bool
    strategy: str
    #: Whether the strategy itself reached the proved verdict within the limit.
    finished: bool
    iterations: int
    seconds: float

    @property
    def matrix(self) -> tuple[str, int, int, bool]:
        return self.family, self.n, self.seed, self.rescalable


def keywords(strategy: str) -> dict[str, Any]:
    """The arguments of ``rescale`` for a method, a rule, ``rule:key=value,...`` or ``module:name``."""
    if strategy in METHODS:
        return {"method": strategy}
    head, _, tail = strategy.partition(":")
    if head in PAPER + OURS:
        settings = dict(pair.split("=") for pair in tail.split(",") if pair)
        return {"method": "hu", "alpha": getattr(alpha, head)(**{k: float(v) for k, v in settings.items()})}
    return {"method": "hu", "alpha": study.load(strategy, PAPER + OURS + METHODS)}


def try_strategy(strategy: str) -> None:
    """Raise an error unless it is a method, or a rule that gives a valid α for the cut of a small example."""
    if "alpha" not in (settings := keywords(strategy)):
        return
    wanted = "a rule for α is a function from a Separation to a positive number"
    if not callable(rule := settings["alpha"]):
        hint = ". For a query rule, use python -m benchmarks.rules" * hasattr(rule, "query")
        raise TypeError(f"{wanted}, not a {type(rule).__name__}{hint}")
    try:
        value = rule(alpha.Separation(np.ones(2), np.array([0.6, 0.8]), np.array([3.0, -4.0]), -1.0, 1.0))
    except Exception as error:
        raise TypeError(f"{wanted}, but a first call ends in {error!r}") from None
    if not (np.ndim(value) == 0 and np.asarray(value).dtype.kind in "iuf" and 0 < value < np.inf):
        raise TypeError(f"{wanted}, but this returns {value!r}")


def unfinished(family: str, n: int, seed: int, yes: bool, strategy: str, limit: int) -> Trial:
    return Trial(family, n, seed, yes, strategy, False, limit, 0.0)


def run(family: str, n: int, seed: int, yes: bool, strategy: str, limit: int) -> Trial:
    M, settings = FAMILIES[family](n, seed, yes), keywords(strategy)
    rescale([[1.0]], settings["method"])  # imports are not the strategy's time
    seconds, result = timed(rescale, M, iteration_limit=limit, **settings)
    if result.verdict != "undecided" and (result.verdict == "rescalable") != yes:
        raise AssertionError(f"wrong verdict on {family}, n = {n}, seed {seed}")
    finished = result.verdict != "undecided" and result.method == settings["method"]
    return Trial(family, n, seed, yes, strategy, finished, result.iterations if finished else limit, seconds)
