"""Answers, each with the evidence that ``verify`` rechecks."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from semiinf.diagstab.vocabulary import Verdict
from semiinf.engine import Array, Iteration


@dataclass(frozen=True, eq=False)
class Witness:
    """Proves that no D exists: with S = M[rows, rows], Σ wₖ uₖ ∘ (S uₖ) ≤ 0 in every entry.

    Attributes
    ----------
    rows : array
        The rows, from 0, that fail together.
    vectors : array
        The uₖ as columns, with a line for each of ``rows``.
    weights : array
        The wₖ ≥ 0.
    matrices : array or None
        For several matrices, the number of the one that each column belongs to.

    Examples
    --------
    >>> from semiinf.diagstab import rescale
    >>> M = np.array([[1, 2], [2, 1]])
    >>> witness = rescale(M).witness
    >>> U, S = witness.vectors, M[np.ix_(witness.rows, witness.rows)]
    >>> print(((U * (S @ U)) @ witness.weights <= 0).all())
    True
    """

    rows: Array
    vectors: Array
    weights: Array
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
    """A verdict with its proof, as ``rescale`` and ``blame`` return it.

    Attributes
    ----------
    verdict : Verdict
        "rescalable", "not_rescalable" or "undecided".
    reason : str
        How the verdict was reached, or why there is none.
    d : array or None
        For a yes, the diagonal of D.
    witness : Witness or None
        For a no, the rows that fail, and the proof.
    blocks, wide : object or None
        For a yes, in place of a ``d`` that does not fit in doubles: each row's block as ``index``, and a ``d``
        for the diagonal blocks. Under ``wide`` the diagonal is d · 2^``powers``.
    dominance : array or None
        If DM + MᵀD is diagonally dominant with these weights, a check needs no factorisation.
    borderline : bool
        The proof needed exact arithmetic: rounding the entries differently may change the verdict.
    bracket : object or None
        If undecided, proved ``lower`` and ``upper`` bounds on the margin, of M or of its block ``rows``.
    minimal : bool or None
        From ``blame``: whether it is proved that no row can be dropped from the witness.
    n, labels, form
        The order of the matrix, the names of its rows if it had any, and the form that was asked for.
    method : str
        The method that ran last. An LP method that runs out of precision hands over to "auto".
    iterations, history
        The number of rounds over all blocks, and the ``Iteration`` of each. Presolve takes none.

    Examples
    --------
    >>> from semiinf.diagstab import rescale
    >>> M = np.array([[1, -5], [0, 1]])
    >>> D = np.diag(rescale(M).d)
    >>> print(np.linalg.eigvalsh(D @ M + M.T @ D).min() > 0)
    True
    """

    verdict: Verdict
    reason: str
    d: Array | None = None
    witness: Witness | None = None
    blocks: Blocks | None = None
    dominance: Array | None = field(default=None, repr=False)
    borderline: bool = False
    bracket: Bracket | None = None
    minimal: bool | None = None
    n: int = 0
    labels: tuple[str, ...] | None = field(default=None, repr=False)
    form: str = "matrix"
    method: str = "auto"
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
    """Proved bounds on the largest λ_min(DM + MᵀD) over positive d of mean 1, as ``margin`` returns them.

    Attributes
    ----------
    lower, upper : float
        The bounds, in the units of M.
    d : array
        Reaches ``lower``.
    radius : float or None
        If each entry of M changes by at most this share of itself, d still rescales it. None if d does not
        rescale M.
    dual : Witness
        The vectors and weights that prove ``upper``.
    form : str
        As it was asked for.
    coefficient_radius : float or None
        Under the form "leontief", the radius for the coefficients A, where ``radius`` is for I − A.

    Examples
    --------
    >>> from semiinf.diagstab import margin
    >>> found = margin([[0.25, 0.25], [0.25, 0.25]], form="leontief")
    >>> print(found.lower <= 1 <= found.upper, round(found.coefficient_radius, 3))
    True 1.0
    """

    lower: float
    upper: float
    d: Array
    radius: float | None
    dual: Witness = field(repr=False)
    form: str = "matrix"
    coefficient_radius: float | None = None


@dataclass(frozen=True, eq=False)
class Repair:
    """Proved bounds on the least s for which M + sI is rescalable, as ``repair`` returns them.

    In discrete time they are on the least γ for which γ²D − AᵀDA can be positive definite.

    Attributes
    ----------
    lower, upper : float
        The bounds. A negative s, or a γ below 1, means that there is room to spare.
    d : array or None
        Works at ``upper``.
    witness : Witness
        Refutes at ``lower``.
    blocks, wide, dominance
        As in ``Rescaling``, for the matrix at ``upper``.
    form : str
        As it was asked for.

    Examples
    --------
    >>> from semiinf.diagstab import repair
    >>> found = repair([[0, 8], [0.5, 0]], form="discrete")
    >>> print(found.lower <= 2 <= found.upper)
    True
    """

    lower: float
    upper: float
    d: Array | None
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
        ``extinct``.
    abundance_errors, invasion_errors : array or None
        Proved bounds on the error of each abundance and invasion rate.
    coexistence : Coexistence or None
        Without a yes: whether an equilibrium with all species is ``feasible``, the ``solution`` of r + Ax = 0
        with its ``errors``, and its local ``stability`` by the Jacobian's leading ``eigenvalue``.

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
    def extinct(self) -> Array | None:
        """The rows that are proved to die out."""
        if self.survivors is None or self.borderline is None:
            return None
        return np.setdiff1d(np.arange(len(self.growth)), np.union1d(self.survivors, self.borderline))

    @property
    def proved(self) -> bool:
        """Whether the fate of every species is proved."""
        return self.borderline is not None and not len(self.borderline)
