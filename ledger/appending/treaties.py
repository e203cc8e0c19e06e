"""What must hold between a treaty's terms and the rest of the book."""

from collections.abc import Iterator, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np

from ledger.appending.pending import PendingBook
from ledger.appending.terms import changed_policy
from ledger.inputs.market import policies
from ledger.inputs.table import NONE
from ledger.wording import nearest
from projections.dates import date_of
from projections.facts import Group

Covers = list[tuple[int, int, Mapping[str, float]]]
"""Each event that gives a treaty's shares, in order: its row, its day and the shares."""


def covers_by_treaty(book: PendingBook) -> dict[int, Covers]:
    """By the key of each quota share and excess of loss treaty."""
    found = {
        key: [(int(book.state.definition[key]), group.opened, group.covers or {})]
        for key, group in book.groups.items()
        if group.keeps_account
    }
    rows = book.state.of_type("cession_changed")
    for row, fields in zip(rows.tolist(), book.rows.select(rows).fields(), strict=True):
        if (key := int(book.state.owner[row])) in found:
            shares = {name: float(share) for name, share in fields["covers"].items()}
            found[key].append((row, int(book.rows["day"][row]), shares))
    return {key: sorted(covers, key=lambda each: each[1]) for key, covers in found.items()}


def inuring_treaties_can_be_derived(book: PendingBook) -> None:
    layers = {key: group for key, group in book.groups.items() if group.net_of}
    by_name = {group.name: group for group in book.groups.values()} if layers else {}
    rows = {group.name: int(book.state.definition[key]) for key, group in layers.items()}
    for group in layers.values():
        for name in group.net_of:
            if fault := _cannot_inure(book, name, by_name):
                other = _latest_opening(book, name)
                book.refuse(np.array([rows[group.name]]), "net_of", fault, against=lambda _, at=other: at)  # type: ignore[misc]
    try:
        TopologicalSorter({group.name: group.net_of for group in layers.values()}).prepare()
    except CycleError as error:
        circle = error.args[1][::-1]
        expected = (
            f"treaties inure in a circle: {' is net of '.join(circle)}; expected one of them to apply first"
        )
        book.refuse(np.array([max(rows[name] for name in circle)]), "net_of", expected)


def _cannot_inure(book: PendingBook, name: str, groups: Mapping[str, Group]) -> str | None:
    if name not in groups:
        return _not_in_force(book, name, groups)
    if not groups[name].keeps_account:
        return f"'{name}' has no share in each claim; expected a quota share or an excess of loss treaty"
    return None


def treaties_keep_their_terms(book: PendingBook) -> None:
    for key, covers in covers_by_treaty(book).items():
        treaty, begun = book.groups[key], dict[str, float]()
        for row, day, shares in covers:
            changed = [name for name, share in begun.items() if shares.get(name, 0) != share]
            if day > treaty.until:
                fault = (
                    f"is after the treaty's last day; expected a date no later than {date_of(treaty.until)}"
                )
                book.refuse(np.array([row]), "date", fault)
            elif changed and treaty.attaches == "losses":
                fault = (
                    f"changes the share of '{changed[0]}' in a quota share that attaches by losses; "
                    "end the treaty with until, and open another for the new share"
                )
                book.refuse(np.array([row]), "covers", fault)
            begun |= {name: share for name, share in shares.items() if share}
    if len(rows := book.scope[book.is_type("group_brought_forward")]):
        for row in rows.tolist():
            group = book.groups.get(int(book.state.owner[row]))
            if group and group.layer and any(group.layer.reinstatements):
                fault = "reinstatements need the treaty's whole premium; expected its contract_issued instead"
                book.refuse(np.array([row]), "type", fault)


def treaties_cover_issued_groups(book: PendingBook) -> None:
    by_name = {group.name: group for group in book.groups.values()}
    for row, fields in _cessions(book):
        treaty = by_name.get(fields["group"])
        for name in fields["covers"] if treaty else ():
            if treaty and (fault := _cannot_cover(book, treaty, name, by_name)):
                latest = _latest_opening(book, name)
                book.refuse(np.array([row]), "covers", fault, against=lambda _, at=latest: at)  # type: ignore[misc]


def _cannot_cover(book: PendingBook, treaty: Group, name: str, groups: Mapping[str, Group]) -> str | None:
    if name not in groups:
        return _not_in_force(book, name, groups)
    if (covered := groups[name]).held:
        return f"'{name}' is itself reinsurance held; expected a group of contracts issued"
    if treaty.quota_share and (covered.model, covered.currency) != (treaty.model, treaty.currency):
        return (
            f"'{name}' is {covered.model} in {covered.currency}; "
            f"expected a quota share's groups to be {treaty.model} in {treaty.currency}, as it is"
        )
    if treaty.layer and covered.currency != treaty.currency:
        return f"'{name}' is in {covered.currency}; expected the layer's currency, {treaty.currency}"
    return None


def treaties_can_translate_their_groups(book: PendingBook) -> None:
    currencies = {group.name: group.currency for group in book.groups.values() if not group.keeps_account}
    for row, fields in _cessions(book):
        own = currencies.get(fields["group"])
        foreign = [name for name in fields["covers"] if own and currencies.get(name, own) != own]
        if foreign and not policies(book.state).book.get("reporting_currency"):
            expected = (
                f"'{foreign[0]}' is in {currencies[foreign[0]]} and the treaty in {own}, so its "
                "losses need translating; expected a policy with a reporting_currency"
            )
            book.refuse(np.array([row]), "covers", expected, against=lambda _: changed_policy(book))


def _not_in_force(book: PendingBook, name: str, groups: Mapping[str, Group]) -> str | None:
    """A group whose own line was refused has its error already."""
    is_refused = ("group", name) in book.reading.refused_names
    return None if is_refused else f"'{name}' is not a group in force{nearest(name, groups)}"


def _cessions(book: PendingBook) -> Iterator[tuple[int, dict[str, Any]]]:
    """The rows and fields of the events in force that name covered groups."""
    opened = [int(book.state.definition[key]) for key, group in book.groups.items() if group.covers]
    rows = np.append(np.array(opened, int), book.state.of_type("cession_changed"))
    return zip(rows.tolist(), book.rows.select(rows).fields(), strict=True)


def _latest_opening(book: PendingBook, name: str) -> int:
    """The group's opening in force, or else the one that was."""
    for state in (book.state, book.before):
        rows = state.of_type("group_opened")
        if name in (names := state.rows.select(rows).texts("name")):
            return int(rows[names.index(name)])
    return NONE
