"""mat files. SciPy reads arrays, structs and cells, and mat-io reads objects and version 7.3.

Both take the memory that a file asks for, so its sizes are checked here first.
"""

from __future__ import annotations

import io
import itertools
import math
import struct
import tempfile
import warnings
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any

import scipy.io
import scipy.sparse

from semiinf.readers import extras, limits
from semiinf.readers.labelled import LabelledMatrix
from semiinf.readers.options import ReadError, ReadOptions
from semiinf.readers.variables import matlab_values
from semiinf.readers.variables.variable import Unreadable, Variable, Variables, root, stacked, validated_sparse

#: The version 5 format's codes for the types of elements.
_ARRAY, _COMPRESSED = 14, 15
#: Its codes for the classes of arrays.
_CHAR, _SPARSE, _NUMBERS, _FUNCTION, _OPAQUE = 4, 5, range(6, 16), 16, 17
_HEADER = 128
_HDF5_NUMBERS = {"double", "single", "logical", *(f"{u}int{b}" for u in ("", "u") for b in (8, 16, 32, 64))}

#: An element's type code and content.
_Element = tuple[int, memoryview]


def read(data: bytes, options: ReadOptions) -> Variables:
    roots = {root(name) for name in (options.variable, options.total_output, options.growth) if name is not None}

    def wanted(name: str) -> bool:
        """Once a variable is named, other containers need not be opened."""
        return options.variable is None or name in roots or "*" in roots

    version = _version_4 if 0 in data[:4] else _version_7_3 if data[124:126] == b"\x00\x02" else _Version5
    with warnings.catch_warnings(action="ignore"):
        return dict(version(data, wanted))


def _array(shape: tuple[int, ...], sparse: bool, load: Callable[[], Any]) -> Variable:
    @cache
    def checked() -> LabelledMatrix:
        (limits.check_sparse if sparse else limits.check_dense)(shape)
        with warnings.catch_warnings(action="ignore"):
            values = load()
        return LabelledMatrix(validated_sparse(values) if sparse else stacked(values))

    return Variable(shape, checked, draws_last=True)


def _container(name: str, load: Callable[[], Any]) -> Variables:
    try:
        return dict(matlab_values.flatten(name, load(), set()))
    except ReadError as error:
        return {name: Unreadable(f"cannot be read, as {error}")}
    except Exception as error:  # the libraries raise all kinds on what they do not know
        return {name: Unreadable(f"cannot be read ({type(error).__name__}: {error})")}


def _load_with_scipy(data: bytes, name: str) -> Any:
    return scipy.io.loadmat(io.BytesIO(data), variable_names=[name])[name]


def _load_with_matio(data: bytes, name: str) -> Any:
    matio = extras.load("matio", "it holds a MATLAB object")
    with tempfile.TemporaryDirectory() as folder:  # the library takes only a path
        (path := Path(folder) / "copy.mat").write_bytes(data)
        return matio.load_from_mat(str(path), variable_names=[name])[name]


def _version_4(data: bytes, _: Callable[[str], bool]) -> Iterator[tuple[str, Variable]]:
    for name, shape, kind in scipy.io.whosmat(io.BytesIO(data)):
        if kind != "char":
            yield name, _array(shape, kind == "sparse", partial(_load_with_scipy, data, name))


@dataclass(frozen=True)
class _Header:
    kind: int
    shape: tuple[int, ...]
    name: str
    classname: str = ""

    @property
    def may_hold_numbers(self) -> bool:
        return self.kind not in (_CHAR, _FUNCTION) and self.classname not in matlab_values.NO_NUMBERS


class _Version5:
    """A sequence of tagged elements, each an array or a compressed one. Containers hold such sequences."""

    def __init__(self, data: bytes, wanted: Callable[[str], bool]) -> None:
        self._data, self._wanted = data, wanted
        self._order = "<" if data[126:128] == b"IM" else ">"
        self._stored = [(self._header(self._unpacked(*each, 4096)), each) for each in self._elements(data, _HEADER)]
        self._bytes = self._objects = 0

    def __iter__(self) -> Iterator[tuple[str, Variable | Unreadable]]:
        for header, element in self._stored:
            load = partial(self._load, header, element)
            if header.name and (header.kind == _SPARSE or header.kind in _NUMBERS):
                yield header.name, _array(header.shape, header.kind == _SPARSE, load)
            elif header.name and header.may_hold_numbers and self._wanted(header.name):
                yield from _container(header.name, load).items()

    def _load(self, header: _Header, element: _Element) -> Any:
        array = self._unpacked_within_limit(element, 16 * math.prod(header.shape) if header.kind in _NUMBERS else 0)
        if self._check(array) and self._has_subsystem:
            return _load_with_matio(self._data, header.name)
        if header.kind == _OPAQUE:
            return Unreadable(f"is a MATLAB object of class {header.classname}, whose contents are not in the file")
        tag = struct.pack(f"{self._order}II", _ARRAY, len(array))
        return _load_with_scipy(b"".join([self._data[:_HEADER], tag, array]), header.name)

    @cached_property
    def _has_subsystem(self) -> bool:
        """The contents of objects are in a nameless array of bytes, which is laid out like a file of its own."""
        nameless = [self._unpacked_within_limit(element, 0) for header, element in self._stored if not header.name]
        for array in nameless:
            self._check(array)
            for _, inner in self._elements([*self._elements(array)][-1][1], 8):
                self._check(inner)
        return bool(nameless)

    def _elements(self, data: bytes | memoryview, at: int = 0, enter: bool = False) -> Iterator[_Element]:
        """With ``enter``, also those inside arrays. The libraries ignore an array's length, and Octave misstates it."""
        data = memoryview(data)
        while at + 8 <= len(data):
            kind, size = struct.unpack_from(f"{self._order}II", data, at)
            if kind >> 16:  # a small element, whose data are inside its eight-byte tag
                yield kind & 0xFFFF, data[at + 4 : at + 4 + (kind >> 16)]
                at += 8
            elif enter and kind == _ARRAY:
                at += 8
                yield kind, data[at : len(data) if size else at]
            elif enter and at + 8 + size > len(data):
                raise ReadError("it is damaged or cut short: an array is longer than what holds it")
            else:
                yield kind, data[at + 8 : at + 8 + size]
                at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)

    def _unpacked(self, kind: int, content: memoryview, limit: int) -> memoryview:
        return memoryview(zlib.decompressobj().decompress(content, limit))[8:] if kind == _COMPRESSED else content

    def _unpacked_within_limit(self, element: _Element, allowed: int) -> memoryview:
        """Decompress an element. Bytes beyond ``allowed`` count towards the file's limit for compressed data."""
        array = self._unpacked(*element, max(limits.unpacked_limit(len(self._data)) - self._bytes, 0) + allowed + 16)
        self._bytes += max(len(array) - allowed, 0)
        limits.check_unpacked(self._bytes, len(self._data))
        return array

    def _header(self, array: memoryview) -> _Header:
        parts = self._elements(array)
        kind = struct.unpack_from(f"{self._order}I", next(parts)[1])[0] & 0xFF
        first, second = (bytes(next(parts)[1]) for _ in range(2))
        if kind == _OPAQUE:
            return _Header(kind, (), first.decode("latin-1"), bytes(next(parts)[1]).decode("latin-1"))
        return _Header(kind, struct.unpack(f"{self._order}{len(first) // 4}i", first), second.decode("latin-1"))

    def _check(self, outer: memoryview) -> bool:
        """Refuse an array that declares more than it holds, and tell whether there is an object in it."""
        inner = (content for kind, content in self._elements(outer, enter=True) if kind == _ARRAY and content)
        has_object = False
        for array in itertools.chain([outer], inner):
            header = self._header(array)
            (limits.check_sparse if header.kind == _SPARSE else limits.check_dense)(header.shape)
            if header.kind != _SPARSE and math.prod(header.shape) > len(array):
                raise ReadError(f"it declares the shape {header.shape}, but is too short to hold that")
            self._objects += math.prod(header.shape) if header.kind < _CHAR else 1
            limits.check_objects(self._objects)
            has_object |= header.kind == _OPAQUE
        return has_object


def _version_7_3(data: bytes, wanted: Callable[[str], bool]) -> Iterator[tuple[str, Variable | Unreadable]]:
    """An HDF5 file. The groups whose names start with # hold the contents of cells and objects."""
    advice = "it is in MATLAB's format 7.3", "or save it with save(..., '-v7')"
    h5py, _ = extras.load("h5py", *advice), extras.load("matio", *advice)

    def load(name: str, allowed: int) -> Any:
        with h5py.File(io.BytesIO(data)) as file:
            shared = [key for key in file if key.startswith("#") and (not allowed or "#subsystem#" in file)]
            size = _hdf5_size([file[key] for key in (name, *shared)], h5py)
        limits.check_unpacked(size - allowed, len(data))
        return _load_with_matio(data, name)

    try:
        file = h5py.File(io.BytesIO(data))
    except OSError:
        raise ReadError("it is a damaged mat file of version 7.3; save it again with save(..., '-v7')") from None
    with file:
        _refuse_links(file, h5py)
        for name, node in file.items():
            attributes = node.attrs
            classname = attributes.get("MATLAB_class", b"").decode("latin-1")
            if "MATLAB_sparse" in attributes:
                shape = int(attributes["MATLAB_sparse"]), node["jc"].size - 1
                yield name, _array(shape, True, partial(load, name, 0))
            elif classname in _HDF5_NUMBERS and "MATLAB_empty" not in attributes:
                yield name, _array(node.shape[::-1], False, partial(load, name, node.nbytes))
            elif not name.startswith("#") and classname not in matlab_values.NO_NUMBERS and wanted(name):
                yield from _container(name, partial(load, name, 0)).items()


def _refuse_links(file: Any, h5py: Any) -> None:
    if file.visititems_links(lambda _, link: None if isinstance(link, h5py.HardLink) else True):
        raise ReadError("it has links to other places, which MATLAB never writes and which are not followed")


def _hdf5_size(nodes: list[Any], h5py: Any) -> int:
    size = objects = 0
    while nodes:
        node = nodes.pop()
        objects += 1
        if isinstance(node, h5py.Group):
            nodes += node.values()
        elif node.external or node.is_virtual:
            raise ReadError("it keeps its numbers in other files, which are not followed")
        else:
            size += node.nbytes
            objects += node.size * node.dtype.hasobject
            if "MATLAB_empty" in node.attrs and node.size < 64:  # an empty array stores its shape as its data
                objects += math.prod(node[()].ravel().tolist())
        limits.check_objects(objects)
    return size
