"""Eigenvalues and congruences in a product of cones, seen as a Euclidean Jordan algebra."""

from __future__ import annotations

import operator
from collections.abc import Callable

import numpy as np

from semiinf.engine.cones.product import Cones
from semiinf.engine.contracts import Array
from semiinf.numerics.rounding import UNIT_ROUNDOFF


def spectrum(cones: Cones, v: Array) -> tuple[Array, Callable[[Array], Array]]:
    """The eigenvalues of v, the linear rows first, and a function that makes v with others in their place."""
    values, frames = [v[cones.linear]], []
    for rows in cones.second_order:
        length = np.linalg.norm(v[rows[:, 1:]], axis=1, keepdims=True)
        values.append(v[rows[:, :1]] + length * [1, -1])
        frames.append((rows, np.nan_to_num(v[rows[:, 1:]] / length)))
    for rows in cones.semidefinite:
        own, vectors = np.linalg.eigh((v[rows] + v[rows].swapaxes(1, 2)) / 2)
        values.append(own)
        frames.append((rows, vectors))

    def with_values(new: Array) -> Array:
        w, start = np.zeros(cones.size), len(cones.linear)
        w[cones.linear] = new[:start]
        for (rows, frame), old in zip(frames, values[1:], strict=True):
            own = new[start : (start := start + old.size)].reshape(old.shape)
            if rows.ndim == 2:
                w[rows] = np.c_[own.mean(axis=1), frame * (own[:, :1] - own[:, 1:]) / 2]
            else:
                W = frame * own[:, None] @ frame.swapaxes(1, 2)
                w[rows] = (W + W.swapaxes(1, 2)) / 2
        return w

    return np.concatenate([each.ravel() for each in values]), with_values


def congruent(cones: Cones, w: Array, A: Array, product: Callable[..., Array] = operator.call) -> Array:
    """W M W for each column M of A. This maps the cones into themselves, and the identity to W².

    ``product(operation, a, b)`` does the arithmetic. Any leading axes of w and A belong to it.
    """
    B, linear = np.empty_like(A), w[..., cones.linear, None]
    B[..., cones.linear, :] = product(np.multiply, linear, product(np.multiply, linear, A[..., cones.linear, :]))
    for rows in cones.second_order:
        u, M, J = w[..., rows, None], A[..., rows, :], np.where(np.arange(rows.shape[1]), -1, 1)[:, None]
        inner, determinant = (product(np.matmul, u.swapaxes(-1, -2), each) for each in (M, J * u))
        B[..., rows, :] = 2 * product(np.multiply, u, inner) - J * product(np.multiply, determinant, M)
    for rows in cones.semidefinite:
        W, M = w[..., rows], A[..., rows, :]
        for _ in range(2):  # one product for all columns, and then the same on the transpose
            M = product(np.matmul, W, M.reshape(*M.shape[:-2], -1)).reshape(M.shape).swapaxes(-2, -3)
        B[..., rows, :] = M
    return B


def quadratic(cones: Cones, w: Array, v: Array) -> Array:
    """W V W, the quadratic representation of w applied to one vector."""
    return congruent(cones, w, v[:, None])[:, 0]


def jordan(cones: Cones, a: Array, b: Array, product: Callable[..., Array] = operator.call) -> Array:
    """The Jordan product a ∘ b, which is (AB + BA) / 2 for matrices. ``product`` is as for ``congruent``."""
    c = np.empty_like(a)
    c[..., cones.linear] = product(np.multiply, a[..., cones.linear], b[..., cones.linear])
    for rows in cones.second_order:
        c[..., rows] = sum(product(np.multiply, p[..., rows[:, :1]], q[..., rows]) for p, q in ((a, b), (b, a)))
        c[..., rows[:, 0]] = product(np.multiply, a[..., rows], b[..., rows]).sum(axis=-1)
    for rows in cones.semidefinite:
        M = product(np.matmul, a[..., rows], b[..., rows])
        c[..., rows] = (M + M.swapaxes(-1, -2)) / 2
    return c


def nesterov_todd(cones: Cones, s: Array, z: Array) -> tuple[Array, Array, Array]:
    """W, W⁻¹ and V, for which W S W and W⁻¹ Z W⁻¹ are multiples of V. W has norm one, and V the identity's length."""
    values, with_values = spectrum(cones, z)
    half = with_values(np.sqrt(values))
    values, with_values = spectrum(cones, quadratic(cones, half, s))
    values, with_values = spectrum(cones, quadratic(cones, half, with_values(values**-0.5)))
    roots = np.sqrt((values / values.max()).clip(UNIT_ROUNDOFF))
    v = quadratic(cones, root := with_values(roots), s)
    return root, with_values(1 / roots), v * np.linalg.norm(cones.identity()) / np.linalg.norm(v)
