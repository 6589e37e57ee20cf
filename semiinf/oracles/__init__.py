"""Oracles, one file for each kind of separation. Of the engine they know only its contracts.

``UNDERFLOW`` is more than all the underflows in a computation on numbers of moderate size can add up to.
"""

from semiinf.numerics.definite import cholesky, proves_definite
from semiinf.numerics.rounding import UNDERFLOW, gamma
from semiinf.oracles.eigen import Eigenpairs, Pencil, lowest_eigenpairs
from semiinf.oracles.search.black_box import BlackBox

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
