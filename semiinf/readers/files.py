"""Opens and decompresses a file, passes it to the reader for its format, and validates the matrix."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from semiinf.readers import limits
from semiinf.readers.contents import Contents
from semiinf.readers.grids import streaming
from semiinf.readers.labelled import LabelledMatrix, batch
from semiinf.readers.options import ReadError, ReadOptions
from semiinf.readers.tables import draws, extraction

Source = str | os.PathLike[str]
_COMPRESSIONS: dict[bytes, Any] = {rb"\x1f\x8b": gzip, rb"BZh\d1AY&SY": bz2, rb"\xfd7zXZ\x00": lzma}


def read_matrix(source: Source, **choices: Any) -> LabelledMatrix:
    """Read one square real matrix from a file, with its labels.

    Parameters
    ----------
    source : str or path
        The file, or "-" for standard input. Its format is known by its content.
    **choices
        The command line's flags, which are needed only where the file leaves a doubt.

        sheet : str or int
            A sheet's name, or its number from 1.
        range : str
            The matrix's cells, such as "B3:L13", with or without its labels.
        variable : str
            An array among several, such as "A" or "sys.A", or a list of them.
        missing : {"refuse", "zero"}
            What to do with blank cells and NA.
        labels : {"none", "rows", "columns", "both"}
            Which sides of the table hold labels.
        delimiter, decimal, encoding, format : str
            How to read text. ``CHOICES`` has the values of ``decimal`` and ``format``.
        pivot : str or sequence of str
            A long table's headings for the rows, the columns and the values, or for the pairs and the values.
        by : str or sequence of str
            The headings that tell a long table's matrices apart. Only ``read_array`` returns several.
        growth : str
            The column, row, variable or other file that holds growth rates.
        flows : bool
            Divide input-output flows by each sector's total output.
        total_output : str
            The row, column or variable that holds it, if no sums show it.

    Returns
    -------
    LabelledMatrix
        Its ``notes`` say what was left out or changed.

    Raises
    ------
    ReadError
        If the file holds no such matrix, or could mean more than one.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("pond.csv").write_text(",r,moss,mite\\nmoss,0.8,-1,-0.2\\nmite,0.5,0.3,-0.9")
    >>> found = read_matrix("pond.csv", growth="r")
    >>> found.labels, found.values.tolist(), found.growth.tolist()
    (('moss', 'mite'), [[-1.0, -0.2], [0.3, -0.9]], [0.8, 0.5])
    """
    found = read_array(source, **choices)
    if found.is_batch:
        raise ReadError(
            f"{source}: it holds a stack of {len(found.values)} matrices; use read_array, or pass it to rescale_many"
        )
    return found


def read_array(source: Source, **choices: Any) -> LabelledMatrix:
    """Read one matrix or a batch: a stack, a table of draws, a list, or the groups of a long table.

    Parameters
    ----------
    source : str or path
        The file, or "-" for standard input.
    **choices
        As for ``read_matrix``.

    Returns
    -------
    LabelledMatrix
        Its ``members`` are the single matrices. In a batch they may have entries that are not finite.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("years.csv").write_text("year,to,from,effect\\n2031,ant,ant,-1\\n2032,ant,ant,-2")
    >>> found = read_array("years.csv", pivot="to,from,effect", by="year")
    >>> found.values.shape, list(found.named)
    ((2, 1, 1), ['2031', '2032'])
    """
    options, name = ReadOptions(**choices), os.fspath(source)
    with _naming(name):
        found = _checked(_matrix(_contents(name, options), options), options)
        if options.growth is None or found.growth is not None:
            return found
        # The rates are in another file, or in the part of it that follows a colon.
        path, _, part = options.growth.rpartition(":")
        path, part = (path, part) if path and not Path(options.growth).exists() else (options.growth, "")
        if not Path(path).exists() or Path(path).is_dir():
            omitted = "".join(f"; reading it {note}" for note in found.notes if note.startswith("left out"))
            raise ReadError(f"--growth {options.growth} names no row, column, variable or file{omitted}")
        from semiinf.readers.variables import rates

        with _naming(path):
            other = _contents(path, ReadOptions(decimal=options.decimal))
        return rates.from_file(found, other.grids, other.variables, path, replace(options, growth=part or None))


@contextmanager
def _naming(name: str) -> Iterator[None]:
    """Turn every failure into a ``ReadError`` that names the file."""
    plainest = None
    try:
        yield
        return
    except ReadError as error:
        cause, plainest = str(error), error.plainest
    except MemoryError:
        cause = "there is not enough memory to read it"
    except OSError as error:
        cause = error.strerror.lower() if error.strerror else f"it is damaged ({error})"
    except Exception as error:  # the libraries for binary formats raise all kinds on a damaged file
        cause = f"it is damaged, or not in the format that it seems to be ({type(error).__name__}: {error})"
    raise ReadError(f"{'standard input' if name == '-' else name}: {cause}", plainest) from None


def _contents(name: str, options: ReadOptions) -> Contents:
    if name == "-":
        data = _read_up_to(sys.stdin.buffer, limits.MAX_BYTES)
    else:
        limits.check_file(Path(name).stat().st_size)
        with Path(name).open("rb", buffering=2**20) as stream:
            if stream.seekable() and (grid := streaming.to_grid(stream, options)):
                return Contents(grids=[grid])
            data = _read_up_to(stream, limits.MAX_BYTES)
    limits.check_file(len(data))
    if compression := next((module for magic, module in _COMPRESSIONS.items() if re.match(magic, data)), None):
        compressed = len(data)
        data = _read_up_to(compression.open(io.BytesIO(data)), limits.unpacked_limit(compressed))
        limits.check_unpacked(len(data), compressed)
    if not data or data.isspace():
        raise ReadError("it is empty")
    if (compression or name == "-") and (grid := streaming.to_grid(io.BytesIO(data), options)):
        return Contents(grids=[grid])
    from semiinf.readers import formats  # it loads SciPy, which takes as long as reading a million numbers

    return formats.read(data, re.sub(r"\.(gz|bz2|xz)$", "", name.lower()), options)


def _matrix(contents: Contents, options: ReadOptions) -> LabelledMatrix:
    grids = contents.grids
    stacks = draws.stacks(grids[0], options) if len(grids) == 1 else {}
    if grids and not stacks:
        options.refuse("a table" if len(grids) == 1 else "a workbook", "variable")
        found = extraction.extract(grids, options)
    else:
        from semiinf.readers.variables import catalogue

        found = catalogue.read(contents.variables or catalogue.of_draws(stacks), options)
    return replace(found, notes=(*found.notes, *contents.notes))


def _read_up_to(stream: Any, limit: int) -> bytes:
    """All of the stream, or a little more than the limit."""
    buffer = io.BytesIO()
    while buffer.tell() <= limit and (chunk := stream.read(2**20)):
        buffer.write(chunk)
    return buffer.getvalue()


def _checked(found: LabelledMatrix, options: ReadOptions, alone: bool = True) -> LabelledMatrix:
    """Only a matrix that is ``alone`` must be finite, since one bad matrix must not make a whole batch unreadable."""
    if found.named:
        zeros = sum(int(np.isnan(M).sum()) for M in found.values if isinstance(M, np.ndarray))
        checked = batch({name: _checked(each, options, False) for name, each in found.named.items()}, ())
        filled = (f"{zeros} missing entries read as 0",) * (zeros > 0 and options.missing == "zero")
        return replace(checked, notes=found.notes + filled)
    values, alone = found.values, alone and not found.is_batch
    if values.dtype.kind not in "biuf":
        kind = "complex" if values.dtype.kind == "c" else f"of type {values.dtype}"
        raise ReadError(f"the entries are {kind}; diagonal stability is decided for real matrices only")
    if 0 in values.shape:
        raise ReadError("the matrix is empty")
    if values.ndim not in (2, 3) or values.shape[-1] != values.shape[-2]:
        raise ReadError(f"the matrix is not square: its shape is {' x '.join(map(str, values.shape)) or 'one number'}")
    sparse = not isinstance(values, np.ndarray)
    if sparse:
        values = values.tocoo()
    values = _as_doubles(values)
    entries = values.data if sparse else values

    def place(mask: Any) -> str:
        k = int(mask.argmax())
        i, j = (values.row[k], values.col[k]) if sparse else divmod(k, len(values))
        return f"row {i + 1}, column {j + 1}"

    notes = found.notes
    if (missing := np.isnan(entries)).any() and options.missing == "zero":
        entries[missing] = 0
        notes = (*notes, f"{missing.sum()} missing entries read as 0")
    elif alone and missing.any():
        raise ReadError(
            f"it has {missing.sum()} missing (NaN) entries, the first at {place(missing)}; "
            "give --missing zero to read them as 0"
        )
    if alone and np.isinf(entries).any():
        raise ReadError(f"the matrix is not finite: {place(np.isinf(entries))} holds inf")
    return replace(found, values=values.tocsr() if sparse else values, notes=notes)


def _as_doubles(values: Any) -> Any:
    """Convert to doubles unless that could round an entry. MATLAB stores whole numbers in small integer types."""
    if values.dtype.itemsize > 8 or (values.dtype.kind in "iu" and max(int(values.max()), -int(values.min())) > 2**53):
        return values
    return values.astype(float, copy=False)
