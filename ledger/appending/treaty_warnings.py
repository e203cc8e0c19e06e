"""Warnings about treaties: business that one probably should cover, and programmes that recover too much."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ledger.appending.pending import PendingBook
from ledger.appending.treaties import Covers, covers_by_treaty
from ledger.arrays import Array
from ledger.wording import counted
from projections.dates import NEVER, NO_DAY
from projections.facts import Group


def treaty_warnings(book: PendingBook) -> Iterator[str]:
    if not (covers := covers_by_treaty(book)):
        return
    spans, last_row = _spans(book, covers)
    for key, own in covers.items():
        if book.groups[key].layer or book.groups[key].attaches == "losses":
            yield from _claims_left_out(book, book.groups[key], own, spans[key])
        elif book.groups[key].attaches == "issued":
            yield from _contracts_left_out(book, book.groups[key], own)
    yield from _recoveries_beyond_the_claim(book, covers, spans, last_row)


def _spans(
    book: PendingBook, covers: Mapping[int, Covers]
) -> tuple[dict[int, tuple[int, int]], dict[int, int]]:
    """By treaty: its first and last day, and the last row that bears on its terms."""
    spans, last_row = {}, {}
    issues = book.state.of_type("contract_issued")
    issues = issues[np.isin(book.state.owner[issues], list(covers))]
    for key, own in covers.items():
        group, rows = book.groups[key], issues[book.state.owner[issues] == key]
        cover = book.rows.select(rows)
        starts = np.where(cover["start"] == NO_DAY, cover["day"], cover["start"]).tolist()
        spans[key] = (group.opened, group.until)
        if group.layer:
            spans[key] = (min(starts, default=NEVER), max(cover["end"].tolist(), default=NO_DAY))
        last_row[key] = max(*rows.tolist(), *(row for row, _, _ in own), 0)
    return spans, last_row


def _contracts_left_out(book: PendingBook, treaty: Group, covers: Covers) -> Iterator[str]:
    """Warn of contracts whose cover starts within the treaty, but which were issued outside it.

    For example, one that is bound in December is not ceded to a treaty that starts in January.
    """
    is_new = max(row for row, _, _ in covers) >= book.first_new
    rows = book.state.of_type("contract_issued") if is_new else book.scope[book.is_type("contract_issued")]
    rows = rows if is_new else rows[rows >= book.first_new]
    contracts = book.rows.select(rows)
    day, start = contracts["day"], contracts["start"]
    outside = (start != NO_DAY) & ((day < treaty.opened) | (day > treaty.until))
    rows = rows[outside & (start >= treaty.opened) & (start <= treaty.until)]
    named = {name for _, _, shares in covers for name, share in shares.items() if share}
    rows = rows[np.isin(book.state.owner[rows], [k for k, g in book.groups.items() if g.name in named])]
    if len(rows):
        row = int(rows[0])
        more = f", and {counted(len(rows) - 1, 'more contract')} like it" * (len(rows) > 1)
        yield (
            f"Quota share {treaty.name} leaves out contract {book.fields(row)['contract']} "
            f"({book.where(row)}){more}: its cover starts within the treaty's span, but it was issued on "
            f"{book.date(row)}. To take such contracts, give the treaty attaches = cover_start."
        )


def _claims_left_out(
    book: PendingBook, treaty: Group, covers: Covers, span: tuple[int, int]
) -> Iterator[str]:
    """A treaty names its groups, so a cohort that is opened later is not among them."""
    named = {name for _, _, shares in covers for name in shares}
    portfolios = {group.portfolio for group in book.groups.values() if group.name in named} - {""}
    others = book.in_group(lambda g: g.portfolio in portfolios and g.name not in named and not g.held)
    if others.any():
        occurred = np.where(book["start"] == NO_DAY, book["day"], book["start"])
        new = others & book.is_new("claim_incurred")
        new &= ~(book["amount"] <= (treaty.layer.retention if treaty.layer else 0))
        if len(rows := book.scope[new & (occurred >= span[0]) & (occurred <= span[1])]):
            yield (
                f"Treaty {treaty.name} does not cover group {book.group_of(int(rows[0])).name}, which has a "
                f"claim within its dates ({book.where(int(rows[0]))}). If it should, add the group to its "
                "covers, or import the treaties again with --restate."
            )


def _recoveries_beyond_the_claim(
    book: PendingBook,
    covers: Mapping[int, Covers],
    spans: Mapping[int, tuple[int, int]],
    last_row: Mapping[int, int],
) -> Iterator[str]:
    """Try each group's treaties together, on the days when one starts, with claims at each layer's top."""
    treaties: dict[str, list[int]] = defaultdict(list)
    for key, own in covers.items():
        for name in {name for _, _, shares in own for name in shares}:
            treaties[name].append(key)
    said = set()
    for name, keys in sorted(treaties.items()):
        if len(keys) < 2 or max(last_row[key] for key in keys) < book.first_new:
            continue
        for day in sorted({spans[key][0] for key in keys}):
            shares = {
                book.groups[key].name: (book.groups[key], _share_on(covers[key], name, day))
                for key in keys
                if spans[key][0] <= day <= spans[key][1]
            }
            if (worst := _worst_claim(shares)) and (names := ", ".join(shares)) not in said:
                said.add(names)
                yield (
                    f"The treaties {names} together recover {worst[1]:,.2f} of a claim of {worst[0]:,.2f} "
                    f"in group {name}. Check their shares and layers, and whether one is net_of another."
                )


def _share_on(covers: Covers, group: str, day: int) -> float:
    known: Sequence[Mapping[str, float]] = [shares for _, since, shares in covers if since <= day]
    return (known[-1] if known else covers[0][2]).get(group, 0.0)


def _worst_claim(treaties: Mapping[str, tuple[Group, float]]) -> tuple[float, float] | None:
    """A claim of which more than all is recovered, with that recovery."""
    layers = [group.layer for group, _ in treaties.values() if group.layer]
    tops = [layer.retention + min(layer.limit, 1000 * (layer.retention or 1)) for layer in layers]
    gross = np.outer(tops or [1000.0], [1, 1.25, 2, 4, 10]).ravel()

    def ceded(name: str) -> Array:
        group, share = treaties.get(name, (None, 0.0))
        if not (group and (layer := group.layer)):
            return share * gross
        inuring = sum(map(ceded, group.net_of), np.zeros(len(gross)))
        to_layer: Array = (gross - inuring - layer.retention).clip(0, min(layer.limit, layer.aggregate))
        return share * to_layer

    total = sum(map(ceded, treaties), np.zeros(len(gross)))
    worst = int((total / gross).argmax())
    return (float(gross[worst]), float(total[worst])) if total[worst] > gross[worst] * (1 + 1e-9) else None
