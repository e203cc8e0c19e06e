"""A file's bytes: read, decompressed and recognised by content, whatever the file is called."""

import gzip
import hashlib
import io
import sys
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import field
from os import PathLike, fspath, fstat
from typing import Literal, Protocol

from ledger.intake import limits
from ledger.intake.problems import InputError, refusal
from projections.frozen import frozen

FilePath = str | PathLike[str]
Format = Literal["text", "workbook", "parquet"]

_BLOCK = 1 << 24
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_NOT_READ = {
    b"%PDF": "a PDF document",
    b"SQLite format 3": "a SQLite database",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"\xfd7zXZ": "compressed with xz",
    b"BZh91AY": "compressed with bzip2",
    b"\x28\xb5\x2f\xfd": "compressed with zstd",
    b"7z\xbc\xaf": "a 7z archive",
    b"\x1f\x8b": "compressed twice",
}


class _Readable(Protocol):
    def read(self, size: int, /) -> bytes: ...


@frozen
class File:
    name: str
    data: bytes
    """Decompressed."""
    format: Format

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.data).hexdigest()


@frozen
class InMemory:
    """Content that stands in for a path, such as an upload. Its name is only a label, and is never opened."""

    name: str
    data: bytes = field(repr=False)

    def __fspath__(self) -> str:
        return self.name

    def __str__(self) -> str:
        return self.name


def load(path: FilePath) -> File:
    """Read a file, or standard input for `-`."""
    name = fspath(path)
    try:
        if isinstance(path, InMemory):
            data = path.data
        elif name == "-":
            name = "standard input"
            data = _read_all(name, sys.stdin.buffer, limits.MOST_BYTES)
        else:
            with open(path, "rb") as stream:
                size = fstat(stream.fileno()).st_size
                if size > limits.MOST_BYTES:
                    raise too_big(name, limits.MOST_BYTES)
                data = stream.read() if size else _read_all(name, stream, limits.MOST_UNPACKED_BYTES)
    except (OSError, ValueError) as error:
        raise refusal(name, f"cannot be read: {getattr(error, 'strerror', None) or error}") from None
    with damaged_archive(name):
        if data.startswith(b"\x1f\x8b"):
            data = _read_all(name, gzip.GzipFile(fileobj=io.BytesIO(data)), room_for(data))
        if data.startswith(b"PK\x03\x04"):
            data = _unzip(name, data)
    return File(name, data, _format(name, data))


@contextmanager
def damaged_archive(name: str) -> Iterator[None]:
    try:
        yield
    except (OSError, EOFError, ValueError, RuntimeError, zlib.error, zipfile.BadZipFile) as error:
        raise refusal(name, f"is cut short or damaged, and cannot be unpacked ({error})") from None


def too_big(name: str, limit: int) -> InputError:
    return refusal(name, f"holds or unpacks to more than the limit of {limit:,} bytes; split it")


def room_for(packed: bytes) -> int:
    """How many bytes a packed file may take once unpacked."""
    return min(
        limits.MOST_UNPACKED_BYTES, max(limits.SMALL_UNPACKED_BYTES, limits.MOST_EXPANSION * len(packed))
    )


def _read_all(name: str, stream: _Readable, limit: int) -> bytes:
    blocks, size = [], 0
    while block := stream.read(_BLOCK):
        size += len(block)
        if size > limit:
            raise too_big(name, limit)
        blocks.append(block)
    return b"".join(blocks)


def _unzip(name: str, data: bytes) -> bytes:
    """Give the one file inside a zip archive. A workbook, which is an archive too, stays as it is."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    members = [m for m in archive.infolist() if not m.filename.endswith("/") and "__MACOSX" not in m.filename]
    if sum(member.file_size for member in members) > room_for(data):
        raise too_big(name, room_for(data))
    if _WORKBOOK_PARTS & set(archive.namelist()):
        return data
    if len(members) != 1:
        raise refusal(name, f"is an archive of {len(members)} files; unpack it and name the files to read")
    inner = archive.read(members[0])
    if inner.startswith(b"PK\x03\x04"):
        raise refusal(name, "is an archive inside an archive; unpack it first")
    return inner


def _format(name: str, data: bytes) -> Format:
    if data.startswith((b"PK\x03\x04", _OLD_WORKBOOK)):
        return "workbook"
    if data.startswith(b"PAR1"):
        return "parquet"
    for signature, what in _NOT_READ.items():
        if data.startswith(signature):
            raise refusal(name, f"is {what}; expected CSV, TSV, JSON Lines, xlsx or Parquet")
    return "text"
