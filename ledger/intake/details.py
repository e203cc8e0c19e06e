"""Sheets that give a nested field a row at a time, such as a contract's cash flows or a curve's spots.

A row's other columns name its event: by `id`, or by whichever of the event's fields tell it apart.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from ledger.events.models import MODELS
from ledger.intake.fields import NESTED, FieldForm
from ledger.intake.problems import Problem
from ledger.intake.records import Records
from ledger.intake.tables import InputTable

LINKS: Mapping[str, FieldForm] = {
    "id": "text",
    **{name: "text" for nested in NESTED.values() for name in nested.named_by},
    "event_date": "date",
}

_Fields = dict[str, Any]


def attach(field: str, table: InputTable, events: Iterable[_Fields]) -> Records:
    """Add a sheet's rows to the events that they name. Its problems are among the result's."""
    nested = NESTED[field]
    records = Records(table, {"date": "date", "note": "text", **LINKS, **nested.columns})
    takers = _Takers(field, events)
    for lines, rows in map(records.dictionaries, records.blocks()):
        for line, row in zip(lines, rows, strict=True):
            item = {name: row.pop(name) for name in nested.columns if name in row}
            row.pop("note", None)
            if fault := takers.add(row, item):
                records.problems.append(Problem(table.file, line, fault[0], None, fault[1]))
    return records


class _Takers:
    """The events that can hold one nested field."""

    def __init__(self, field: str, events: Iterable[_Fields]) -> None:
        types = {name for name, model in MODELS.items() if field in model.model_fields}
        self._field = field
        self._events = [event for event in events if event.get("type") in types]
        self._given = {id(event) for event in self._events if field in event}
        self._indexes: dict[tuple[str, ...], dict[tuple[Any, ...], list[_Fields]]] = {}

    def add(self, link: _Fields, item: _Fields) -> tuple[str | None, str] | None:
        """Add an item to the one event that has the link's values, or give a column and the cause."""
        field, found = self._field, self._matching(link)
        described = " and ".join(f"{name} {value}" for name, value in link.items()) or "a place for this row"
        if not found:
            return None, f"no event in the workbook that takes {field} has {described}"
        if len(found) > 1:
            return (
                None,
                f"{len(found)} events have {described}; give the id or the event_date of the one meant",
            )
        if id(event := found[0]) in self._given:
            return None, f"the event with {described} already has {field} in its own row"
        columns = NESTED[field].columns
        if not NESTED[field].keyed and len(columns) > 1:
            event.setdefault(field, []).append(item)
            return None
        if missing := next((name for name in columns if name not in item), None):
            return missing, "is blank; expected a value"
        if len(columns) == 1:
            event.setdefault(field, []).extend(item.values())
            return None
        key, value = columns
        if item[key] in event.setdefault(field, {}):
            return key, f"{item[key]} is given twice for one event"
        event[field][item[key]] = item[value]
        return None

    def _matching(self, link: _Fields) -> list[_Fields]:
        names = tuple(link)
        if names not in self._indexes:
            self._indexes[names] = defaultdict(list)
            for event in self._events:
                values = tuple(event.get(name.removeprefix("event_")) for name in names)
                self._indexes[names][values].append(event)
        found = self._indexes[names].get(tuple(link.values()), [])
        # A row that names no contract is for the group's own event, not for one of its contracts.
        return found if len(found) == 1 else [e for e in found if "contract" not in e] or found
