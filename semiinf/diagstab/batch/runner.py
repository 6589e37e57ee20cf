"""``rescale_many``: one verdict for each of many matrices."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sized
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
from semiinf.readers import LabelledMatrix, ReadError, read_array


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
    If a Dask scheduler goes away, a ConnectionError is raised, whose ``table`` has them.
    """
    if getattr(matrices, "ndim", 3) == 2:
        raise ValueError("rescale_many takes many matrices, such as an array of shape (k, n, n); for one, use rescale")
    table, failure = Batch(method, form, time_limit, output).run(matrices, reading or {}, executor, jobs, progress)
    if failure:
        raise failure
    return table


class Disconnected(ConnectionError):
    """The cluster went away. ``table`` has the rows that were finished."""

    table: Table


class Batch:
    """``observe`` is shown each file or stack as it was read."""

    def __init__(
        self,
        method: str,
        form: str,
        time_limit: float | None,
        output: str | os.PathLike[str] | None,
        observe: Callable[[str, LabelledMatrix], None] = lambda name, found: None,
    ) -> None:
        rescale([[1.0]], method, form=form, time_limit=time_limit)  # bad arguments fail here, not in every row
        self.method, self.form, self.time_limit, self.output, self.observe = method, form, time_limit, output, observe
        self.ledger: Ledger | None = None
        self.rows: dict[int, Row] = {}

    def run(
        self, matrices: Any, reading: Mapping[str, Any], executor: Executor | None, jobs: int, progress: bool = True
    ) -> tuple[Table, Disconnected | None]:
        matrices = [matrices] if isinstance(matrices, str | os.PathLike) else matrices
        if self.output is not None:
            self.ledger = Ledger(Path(self.output))
        tasks, total = self.tasks(_items(matrices, reading, self.observe)), _count(matrices)
        ending: BaseException | None = None
        try:
            with Progress(progress) as meter:
                for (number, row), answer in run_tasks(_decide, tasks, executor, jobs):
                    self.finish(number, row, answer)
                    meter.show(f"{len(self.rows)}{f' of {total}' * (total >= len(self.rows))} matrices done")
        except (KeyboardInterrupt, ConnectionError) as error:
            ending = error
        table = Table(tuple(row for _, row in sorted(self.rows.items())), ending is not None)
        if self.ledger:
            self.ledger.close(table.rows)
        if not isinstance(ending, ConnectionError):
            return table, None
        saved = f", and are saved in {self.output}; the same run will resume from them" * bool(self.ledger)
        failure = Disconnected(f"{ending}. {len(table.rows)} rows were finished{saved}")
        failure.table = table
        return table, failure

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


def _items(
    matrices: Any, reading: Mapping[str, Any], observe: Callable[[str, LabelledMatrix], None]
) -> Iterator[tuple[str, Any]]:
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
        if isinstance(item, LabelledMatrix):
            observe(name, item)
            yield from item.members(name)
        elif getattr(values, "ndim", 2) == 3:
            yield from ((f"{name}[{k}]", M) for k, M in enumerate(values))
        else:
            yield name, item


def _count(matrices: Any) -> int:
    """How many matrices there are, as far as can be told without reading a file."""
    if not isinstance(matrices, Sized):
        return 0
    if not isinstance(matrices, Mapping):
        return len(matrices)
    arrays: list[Any] = [getattr(item, "values", item) for item in matrices.values()]
    return sum(len(values) if getattr(values, "ndim", 2) == 3 else 1 for values in arrays)


def _decide(M: Any, method: str, form: str, time_limit: float | None) -> dict[str, Any]:
    result = rescale(M, method, form=form, time_limit=time_limit)
    return {"verdict": str(result.verdict), "iterations": result.iterations, "reason": result.reason}
