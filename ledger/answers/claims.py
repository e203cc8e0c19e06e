"""Each claim's paid, outstanding, present value and recoveries."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ledger.arrays import Array, exact_sum, pick, texts, to_arrow
from ledger.backend import Backend
from ledger.inputs.listing import owners
from ledger.options import ReportOptions
from ledger.replay.claim_values import COLUMNS
from ledger.replay.keys import ReplaySpec
from ledger.replay.projection import BookProjection
from ledger.replay.request import Request
from ledger.replay.views import finest_scale
from ledger.wording import counted
from projections.arrays import partition, places, rounded, sums
from projections.currencies import minor_digits
from projections.dates import Calendar, day_of
from projections.errors import SubledgerError
from projections.option_names import option
from projections.reports.bases import only_on
from projections.reports.choices import ClaimStatus, checked
from projections.reports.frame import framed
from projections.table import Table

GROSS = ("paid", "outstanding", "present_value", "risk_adjustment")
RECOVERIES = {"recovered": "paid", "recoverable": "outstanding", "recoverable_value": "present_value"}
"""Each column of recoveries, and what it is in the treaty's own values."""
_AMOUNTS = ("paid", "outstanding", "incurred", "present_value", "risk_adjustment", *RECOVERIES)
_NAMES = ("claim", "group", "portfolio", "contract")
_TOTALLED = ("paid", "outstanding", "present_value", "recovered", "recoverable")
_SHOWN = ("claim", "group", "occurred", "status", "paid", "outstanding", "present_value")


Figures = Mapping[str, Array]
"""A row a claim: its event's `number`, `occurred`, `open`, `currency` as a place, and amounts as integers."""


class Claims:
    """The claims of the selected groups on the as-of date, as the book knows them whatever is closed."""

    def __init__(self, book: Backend, options: ReportOptions) -> None:
        request, self._replayer = Request.of(options, detail=False), book.replayer(options.get("known"))
        # No group's entries are needed: this gives the date and the policy.
        self.projection = BookProjection(self._replayer, replace(request, restated=True, among=frozenset()))
        only_on("ifrs17", self.projection, "The valuation of single claims and contracts")
        self.inputs = self._replayer.inputs(self.projection.position)
        self._request = request
        every = self._replayer.group_index(self.projection.position).groups
        self._groups = [group for group in every.values() if request.selects(group)]
        self._any_held = any(group.held for group in every.values())
        self.currencies = sorted({group.currency for group in self._groups})
        self.scale = finest_scale(self.currencies)
        """The decimals of every amount."""

    def figures(self, *, status: str | None = None, numbers: Iterable[int] | None = None) -> Figures:
        """The largest outstanding first, within each currency. `numbers` keeps the claims of those events."""
        found = self._with_recoveries()
        kept = found["occurred"] >= day_of(self._request.start or date.min)
        if numbers is not None:
            kept &= np.isin(found["number"], list(numbers))
        if status is not None:
            kept &= found["open"] == (status == "open")
        keys = (found["number"], -found["paid"], -found["outstanding"], found["currency"])
        rows = np.flatnonzero(kept)[np.lexsort([key[kept] for key in keys])]
        return {name: column[rows] for name, column in found.items()}

    def _with_recoveries(self) -> Figures:
        """A treaty's part of another group's claim joins that claim. Its own claims each have a row."""
        names = [group.name for group in self._groups]
        selected = set(names)
        covers = self.inputs.covered if self._any_held else {}
        treaties = [name for name, covered in covers.items() if selected.intersection(covered)]
        values = self._values(list(dict.fromkeys([*names, *treaties])))
        own, ceded = (_joined(values[name] for name in some) for some in (names, treaties))
        group = np.repeat(np.arange(len(names)), [len(values[name]["number"]) for name in names])
        held = np.array([each.held for each in self._groups], dtype=bool)[group]
        if held.any():
            kept = ~held
            kept[held] = self._log(own["number"][held])["group"].to_pylist() == np.array(names)[group[held]]
            own, group, held = {name: column[kept] for name, column in own.items()}, group[kept], held[kept]
        row = places(np.where(held, -1, own["number"]), ceded["number"])
        amounts = {name: own[name] * ~held for name in GROSS} | {
            name: own[its] * held + sums(row[row >= 0], ceded[its][row >= 0], len(group))
            for name, its in RECOVERIES.items()
        }
        currency = np.array([self.currencies.index(each.currency) for each in self._groups], np.int64)[group]
        units = np.array([10 ** minor_digits(name) for name in self.currencies], np.int64)[currency]
        to_scale = 10**self.scale // units
        exact = {name: rounded(each * units) * to_scale for name, each in amounts.items()}
        return exact | {
            "incurred": exact["paid"] + exact["outstanding"],
            "open": (exact["outstanding"] | exact["risk_adjustment"] | exact["recoverable"]) != 0,
            "currency": currency,
            "number": own["number"],
            "occurred": own["occurred"],
        }

    def _values(self, names: Sequence[str]) -> dict[str, Mapping[str, Array]]:
        position, day = self.projection.position, day_of(self.projection.as_of)
        head, overrides = self._replayer.seals[-1].hash, self._request.overrides
        found = self._replayer.claims(names, ReplaySpec(position, head, day, overrides=overrides))
        return dict(zip(names, found, strict=True))

    def _log(self, numbers: Array) -> pa.Table:
        """The events of some claims, in the order given."""
        return owners(self.inputs.state, self.inputs.state.rows.find(numbers))

    def named(self, figures: Figures) -> pa.Table:
        log, occurred = self._log(figures["number"]), figures["occurred"]
        years = Calendar.of(self.projection.policies.of()).financial_year(occurred)
        return pa.table(
            {
                **{name: pc.coalesce(log[name], texts([""])[0]) for name in _NAMES},
                "occurred": to_arrow(occurred.astype(np.int32)).view(pa.date32()),
                "accident_year": to_arrow(years),
                "recorded": log["date"],
                "status": pick(texts(["settled", "open"]), figures["open"].astype(np.int64)),
                "currency": pick(texts(self.currencies), figures["currency"]),
                **{name: _money(figures[name], self.scale) for name in _AMOUNTS},
            }
        )


def _joined(parts: Iterable[Mapping[str, Array]]) -> dict[str, Array]:
    listed = list(parts)
    return {
        name: np.concatenate([np.zeros(0, kind), *(part[name] for part in listed)])
        for name, kind in COLUMNS.items()
    }


def _money(amounts: Array, scale: int) -> pa.Array:
    """An Arrow decimal is its integer in 128 bits: the amount, and then its sign."""
    halves = np.stack([amounts, amounts >> 63], axis=1)
    return pa.Array.from_buffers(pa.decimal128(38, scale), len(amounts), [None, pa.py_buffer(halves)])


def claims_table(claims: Claims, status: ClaimStatus | None, limit: int | None) -> Table:
    if status is not None:
        checked(option("--status"), status, ClaimStatus)
    if limit is not None and limit < 0:
        raise SubledgerError(f"{option('--limit')} cannot be negative")
    figures = claims.figures(status=status)
    notes, count = _totals(claims, figures), len(figures["number"])
    if limit is not None and limit < count:
        notes.append(f"The first {limit:,} of {counted(count, 'claim')} are listed.")
    notes.append("Amounts are in each group's own currency.")
    table = as_table("Claims", claims.named({name: column[:limit] for name, column in figures.items()}))
    return framed(claims.projection, replace(table, notes=notes))


def as_table(title: str, data: pa.Table) -> Table:
    """People are shown the recoveries only where there are some."""
    extremes = {name: pc.min_max(data[name]).as_py() for name in ("recovered", "recoverable")}
    ceded = [name for name, found in extremes.items() if any(found.values())]
    return Table(title, data, display=Table(title, data.select([*_SHOWN, *ceded, "currency"])))


def _totals(claims: Claims, figures: Figures) -> list[str]:
    lines = []
    for place, rows in partition(figures["currency"]):
        currency = claims.currencies[place]
        totals = {name: Decimal(exact_sum(figures[name][rows])).scaleb(-claims.scale) for name in _TOTALLED}
        said = "; ".join(
            f"{name.replace('_', ' ')} {amount:,.{minor_digits(currency)}f}"
            for name, amount in totals.items()
            if amount or name not in RECOVERIES
        )
        lines.append(f"{counted(len(rows), 'claim')} in {currency}: {said}.")
    return lines
