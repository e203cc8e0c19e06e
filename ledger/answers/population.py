"""The detailed journal that a sample is drawn from.

Loading millions of entries would take longer than all the rest. So each group's entries are totalled where
they lie, in a close or in the cache, and only the groups drawn are loaded.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import date, timedelta
from functools import cache
from itertools import groupby

import numpy as np
import orjson
import pyarrow as pa
import pyarrow.compute as pc

from ledger.arrays import exact_sum, texts
from ledger.closes.history import Close, kept, sealing
from ledger.replay.database import lend_table
from ledger.replay.keys import ReplaySpec
from ledger.replay.netting import together
from ledger.replay.projection import BookProjection, with_others
from ledger.replay.replayer import Replayer
from ledger.replay.request import Request
from ledger.replay.result import ENTRY_COLUMNS, Reads, Result
from ledger.replay.views import Views
from projections.answers.sampling import GroupTotal, group_totals
from projections.dates import day_of
from projections.reports.journal import EVERY_ENTRY, EntryFilter
from projections.results import JournalLine


class Population(BookProjection):
    """`totals` cover every group selected. `journal` is sure to hold only the groups that `draw` names."""

    def __init__(
        self,
        replayer: Replayer,
        request: Request,
        only: EntryFilter,
        draw: Callable[[Sequence[GroupTotal]], set[str]],
    ) -> None:
        self._only, self._draw = only, draw
        self.totals: Sequence[GroupTotal] = ()
        super().__init__(replayer, replace(request, detail=True, reads=Reads.ENTRIES))

    def _restated(self) -> Views:
        self._request.check_selection(self._index.groups)
        return self._drawn_of(self._results(self._selected(self.position), self._detailed), date.min)

    def _reported(self, closes: Sequence[Close]) -> Views:
        correcting = self._correcting(closes)
        if correcting is None:
            whole = super()._reported(closes)
            self._add(self._totals_of(whole.journal))
            return whole
        is_open, last = not sealing(closes, self.as_of), closes[-1].through
        # Arrow lets go of the interpreter while it decodes, so the cache is read meanwhile.
        with ThreadPoolExecutor(1) as pool:
            reading = pool.submit(self._sealed_entries, closes)
            results = self._results(self._selected(self.position), self._detailed) if is_open else []
            request, self._request = self._request, replace(self._request, among=correcting)
            shown = super()._reported(closes)
            self._request, sealed = request, reading.result()
        journals = [shown.journal] if correcting else []
        lend_table(self.sql, "sealed_detail", sealed)
        self._add(total for total in self._totals_of("FROM sealed_detail") if total.group not in correcting)
        self._add(total for journal in journals for total in self._totals_of(journal))
        self.sql.unregister("sealed_detail")
        if is_open:
            rest = self._drawn_of([r for r in results if r.group not in correcting], last + timedelta(1))
            journals.append(rest.journal)
            shown = replace(shown, groups=with_others(rest.groups, shown.groups))
        drawn = texts(list(self._draw(self.totals) - correcting))
        lend_table(self.sql, "sealed_drawn", sealed.filter(pc.is_in(sealed["group"], drawn)))
        return replace(shown, journal=together("FROM sealed_drawn", *journals))

    @property
    def _detailed(self) -> ReplaySpec:
        return replace(self._spec(self.position, self.as_of), detail=True)

    def _correcting(self, closes: Sequence[Close]) -> frozenset[str] | None:
        """Name the groups that can have entries beyond the sealed ones and those of the open periods.

        None stands for all. That is so inside a sealed period, since a close stores only period ends.
        """
        if close := sealing(closes, self.as_of):
            return frozenset() if self.as_of in close.periods else None
        return self._to_correct(closes)

    def _sealed_entries(self, closes: Sequence[Close]) -> pa.Table:
        from ledger.closes.stored import read_table

        in_span = [close for close in kept(closes, self.as_of) if close.through >= (self.start or date.min)]
        group, portfolio = self._request.group, self._request.portfolio
        return read_table(
            self._replayer.store, in_span, "detail", group=group, portfolio=portfolio, coded=True
        )

    def _drawn_of(self, results: Sequence[Result], first: date) -> Views:
        """Complete the totals with the replayed entries from a day on, and load those of the groups drawn."""
        self._add(_cached_totals(results, max(first, self.start or first), self.as_of, self._only))
        drawn, spec = self._draw(self.totals), replace(self._detailed, after=day_of(first) - 1)
        return self._in_tables([r if r.group in drawn else r.without_rows() for r in results], spec)

    def _totals_of(self, journal: str) -> list[GroupTotal]:
        return group_totals(self.sql, journal, self.start, self.as_of, self._only)

    def _add(self, more: Iterable[GroupTotal]) -> None:
        parts = [list(own) for _, own in groupby(sorted([*self.totals, *more]), lambda total: total[:2])]
        self.totals = [
            own[0]._replace(entries=sum(t.entries for t in own), amount=sum(t.amount for t in own))
            for own in parts
        ]
        self._currencies.update(total.currency for total in self.totals)


def _cached_totals(
    results: Iterable[Result], start: date, end: date, only: EntryFilter
) -> Iterator[GroupTotal]:
    """As `group_totals`, but on results as the cache holds them."""
    keeps = cache(lambda line: only.keeps(*JournalLine(*orjson.loads(line))[:3]))
    for result in results:
        days, line, amount = (
            np.frombuffer(result.entries()[name], ENTRY_COLUMNS[name]) for name in ("day", "line", "amount")
        )
        inside = (days >= day_of(start)) & (days <= day_of(end))
        if only != EVERY_ENTRY:
            inside &= np.array(list(map(keeps, result.lines())), bool)[line]
        if count := int(np.count_nonzero(inside)):
            yield GroupTotal(result.currency, result.group, count, exact_sum(amount[inside]))
