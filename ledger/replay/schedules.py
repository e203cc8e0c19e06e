"""One group's schedules as bytes: what a worker returns and the cache keeps."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from typing import Any

import orjson

from ledger.replay.sections import Sections, pack_sections, to_json
from projections.results import ClaimChange, LossTest, NewBusiness, Outstanding, Schedules

SECTIONS = (1,)
_TABLES = ("outstanding", "claims", "new_business", "loss_tests")


def pack_schedules(schedules: Schedules, header: Mapping[str, Any]) -> bytes:
    rows: dict[str, Any] = {name: list(map(tuple, getattr(schedules, name))) for name in _TABLES}
    return pack_sections({**header, "group": schedules.group}, [to_json(replace(schedules, **rows))])


def read_schedules(sections: Sections) -> Schedules:
    stored, day = Schedules(**orjson.loads(sections.blocks[1][0])), date.fromisoformat
    rows: Mapping[str, Any] = vars(stored)
    return replace(
        stored,
        outstanding=[Outstanding(on, kind, day(due), *rest) for on, kind, due, *rest in rows["outstanding"]],
        claims=list(map(ClaimChange._make, rows["claims"])),
        new_business=[NewBusiness(day(on), *rest) for on, *rest in rows["new_business"]],
        margin_runoff={day(end): share for end, share in rows["margin_runoff"].items()},
        loss_tests=[LossTest(day(on), *rest) for on, *rest in rows["loss_tests"]],
    )
