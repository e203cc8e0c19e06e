"""What the audit trail needs of a book."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol, Unpack

if TYPE_CHECKING:
    from ledger.book.core import ReportOptions
    from ledger.inputs import Inputs
    from ledger.progress import Progress
    from ledger.replay.projection import BookProjection
    from ledger.store import Store


class Project(Protocol):
    def __call__(self, *, detail: bool = False, **options: Unpack[ReportOptions]) -> BookProjection: ...


class Totals(Protocol):
    """A projection with the entries summed over their tiers."""

    def __call__(self, **options: Unpack[ReportOptions]) -> BookProjection: ...


@dataclass(frozen=True)
class Source:
    store: Store
    project: Project
    totals: Totals
    inputs: Callable[[int], Inputs]
    progress: Progress
