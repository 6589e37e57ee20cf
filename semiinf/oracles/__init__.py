"""Oracles, one file for each kind of separation. Of the engine they know only its contracts."""

from semiinf.oracles.definite import UNDERFLOW, cholesky, gamma, proves_definite
from semiinf.oracles.eigen import Eigenpairs, Pencil, lowest_eigenpairs
from semiinf.oracles.search import BlackBox

__all__ = [
    "UNDERFLOW",
    "BlackBox",
    "Eigenpairs",
    "Pencil",
    "cholesky",
    "gamma",
    "lowest_eigenpairs",
    "proves_definite",
]
