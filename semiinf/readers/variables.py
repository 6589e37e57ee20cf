"""Choosing among the named arrays of a file."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from semiinf.readers.request import ReadError


def choose(shapes: Mapping[str, Sequence[int]], wanted: str | None) -> str:
    """The name that was asked for, or the only one that can be a matrix or a stack of matrices."""

    def listing(names: Sequence[str]) -> str:
        return ", ".join(f"{name} ({' x '.join(map(str, shapes[name]))})" for name in names) or "none"

    if wanted is not None:
        if wanted not in shapes:
            raise ReadError(f"it has no numeric variable {wanted!r}; --variable is one of: {listing(list(shapes))}")
        return wanted
    square = [name for name, shape in shapes.items() if len(shape) in (2, 3) and shape[1] in (shape[0], *shape[2:])]
    square = [name for name in square if shapes[name][1] > 1] or square
    if len(square) > 1:
        raise ReadError(f"it holds several matrices; choose one with --variable: {listing(square)}")
    if not square and len(shapes) != 1:
        raise ReadError(f"it holds no square matrix; its numeric variables are: {listing(list(shapes))}")
    return (square or list(shapes))[0]
