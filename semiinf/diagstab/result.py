"""Answers, each with the evidence that ``verify`` rechecks."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from semiinf.diagstab.vocabulary import Verdict
from semiinf.engine import Array, Iteration


@dataclass(frozen=True, eq=False)
class Witness:
    """Proves that no D exists: with S = M[rows, rows], Σ wₖ uₖ ∘ (S uₖ) ≤ 0 in every entry."""

    rows: Array
    #: The uₖ as columns, of shape (len(rows), r).
    vectors: Array
    weights: Array
    #: For several matrices, the number of the one that each column belongs to.
    matrices: Array | None = None

    def by_matrix(self) -> list[tuple[int, Array, Array]]:
        if self.matrices is None:
            return [(0, self.vectors, self.weights)]
        chosen = {int(j): self.matrices == j for j in np.unique(self.matrices)}
        return [(j, self.vectors[:, mine], self.weights[mine]) for j, mine in chosen.items()]

    def within(self, rows: Array) -> Witness:
        """The same witness for a larger matrix, of which this one is the given rows."""
        return replace(self, rows=rows[self.rows])

    def trimmed(self) -> Witness:
        """Without the columns and rows that contribute nothing."""
        columns = self.weights > 0
        rows = self.vectors[:, columns].any(axis=1)
        matrices = None if self.matrices is None else self.matrices[columns]
        return Witness(self.rows[rows], self.vectors[rows][:, columns], self.weights[columns], matrices)


def one_vector(rows: Array, u: ArrayLike, j: int, count: int) -> Witness:
    """A witness of the single vector u, for matrix j of so many."""
    return Witness(rows, np.array(u, dtype=float)[:, None], np.ones(1), np.array([j]) if count > 1 else None)


def gather(parts: list[tuple[Array, Array]]) -> Witness:
    """A witness on all rows from the vectors and weights of each matrix."""
    vectors, weights = np.hstack([U for U, _ in parts]), np.concatenate([w for _, w in parts])
    matrices = np.repeat(np.arange(len(parts)), [len(w) for _, w in parts]) if len(parts) > 1 else None
    return Witness(np.arange(len(vectors)), vectors, weights, matrices)


@dataclass(frozen=True, eq=False)
class Blocks:
    """Proves that a D exists when none was found that fits in doubles.

    M is block triangular, and ``d`` rescales each diagonal block, though not M as a whole.
    """

    #: Each row's block. M[i, j] is zero wherever index[i] < index[j].
    index: Array
    d: Array


@dataclass(frozen=True, eq=False)
class Wide:
    """As ``Blocks``, when even one block's d does not fit in doubles. The diagonal is d · 2^powers."""

    index: Array
    d: Array
    #: Even integers.
    powers: Array


@dataclass(frozen=True, eq=False)
class Bracket:
    """Proved bounds on the margin of M, or of its diagonal block ``rows`` if that is given."""

    lower: float
    upper: float
    rows: Array | None = None


@dataclass(frozen=True, eq=False)
class Rescaling:
    """A verdict. It is proved by ``d``, ``blocks`` or ``wide`` if yes, and by ``witness`` if no."""

    verdict: Verdict
    #: How the verdict was reached, or why there is none.
    reason: str
    d: Array | None = None
    witness: Witness | None = None
    blocks: Blocks | None = None
    #: If DM + MᵀD is diagonally dominant with these weights, a check needs no factorisation.
    dominance: Array | None = field(default=None, repr=False)
    #: The proof needed exact arithmetic: rounding the entries differently may change the verdict.
    borderline: bool = False
    bracket: Bracket | None = None
    #: From ``blame``: whether it is proved that no row can be dropped from the witness.
    minimal: bool | None = None
    n: int = 0
    labels: tuple[str, ...] | None = field(default=None, repr=False)
    form: str = "matrix"
    #: The method that ran last. An LP method that runs out of precision hands over to "auto".
    method: str = "auto"
    #: Rounds of the loop, over all blocks. Presolve takes none.
    iterations: int = 0
    history: tuple[Iteration, ...] = field(default=(), repr=False)
    wide: Wide | None = field(default=None, repr=False)

    @property
    def block_scaling(self) -> tuple[Array, Array | int]:
        """For a yes, a d and powers such that d · 2^powers rescales each strongly connected block."""
        parts = self if self.d is not None else self.blocks or self.wide
        if parts is None or parts.d is None:
            raise ValueError("only a yes has a scaling")
        return np.asarray(parts.d, dtype=float), parts.powers if isinstance(parts, Wide) else 0


@dataclass(frozen=True, eq=False)
class Margin:
    """Proved bounds on the largest λ_min(DM + MᵀD) over positive d of mean 1."""

    lower: float
    upper: float
    #: Reaches ``lower``.
    d: Array
    #: If each entry of M changes by at most this share of itself, d still rescales it.
    #: None if d does not rescale M.
    radius: float | None
    #: The vectors and weights that prove ``upper``.
    dual: Witness = field(repr=False)
    form: str = "matrix"
    #: Under the form "leontief", the radius for the coefficients A, where ``radius`` is for I − A.
    coefficient_radius: float | None = None


@dataclass(frozen=True, eq=False)
class Repair:
    """Proved bounds on the least s for which M + sI is rescalable.

    In discrete time they are on the least γ for which γ²D − AᵀDA can be positive definite.
    """

    lower: float
    upper: float
    #: Works at ``upper``. If none was found that fits in doubles, ``blocks`` or ``wide`` has the proof.
    d: Array | None
    #: Refutes at ``lower``.
    witness: Witness = field(repr=False)
    blocks: Blocks | None = field(default=None, repr=False)
    wide: Wide | None = field(default=None, repr=False)
    dominance: Array | None = field(default=None, repr=False)
    form: str = "matrix"


@dataclass(frozen=True, eq=False)
class Coexistence:
    """Whether there is an equilibrium with all species. It says nothing of where other starts lead."""

    #: Proved. None if rounding leaves it open.
    feasible: bool | None
    #: The x with r + Ax = 0, whatever its signs. None if A is singular to working precision.
    solution: Array | None = None
    #: Proved bounds on the error of each entry of ``solution``.
    errors: Array | None = field(default=None, repr=False)
    #: If feasible, "stable", "unstable" or "marginal", by the Jacobian diag(x)A. Computed, not proved.
    stability: str | None = None
    #: The Jacobian's eigenvalue with the largest real part.
    eigenvalue: complex | None = None


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """Where dx/dt = x ∘ (r + Ax) goes from every start with all species present, as ``equilibrium`` returns it.

    Attributes
    ----------
    rescaling : Rescaling
        The verdict on A, with its labels. Unless it is yes, only ``growth`` and ``coexistence`` are set.
    growth : array
        r, in the order of the rows, as are all the arrays.
    abundances, invasion_rates : array or None
        x and r + Ax. For each species, at least one of the two is 0.
    survivors, borderline : array or None
        The rows, from 0, that are proved to survive, and those that rounding leaves open. The rest are
        proved to die out.
    abundance_errors, invasion_errors : array or None
        Proved bounds on the error of each abundance and invasion rate.
    coexistence : Coexistence or None
        Without a yes: whether an equilibrium with all species is ``feasible``, and its local ``stability``.

    Examples
    --------
    >>> from semiinf.diagstab import equilibrium
    >>> found = equilibrium([[-1, -2], [-2, -1]], [1, 1])
    >>> print(found.survivors, found.coexistence.feasible, found.coexistence.stability)
    None True unstable
    """

    rescaling: Rescaling = field(repr=False)
    growth: Array = field(repr=False)
    abundances: Array | None = None
    invasion_rates: Array | None = None
    survivors: Array | None = None
    borderline: Array | None = None
    abundance_errors: Array | None = field(default=None, repr=False)
    invasion_errors: Array | None = field(default=None, repr=False)
    coexistence: Coexistence | None = None

    @property
    def proved(self) -> bool:
        """Whether the fate of every species is proved."""
        return self.borderline is not None and not len(self.borderline)
