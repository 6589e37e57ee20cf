"""``rescale_many``: one verdict for each of many matrices."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Iterable, Iterator, Mapping, Sized
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path
from typing import Any

from semiinf.diagstab.batch.table import ERROR, Ledger, Row, Table
from semiinf.diagstab.inputs import as_system
from semiinf.diagstab.methods.limits import INTERRUPTED
from semiinf.diagstab.rescaling import rescale
from semiinf.parallel import Task, run_tasks
from semiinf.progress import Progress
from semiinf.readers import ReadError, read_array


def rescale_many(
    matrices: Any,
    method: str = "auto",
    *,
    form: str = "matrix",
    time_limit: float | None = None,
    jobs: int = 1,
    executor: Executor | None = None,
    output: str | os.PathLike[str] | None = None,
    reading: Mapping[str, Any] | None = None,
    progress: bool = True,
) -> Table:
    """Decide each matrix of a 3-D array, or of a list or dict of matrices and file names.

    The work runs on ``executor``, or else in ``jobs`` local processes. ``time_limit`` is for each
    matrix, and ``reading`` holds the keywords of ``read_matrix``. A bad matrix gets a row with the
    verdict "error". Rows are saved to the CSV file ``output`` as they finish, and a second run with
    the same file solves only what is not yet decided. Ctrl-C returns the rows so far.
    """
    rescale([[1.0]], method, form=form, time_limit=time_limit)  # bad arguments fail here, not in every row
    if getattr(matrices, "ndim", 3) == 2:
        raise ValueError("rescale_many takes many matrices, such as an array of shape (k, n, n); for one, use rescale")
    batch = _Batch(method, form, time_limit, None if output is None else Ledger(Path(output)))
    items = _items([matrices] if isinstance(matrices, str | os.PathLike) else matrices, reading or {})
    total = _count(matrices)
    interrupted = False
    try:
        with Progress(progress) as meter:
            for (number, row), answer in run_tasks(_decide, batch.tasks(items), executor, jobs):
                batch.finish(number, row, answer)
                meter.show(f"{len(batch.rows)}{f' of {total}' * (total >= len(batch.rows))} matrices done")
    except KeyboardInterrupt:
        interrupted = True
    rows = tuple(row for _, row in sorted(batch.rows.items()))
    if batch.ledger:
        batch.ledger.close(rows)
    return Table(rows, interrupted)


class _Batch:
    def __init__(self, method: str, form: str, time_limit: float | None, ledger: Ledger | None) -> None:
        self.method, self.form, self.time_limit, self.ledger = method, form, time_limit, ledger
        self.rows: dict[int, Row] = {}

    def tasks(self, items: Iterable[tuple[str, Any]]) -> Iterator[Task]:
        """The matrices that need solving. The others get their rows on the way."""
        for number, (name, M) in enumerate(items):
            row = Row(name, 0, ERROR, 0, "", "")
            try:
                if isinstance(M, ReadError):
                    raise M
                row = replace(row, **self._identify(M))
            except ValueError as error:
                self.finish(number, row, error)
                continue
            if self.ledger and row.digest in self.ledger.decided:
                self.rows[number] = replace(self.ledger.decided[row.digest], name=name)
            else:
                yield (number, row), (M, self.method, self.form, self.time_limit)

    def finish(self, number: int, row: Row, answer: dict[str, Any] | BaseException) -> None:
        if isinstance(answer, BaseException):
            answer = {"reason": str(answer) or type(answer).__name__}
        elif answer["reason"] == INTERRUPTED:
            raise KeyboardInterrupt
        self.rows[number] = replace(row, **answer)
        if self.ledger:
            self.ledger.append(self.rows[number])

    def _identify(self, M: Any) -> dict[str, Any]:
        system = as_system(M, self.form)[0]
        digest = hashlib.sha256(f"{self.method} {self.form} {system.n}".encode())
        for member in system.matrices:
            for part in (member.data, member.indices, member.indptr) if system.sparse else (member,):
                digest.update(part.tobytes())
        return {"n": system.n, "digest": "h" + digest.hexdigest()[:24]}  # the letter keeps it text in a spreadsheet


def _items(matrices: Any, reading: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """Names and matrices, with files read one at a time and stacks taken apart."""
    named = isinstance(matrices, Mapping)
    for key, item in matrices.items() if named else enumerate(matrices):
        if not isinstance(item, str | os.PathLike):
            name, values = str(key), getattr(item, "values", item)
        else:
            name = str(key) if named else os.fspath(item)
            try:
                item = read_array(item, **reading)
            except ReadError as error:
                item = error
            values = getattr(item, "values", None)
        if getattr(values, "ndim", 2) == 3:
            yield from ((f"{name}[{k}]", M) for k, M in enumerate(values))
        else:
            yield name, item


def _count(matrices: Any) -> int:
    """How many matrices there are, as far as can be told without reading a file."""
    if isinstance(matrices, str) or not isinstance(matrices, Sized):
        return 0
    if not isinstance(matrices, Mapping):
        return len(matrices)
    arrays: list[Any] = [getattr(item, "values", item) for item in matrices.values()]
    return sum(len(values) if getattr(values, "ndim", 2) == 3 else 1 for values in arrays)


def _decide(M: Any, method: str, form: str, time_limit: float | None) -> dict[str, Any]:
    result = rescale(M, method, form=form, time_limit=time_limit)
    return {"verdict": str(result.verdict), "iterations": result.iterations, "reason": result.reason}
