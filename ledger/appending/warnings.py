"""Warnings: what a batch may do, but probably does not mean to."""

from collections.abc import Iterator

import numpy as np
import pyarrow.compute as pc

from ledger.appending.pending import PendingBook
from ledger.appending.repeats import place_in_book
from ledger.appending.treaty_warnings import treaty_warnings
from ledger.arrays import Array, is_given, to_arrow, to_numpy, whole
from ledger.inputs.market import policies
from ledger.inputs.rows import is_type
from ledger.inputs.table import NONE, Rows
from ledger.wording import counted, nearest
from projections.dates import NO_DAY, Calendar, add_months, day_of
from projections.facts import Kind

_OF_SERVICE = sum(1 << kind for kind in (Kind.claim, Kind.expense, Kind.risk_adjustment))


def warnings_for(book: PendingBook) -> list[str]:
    suspect = book.reading.suspect_values
    found = [*book.reading.warnings, *map(str, suspect[:5])]
    if len(suspect) > 5:
        found.append(f"... and {len(suspect) - 5:,} more values that may not be meant")
    for check in (
        _repeated_rows,
        _flows_already_replaced,
        _rival_observations,
        _curves_in_another_case,
        _rates_in_another_currency,
        _averages_inside_a_period,
        _claims_due_before_they_occur,
        _patterns_partly_past,
        _risk_adjustments_released,
        _unused_flows,
        _empty_contracts,
        _unknown_portfolios,
        _closed_periods,
        treaty_warnings,
    ):
        found += check(book)
    return found


def _first_of(book: PendingBook, rows: Array, field: str, text: str) -> str:
    more = f" (and {counted(len(rows) - 1, 'more line')} like it)" if len(rows) > 1 else ""
    return f"{book.problem(int(rows[0]), field, text)}{more}"


def _repeated_rows(book: PendingBook) -> Iterator[str]:
    new = Rows(book.pieces)
    rows = np.flatnonzero(~is_given(whole(new.column("id"))) & book.state.live[book.first_new :])
    if not book.first_new or not len(rows):
        return
    matches = pc.is_in(book.before.rows.column("content"), to_arrow(new["content"][rows]))
    earlier = np.flatnonzero(to_numpy(whole(matches)) & book.state.live[: book.first_new])
    contents = book.rows.select(earlier)["content"]
    if len(rows := rows[np.isin(new["content"][rows], contents)]):
        first = int(earlier[np.argmax(contents == new["content"][rows[0]])])
        where = place_in_book(book.rows, book.seals, first)
        text = f"repeats a stored event ({where}); having no id, it is a second event and may be a duplicate"
        yield _first_of(book, rows + book.first_new, "type", text)


def _flows_already_replaced(book: PendingBook) -> Iterator[str]:
    changes = book.is_type("assumption_changed") & (book.scope < book.first_new)
    if not changes.any():
        return
    by_day = np.argsort(book["day"][changes], kind="stable")
    last = dict(
        zip(book["owner"][changes][by_day].tolist(), book.scope[changes][by_day].tolist(), strict=True)
    )
    issues = book.scope[book.is_new("contract_issued")]
    change = np.array([last.get(key, NONE) for key in book.state.owner[issues].tolist()], int)
    if (before := (change >= 0) & (book.rows["day"][issues] <= book.rows["day"][change])).any():
        first = int(change[before][0])
        text = (
            f"comes before the stored assumption change of {book.date(first)} ({book.where(first)}), "
            "which will replace this contract's flows too; if it leaves them out, replace that change"
        )
        yield _first_of(book, issues[before], "date", text)


def _rival_observations(book: PendingBook) -> Iterator[str]:
    """Of two figures for one day only the later counts, so within a batch the order of lines would decide."""
    for kind, subject in (("rate_observed", "curve"), ("exchange_rate_observed", "currency")):
        rows = book.state.of_type(kind)
        days = book.rows["day"][rows]
        rows = rows[np.isin(days, days[rows >= book.first_new])]
        chosen = book.rows.select(rows)
        names = [f["curve"] for f in chosen.fields()] if subject == "curve" else chosen.texts("name")
        latest: dict[tuple[int, str | None], int] = {}
        rivals, contents = {}, chosen["content"].tolist()
        for at, key in enumerate(zip(chosen["day"].tolist(), names, strict=True)):
            earlier, latest[key] = latest.get(key, at), at
            if rows[at] >= book.first_new and contents[earlier] != contents[at]:
                rivals[rows[at]] = int(rows[earlier])
        if rivals:
            where = book.where(next(iter(rivals.values())))
            text = f"has another observation on this date ({where}), and this one overrides it"
            yield _first_of(book, np.array(list(rivals)), subject, text)


def _curves_in_another_case(book: PendingBook) -> Iterator[str]:
    """The groups would go on with their curve's last observation."""
    rows = book.scope[book.is_new("rate_observed")]
    if not len(rows):
        return
    used = {name for group in book.groups.values() for name in (group.curve, group.margin_curve) if name}
    folded = {name.casefold(): name for name in sorted(used)}
    names = dict(zip(rows.tolist(), map(str, book.rows.select(rows).texts("name")), strict=True))
    if strays := [row for row, name in names.items() if name not in used and name.casefold() in folded]:
        meant = folded[names[strays[0]].casefold()]
        text = f"is the curve of no group; names are case-sensitive, so was {meant} meant?"
        yield _first_of(book, np.array(strays), "curve", text)


def _claims_due_before_they_occur(book: PendingBook) -> Iterator[str]:
    """A slip in the year would leave the claim undiscounted."""
    rows = book.scope[book.is_new("claim_incurred")]
    claims = book.rows.select(rows)
    occurred, due = np.where(claims["start"] == NO_DAY, claims["day"], claims["start"]), claims["end"]
    if len(rows := rows[(due != NO_DAY) & (due < occurred)]):
        yield _first_of(book, rows, "due", "is before the claim occurred, so it is taken as due at once")


def _is_a_snapshot(book: PendingBook) -> bool:
    """A register's import sets each claim to the file's figures, and gives its own warnings."""
    ids = Rows(book.pieces).column("id")
    return any(pc.any(pc.starts_with(ids, f"{source}:")).as_py() for source in ("claims", "reserves", "runs"))


def _patterns_partly_past(book: PendingBook) -> Iterator[str]:
    """A new claim's pattern counts from when it occurred, so an old claim's first shares are due at once."""
    if _is_a_snapshot(book):
        return
    rows = book.scope[book.is_new("claim_incurred")]
    claims = book.rows.select(rows)
    late = (claims["start"] != NO_DAY) & (claims["start"] < claims["day"]) & (claims["pattern"] >= 0)
    if not len(rows := rows[late]):
        return
    first_months: dict[int, int] = {}
    definitions = book.state.of_type("pattern_defined")
    defined = book.rows.select(definitions)
    for key, fields in zip(defined["pattern"].tolist(), defined.fields(), strict=True):
        first_months[key] = min(int(months) for months, share in fields["shares"].items() if float(share))
    claims = book.rows.select(rows)
    months = np.array([first_months.get(key, 0) for key in claims["pattern"].tolist()])
    past = add_months(claims["start"], months) < claims["day"]
    again = book.rows.select(book.scope[book.is_type("claim_reestimated")])
    replaced = set(zip(again["claim"].tolist(), again["day"].tolist(), strict=True))
    past &= np.array(
        [key not in replaced for key in zip(claims["claim"].tolist(), claims["day"].tolist(), strict=True)]
    )
    if past.any():
        text = (
            "counts from when the claim occurred, so a part of it is already past, and is taken as due at "
            "once. If the amount is what is still outstanding, add a claim_reestimated on the same date, "
            "which spreads it over the shares still ahead"
        )
        yield _first_of(book, rows[past], "pattern", text)


def _risk_adjustments_released(book: PendingBook) -> Iterator[str]:
    """A re-estimate replaces the whole schedule, so one that gives no risk adjustment leaves none."""
    if _is_a_snapshot(book):
        return
    if not book.is_new("claim_reestimated").any():
        return
    rows = book.scope[book.is_type("claim_incurred", "claim_reestimated")]
    estimates = book.rows.select(rows)
    is_later = is_type(estimates["type"], "claim_reestimated")
    order = np.lexsort((is_later, estimates["day"], estimates["claim"]))
    rows, claim, risk = rows[order], estimates["claim"][order], estimates["risk_adjustment"][order]
    drops = (claim[1:] == claim[:-1]) & (np.nan_to_num(risk[:-1]) != 0) & np.isnan(risk[1:])
    drops &= (np.nan_to_num(estimates["amount"][order][1:]) != 0) & (rows[1:] >= book.first_new)
    if drops.any():
        text = (
            f"is blank, so the claim's risk adjustment, last given as {risk[:-1][drops][0]:,.2f}, is "
            "released. Give it again to keep it, or write 0 if that is meant"
        )
        yield _first_of(book, rows[1:][drops], "risk_adjustment", text)


def _rates_in_another_currency(book: PendingBook) -> Iterator[str]:
    """An exchange rate does not name the currency it is quoted in, so a new policy changes its meaning."""
    old = int(np.count_nonzero(book.state.of_type("exchange_rate_observed") < book.first_new))
    if old:
        before, after = (
            policies(state).book.get("reporting_currency") for state in (book.before, book.state)
        )
        if before and after and before != after:
            yield (
                f"The reporting currency changes from {before} to {after}, so the "
                f"{counted(old, 'exchange rate')} already stored will be read as units of {after}. "
                "Reverse or replace any that are not."
            )


def _averages_inside_a_period(book: PendingBook) -> Iterator[str]:
    """An average is for the period that ends on its date, so a new calendar can leave it without one."""
    rows = book.state.of_type("exchange_rate_observed")
    if not len(rows := rows[is_given(book.rows.select(rows).column("fields"))]):
        return
    calendar, days = Calendar.of(policies(book.state).of()), book.rows["day"][rows]
    inside = calendar.ends(days) != days
    if (new := inside & (rows >= book.first_new)).any():
        text = (
            "is not dated the last day of one of the book's periods, so only a report as of its date "
            "uses it; expected one average for each period"
        )
        yield _first_of(book, rows[new], "average", text)
    if (rows < book.first_new).any() and calendar != Calendar.of(policies(book.before).of()):
        yield (
            "The calendar changes, and each average exchange rate already stored will be read as that of the "
            "new period that ends on its date. Replace them with averages for the new periods."
        )


def _unused_flows(book: PendingBook) -> Iterator[str]:
    issues = book.is_new("contract_issued") & (book["kinds"] & _OF_SERVICE > 0)
    if len(rows := book.scope[issues & book.in_group(lambda group: group.model == "premium_allocation")]):
        text = (
            "premium_allocation uses only a contract's premiums, acquisition costs and investment components"
        )
        yield _first_of(book, rows, "cash_flows", text)


def _empty_contracts(book: PendingBook) -> Iterator[str]:
    """A blank premium is not a zero, so a contract with no figure at all is probably a gap in its file."""
    issues = book.is_new("contract_issued") & (book["kinds"] == 0)
    chosen = book.rows.select(rows := book.scope[issues])
    if len(rows := rows[np.isnan(chosen["amount"]) & ~is_given(chosen.column("fields"))]):
        yield _first_of(
            book, rows, "premium", "is blank, and there are no cash flows; write 0 if that is meant"
        )


def _unknown_portfolios(book: PendingBook) -> Iterator[str]:
    known = {group.portfolio for group in book.groups.values()}
    rows = book.scope[book.is_new("policy_adopted")]
    for row, fields in zip(rows.tolist(), book.rows.select(rows).fields(), strict=True):
        if known and (name := fields.get("portfolio")) and name not in known:
            yield str(
                book.problem(row, "portfolio", f"no group is in this portfolio yet{nearest(name, known)}")
            )


def _closed_periods(book: PendingBook) -> Iterator[str]:
    if all(seal.kind == "events" for seal in book.seals):
        return
    from ledger.closes.history import in_force

    if closes := in_force(book.store, len(book.seals)):
        through = closes[-1].through
        if len(rows := book.new[book.rows["day"][book.first_new :] <= day_of(through)]):
            text = f"is in a period closed through {through}; its effect goes to the first open period"
            yield _first_of(book, rows, "date", text)
