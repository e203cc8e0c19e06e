"""The dates of the snapshots that a book has taken in."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date

from ledger.importers.drafts import Event
from ledger.inputs.state import State
from projections.dates import day_of


@dataclass(frozen=True)
class SnapshotTaken:
    """A `register_imported` event."""

    row: int
    day: int
    register: str
    portfolio: str
    complete: bool
    left_open: Sequence[str]


def snapshots(state: State) -> list[SnapshotTaken]:
    """Those in force, by date."""
    rows = state.of_type("register_imported")
    chosen = state.rows.select(rows)
    taken = [
        SnapshotTaken(
            row,
            day,
            fields["source"],
            fields.get("portfolio", ""),
            fields.get("complete", False),
            fields.get("left_open", ()),
        )
        for row, day, fields in zip(rows.tolist(), chosen["day"].tolist(), chosen.fields(), strict=True)
    ]
    return sorted(taken, key=lambda each: each.day)


def snapshot_events(state: State, register: str, day: date, complete: Mapping[str, bool]) -> list[Event]:
    """Record a snapshot of some portfolios, each `complete` or not, unless the book has it already."""
    taken = {
        each.portfolio for each in snapshots(state) if (each.register, each.day) == (register, day_of(day))
    }
    return [
        snapshot_event(register, day, portfolio, complete=whole)
        for portfolio, whole in complete.items()
        if portfolio not in taken
    ]


def snapshot_event(register: str, day: date, portfolio: str, *, complete: bool) -> Event:
    given = {"portfolio": portfolio, "complete": complete}
    event = {"type": "register_imported", "date": str(day), "source": register}
    return event | {name: value for name, value in given.items() if value}
