"""File -> labelled matrix. An ambiguous file is refused, with the choice that settles it."""

import typing as _typing

from semiinf.lazy import exporter as _exporter

if _typing.TYPE_CHECKING:
    from semiinf.readers.files import read_array as read_array
    from semiinf.readers.files import read_matrix as read_matrix
    from semiinf.readers.labelled import LabelledMatrix as LabelledMatrix
    from semiinf.readers.labelled import from_frame as from_frame
    from semiinf.readers.request import CHOICES as CHOICES
    from semiinf.readers.request import ReadError as ReadError

_HOMES = {
    "files": ("read_matrix", "read_array"),
    "labelled": ("LabelledMatrix", "from_frame"),
    "request": ("ReadError", "CHOICES"),
}
__all__ = [name for names in _HOMES.values() for name in names]
__getattr__ = _exporter(__name__, _HOMES)


def __dir__() -> list[str]:
    return __all__
