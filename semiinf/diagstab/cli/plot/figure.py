"""The panels side by side: the matrix, then d or the rows to blame, then whatever else was asked for."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from semiinf.diagstab.batch.plain_text import plain
from semiinf.diagstab.cli.answer import Answer
from semiinf.diagstab.cli.plot import abundances, bounds, convergence, entries, rows
from semiinf.diagstab.cli.plot.axis import RowAxis
from semiinf.diagstab.cli.question import Question
from semiinf.diagstab.inputs import as_system
from semiinf.diagstab.matrices.system import System
from semiinf.diagstab.methods.culprits import failing_alone
from semiinf.figures import new_figure

#: In inches: the least side of the matrix, what a labelled row needs, and the width of another panel.
_SIDE = 3.8
_ROW = 0.095
_PANEL = 3.2
#: Failing rows of a larger matrix are hard to make out, and get a panel of their own.
_CLEAR = 40
#: More panels than this take two lines.
_ABREAST = 4

Panel = tuple[float, Callable[[Any], None]]


def draw(answer: Answer, question: Question, rounds: bool = False) -> Any:
    """``rounds`` adds the convergence."""
    result, witness = answer.result, answer.result.witness
    failing = np.zeros(0, dtype=int) if witness is None else np.sort(witness.rows)
    alone = len(failing) == 1
    if alone:
        failing = np.union1d(failing, failing_alone(question.system))
    number = witness.by_matrix()[0][0] if witness else 0
    shown = System((as_system(question.M, "matrix")[0].matrices[number],))
    whole = RowAxis(np.arange(result.n), result.labels, failing if len(failing) < result.n or alone else failing[:0])
    side = max(_SIDE, _ROW * result.n) if whole.labelled else 1.3 * _SIDE

    title = "the matrix as read"
    if question.several:
        title = f"{question.members[number][0]}, one of {len(question.members)} matrices"
    panels: list[Panel] = [(side, partial(entries.draw, M=shown.matrices[0], axis=whole, title=title, alone=alone))]
    if witness and not alone and result.n > _CLEAR >= len(failing):
        part, axis = shown.part(failing).matrices[0], RowAxis(failing, result.labels, failing[:0])
        panels.append((_SIDE, partial(entries.draw, M=part, axis=axis, title="the failing rows", alone=False)))
    if alone:
        panels.append((_PANEL, partial(rows.diagonal, diagonal=shown.matrices[0].diagonal(), axis=whole)))
    elif witness:
        axis = RowAxis(failing, result.labels, failing[:0])
        panels.append((_PANEL, partial(rows.shares, witness=witness, axis=axis, minimal=bool(result.minimal))))
    if answer.chosen_d[0] is not None or result.blocks or result.wide:
        panels.append((_PANEL, partial(rows.scaling, answer=answer, axis=whole)))
    panels += [(_PANEL, panel) for panel in _further(answer, question, RowAxis(whole.rows, result.labels, failing[:0]))]
    if rounds:
        panels.append((_PANEL, partial(convergence.draw, result=result)))

    lines = [panels] if len(panels) <= _ABREAST else [panels[: len(panels) // 2], panels[len(panels) // 2 :]]
    width = 1 + max(sum(own + 0.9 + whole.label_inches for own, _ in line) for line in lines)
    figure = new_figure(width, len(lines) * (side + 1.3) + whole.label_inches)
    verdict = f"{result.verdict.replace('_', ' ').capitalize()} under --form {result.form}"
    if answer.doubted:
        verdict += ", but the matrix is probably not what that form asks for"
    elif answer.stability and answer.stability.eigenvalue is not None and question.growth is None:
        verdict += f"; {'the worst matrix is ' * question.several}{answer.stability.case} (computed)"
    figure.suptitle(f"{verdict}\n{textwrap.fill(plain(result.reason), int(10 * width))}", parse_math=False)
    for part, line in zip(figure.subfigures(len(lines), squeeze=False).flat, lines, strict=True):
        grid = part.subplots(1, len(line), width_ratios=[own for own, _ in line], squeeze=False)
        for axes, (_, panel) in zip(grid[0], line, strict=True):
            panel(axes)
    return figure


def _further(answer: Answer, question: Question, axis: RowAxis) -> Iterator[Callable[[Any], None]]:
    found = answer.equilibrium
    if found and found.abundances is not None:
        yield partial(abundances.survivors, found=found, axis=axis)
        if found.extinct is not None and len(found.extinct):
            yield partial(abundances.absent, found=found)
    if found and found.coexistence and found.coexistence.solution is not None:
        yield partial(abundances.coexistence, found=found.coexistence, axis=axis)
    if answer.margin:
        yield partial(bounds.margin, found=answer.margin, system=question.system)
    if answer.repair:
        weakest = np.min([M.diagonal() for M in question.system.matrices], axis=0)
        yield partial(bounds.repair, found=answer.repair, diagonal=weakest, axis=axis)
