"""One group's schedules as bytes: what a worker returns and the cache keeps.

A file has them for its last day and for a few earlier ones: a block that lists the days, then one for each.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from datetime import date, timedelta
from typing import Any

import orjson

from ledger.replay.sections import Sections, pack_sections, to_json
from projections.dates import Calendar, add_months, date_of, day_of
from projections.results import (
    AccidentYear,
    AssetPeriod,
    ClaimChange,
    CohortLine,
    LossTest,
    NewBusiness,
    Outstanding,
    Schedules,
)

SECTIONS = (1,)
_TABLES = (
    "outstanding",
    "claims",
    "new_business",
    "loss_tests",
    "cohort",
    "accident_years",
    "acquisition_asset",
)


def days_of_notes(calendar: Calendar, reported: Iterable[int]) -> tuple[int, ...]:
    """The days whose schedules the notes at some dates read.

    Those are each date and the end of the year before it, and both again a year earlier for the comparative.
    """
    ends = [day for own in reported for day in (own, _last_year_end(calendar, own))]
    return tuple(sorted({*ends, *(int(add_months(day, -12)) for day in ends)}))


def _last_year_end(calendar: Calendar, day: int) -> int:
    return day_of(calendar.yearly.start(date_of(day)) - timedelta(1))


def pack_schedules(by_day: Mapping[int, Schedules], header: Mapping[str, Any]) -> bytes:
    [group] = {schedules.group for schedules in by_day.values()}
    return pack_sections({**header, "group": group}, schedules_blocks(by_day))


def schedules_blocks(by_day: Mapping[int, Schedules]) -> list[bytes]:
    return [to_json(list(by_day)), *map(to_block, by_day.values())] if by_day else []


def to_block(schedules: Schedules) -> bytes:
    rows: dict[str, Any] = {name: list(map(tuple, getattr(schedules, name))) for name in _TABLES}
    return to_json(vars(schedules) | rows)


def blocks_by_day(sections: Sections) -> dict[int, memoryview]:
    """Split the one section that was read, of a file of schedules or of a result."""
    [blocks] = sections.blocks.values()
    return dict(zip(orjson.loads(blocks[0]), blocks[1:], strict=True)) if blocks else {}


def read_schedules(sections: Sections, day: int) -> Schedules:
    """Raises KeyError if the file has none for that day."""
    return from_block(blocks_by_day(sections)[day])


def from_block(block: bytes | memoryview) -> Schedules:
    rows, day = orjson.loads(block), date.fromisoformat
    rows.update(
        outstanding=[Outstanding(on, kind, day(due), *rest) for on, kind, due, *rest in rows["outstanding"]],
        claims=list(map(ClaimChange._make, rows["claims"])),
        new_business=[NewBusiness(day(on), *rest) for on, *rest in rows["new_business"]],
        margin_runoff={day(end): share for end, share in rows["margin_runoff"].items()},
        loss_tests=[LossTest(day(on), *rest) for on, *rest in rows["loss_tests"]],
        acquisition_asset=[AssetPeriod(day(end), *rest) for end, *rest in rows["acquisition_asset"]],
        acquisition_run_off=list(map(tuple, rows["acquisition_run_off"])),
        cohort=[CohortLine(day(on), *rest) for on, *rest in rows["cohort"]],
        accident_years=list(map(AccidentYear._make, rows["accident_years"])),
    )
    return Schedules(**rows)
