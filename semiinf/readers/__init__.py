"""File -> labelled matrix. An ambiguous file is refused, with the choice that settles it.

``CHOICES`` has the values that ``read_matrix`` accepts for ``missing``, ``labels``, ``decimal`` and ``format``.
"""

import typing as _typing

from semiinf.lazy import exports as _exports

if _typing.TYPE_CHECKING:
    from semiinf.readers.files import read_array as read_array
    from semiinf.readers.files import read_matrix as read_matrix
    from semiinf.readers.labelled import LabelledMatrix as LabelledMatrix
    from semiinf.readers.labelled import from_frame as from_frame
    from semiinf.readers.options import CHOICES as CHOICES
    from semiinf.readers.options import ReadError as ReadError

_HOMES = {
    "files": ("read_matrix", "read_array"),
    "labelled": ("LabelledMatrix", "from_frame"),
    "options": ("ReadError", "CHOICES"),
}
__all__, __getattr__, __dir__ = _exports(__name__, _HOMES)
