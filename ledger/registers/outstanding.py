"""Setting claims and bulk reserves to a snapshot's payments to date and amounts outstanding."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from ledger.arrays import Array
from ledger.importers.drafts import Event
from ledger.importers.outcome import ImportOutcome
from ledger.inputs.table import NONE
from ledger.registers.differences import DayColumn, Differences, MoneyColumn
from ledger.registers.history import ItemHistory
from ledger.registers.spreading import Spreading
from projections.dates import NEVER, NO_DAY, date_of
from projections.facts import Kind


@dataclass(frozen=True)
class ListedClaims:
    """A file's claims. Amounts are in minor units, with NaN where the file does not give one."""

    occurred: Array
    reported: Array
    paid: Array
    outstanding: Array
    risk: Array
    contract: pa.Array


@dataclass(frozen=True)
class BookedClaims:
    """What the book expects of each claim at the end of a day, undiscounted and in whole currency units."""

    outstanding: Array
    risk: Array
    estimate: Array
    """The row of the event that last gave its schedule."""
    reestimated: Array
    """The day of that event if it is a re-estimate, or else NO_DAY."""
    used: Array
    """Whether a payment or another claim has since used up some of that schedule."""

    @classmethod
    def on(cls, history: ItemHistory, day: Array | int) -> "BookedClaims":
        rows = history.state.rows
        estimate = history.last(*history.events("claim_reestimated", day))
        estimate[history.since > day] = NONE
        reestimated = history.column("day", np.where(estimate == history.definition, NONE, estimate), NO_DAY)
        amount, risk = (
            np.nan_to_num(history.column(name, estimate, 0))
            + history.listed_total(estimate, Kind.payment, name)
            for name in ("amount", "risk_adjustment")
        )
        taken, is_final = np.zeros(len(history)), np.zeros(len(history), bool)
        for type, field in (("claim_paid", "claim"), ("claim_incurred", "from_claim")):
            events, places = history.events(type, day, field)
            # A day's payments and draws come before its re-estimates.
            after = rows["day"][events] > reestimated[places]
            events, places = events[after], places[after]
            cash = np.nan_to_num(rows["amount"][events]) + history.listed_total(events, Kind.payment)
            taken += history.summed(places, np.where(cash * amount[places] > 0, np.abs(cash), 0))
            is_final[places[rows["final"][events] > 0]] = True
        left = np.where(is_final, 0, 1 - np.minimum(taken / np.where(amount, np.abs(amount), np.inf), 1))
        return cls(amount * left, risk * left, estimate, reestimated, taken > 0)


def set_claims(
    found: Differences, given: ListedClaims, spreading: Spreading, role: str, *, bulk: bool, restate: bool
) -> ImportOutcome:
    history, owners, day, unit = found.history, found.owners, found.day, found.owners.unit
    now = BookedClaims.on(history, day)
    later = found.later_listing(lambda then: np.rint(BookedClaims.on(history, then).outstanding * unit) != 0)
    paid_before = np.rint(np.nan_to_num(history.column("paid_before", history.definition, 0)) * unit)
    payments = history.total("claim_paid", day, unit)
    paid = np.where(np.isnan(given.paid), paid_before + payments, given.paid)
    increase = paid - paid_before - payments
    risk = np.where(np.isnan(given.risk), _risk_in_proportion(now, given.outstanding), given.risk)
    pattern = spreading.choose(history.column("pattern", now.estimate, NONE), given.outstanding != 0, day)

    # Up to going live a claim is brought forward as it stands, and what was paid on it is no cash of ours.
    is_opening = day <= owners.opening_day()
    defines = (history.since > day) | (is_opening & (history.since == day) & (increase != 0))
    is_opening &= defines
    recorded = np.where(is_opening | (given.reported == NO_DAY), day, given.reported)
    occurred = _restate_particulars(found, given, role, ~defines & (later == NEVER), restate, bulk)
    occurred = np.where(defines, given.occurred, occurred)
    found.add(
        "claim_incurred",
        "incurred",
        defines,
        date=DayColumn(recorded),
        group=owners.column(),
        contract=given.contract,
        occurred=DayColumn(given.occurred),
        amount=MoneyColumn(given.outstanding + np.where(is_opening, 0, increase)),
        risk_adjustment=MoneyColumn(_or_none(risk)),
        pattern=spreading.column(np.where(spreading.in_force(pattern, recorded), pattern, NONE)),
        paid_before=MoneyColumn(_or_none(np.where(is_opening & ~np.isnan(given.paid), paid - payments, 0))),
        bulk=np.full(len(history), bulk),
        replaces=history.definition_ids(defines),
    )

    pays = (increase != 0) & ~is_opening
    nothing_left = (given.outstanding == 0) & (risk == 0)
    closes = pays & nothing_left & (now.reestimated != day)
    found.add("claim_paid", "paid", pays, date=DayColumn(day), amount=MoneyColumn(increase), final=closes)
    found.undo_cash("claim_paid", "paid", increase, later)

    old_pattern = np.where(defines, pattern, spreading.of_keys(history.column("pattern", now.estimate, NONE)))
    estimated = np.where(defines, recorded, history.column("day", now.estimate, day))
    is_stale = spreading.has_moved_on(pattern, occurred, np.where(defines, NO_DAY, now.reestimated), day)
    is_stale |= (pattern != old_pattern) | spreading.is_redefined(pattern, estimated, day)
    is_stale |= (pattern >= 0) & now.used & ~defines
    differs = (np.rint(now.outstanding * unit) != given.outstanding) | (np.rint(now.risk * unit) != risk)
    reestimates = (pays | np.where(defines, history.known, differs) | (is_stale & ~nothing_left)) & ~closes
    due = history.column("end", now.estimate, NO_DAY)
    found.add(
        "claim_reestimated",
        "outstanding",
        reestimates,
        date=DayColumn(day),
        amount=MoneyColumn(given.outstanding),
        risk_adjustment=MoneyColumn(_or_none(risk)),
        pattern=spreading.column(np.where(nothing_left, NONE, pattern)),
        due=DayColumn(np.where((pattern < 0) & (due > day), due, NO_DAY)),
    )
    _restore_later_estimates(found, spreading, later)

    _name_falls(found, paid, paid_before, increase, later, defines)
    found.file.name_rows(
        given.outstanding < 0,
        "what is outstanding is negative, which was taken as a recovery to come",
        lambda row: f"{found.key(row)} {owners.shown(given.outstanding, row)}",
    )
    found.warn_of_late_arrivals(recorded, "were reported")
    others = history.others()
    left = BookedClaims.on(others, day).outstanding
    same_kind = (others.column("bulk", others.definition, 0) > 0) == bulk
    is_open = same_kind & (np.abs(left) > 0.004)
    found.name_left_out(others, is_open, lambda at: f"{others.name(at)} ({left[at]:,.2f} outstanding)")
    return found.finish(others, same_kind, is_open)


def _risk_in_proportion(now: BookedClaims, outstanding: Array) -> Array:
    """A file that gives no risk adjustment leaves the book's at the same share of what is outstanding."""
    risk: Array = np.rint(outstanding * now.risk / np.where(now.outstanding, now.outstanding, np.inf))
    return risk


def _or_none(amounts: Array) -> Array:
    return np.where(amounts == 0, np.nan, amounts)


def _restate_particulars(
    found: Differences, given: ListedClaims, role: str, among: Array, allowed: bool, bulk: bool
) -> Array:
    """Follow a claim to another group or date of loss, and give each claim's date of loss from now on."""
    history, owners = found.history, found.owners
    occurred = history.column("start", history.definition, NO_DAY)
    occurred = np.where(occurred == NO_DAY, history.since, occurred)
    redated = among & (occurred != given.occurred) & (not bulk)
    moved = found.moved(role, allowed=allowed, among=among)
    found.file.check()
    found.file.name_rows(
        redated,
        "the date of loss was corrected, for the claim's whole history",
        lambda row: f"{found.key(row)} from {date_of(occurred[row])} to {date_of(given.occurred[row])}",
    )

    def amend(row: int, stored: Event) -> Event:
        loss = str(date_of(given.occurred[row] if redated[row] else occurred[row]))
        owner = {"group": owners.names[owners.place[row]], "contract": given.contract[row].as_py()}
        return {"occurred": loss, "date": max(loss, stored["date"]), **(owner if moved[row] else {})}

    found.restate(redated | moved, amend)
    return np.where(redated, given.occurred, occurred)


def _restore_later_estimates(found: Differences, spreading: Spreading, later: Array) -> None:
    if not (undone := found.changed & (later != NEVER)).any():
        return
    history, unit = found.history, found.owners.unit
    then = BookedClaims.on(history, later)
    found.add(
        "claim_reestimated",
        "outstanding later",
        undone & (then.reestimated != later),
        date=DayColumn(later),
        amount=MoneyColumn(np.rint(then.outstanding * unit)),
        risk_adjustment=MoneyColumn(_or_none(np.rint(then.risk * unit))),
        pattern=spreading.column(spreading.of_keys(history.column("pattern", then.estimate, NONE))),
        due=DayColumn(history.column("end", then.estimate, NO_DAY)),
    )


def _name_falls(
    found: Differences, paid: Array, paid_before: Array, increase: Array, later: Array, defines: Array
) -> None:
    history, owners = found.history, found.owners
    before = paid_before + history.total("claim_paid", found.day - 1, owners.unit)
    found.file.name_rows(
        (increase < 0) & (paid < before) & ~defines,
        "paid to date has fallen, which was taken as a recovery",
        lambda row: f"{found.key(row)} from {owners.shown(before, row)} to {owners.shown(paid, row)}",
    )
    if (corrected := (increase > 0) & (later != NEVER)).any():
        after = paid_before + history.total("claim_paid", later, owners.unit)
        found.file.name_rows(
            corrected & (after < paid),
            "paid to date now falls by a later register, which was taken as a recovery",
            lambda row: f"{found.key(row)} from {owners.shown(paid, row)} to {owners.shown(after, row)}",
        )
