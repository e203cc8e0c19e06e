"""ASC 944-40-50-6 and 55-29E: the roll-forward of future policy benefits, net premiums and benefits apart."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import date, timedelta
from decimal import Decimal

import numpy as np

from projections.dates import Floats
from projections.disclosures.layout import UNEXPLAINED, Note, columns_of, line, over_span, section, span_start
from projections.disclosures.us_gaap.segments import IS_MANUAL, LONG_DURATION, Segment, SegmentGroup, segments
from projections.projection import Projection
from projections.reports.figures import ZERO, Figure, Line, rounded
from projections.reports.sql import OPENING, all_of, none_of, under
from projections.table import Style, Table

_LIABILITY = ("gaap.future_policy_benefits", "gaap.unpaid_claims")
_RECOVERABLE = ("gaap.ceded.future_policy_benefits", "gaap.ceded.unpaid_claims", "gaap.ceded.allowance")
_HEADINGS = {
    "net_premiums": "Net premiums",
    "benefits": "Benefits and unpaid claims",
    "total": "Net liability",
}
_MOVEMENTS = {
    "transition": "Transition and opening balances",
    "assumptions": "Changes in cash flow assumptions",
    "variances": "Actual variances from expected experience",
    "issuances": "Issuances",
    "interest": "Interest accrued",
    "due": "Net premiums due; benefits paid or made payable",
    "exchange": "Translation",
}
_BALANCES = ("locked", "current", "floor")

Pair = tuple[Decimal, Decimal]
"""Net premiums, and benefits."""
Lines = dict[str, Pair]
_NIL = (ZERO, ZERO)


def future_policy_benefits(projection: Projection) -> Table:
    note = Note(
        projection, over_span("Future policy benefits", projection), columns_of(projection, _HEADINGS)
    )
    note.across = {"total": {"benefits": 1, "net_premiums": -1}}
    rates: list[str] = []
    for segment in segments(projection, LONG_DURATION, *_LIABILITY):
        note.add(segment.currency, segment.name, section("title", segment.title, _roll_forward(segment)))
        note.add(
            segment.currency,
            segment.name,
            section("ahead", f"{segment.title}: other information", _other(segment)),
        )
        rates += _rates(segment)
    corrected = projection.sql.execute(
        "FROM journal WHERE prior_period AND date >= ? LIMIT 1", [span_start(projection)]
    ).fetchall()
    return note.table(
        "Net premiums and benefits are present values, before reinsurance. "
        "A treaty counts in its own portfolio.",
        "Sealed periods have been corrected since, and the lines here are restated for that."
        * bool(corrected),
        *rates,
    )


def _totals(member: SegmentGroup, first: date, last: date) -> Mapping[str, Floats]:
    totals: dict[str, Floats] = defaultdict(lambda: np.zeros(2))
    for row in member.schedules.cohort:
        if first <= row.date <= last:
            totals[row.line] += (row.net_premiums, row.benefits)
    return totals


def _rounded(segment: Segment, amounts: Floats) -> Pair:
    return rounded(amounts[0], segment.currency), rounded(amounts[1], segment.currency)


def _plus(one: Pair, other: Pair, sign: int = 1) -> Pair:
    return one[0] + sign * other[0], one[1] + sign * other[1]


def _balance(segment: Segment, member: SegmentGroup, day: date, carried: Decimal | None) -> Lines:
    """The balances of a day, with the rounding that the journal gave their net amount."""
    totals = _totals(member, day, day)
    lines = {name: _rounded(segment, totals[name]) for name in _BALANCES}
    net = lines["current"][1] - lines["current"][0] + lines["floor"][1]
    if carried is not None and abs(carried - net) <= segment.tolerance:
        for name in ("locked", "current"):
            lines[name] = _plus(lines[name], (ZERO, carried - net))
    return lines


def _of_member(segment: Segment, member: SegmentGroup) -> Lines:
    projection, start = segment.projection, span_start(segment.projection)
    query = 'SELECT portfolio, currency FROM groups WHERE "group" = ?'
    [(portfolio, currency)] = projection.sql.execute(query, [member.schedules.group]).fetchall()
    opens = date.fromisoformat(projection.policies.of(portfolio)["opening_date"] or str(date.min))
    if projection.as_of < opens:
        return {}
    closing = _balance(segment, member, projection.as_of, member.closing)
    # The book shows nothing before its opening date. What stood then comes in as an opening balance.
    first = max(start, opens + timedelta(1))
    last_step = max((row.date for row in member.schedules.cohort if row.date < first), default=opens)
    before = _balance(segment, member, last_step if opens >= start else start - timedelta(1), member.opening)
    moved = _totals(member, first, projection.as_of)
    if opens >= start:
        moved["transition"][:] += np.array(before["locked"], dtype=float)
        before = dict.fromkeys(_BALANCES, _NIL)

    lines = {name: _rounded(segment, moved[name]) for name in _MOVEMENTS}
    left = _plus(closing["locked"], before["locked"], -1)
    for amounts in lines.values():
        left = _plus(left, amounts, -1)
    # As in the journal, interest takes what rounding leaves, and translation what the exchange rates do.
    rounding = max(map(abs, left)) <= 4 * segment.tolerance
    taker = "interest" if rounding else "exchange" if currency != segment.currency else UNEXPLAINED
    lines[taker] = _plus(lines.get(taker, _NIL), left)
    return {**lines, **{f"opening_{name}": amounts for name, amounts in before.items()}, **closing}


def _roll_forward(segment: Segment) -> list[Line]:
    totals: Lines = defaultdict(lambda: _NIL)
    for member in (member for member in segment.members if not member.held):
        for name, amounts in _of_member(segment, member).items():
            totals[name] = _plus(totals[name], amounts)

    def both(name: str, label: str, amounts: Pair, style: Style = "line") -> Line:
        return line(name, label, [*amounts, amounts[1] - amounts[0]], style)

    def net(name: str, label: str, amount: Figure | Decimal, style: Style = "line") -> Line:
        return line(name, label, [None, None, amount], style)

    opening, floor = totals["opening_current"], totals["floor"][1]
    manual, carried = (
        segment.journal(all_of(under(*_LIABILITY), IS_MANUAL)),
        segment.journal(under(*_LIABILITY)),
    )
    measured = totals["current"][1] - totals["current"][0] + floor
    recoverable = segment.journal(under(*_RECOVERABLE))
    return [
        both("opening", "Opening, on the current curve", opening),
        both(
            "opening_rates",
            "Less the effect of the current curve",
            _plus(totals["opening_locked"], opening, -1),
        ),
        both("opening_locked", "Opening, on the locked curve", totals["opening_locked"], "subtotal"),
        *(both(name, label, totals[name]) for name, label in _MOVEMENTS.items()),
        both(f"movements.{UNEXPLAINED}", "Not explained", totals[UNEXPLAINED]),
        both("closing_locked", "Closing, on the locked curve", totals["locked"], "subtotal"),
        both("closing_rates", "Effect of the current curve", _plus(totals["current"], totals["locked"], -1)),
        both("closing", "Closing, on the current curve", totals["current"], "subtotal"),
        net("floor", "Effect of the floor of zero", floor),
        net("manual", "Manual entries", manual),
        net(UNEXPLAINED, "Not explained", carried.amount - manual.amount - measured),
        net("liability", "Future policy benefits and unpaid claims", carried, "total"),
        net("recoverable", "Less the reinsurance recoverable, after its allowance", recoverable),
        net(
            "after_reinsurance",
            "Net of reinsurance",
            segment.journal(under(*_LIABILITY, *_RECOVERABLE)),
            "total",
        ),
    ]


def _summed(segment: Segment, name: str, first: date) -> Floats:
    own = [_totals(member, first, segment.projection.as_of)[name] for member in segment.members]
    total: Floats = np.sum(own, axis=0)
    return total


def _other(segment: Segment) -> list[Line]:
    start, end = span_start(segment.projection), segment.projection.as_of
    nominal, current = (
        _rounded(segment, _summed(segment, name, end)) for name in ("undiscounted", "discounted")
    )
    amounts: dict[str, tuple[str, Figure | Decimal]] = {
        "gross_premiums_undiscounted": ("Future gross premiums, undiscounted", nominal[0]),
        "gross_premiums": ("Future gross premiums, on the current curve", current[0]),
        "benefits_undiscounted": ("Future benefits, undiscounted", nominal[1]),
        "benefits": ("Future benefits, on the current curve", current[1]),
        "revenue": (
            "Premium revenue",
            segment.journal(all_of(under("pl.gaap.premiums"), none_of(OPENING)), start=start),
        ),
        "cap": (
            "Loss (reversal) from capping net premiums",
            _rounded(segment, _summed(segment, "cap", start))[1],
        ),
    }
    return [line(name, label, [None, None, amount]) for name, (label, amount) in amounts.items()]


def _rates(segment: Segment) -> Iterator[str]:
    (weight, term), rates = (_summed(segment, name, segment.projection.as_of) for name in ("term", "rates"))
    if weight > 0:
        yield (
            f"{segment.title}, {segment.currency}: "
            f"future benefits have a mean term of {term / weight:.2f} years. "
            f"For that term the locked rate is {rates[0] / weight:.2%} "
            f"and the current rate {rates[1] / weight:.2%}."
        )
