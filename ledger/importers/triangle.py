"""Claims triangles as events: each origin period is a premium-allocation group with one bulk claim."""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import ROUND_HALF_UP, Context, Decimal
from functools import lru_cache
from itertools import accumulate, pairwise

from ledger.importers.development import has_links, increments, paid_shares
from ledger.importers.drafts import Drafts, Event
from ledger.importers.groups import GroupOpener
from ledger.importers.kinds import PATTERN_SHARES, Triangle
from ledger.importers.known import Known
from ledger.importers.periods import option_date
from ledger.importers.title import read_title
from ledger.importers.triangle_axes import is_lag
from ledger.importers.triangle_cells import OriginHistory, Segment, Triangles
from ledger.importers.triangle_checks import paid_and_incurred
from ledger.importers.triangle_headings import HEADINGS, holds_amounts, one_for_each_measure
from ledger.intake.event_tables import GUIDE_SHEET
from ledger.intake.files import FilePath
from ledger.intake.options import ReadOptions
from ledger.intake.problems import listed, refusal
from ledger.intake.tables import InputTable, read_tables, the_table
from ledger.intake.units import without_units
from projections.currencies import minor_digits
from projections.errors import SubledgerError

_SUMMARY = re.compile("ibnr|ultimate", re.IGNORECASE)
_CASH = Context(prec=200, rounding=ROUND_HALF_UP)
_iso = lru_cache(maxsize=4096)(date.isoformat)
"""A triangle names the same few days over and over."""


@dataclass(frozen=True)
class Names:
    """What a segment's groups, portfolio and payment pattern are called. Segments may share a pattern."""

    prefix: str
    portfolio: str | None
    pattern: str


def triangle(path: FilePath, kind: Triangle, read: ReadOptions, known: Known) -> Drafts:
    made, found = Drafts(), Triangles()
    sources: list[tuple[InputTable, str | None]] = [(t, kind.values) for t in _tables(path, kind, read, made)]
    if kind.incurred:
        sources += [(table, "incurred") for table in _tables(kind.incurred, kind, read, made)]
    for table, measure in sources:
        plain, units = without_units(table, holds_amounts)
        readout = found.add(plain, units, kind, measure, made)
        made.report(readout)
        made.warnings += readout.table.warnings
        _warn_of_projections(found, table, kind, read, made)

    def names(segment: Segment) -> Names:
        prefix = "-".join([kind.name, *segment] if kind.name else segment) or kind.portfolio or "triangle"
        return Names(prefix, prefix, prefix)

    return claim_events(found, kind, names, known, made)


def _warn_of_projections(
    found: Triangles, table: InputTable, kind: Triangle, read: ReadOptions, made: Drafts
) -> None:
    """A reserving tool's completed square would have its projected payments booked as cash."""
    stated = max(read_title(table.above, read.date_order).days, default=date.max)
    valued = (day for each in found.histories.values() for series in each.amounts.values() for day in series)
    last = min(max(valued, default=date.min), option_date("--through", kind.through) or date.max)
    if last > stated:
        made.warnings.append(
            f"{table.file} is dated {stated}, and its valuations run to {last}. All were booked as facts: "
            f"if the later ones are projections, give --through {stated}."
        )


def _tables(path: FilePath, kind: Triangle, read: ReadOptions, made: Drafts) -> list[InputTable]:
    """The sheets that are named after a measure, or else the one that has the table."""
    tables = read_tables(path, read, HEADINGS)
    # A sheet called IBNR or Ultimate is more often a summary than a triangle.
    sheets = {
        table.sheet: table.sheet
        for table in tables
        if table.sheet and (not _SUMMARY.search(table.sheet) or any(map(is_lag, table.names)))
    }
    named = one_for_each_measure(str(path), sheets, kind.basis)
    chosen = [table for table in tables if table.sheet in named] or [the_table(path, tables, HEADINGS)]
    if others := [table.sheet for table in tables if table not in chosen and table.sheet != GUIDE_SHEET]:
        made.warnings.append(f"{path}: these sheets were not read: {listed(others)}.")
    return chosen


def claim_events(
    found: Triangles, kind: Triangle, names: Callable[[Segment], Names], known: Known, made: Drafts
) -> Drafts:
    families = defaultdict(list)
    for history in paid_and_incurred(found, option_date("--through", kind.through) or date.max, made):
        families[names(history.segment).pattern].append(history)
    groups = GroupOpener(kind, "premium_allocation", known, made)
    patterns: dict[str, list[str]] = defaultdict(list)
    for name, members in families.items():
        family = _Family(members, kind, known, made)
        patterns[family.choose_pattern(name)].append(family.pattern or name)
        for history in members:
            family.add(history, names(history.segment), groups)
    groups.warn_of_missing_curves()
    made.notes += [note.format(listed(dict.fromkeys(used))) for note, used in patterns.items()]
    made.notes.append(
        "Claims occur in the middle of their origin period, and are paid on each valuation date."
    )
    return made


class _Family:
    """The origin periods that share one payment pattern."""

    def __init__(self, members: Sequence[OriginHistory], kind: Triangle, known: Known, made: Drafts) -> None:
        self.members, self.kind, self.known, self.made = members, kind, known, made
        self.measures = {measure for history in members for measure in history.amounts}
        ages = sorted({0} | {h.origin.age_on(day) for h in members for s in h.amounts.values() for day in s})
        self.step = min(later - earlier for earlier, later in pairwise(ages))
        self.claim_age = (min(self.step, members[0].origin.months) + 1) // 2
        self.shares = paid_shares(members)
        self.pattern: str | None = None
        if "paid" not in self.measures:
            made.warnings.append(
                "The triangle has no paid claims, so what the book has not paid stays outstanding."
            )
        elif "incurred" not in self.measures:
            made.warnings.append(
                "The triangle has paid claims only, so what is outstanding is a chain-ladder estimate. "
                "To book your own reserves, give an incurred or outstanding triangle too."
            )

    def choose_pattern(self, name: str) -> str:
        """Settle the pattern, and give a note that says how. Its `{}` stands for the pattern's name."""
        given, start = self.kind.pattern, min(history.origin.start for history in self.members)
        if given and PATTERN_SHARES.fullmatch(given):
            weights = [Decimal(text.strip(" %")) for text in given.split(",")]
            if not any(weights):
                raise SubledgerError(f"--pattern {given} has no share above zero")
            ages = [self.step * (lag + 1) for lag in range(len(weights))]
            self.shares = {a: paid / sum(weights) for a, paid in zip(ages, accumulate(weights), strict=True)}
            self._define(name, start, dict(zip(ages, weights, strict=True)), "As given")
            return "The payment pattern is as given: {}."
        if "incurred" not in self.measures and len(self.shares) > 1 and not has_links(self.members):
            cause = (
                "has one diagonal of paid claims, too little to estimate reserves; give shares with --pattern"
            )
            raise refusal(self.members[0].file, cause)
        defined = self.known.first_date("pattern_defined", given or name)
        first_claim = min(history.origin.at_age(self.claim_age) for history in self.members)
        if given or (defined and defined <= first_claim):
            self.pattern = given or name
            return "The payment pattern is the one already in the book: {}."
        if not self.shares:
            return "No payment pattern can be derived for {}, so claims are due at once. Give --pattern."
        self._define(name, start, increments(self.shares, self.step), "Derived by the chain ladder")
        return "The payment pattern was derived from the triangle by the chain ladder: {}."

    def _define(self, name: str, day: date, by_age: Mapping[int, Decimal], note: str) -> None:
        self.pattern = name
        event = {
            "type": "pattern_defined",
            "id": f"pattern:{name}:{day}",
            "date": str(day),
            "pattern": name,
            "shares": {str(age - self.claim_age): share for age, share in by_age.items()},
            "note": note,
        }
        self.made.add(self.members[0].file, self.members[0].line, event)

    def add(self, history: OriginHistory, names: Names, groups: GroupOpener) -> None:
        origin = history.origin
        name = f"{names.prefix}-{origin.label}"
        currency = groups.open(
            history.file, history.line, name, origin.start, names.portfolio, history.currency
        )
        unit = Decimal(1).scaleb(-minor_digits(currency))

        def cash(amount: Decimal) -> Decimal:
            return _CASH.quantize(amount, unit)

        def add(type: str, key: str, day: date, fields: Event, estimate: bool = False) -> None:
            event = {"type": type, "id": key, "date": _iso(day), **fields}
            self.made.add(history.file, history.lines.get(day, history.line), event, estimate=estimate)

        owner = {"group": name}
        if history.premium is not None:
            owner, premium = {"contract": name}, cash(history.premium)
            terms = {"group": name, "contract": name, "coverage_end": str(origin.end), "premium": premium}
            add("contract_issued", f"contract:{name}", origin.start, terms)
            add("premium_received", f"premium:{name}", origin.start, {"contract": name, "amount": premium})

        paid = {day: cash(amount) for day, amount in history.amounts.get("paid", {}).items()}
        estimated = "incurred" not in self.measures
        incurred = {day: cash(amount) for day, amount in self._incurred(history).items()}
        complete = [
            day for day in incurred if min(paid, default=date.max) <= day or "paid" not in self.measures
        ]
        if not complete:
            raise refusal(
                history.file, f"{name} has no valuation with both paid and incurred claims", history.line
            )
        first, occurred = complete[0], origin.at_age(self.claim_age)
        # Payments before the first reserve are booked with it.
        if earlier := [amount for day, amount in paid.items() if day <= first]:
            paid = {first: earlier[-1]} | {day: amount for day, amount in paid.items() if day > first}
        # Payments that the book has on other dates are part of the running total, and must not come twice.
        elsewhere = [(day, amount) for day, amount in self.known.payments.get(name, ()) if day not in paid]
        claim = {"claim": name, "pattern": self.pattern}
        if not any(day < first for day, _ in elsewhere):
            late = first > origin.end and origin.age_on(first) > self.step
            details = {
                **owner,
                **claim,
                "amount": incurred[first],
                "occurred": str(occurred) if late else None,
            }
            add(
                "claim_incurred", f"claim:{name}", first if late else min(occurred, first), details, estimated
            )
        recorded = Decimal(0)
        for day in sorted({*paid, *complete}):
            booked = sum(amount for on, amount in elsewhere if on <= day) if elsewhere else 0
            if day in paid:
                amount = paid[day] - recorded - booked
                add("claim_paid", f"paid:{name}:{_iso(day)}", day, {"claim": name, "amount": amount})
                recorded += amount
            if day in complete:
                outstanding = {**claim, "amount": incurred[day] - paid.get(day, recorded + booked)}
                add("claim_reestimated", f"reserve:{name}:{_iso(day)}", day, outstanding, estimated)

    def _incurred(self, history: OriginHistory) -> Mapping[date, Decimal]:
        if "incurred" in self.measures:
            return history.amounts.get("incurred", {})
        ultimates = {}
        for day, paid in history.amounts["paid"].items():
            age = history.origin.age_on(day)
            share = self.shares[max((a for a in self.shares if a <= age), default=min(self.shares))]
            if paid and not share:
                cause = (
                    f"the pattern has nothing paid by {age} months, so no reserve can be estimated. "
                    "Give shares with --pattern, such as --pattern 20,50,30, or an incurred triangle with "
                    "--incurred"
                )
                raise refusal(history.file, cause, history.lines[day])
            ultimates[day] = paid / share if paid else paid
        return ultimates
