"""``rescale_many``: one verdict for each of many matrices."""

from __future__ import annotations

import hashlib
import itertools
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sized
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from semiinf.diagstab.batch.job import Job, answer
from semiinf.diagstab.batch.ledger import Ledger
from semiinf.diagstab.batch.table import BOUNDS, ERROR, Row, Table
from semiinf.diagstab.inputs import as_growth, as_system, require_community
from semiinf.diagstab.methods.limits import INTERRUPTED
from semiinf.diagstab.rescaling import rescale
from semiinf.engine import Array
from semiinf.parallel import Task, run_tasks
from semiinf.progress import Progress
from semiinf.readers import LabelledMatrix, ReadError, read_array


def rescale_many(
    matrices: Any,
    method: str = "auto",
    *,
    form: str = "matrix",
    growth: Any = None,
    margin: bool = False,
    repair: bool = False,
    time_limit: float | None = None,
    jobs: int = 1,
    executor: Executor | None = None,
    output: str | os.PathLike[str] | None = None,
    reading: Mapping[str, Any] | None = None,
    progress: bool = True,
) -> Table:
    """Decide each of many matrices, such as the draws of a posterior.

    Parameters
    ----------
    matrices : 3-D array, or list or dict of matrices and file names
        A bad matrix gets a row with the verdict "error".
    method, form : str
        As for ``rescale``.
    growth : array, Series, dict, DataFrame or list, optional
        Growth rates as for ``equilibrium``: one set for all the matrices, or a set for each, as the rows of an
        array or a DataFrame, or in a dict under the matrices' names.
    margin, repair : bool
        Whether to add these bounds to each row.
    time_limit : float, optional
        In seconds, for each matrix.
    jobs : int
        The number of local processes.
    executor : concurrent.futures.Executor, optional
        Does the work in their place.
    output : path, optional
        A CSV file to which rows are saved as they finish. A second run solves only what it lacks.
    reading : dict, optional
        The keywords of ``read_matrix``, for the files.
    progress : bool
        Whether to show a count on a terminal.

    Returns
    -------
    Table
        A row for each matrix, the ``share`` that is rescalable, and each species' ``survival``.
        Ctrl-C returns the rows so far.

    Raises
    ------
    ConnectionError
        If a Dask scheduler goes away. Its ``table`` has the rows so far.

    Examples
    --------
    >>> table = rescale_many({"weak": [[2, 1], [1, 2]], "strong": [[1, 2], [2, 1]]}, repair=True)
    >>> [(row.name, row.verdict, round(row.repair_upper, 4)) for row in table.rows]
    [('weak', 'rescalable', -1.0), ('strong', 'not_rescalable', 1.0)]
    """
    if getattr(matrices, "ndim", 3) == 2:
        raise ValueError("rescale_many takes many matrices, such as an array of shape (k, n, n); for one, use rescale")
    asked = {"margin": margin, "repair": repair, "growth": growth is not None or "growth" in (reading or {})}
    job = Job(method, form, time_limit, tuple(name for name in asked if asked[name]))
    table, failure = Batch(job, output, growth).run(matrices, reading or {}, executor, jobs, progress)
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
        job: Job,
        output: str | os.PathLike[str] | None,
        growth: Any = None,
        observe: Callable[[str, LabelledMatrix], None] = lambda name, found: None,
    ) -> None:
        # Bad arguments fail here, and not in every row.
        rescale([[1.0]], job.method, form=job.form, time_limit=job.time_limit)
        if "growth" in job.further:
            require_community(job.form)
        self.job, self.output, self.growth, self.observe = job, output, growth, observe
        self.ledger: Ledger | None = None
        self.rows: dict[int, Row] = {}

    def run(
        self, matrices: Any, reading: Mapping[str, Any], executor: Executor | None, jobs: int, progress: bool = True
    ) -> tuple[Table, Disconnected | None]:
        matrices = [matrices] if isinstance(matrices, str | os.PathLike) else matrices
        items = _with_rates(_items(matrices, reading, self.observe), self.growth)
        if self.output is not None:
            self.ledger = Ledger(Path(self.output), self.job.columns)
        tasks, total = self.tasks(items), _count(matrices)
        ending: BaseException | None = None
        try:
            with Progress(progress) as meter:
                for (number, row), cells in run_tasks(answer, tasks, executor, jobs):
                    self.finish(number, row, cells)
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

    def tasks(self, items: Iterable[tuple[str, Any, Any]]) -> Iterator[Task]:
        """The matrices that need solving. The others get their rows on the way."""
        bounds = [column for column in self.job.columns if column in BOUNDS]
        for number, (name, M, rates) in enumerate(items):
            try:
                if isinstance(M, ReadError):
                    raise M
                n, digest, r = self._identify(M, rates)
            except ValueError as error:
                self.finish(number, Row(name, 0, ERROR, 0, "", ""), error)
                continue
            earlier = self.ledger.decided.get(digest) if self.ledger else None
            row = replace(earlier, name=name) if earlier else Row(name, n, ERROR, 0, "", digest)
            if earlier and all(getattr(earlier, column) is not None for column in bounds):
                self.rows[number] = row
            else:
                yield (number, row), (M, r, self.job)

    def finish(self, number: int, row: Row, cells: dict[str, Any] | BaseException) -> None:
        if isinstance(cells, BaseException):
            cells = {"verdict": ERROR, "reason": str(cells) or type(cells).__name__}
        elif cells["reason"] == INTERRUPTED:
            raise KeyboardInterrupt
        self.rows[number] = replace(row, **cells)
        if self.ledger:
            self.ledger.append(self.rows[number])

    def _identify(self, M: Any, rates: Any) -> tuple[int, str, Array | None]:
        """The order, the digest, and the growth rates in the order of the rows."""
        (system, labels), r = as_system(M, self.job.form), None
        digest = hashlib.sha256(f"{self.job.method} {self.job.form} {system.n}".encode())
        for member in system.matrices:
            for part in (member.data, member.indices, member.indptr) if system.sparse else (member,):
                digest.update(part.tobytes())
        if "growth" in self.job.further:
            r = as_growth(getattr(M, "growth", None) if rates is None else rates, system.n, labels)
            digest.update(r.tobytes() + ascii(labels).encode())
        return system.n, "h" + digest.hexdigest()[:24], r  # the letter keeps it text in a spreadsheet


def _with_rates(items: Iterable[tuple[str, Any]], growth: Any) -> Iterator[tuple[str, Any, Any]]:
    """Each name and matrix with its own row of ``growth``, or with all of it if it is one set of rates."""
    if hasattr(growth, "columns") and 1 not in growth.shape:
        growth = [line for _, line in growth.iterrows()]
    if isinstance(growth, Mapping) and any(map(np.iterable, growth.values())):
        yield from ((name, M, growth.get(name)) for name, M in items)
    elif isinstance(growth, list | tuple | np.ndarray) and any(map(np.iterable, growth)):
        for item, rates in itertools.zip_longest(items, growth):
            if item is None or rates is None:
                raise ValueError(f"growth has {len(growth)} rows; give one for each matrix, or one vector for all")
            yield *item, rates
    else:
        yield from ((name, M, growth) for name, M in items)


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
