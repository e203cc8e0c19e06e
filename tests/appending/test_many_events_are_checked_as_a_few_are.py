"""A long run of events is checked as a table. Each must fare just as it does by itself."""

import json
from datetime import date
from decimal import Decimal
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest

from ledger.appending import reading
from ledger.events.columns import ColumnEncoder, as_table
from ledger.intake.events import Chunk

EVENTS = [
    json.loads(line)
    for path in sorted(Path(__file__).parent.glob("*.jsonl"))
    for line in path.read_text("utf-8").splitlines()
]
CLAIM = {"type": "claim_incurred", "date": "2021-02-01", "group": "G", "claim": "K", "amount": 1}
SOUND = [CLAIM, CLAIM | {"bulk": True}, CLAIM | {"bulk": False}, CLAIM | {"occurred": "2021-01-01"}]
VALUES = [None, True, False, 0, -7, 2.50, -0.0, 1e-5, 1e13, float("nan"), Decimal("1E+3"), Decimal("10.00")]
VALUES += ["", " K", "é", 'a"b', "1.50", b"K", "2021-02-30", "2020-01-01", date(2021, 1, 1), [], "x" * 201]


def outcome(events, monkeypatch, fewest, fewest_in_a_part=1):
    monkeypatch.setattr(reading, "_FEWEST_IN_A_PART", fewest_in_a_part)
    monkeypatch.setattr(reading, "_FEWEST_IN_COLUMNS", fewest)
    monkeypatch.setattr(reading, "MOST_PROBLEMS", 10**6)
    read = reading.Reading()
    read.add(iter([Chunk("file", range(1, len(events) + 1), events)]), {}, lambda count: None)
    columns = pa.Table.from_batches(read.drafts())
    return (
        [read.record(place) for place in range(len(columns))],
        repr(columns.to_pydict()),
        [str(problem) for problem in (*read.problems, *read.suspect_values)],
    )


def spoilt():
    """An event of each flat shape, and then each of its fields with each of the values."""
    flat = [each for each in EVENTS if not {list, dict} & set(map(type, each.values()))]
    for event in {tuple(each): each for each in [*flat, *SOUND]}.values():
        yield event
        yield from (event | {name: value} for name in (*event, "premium", "unknown") for value in VALUES)


@pytest.mark.parametrize(
    "events",
    [
        SOUND,
        EVENTS,
        list(spoilt()),
        [*SOUND, CLAIM | {"date": "2021-02-012", "occurred": "021-01-01"}][::-1],
        [*SOUND, CLAIM | {"claim": "\ud800"}],
    ],
    ids=["sound", "every type", "spoilt", "dates that run together", "half a character"],
)
def test_the_same_bytes_columns_and_faults_come_of_either_way(events, monkeypatch):
    one_by_one = outcome(events, monkeypatch, 10**9)
    assert outcome(events, monkeypatch, 1) == one_by_one == outcome(events, monkeypatch, 1, 10**9)


def test_ordinary_events_take_the_quick_way():
    events = [*SOUND, CLAIM | {"amount": Decimal("12.50")}, CLAIM | {"amount": 0.1}, CLAIM | {"payments": []}]
    encoded = ColumnEncoder().encode(as_table(events), 0, np.arange(len(events)))
    assert encoded.plain.tolist() == [True] * 6 + [False]
