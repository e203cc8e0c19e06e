"""The layout of a cached file: sections that can be read and checked apart. Nothing in one is ever executed.

A file starts with the number of its sections, and each one's checksum and length. A section starts with the
number of its blocks and each one's length. The first section is one block, a JSON header.
"""

from __future__ import annotations

import io
import struct
import zlib
from collections.abc import Collection, Mapping, Sequence
from itertools import accumulate, pairwise
from typing import IO, Any, NamedTuple

import orjson

_MOST_SECTIONS = 8
_NUMBER = 4


class Sections(NamedTuple):
    header: Mapping[str, Any]
    blocks: Mapping[int, Sequence[memoryview]]
    """Those of each section that was asked for, counting from 1."""


def to_json(value: object) -> bytes:
    return orjson.dumps(value, option=orjson.OPT_NON_STR_KEYS | orjson.OPT_SERIALIZE_NUMPY)


def pack_sections(header: Mapping[str, Any], *sections: Sequence[bytes]) -> bytes:
    bodies = [
        b"".join([_counted(list(map(len, blocks))), *blocks]) for blocks in ([to_json(header)], *sections)
    ]
    return b"".join([_counted([n for body in bodies for n in (zlib.crc32(body), len(body))]), *bodies])


def read_sections(source: IO[bytes] | bytes, wanted: Collection[int] = ()) -> Sections:
    """Read the header and some sections. Raise ValueError unless they are whole."""
    file = io.BytesIO(source) if isinstance(source, bytes) else source
    try:
        contents = _numbers(file.read(_NUMBER * (1 + 2 * _MOST_SECTIONS)))
        checksums, sizes = contents[::2], contents[1::2]
        starts = list(accumulate(sizes, initial=_NUMBER * (1 + len(contents))))
        if starts[-1] != file.seek(0, io.SEEK_END):
            raise ValueError("wrong length")
        found = {}
        for place in (0, *wanted):
            file.seek(starts[place])
            body = memoryview(file.read(sizes[place]))
            if zlib.crc32(body) != checksums[place]:
                raise ValueError("wrong checksum")
            lengths = _numbers(body)
            ends = accumulate(lengths, initial=_NUMBER * (1 + len(lengths)))
            found[place] = [body[start:end] for start, end in pairwise(ends)]
        return Sections(orjson.loads(found.pop(0)[0]), found)
    except (struct.error, IndexError):
        raise ValueError("cut short") from None


def _counted(numbers: Sequence[int]) -> bytes:
    return struct.pack(f"<{1 + len(numbers)}I", len(numbers), *numbers)


def _numbers(data: bytes | memoryview) -> tuple[int, ...]:
    return struct.unpack_from(f"<{int.from_bytes(data[:_NUMBER], 'little')}I", data, _NUMBER)
