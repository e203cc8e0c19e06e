"""One group's claims at a date as bytes: what a worker returns and the cache keeps."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ledger.replay.sections import Sections, pack_sections
from projections.facts import Columns

if TYPE_CHECKING:
    from ledger.arrays import Array  # A worker has no other use for pyarrow.

SECTIONS = (1,)
COLUMNS = {"number": "<i8", "occurred": "<i8"} | dict.fromkeys(
    ("paid", "outstanding", "present_value", "risk_adjustment"), "<f8"
)


def pack_claims(values: Columns, header: Mapping[str, Any]) -> bytes:
    return pack_sections(
        header, [vars(values)[name].astype(kind).tobytes() for name, kind in COLUMNS.items()]
    )


def read_claims(sections: Sections) -> dict[str, Array]:
    [blocks] = sections.blocks.values()
    return {
        name: np.frombuffer(block, kind) for (name, kind), block in zip(COLUMNS.items(), blocks, strict=True)
    }
