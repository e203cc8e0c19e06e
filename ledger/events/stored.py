"""An event as it is stored: one JSON object, whose bytes may never change their meaning.

    {"file":0,"line":7,"id":"e5","date":"2021-01-01","amount":"1200.5","contract":"C1"}

`file` is a place in the list of files in the batch's seal. From `date` on comes the *content*: the other
fields by name, with decimals as text, defaults left out and lists packed as runs. The type is the topic.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from decimal import Decimal
from functools import cache
from hashlib import blake2b
from typing import TYPE_CHECKING, Any

import orjson

from ledger.events.runs import LISTS, pack, unpack

if TYPE_CHECKING:
    from ledger.events.parts import Event

_AUTOMATIC_ID = re.compile(r"auto-([1-9][0-9]{0,8})-([1-9][0-9]{0,8})").fullmatch
_NOTHING_HASHED = blake2b(digest_size=8)
"""Copying this is quicker than starting a hash."""
_TABLES = ("spots", "shares")


def encode(event: Event, file: int, line: int, packed: Mapping[str, object] | None = None) -> bytes:
    """`packed` gives the runs of lists that are packed already, in place of the event's own."""
    fields: dict[str, object] = {"file": file, "line": line}
    given = event.__dict__
    for name, default, convert in _layout(type(event)):
        value = given[name]
        if packed and name in packed:
            fields[name] = packed[name]
        elif value is not None and (default is None or value != default):
            fields[name] = convert(value) if convert else value
    return orjson.dumps(fields, default=Decimal.__str__)


def in_stored_order(names: Iterable[str]) -> list[str]:
    return sorted((name for name in names if name != "type"), key=lambda n: (n != "id", n != "date", n))


@cache
def _layout(model: type[Event]) -> list[tuple[str, object, Any]]:
    """Each stored field, with its default and how its value is converted."""
    fields = model.model_fields
    return [
        (name, None if fields[name].is_required() else fields[name].default, _CONVERSIONS.get(name))
        for name in in_stored_order(fields)
    ]


def _keys_as_text(table: Mapping[object, object]) -> dict[str, object]:
    return {str(key): value for key, value in table.items()}


_CONVERSIONS = {**dict.fromkeys(LISTS, pack), **dict.fromkeys(_TABLES, _keys_as_text)}


def decode(topic: str, state: bytes) -> dict[str, Any]:
    """The event as a user could write it, with decimals as text."""
    fields: dict[str, Any] = orjson.loads(state)
    del fields["file"], fields["line"]
    lists = {name: unpack(fields[name]) for name in LISTS if name in fields}
    return {"type": topic.partition(".")[0], **fields, **lists}


def canonical(given: Mapping[str, Any]) -> dict[str, Any]:
    """An event as the log would give it back. Raises InvalidEvent."""
    from ledger.events.models import validate

    event = validate(given)
    return decode(event.type, encode(event, 0, 0))


def content_hash(state: bytes) -> bytes:
    """Eight bytes that tell one content from another. An id's own quotes are escaped, so cannot mislead."""
    found = _NOTHING_HASHED.copy()
    found.update(state[state.index(b',"date":') :])
    return found.digest()


def automatic_id(number: int) -> str:
    """The id of an event that came without one: its batch, and its place there counting from 1."""
    return f"auto-{number >> 32}-{(number & 0xFFFFFFFF) + 1}"


def number_in(automatic: str) -> int | None:
    found = _AUTOMATIC_ID(automatic)
    return int(found[1]) << 32 | int(found[2]) - 1 if found else None
