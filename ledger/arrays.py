"""Passing columns between numpy and Arrow without copies.

Arrow's own conversions import pandas where it is installed, which takes longer than a whole small append.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

Array = NDArray[Any]

_NUMBERS = ("int8", "int16", "int32", "int64", "uint8", "uint16", "uint32", "uint64", "float32", "float64")
_DTYPES = {pa.from_numpy_dtype(dtype).id: dtype for dtype in map(np.dtype, _NUMBERS)}


def to_arrow(values: Array) -> pa.Array:
    if values.dtype == bool:
        bits = np.packbits(values, bitorder="little")
        return pa.Array.from_buffers(pa.bool_(), len(values), [None, pa.py_buffer(bits)])
    buffer = pa.py_buffer(np.ascontiguousarray(values))
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [None, buffer])


def to_numpy(column: pa.Array, absent: float = 0) -> Array:
    """Read a column of numbers or flags, with `absent` for null. The result may be read-only."""
    if pa.types.is_boolean(kind := column.type):
        values = _bits(column.buffers()[1], column)
    else:
        dtype = _DTYPES[kind.id]
        if not len(column):
            return np.empty(0, dtype)
        values = np.frombuffer(column.buffers()[1], dtype, len(column), column.offset * dtype.itemsize)
    return np.where(is_given(column), values, values.dtype.type(absent)) if column.null_count else values


def is_given(column: pa.Array) -> NDArray[np.bool_]:
    return _bits(column.buffers()[0], column) if column.null_count else np.ones(len(column), bool)


def _bits(buffer: pa.Buffer, column: pa.Array) -> NDArray[np.bool_]:
    bits = np.unpackbits(np.frombuffer(buffer or b"", np.uint8), bitorder="little")
    return bits[column.offset : column.offset + len(column)].view(bool)


def exact_sum(integers: Array) -> int:
    """Add 64-bit integers in halves, so that the total cannot overflow."""
    return (int((integers >> 32).sum()) << 32) + int((integers & 0xFFFFFFFF).sum())


def texts(values: Sequence[str]) -> pa.Array:
    return blobs([value.encode(errors="replace") for value in values]).view(pa.string())


def blobs(values: Sequence[bytes]) -> pa.Array:
    offsets = np.zeros(len(values) + 1, np.int32)
    np.cumsum(np.fromiter(map(len, values), np.int32, len(values)), out=offsets[1:])
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(b"".join(values))]
    return pa.Array.from_buffers(pa.binary(), len(values), buffers)


def holds_only(texts: pa.Array, characters: bytes) -> bool:
    """Look at a column's bytes all at once, which is far quicker than a search of each cell.

    A slice may be denied for the bytes of its neighbours.
    """
    return not bytes(texts.buffers()[2] or b"").translate(None, characters)


def pick(column: pa.Array, places: Array) -> pa.Array:
    """Take values by place, with null for a place below zero."""
    return column.take(with_nulls(places, places >= 0))


def with_nulls(values: Array, given: NDArray[np.bool_]) -> pa.Array:
    whole = to_arrow(values)
    return pa.Array.from_buffers(whole.type, len(whole), [to_arrow(given).buffers()[1], whole.buffers()[1]])


def whole(column: pa.ChunkedArray) -> pa.Array:
    if column.num_chunks == 1:
        return column.chunk(0)
    return pa.concat_arrays(column.chunks or [pa.nulls(0, column.type)])
