"""Checks that each event suits its group's model and currency, and that policies hold."""

from collections.abc import Callable, Iterator, Mapping
from functools import cache
from typing import Any

import numpy as np

from ledger.appending.pending import PendingBook
from ledger.arrays import Array, is_given
from ledger.events.topics import names_where
from ledger.inputs.market import policies
from ledger.inputs.rows import decimal_places
from ledger.inputs.table import NONE
from projections.currencies import minor_digits
from projections.errors import PolicyError
from projections.event_types import TRAITS
from projections.facts import Group, Type

_WITH_CASH_AMOUNT = names_where(lambda traits: "amount" in traits.cash)
_CASH_EXTRAS = {
    type_.name: cash
    for type_, traits in TRAITS.items()
    if (cash := [n for n in traits.cash if n != "amount"])
}


def events_suit_their_model(book: PendingBook) -> None:
    barred = cache(book.in_group)
    for code in np.flatnonzero(np.bincount(book["type"])[: len(Type)]).tolist():
        unjudged = book["type"] == code
        for bar in TRAITS[Type(code)].barred:
            book.refuse(unjudged & barred(bar.applies_to), "type", _about_group(book, bar.why))
            unjudged &= ~barred(bar.applies_to)
    if (tests := book.is_new("acquisition_asset_tested")).any():
        why = "has no asset to test, as the policy is acquisition.costs = expensed"
        book.refuse(tests & _expenses_its_costs(book), "type", _about_group(book, why))
    lapsed = book.is_type("contract_lapsed") & book.in_group(lambda g: g.model == "premium_allocation")
    book.refuse(
        lapsed & ~np.isnan(book["amount"]),
        "amount",
        _about_group(book, "is under premium_allocation, where a lapse gives up the unearned premium"),
    )


def _expenses_its_costs(book: PendingBook) -> Array:
    in_force = policies(book.state)
    return book.in_group(
        lambda group: (
            group.model == "premium_allocation"
            and in_force.chosen(group.portfolio).get("acquisition.costs") == "expensed"
        )
    )


def _about_group(book: PendingBook, text: str) -> Callable[[int], str]:
    return lambda row: f"group {book.group_of(row).name} {text}"


def cash_is_in_minor_units(book: PendingBook) -> None:
    digits = book.of_group(lambda group: minor_digits(group.currency), absent=127)
    book.refuse(
        book.is_type(*_WITH_CASH_AMOUNT) & (book["places"] > digits),
        "amount",
        lambda row: _too_fine(book.group_of(row)),
    )


def _too_fine(group: Group) -> str:
    digits = minor_digits(group.currency)
    allowed = f"at most {digits} decimal places" if digits else "whole units"
    return f"is finer than the minor unit; expected cash in {group.currency} to have {allowed}"


def particulars_suit_their_group(book: PendingBook) -> None:
    """The rules on fields that only a few events have."""
    rows = book.scope[book.is_type("contract_issued", "group_transitioned", *_CASH_EXTRAS)]
    rows = rows[is_given(book.rows.select(rows).column("fields"))]
    for row, fields in zip(rows.tolist(), book.rows.select(rows).fields(), strict=True):
        if group := book.groups.get(int(book.state.owner[row])):
            for field, expected in _unsuitable(group, book.type(row), fields):
                book.refuse(np.array([row]), field, expected)


def _unsuitable(group: Group, type_: str, fields: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    for field in _CASH_EXTRAS.get(type_, ()):
        if decimal_places(fields.get(field, "")) > minor_digits(group.currency):
            yield field, _too_fine(group)
    if fields.get("retroactive") and not (group.held and group.model == "general"):
        yield "retroactive", "applies only to reinsurance held under the general model"
    if group.model == "variable_fee":
        if fields.get("approach") == "modified_retrospective" and "amount" not in fields:
            yield "amount", "missing; a variable_fee group needs the fair value of its underlying items"
    elif "past_charges" in fields:
        yield "past_charges", "applies only to a variable_fee group"


def policies_can_be_built(book: PendingBook) -> None:
    in_force, rows = policies(book.state), book.state.of_type("policy_adopted")
    adopted_for = [fields.get("portfolio") for fields in book.rows.select(rows).fields()]
    for portfolio in (None, *in_force.portfolios):
        try:
            in_force.of(portfolio)
        except PolicyError as error:
            last = rows[[name in (None, portfolio) for name in adopted_for]][-1:]
            expected = f"for portfolio {portfolio}, {error}" if portfolio else str(error)
            book.refuse(last, "settings", expected, against=lambda _: changed_policy(book))
            if portfolio is None:
                return


def loss_tests_have_a_return(book: PendingBook) -> None:
    tests = book.state.of_type("loss_test_run")
    if not len(tests):
        return
    in_force, rows, owner = policies(book.state), book.rows, book.state.owner
    bonds = book.state.of_type("bond_purchased")
    for row, fields in zip(tests.tolist(), rows.select(tests).fields(), strict=True):
        group, day = book.groups.get(int(owner[row])), rows["day"][row]
        if group is None or group.held or "investment_return" in fields:
            continue
        trigger = in_force.chosen(group.portfolio).get("loss_test.trigger")
        bought = (owner[bonds] == owner[row]) & (rows["day"][bonds] <= day)
        if trigger == "investment_return" and not bought.any():
            expected = f"missing; the policy tests at the return on investments, and {group.name} has no bond"
            book.refuse(
                np.array([row]), "investment_return", expected, against=lambda _: changed_policy(book)
            )


def changed_policy(book: PendingBook) -> int:
    """The row of the last policy that the batch puts into force or out of it."""
    changed: Array = np.setxor1d(book.state.of_type("policy_adopted"), book.before.of_type("policy_adopted"))
    return int(changed[-1]) if len(changed) else NONE
