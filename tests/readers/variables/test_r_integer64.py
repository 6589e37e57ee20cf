"""bit64's integers, which R keeps in the bits of doubles."""

import struct

import numpy as np
import pytest

from semiinf.readers import ReadError

NA = -(2**63)
M = np.array([[3_000_000_000, 7, 0], [1, 2**53, 123_456_789_012], [2**31, 5, 40]])
NAMES = ["farms", "mills", "shops"]


def doubles(integers):
    return np.asarray(integers, dtype=np.int64).ravel(order="F").view(float)


def words(*numbers):
    return struct.pack(f">{len(numbers)}i", *numbers)


def characters(text):
    return words(0x40009, len(text)) + text.encode()


def strings(*texts):
    return words(16, len(texts)) + b"".join(map(characters, texts))


def pairs(members):
    return b"".join(words(0x402, 1) + characters(name) + value for name, value in members.items()) + words(254)


def integer64(integers, **attributes):
    values = np.asarray(integers, dtype=">i8")
    return words(0x30E, values.size) + values.tobytes(order="F") + pairs(attributes | {"class": strings("integer64")})


def saved(value, workspace=False):
    opening = b"X\n" + words(2, 0x40400, 0x20300)
    return b"RDX2\n" + opening + pairs({"M": value}) if workspace else opening + value


def saved_matrix(A):
    return integer64(A, dim=words(13, 2, *A.shape))


def saved_table(A):
    attributes = {
        "names": strings("sector", *NAMES),
        "row.names": words(13, 2, -(2**31), -3),
        "class": strings("data.table", "data.frame"),
        ".internal.selfref": words(22, 254, 254),
    }
    return words(0x313, 4) + strings(*NAMES) + b"".join(map(integer64, A.T)) + pairs(attributes)


def pasted(integers, more=""):
    numbers = ", ".join(f"{each:.15g}".replace("nan", "NaN") for each in doubles(integers))
    return f'structure(c({numbers}), {more}class = "integer64")'


def pasted_matrix(A):
    return pasted(A, "dim = c(3L, 3L), ")


def pasted_table(A):
    columns = ", ".join(f"{name} = {pasted(column)}" for name, column in zip(NAMES, A.T, strict=True))
    return (
        f'structure(list(sector = c("farms", "mills", "shops"), {columns}), row.names = c(NA, -3L), '
        'class = c("data.table", \n"data.frame"), .internal.selfref = <pointer: 0x55d5c8a3e1f0>)'
    )


@pytest.mark.parametrize("workspace", [False, True])
@pytest.mark.parametrize("layout", [saved_matrix, saved_table])
def test_saved(read, layout, workspace):
    pytest.importorskip("rdata")
    signed = M * [[1, -1, 1], [-1, -1, 1], [-1, 1, 1]]
    assert read(saved(layout(signed), workspace)).values.tolist() == signed.tolist()
    with pytest.raises(ReadError, match="missing"):
        read(saved(layout(np.where(M == 5, NA, M)), workspace))


@pytest.mark.parametrize("layout", [pasted_matrix, pasted_table])
def test_pasted(read, layout):
    found = read(layout(M))
    assert found.values == pytest.approx(M, rel=1e-14)
    assert any("may be an NA" in note for note in found.notes)
    with pytest.raises(ReadError, match="missing"):
        read(layout(np.where(M == 5, NA, M)))
    with pytest.raises(ReadError, match="negative"):
        read(layout(-M))


def test_a_vector_is_decoded_once(read):
    text = f"v <- {pasted([3_000_000_000, 1, 2, 3])}\nA <- structure(v, dim = c(2L, 2L))"
    assert read(text, variable="A").values.tolist() == [[3e9, 2], [1, 3]]
