"""A premium register as issues, amendments, receipts and commission."""

from dataclasses import dataclass

import numpy as np

from ledger.arrays import Array
from ledger.importers.drafts import Event
from ledger.importers.known import Known
from ledger.importers.outcome import ImportOutcome
from ledger.intake.files import FilePath
from ledger.intake.names import squash
from ledger.intake.options import ReadOptions
from ledger.registers import headings
from ledger.registers.differences import DayColumn, Differences, MoneyColumn
from ledger.registers.history import ItemHistory
from ledger.registers.kinds import Policies
from ledger.registers.owners import Owners
from ledger.registers.snapshot import Snapshot
from ledger.registers.warnings import warn_of_statuses
from projections.dates import NEVER, NO_DAY, add_months, date_of, day_of
from projections.facts import Kind


@dataclass(frozen=True)
class ContractTerms:
    """Each contract's total premium, in minor units, and the last day of its cover."""

    premium: Array
    end: Array

    @classmethod
    def in_book(cls, history: ItemHistory, on: Array | int, unit: Array) -> "ContractTerms":
        rows, places = history.events("contract_amended", on)
        last = history.last(rows, places)
        premium = np.nan_to_num(history.column("amount", last, 0)) + history.listed_total(last, Kind.premium)
        with_end = history.state.rows["end"][rows] != NO_DAY
        end = history.column("end", history.last(rows[with_end], places[with_end]), NO_DAY)
        return cls(np.rint(premium * unit), end)


def policies(
    path: FilePath, kind: Policies, read: ReadOptions, known: Known, *, restate: bool
) -> ImportOutcome:
    required = ("contract", "premium", "coverage_end", "coverage_start")
    file = Snapshot(
        path, read, headings.POLICIES, required, scale=kind.scale, blank_is_zero=kind.blank_is_zero
    )
    as_at = file.as_at(kind.date)
    names = file.texts("contract", required=True)
    file.refuse_duplicates(names, "contract", "policy, and another number for a renewal")
    start, end = (file.days(role, required=True) for role in ("coverage_start", "coverage_end"))
    file.refuse((end < start) & (end != NO_DAY), "coverage_end", "is before the cover starts")
    given = {
        role: file.amounts(role, required=True) for role in ("premium", "premium_received", "commission")
    }
    _refuse_rates(file, given["commission"], given["premium"])
    file.check()

    history, day = ItemHistory.of(known.state, "contract", names), day_of(as_at)
    owners = Owners(file, kind, known, start, history.group)
    found = Differences("policies", as_at, file, known, owners, names, history)
    amounts = {role: owners.minor(values, role) for role, values in given.items()}
    later = found.later_listing()
    issued = np.minimum(start, day)
    is_new = history.since > day
    _restate_issues(found, start, end, ~is_new & (later == NEVER), allowed=restate)
    _change_terms(found, ContractTerms(amounts["premium"], end), start, is_new, later)

    # Before going live a policy's cash is dated with its issue, so that its costs are amortised from then.
    paid_on = np.where(day <= owners.opening_day(), np.where(is_new, issued, history.since), day)
    held = np.array([name in known.groups and known.groups[name].held for name in owners.names])[owners.place]
    for type, role, among in (
        ("premium_received", "premium_received", ~held),
        ("premium_paid", "premium_received", held),
        ("acquisition_cost_paid", "commission", True),
    ):
        difference = np.where(among, amounts[role] - history.total(type, day, owners.unit), np.nan)
        found.cash(type, role, difference, paid_on, later)
        before = history.total(type, day - 1, owners.unit)
        file.name_rows(
            (difference < 0) & (amounts[role] < before) & history.known,
            f"{role} to date has fallen, which was taken as a refund",
            lambda row, now=amounts[role], before=before: (  # type: ignore[misc]
                f"{found.key(row)} from {owners.shown(before, row)} to {owners.shown(now, row)}"
            ),
        )
    found.warn_of_late_arrivals(issued, "their cover starts")
    _remark(file, start, end)
    warn_of_statuses(file, names, amounts["premium"] != 0, end > day)
    return found.finish(history.others())


def _refuse_rates(file: Snapshot, commission: Array, premium: Array) -> None:
    """A spreadsheet's cell that shows 15% holds 0.15, which would pass for fifteen cents."""
    paid = np.nan_to_num(commission) != 0
    if paid.any() and (np.abs(commission[paid]) < 1).all() and np.median(np.abs(premium[paid])) >= 100:
        file.refuse(
            np.arange(len(paid)) == paid.argmax(), "commission", "looks like a rate; expected an amount"
        )


def _restate_issues(found: Differences, start: Array, end: Array, among: Array, *, allowed: bool) -> None:
    """Another group or start of cover changes a policy's whole history, and may be a renewal instead."""
    history, owners = found.history, found.owners
    in_book = history.column("start", history.definition, NO_DAY)
    in_book = np.where(in_book == NO_DAY, history.since, in_book)
    starts_anew = among & (in_book != start)
    if not allowed:
        found.file.refuse(
            starts_anew,
            "coverage_start",
            lambda row: (
                f"the book has {date_of(in_book[row])} for {found.key(row)}. Give --restate to correct it, "
                "or another number if this is a renewal"
            ),
        )
    moved = found.moved("contract", allowed=allowed, among=among & ~starts_anew)
    found.file.check()

    def amend(row: int, stored: Event) -> Event:
        first = str(date_of(start[row]))
        dates = {"date": min(first, str(date_of(found.day))), "coverage_start": first}
        dates["coverage_end"] = str(date_of(end[row]))
        return {"group": owners.names[owners.place[row]], **(dates if starts_anew[row] else {})}

    found.restate(starts_anew | moved, amend)


def _change_terms(
    found: Differences, given: ContractTerms, start: Array, is_new: Array, later: Array
) -> None:
    history, day, unit = found.history, found.day, found.owners.unit
    found.add(
        "contract_issued",
        "issued",
        is_new,
        date=DayColumn(np.minimum(start, day)),
        group=found.owners.column(),
        coverage_start=DayColumn(np.where(start > day, start, NO_DAY)),
        coverage_end=DayColumn(given.end),
        premium=MoneyColumn(given.premium),
        replaces=history.definition_ids(is_new),
    )
    now = ContractTerms.in_book(history, day, unit)
    differs = (now.premium != given.premium) | (now.end != given.end)
    found.add(
        "contract_amended",
        "amended",
        differs & ~is_new,
        date=DayColumn(day),
        premium=MoneyColumn(given.premium),
        coverage_end=DayColumn(np.where(now.end != given.end, given.end, NO_DAY)),
    )
    if (undone := differs & (later != NEVER)).any():
        then = ContractTerms.in_book(history, later, unit)
        found.add(
            "contract_amended",
            "amended later",
            undone,
            date=DayColumn(later),
            premium=MoneyColumn(then.premium),
            coverage_end=DayColumn(then.end),
        )


def _remark(file: Snapshot, start: Array, end: Array) -> None:
    if not file.has("premium_received"):
        file.warn("it has no column premium_received, so no premium was recorded as received.")
    if squash(file.column("premium")) == "annualpremium":
        file.name_rows(
            np.abs(end - start - 365) > 1,
            "the annual premium was taken as that of the whole cover, which here is not a year",
            lambda row: f"{date_of(start[row])} to {date_of(end[row])}",
        )
    if count := int((end == add_months(start, 12)).sum()):
        file.made.notes.append(
            f"The cover of {count:,} of the policies ends on the anniversary of its start. Both days count."
        )
