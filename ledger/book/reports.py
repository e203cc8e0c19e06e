"""The journal, the trial balance, the tiers and the statements."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import date
from typing import TYPE_CHECKING, Unpack

from ledger.book.core import Core
from ledger.options import ReportOptions
from projections.errors import MeasurementError, SubledgerError
from projections.reports.choices import By, Layout, Split, Units, View

if TYPE_CHECKING:
    from projections.table import Selection, Table


class Reports(Core):
    def journal(
        self,
        *,
        detail: bool = False,
        account: str | None = None,
        movement: str | None = None,
        behind: Selection | None = None,
        limit: int | None = None,
        offset: int = 0,
        **options: Unpack[ReportOptions],
    ) -> Table:
        """List the entries, summed by period, or with `detail` cash and claim events one by one.

        `account` keeps those with that account, or one beneath it, on either side. `behind` takes a value
        from another report's `sources`, and keeps the entries behind that figure.
        """
        from projections.reports.journal import EntryFilter, journal

        only = EntryFilter(account, movement, behind)
        return journal(self.backend.project(detail=detail, **options), only, limit, offset)

    def balances(self, **options: Unpack[ReportOptions]) -> Table:
        """Give the trial balance, debits positive, with earlier financial years' results in equity."""
        from projections.reports.balances import balances

        # Debits and credits are gross, and only entries by tier keep prior-period ones apart by direction.
        gross = options.get("start") and any(seal.kind == "close" for seal in self.backend.store.seals())
        return balances(self.backend.project(**options) if gross else self.backend.totals(**options))

    def tiers(self, **options: Unpack[ReportOptions]) -> Table:
        """Give each tier's locked rate, values and accumulated OCI."""
        from projections.reports.tiers import tiers

        spanning = options.get("start")
        return tiers(
            self.backend.project(**options)
            if spanning
            else self.backend.totals(closing_tiers=True, **options)
        )

    def statement(
        self,
        *,
        layout: Layout = "ifrs17",
        by: By = "period",
        view: View = "net",
        against: date | str | None = None,
        split: Split | None = None,
        units: Units | None = None,
        **options: Unpack[ReportOptions],
    ) -> Table:
        """Give profit or loss, OCI, the balance sheet and the changes in equity, with periods as columns.

        `against` sets one span beside an earlier one, as for `bridge`. `split` gives it for each portfolio.
        `units` rounds the figures to `thousands` or `millions`, so that they still add up.
        """
        from projections.answers.variance import statement_across

        return statement_across(self.backend.totals(**options), layout, by, view, against, split, units)

    def compare(
        self,
        policies: Mapping[str, Mapping[str, object]],
        *,
        layout: Layout = "ifrs17",
        by: By = "period",
        view: View = "net",
        **options: Unpack[ReportOptions],
    ) -> Table:
        """Restate the book under each of several named sets of settings, and subtract the first.

        Each applies on top of the book's own policy, so an empty one is that policy. Two on different bases
        give the reconciliation of equity and profit from the first to the second, by cause.
        """
        from projections.policy import parse_settings
        from projections.reports.compare import MOST_POLICIES, compare

        if not 2 <= len(policies) <= MOST_POLICIES:
            raise SubledgerError(f"A comparison takes 2 to {MOST_POLICIES} policies, not {len(policies)}")
        common = parse_settings(options.get("settings") or {})
        chosen = {name: {**common, **parse_settings(settings)} for name, settings in policies.items()}
        options["restated"] = True
        own = self.backend.replayer(options.get("known"))
        basis = options.get("basis") or own.group_index(len(own.seals)).market.policies.of()["basis"]
        if len({settings.get("basis", basis) for settings in chosen.values()}) > 1:
            return self._between_bases(list(chosen.values()), basis, layout, by, view, options)
        replays = {}
        for name, settings in chosen.items():
            options["settings"] = settings
            replays[name] = replay = self.backend.totals(**options)
            # Another calendar would have another default date, and an append in between another position.
            options["as_of"], options["known"] = replay.as_of, replay.position
        return compare(replays, layout, by, view)

    def _between_bases(
        self,
        policies: Sequence[Mapping[str, str]],
        basis: str,
        layout: Layout,
        by: By,
        view: View,
        options: ReportOptions,
    ) -> Table:
        from dataclasses import replace

        from ledger.replay.bases import within_scope
        from ledger.replay.request import Request
        from ledger.replay.result import Reads
        from projections.reports.between_bases import between_bases

        if len(policies) != 2 or layout != "ifrs17":
            raise SubledgerError("A comparison across bases takes two policies, and has no other layout")
        replayer, sides, left_out = self.backend.replayer(options.get("known")), [], dict[str, str]()
        for settings in policies:
            request = replace(
                Request.of(options | {"settings": {"basis": basis, **settings}, "basis": None}, detail=False),
                reads=Reads.TOTALS,
            )
            side, refused = within_scope(replayer, request)
            sides.append(side)
            options["as_of"], left_out = side.as_of, {**left_out, **refused}
        return between_bases(sides[0], sides[1], by, view, left_out)

    def policy(self, **options: Unpack[ReportOptions]) -> Table:
        """List the settings in force, with their choices and whether IFRS 17 allows them."""
        from projections.dates import EARLIEST
        from projections.reports.policy import policy

        try:
            return policy(self.backend.totals(**options))
        except MeasurementError:  # A book that still lacks a curve has a policy all the same.
            options["as_of"], options["start"], options["restated"] = EARLIEST, None, True
            return policy(self.backend.totals(**options))

    def rules(self) -> Table:
        """List the accounting rules, each with its formula, its paragraph or staff paper, and its source."""
        from projections.reports.rules import rules

        return rules()

    def loss_test(self, **options: Unpack[ReportOptions]) -> Table:
        """Give the workings of the loss recognition test at every period, without posting anything."""
        from projections.reports.loss_test import loss_test

        options["restated"] = True
        return loss_test(self.backend.totals(**options))
