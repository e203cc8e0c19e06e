"""Single events, read from the log itself."""

from collections.abc import Iterable
from typing import Any

from ledger.events.stored import decode
from ledger.store import DamagedBookError, Store, split_number


def contents(store: Store, numbers: Iterable[int]) -> list[dict[str, Any]]:
    """The events as a user could write them, with decimals as text. An automatic id is left out."""
    wanted = [int(number) for number in numbers]
    records = store.records(wanted)
    events = []
    for number in wanted:
        try:
            events.append(decode(*records[number]))
        except (ValueError, LookupError, TypeError, AttributeError):
            position, index = split_number(number)
            raise DamagedBookError(
                f"{store.name} is damaged: in batch {position}, record {index} is not an event"
            ) from None
    return events
