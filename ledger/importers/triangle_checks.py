"""Bringing a triangle's measures together into paid and incurred claims, and checking them for sense."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date
from decimal import Decimal

from ledger.importers.drafts import Drafts
from ledger.importers.triangle_cells import ByValuation, OriginHistory, Triangles
from ledger.intake.problems import listed, refusal
from ledger.wording import counted

_WITH_IBNR = re.compile(r"ultimate|incl\w*\W*ibnr", re.IGNORECASE)
_WITHOUT_IBNR = re.compile(r"case|reported|rbns|excl\w*\W*ibnr", re.IGNORECASE)


def paid_and_incurred(found: Triangles, through: date, made: Drafts) -> list[OriginHistory]:
    """Give the histories up to a date, with only paid claims and incurred claims that include any IBNR."""
    histories = sorted(found.histories.values(), key=lambda history: (history.segment, history.origin))
    if blank := [history.line for history in histories if not history.amounts]:
        made.warnings.append(f"Origins with no claims figure were left out, on line {listed(blank)}.")
    for history in histories:
        amounts = {
            m: {d: v for d, v in sorted(s.items()) if d <= through} for m, s in history.amounts.items()
        }
        history.amounts = {measure: series for measure, series in amounts.items() if series}
    if not (histories := [history for history in histories if history.amounts]):
        return []
    _require_one_basis(found, histories[0].file, made)
    _warn_of_ragged_diagonal(histories, through, made)
    _warn_of_lone_cells(histories, found, made)
    source = next((m for m in ("incurred", "outstanding", "ibnr") if m in found.labels), "paid")
    label = found.labels.get(source) or source
    adds_ibnr = _adds_ibnr(histories, found, source, made)
    for history in histories:
        _combine(history, adds_ibnr)
    _warn_of_negative_reserves(histories, f"{label} was read as {source} claims", made)
    return histories


def paid_by(history: OriginHistory, day: date) -> Decimal | None:
    """The running total on a date, or else the last before it."""
    paid = history.amounts.get("paid", {})
    return paid[day] if day in paid else next((paid[on] for on in reversed(paid) if on < day), None)


def _combine(history: OriginHistory, adds_ibnr: bool) -> None:
    amounts = history.amounts
    outstanding, ibnr = amounts.pop("outstanding", {}), amounts.pop("ibnr", {})
    if "incurred" not in amounts and (reserves := outstanding or dict.fromkeys(ibnr, Decimal(0))):
        paid = {day: paid_by(history, day) if "paid" in amounts else Decimal(0) for day in reserves}
        amounts["incurred"] = {day: reserves[day] + total for day, total in paid.items() if total is not None}
    if adds_ibnr and "incurred" in amounts:
        amounts["incurred"] = {day: total + ibnr.get(day, 0) for day, total in amounts["incurred"].items()}


def _adds_ibnr(histories: Sequence[OriginHistory], found: Triangles, source: str, made: Drafts) -> bool:
    """Whether IBNR is still to be added. Paid, incurred and outstanding must agree, if all are given."""
    file, label = histories[0].file, found.labels.get(source) or source
    # What incurred claims hold beyond paid and outstanding, beside the IBNR.
    rests = [
        (
            h.lines[day],
            total - h.amounts["paid"][day] - h.amounts["outstanding"][day],
            h.amounts.get("ibnr", {}).get(day, 0),
        )
        for h in histories
        for day, total in h.amounts.get("incurred", {}).items()
        if day in h.amounts.get("paid", {}) and day in h.amounts.get("outstanding", {})
    ]
    includes = any(ibnr for *_, ibnr in rests) and all(abs(rest - ibnr) <= 1 for _, rest, ibnr in rests)
    if not includes and (odd := [line for line, rest, _ in rests if abs(rest) > 1]):
        made.warnings.append(
            f"{file}, line {listed(odd)}: {label} is not paid plus outstanding. The reserves are {label} "
            "less paid; to book the outstanding amounts instead, ignore it with --mapping."
        )
    if "ibnr" not in found.labels:
        return False
    if source == "ibnr":
        made.warnings.append(f"{file} has IBNR and no case reserves, so the reserves are the IBNR alone.")
    elif includes or _WITH_IBNR.search(label):
        made.notes.append(f"{label} already includes the IBNR.")
        return False
    elif _WITHOUT_IBNR.search(label):
        made.notes.append(f"The IBNR was added to {label}.")
    else:
        made.warnings.append(
            f"{file}: the IBNR was added to {label}. If that already includes it, ignore "
            f"{found.labels['ibnr']} with --mapping."
        )
    return True


def _require_one_basis(found: Triangles, file: str, made: Drafts) -> None:
    claims = {basis: name for name, basis in found.bases.items() if name != "premium"}
    if len(claims) > 1:
        gross, net = (f"{claims[basis]} claims ({found.labels[claims[basis]]})" for basis in ("gross", "net"))
        cause = (
            f"has gross {gross} and net {net}. They are on different bases, so their difference is no "
            "reserve. If they are alike after all, rename the columns with --mapping"
        )
        raise refusal(file, cause)
    if claims and (premium := found.bases.get("premium")) and premium not in claims:
        made.warnings.append(
            f"{file}: the premium ({found.labels['premium']}) is {premium} and the claims are "
            f"{next(iter(claims))}."
        )


def _warn_of_ragged_diagonal(histories: Sequence[OriginHistory], through: date, made: Drafts) -> None:
    """All origins should be valued up to one date, but for those that have outgrown the last column."""
    segments = defaultdict(list)
    for history in histories:
        segments[history.segment].append((history, max(map(max, history.amounts.values()))))
    short = []
    for members in segments.values():
        latest = max(end for _, end in members)
        oldest = max(h.origin.age_on(max(end, min(h.last_cell, latest, through))) for h, end in members)
        short += [(h, end, latest) for h, end in members if end < latest and h.origin.age_on(end) < oldest]
    if short:
        history, end, latest = short[0]
        made.warnings.append(
            f"{history.file}, line {listed(h.lines[day] for h, day, _ in short)}: the latest diagonal ends "
            f"on several dates. {'-'.join([*history.segment, history.origin.label])} is last valued on "
            f"{end}, and others on {latest}. Check for blank cells, and what the ages count (--development)."
        )


def _warn_of_lone_cells(histories: Sequence[OriginHistory], found: Triangles, made: Drafts) -> None:
    """Name each valuation that has one measure and lacks another."""
    reserves = next((m for m in ("incurred", "outstanding") if m in found.labels), None)
    for measure, other, outcome in (
        ("paid", reserves, "No payment was booked there, and the next valuation catches up"),
        (reserves, "paid", "The reserve was not estimated again there"),
        ("ibnr", reserves, "The reserve there has no IBNR"),
    ):
        if measure in found.labels and other in found.labels:
            lone = _lone(histories, str(measure), str(other))
            if lines := [history.lines[day] for history, day in lone]:
                made.warnings.append(
                    f"{histories[0].file}, line {listed(dict.fromkeys(lines))}: {measure} is blank where "
                    f"{other} is given, and a blank is not zero. {outcome}."
                )


def _lone(histories: Iterable[OriginHistory], lacking: str, given: str) -> list[tuple[OriginHistory, date]]:
    nothing: ByValuation = {}
    return [
        (history, day)
        for history in histories
        for day in history.amounts.get(given, nothing)
        if day not in history.amounts.get(lacking, nothing)
    ]


def _warn_of_negative_reserves(histories: Sequence[OriginHistory], reading: str, made: Drafts) -> None:
    reserves = [
        (history, day, total - (paid_by(history, day) or 0))
        for history in histories
        for day, total in history.amounts.get("incurred", {}).items()
    ]
    if negative := [(history, day, reserve) for history, day, reserve in reserves if reserve < 0]:
        history, day, lowest = min(negative, key=lambda found: found[2])
        made.warnings.append(
            f"{history.file}: the reserve is negative at {len(negative):,} of "
            f"{counted(len(reserves), 'valuation')}, down to {lowest:,f} on line {history.lines[day]}. "
            f"{reading}: check that it is an amount, on the same basis as paid claims."
        )
