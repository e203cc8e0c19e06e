"""Properties that hold to the minor unit on any book, under any policy."""

from collections import Counter
from dataclasses import replace
from datetime import date
from random import Random

import numpy as np
import pytest

from ledger import Book
from projections import engine
from projections.accounts import LABELS, under
from projections.currencies import minor_digits
from projections.dates import Calendar, day_of
from projections.facts import Type
from projections.policy import SETTINGS
from tests.random_books import RUN_OFF, START, random_book
from tests.seeds import seeds

END = day_of(RUN_OFF)
SEEDS = sorted({*seeds(8), 137})
"""Book 137 has both kinds of reclassification on one tier."""


class Replay:
    def __init__(self, folder, *batches):
        with Book(folder / "book.db") as book:
            for batch in batches:
                book.append(batch)
            inputs = book.backend.inputs()
            self.market, self.facts = inputs.market, list(inputs.facts())
        self.policy = self.market.policies.of()
        self._measured = {}
        self.whole = self.measure()

    def measure(self, as_of=END, detail=False, **settings):
        """Tests that ask for the same date under the same policy share one measurement."""
        market = replace(self.market, policies=replace(self.market.policies, overrides=settings))
        policies = (market.policies.of(facts.group.portfolio) for facts in self.facts)
        key = as_of, detail, *(policy[name] for policy in policies for name in SETTINGS)
        if key not in self._measured:
            outcomes = engine.measure_all(self.facts, market, as_of, detail=detail)
            self._measured[key] = [outcome.measured for outcome in outcomes]
        return self._measured[key]


def make(seed, folder):
    # Every fourth book is in the billions, where float noise would show.
    return Replay(folder, random_book(seed, scale=10**7 if seed % 4 == 3 else 1))


@pytest.fixture(scope="module", params=SEEDS)
def book(request, tmp_path_factory):
    return make(request.param, tmp_path_factory.mktemp("random"))


def entries(measured, until=END):
    rows = measured.entries
    listed = zip(rows.day.tolist(), rows.line.tolist(), rows.amount.tolist(), strict=True)
    return [(day, measured.lines[line], amount) for day, line, amount in listed if day <= until]


def balances(measured, until=END):
    """Credits positive, by account and tier."""
    found = Counter()
    for _, line, amount in entries(measured, until):
        found[line.credit, line.tier] += amount
        found[line.debit, line.tier] -= amount
    return found


def total(found, *parents):
    return sum(amount for (account, _), amount in found.items() if under(account, *parents))


def some_days(book, count=3):
    return sorted(
        Random(len(book.facts[0].events)).sample(range(day_of(START), day_of(date(2024, 1, 1))), count)
    )


def test_everything_ends_at_zero_after_run_off(book):
    never_reverses = (book.policy["margin.accretion"], book.policy["margin.current_effect"]) == (
        "current",
        "oci",
    )
    for measured in book.whole:
        found = balances(measured)
        assert {account for account, _ in found} <= set(LABELS)
        for account in {account for account, _ in found if under(account, "lrc", "lic", "held")}:
            assert total(found, account) == 0, (measured.group, account)
        assert total(found, "investments") == total(found, "investments.goodwill")
        left = {key for key, amount in found.items() if amount and under(key[0], "oci")}
        # Underlying items are this book's own input, and the margin's OCI stays by design.
        lasting = ("book_yield", "margin") if never_reverses else ("book_yield",)
        assert not {key for key in left if not key[1].startswith(lasting)}, measured.group


def test_lifetime_comprehensive_income_is_the_net_cash_of_the_events(book):
    signs = {"premium_received": 1, "investment_income_received": 1, "premium_paid": 1}
    paid = ("acquisition_cost_paid", "expense_paid", "investment_component_paid", "claim_paid")
    signs |= dict.fromkeys((*paid, "contract_modified", "contract_transferred", "group_transferred"), -1)
    for facts, measured in zip(book.facts, book.whole, strict=True):
        found, group = balances(measured), facts.group
        assert total(found, "pl", "oci", "equity") == -total(found, "cash", "investments.goodwill")
        if measured.currency == group.currency and not group.quota_share:
            events, scale = facts.events, 10 ** minor_digits(group.currency)
            amounts = [sign * events.amount[events.type == Type[name]] for name, sign in signs.items()]
            for extra in facts.extras.values():
                amounts.append([extra.get("consideration", 0), extra.get("face", 0), -extra.get("cost", 0)])
            cash = sum(round(amount * scale) for amount in np.concatenate(amounts).tolist())
            assert -total(found, "cash") == (-cash if group.held else cash)


def test_tiers_tie_to_the_journal_at_any_date(book):
    for day in some_days(book):
        for facts, measured in zip(book.facts, book.measure(day), strict=True):
            valued = ["lrc.cash_flows", "lic.cash_flows"]
            valued += ["lrc.risk_adjustment", "lic.risk_adjustment"] * book.policy.on(
                "risk_adjustment.discounted"
            )
            valued += ["lrc.loss_component"] * (facts.group.model == "premium_allocation")
            valued += [f"held.{account}" for account in valued]
            found, rows = balances(measured), measured.tier_values[measured.tier_values.day == day]
            listed = {
                measured.tiers[t].name: (v, o)
                for t, v, o in zip(rows.tier, rows.current_value, rows.accumulated_oci, strict=True)
            }
            for tier in {tier for _, tier in found} | set(listed):
                own = {key: amount for key, amount in found.items() if key[1] == tier}
                expected = (total(own, *valued), total(own, "oci.insurance", "oci.reinsurance"))
                issued = (facts.events.day[facts.events.type <= 1] <= day).any()
                if issued or not tier.startswith("inception"):
                    assert listed.get(tier, (0, 0)) == expected, (measured.group, tier)


@pytest.mark.parametrize(
    "setting",
    [
        {"finance.presentation": "profit_or_loss"},
        {"claims.locked_rate": "inception"},
        {"claims.locked_rate": "incurred"},
        {"claims.locked_rate": "accident_year"},
        {"estimates.rate": "current"},
        {"onerous.claims_rate": "keep"},
    ],
    ids=str,
)
def test_presentation_and_lock_in_leave_the_balance_sheet_alone(book, setting):
    # A loss test may release the margin, and it depends on what is locked.
    plain = {"loss_test.trigger": "none", "interim": "period_to_date"}
    default = {name: replace(book.policy, chosen={})[name] for name in setting}
    last = some_days(book)[-1]
    for one, other in zip(
        book.measure(last, **plain, **default), book.measure(last, **plain, **setting), strict=True
    ):
        for day in {*one.entries.day.tolist(), *other.entries.day.tolist()}:
            first, second = balances(one, day), balances(other, day)
            for accounts in (["lrc"], ["lic"], ["held.lrc"], ["held.lic"], ["pl", "oci", "equity"]):
                assert total(first, *accounts) == total(second, *accounts), (one.group, day, accounts)


def test_asking_for_a_date_changes_nothing_before_it(book):
    for day in some_days(book):
        end = int(Calendar.of(book.policy).ends(day))
        for whole, early, middle in zip(book.whole, book.measure(end), book.measure(day), strict=True):
            assert entries(early) == entries(whole, end)
            assert entries(middle, day - 1) == entries(whole, day - 1)


def test_no_line_stands_both_ways_round(book):
    for measured in book.whole:
        reversed_lines = {line._replace(debit=line.credit, credit=line.debit) for line in measured.lines}
        assert not reversed_lines & set(measured.lines)


def test_detailed_entries_sum_to_the_journal(book):
    calendar = Calendar.of(book.policy)
    for whole, detailed in zip(book.whole, book.measure(detail=True), strict=True):
        summed = Counter()
        for day, line, amount in entries(detailed):
            summed[min(int(calendar.ends(day)), END), line] += amount
        assert {key: amount for key, amount in summed.items() if amount} == {
            (day, line): amount for day, line, amount in entries(whole)
        }


def test_the_workings_of_an_entry_add_up_to_it(book):
    for facts, measured in zip(book.facts, book.whole, strict=True):
        scale, listed = 10 ** minor_digits(measured.currency), entries(measured)
        for day, line, amount in Random(0).sample(listed, min(6, len(listed))):
            worked = sum(
                row["amount"] for part in engine.workings(facts, book.market, day, line) for row in part.rows
            )
            assert worked * scale == pytest.approx(amount, abs=8), (measured.group, day, line)


def test_an_opening_balance_replaces_history_and_changes_nothing_after_it(book):
    opening = some_days(book)[1]
    opened = book.measure(opening_date=str(np.datetime64(opening, "D")))
    for whole, measured in zip(book.whole, opened, strict=True):
        assert {(day, line.movement) for day, line, _ in entries(measured, opening)} <= {
            (opening, "opening_balance")
        }
        for day in {day for day, _, _ in entries(measured) if day > opening}:
            first, second = balances(whole, day), balances(measured, day)
            for account in ("cash", "lrc", "lic", "held", "oci", "investments"):
                assert total(first, account) == total(second, account)


@pytest.mark.parametrize("seed", range(8))
def test_shuffling_or_splitting_a_batch_changes_nothing(seed, tmp_path_factory):
    events = random_book(seed)
    # Events of one day keep their order among themselves, as that order is a fact.
    days = sorted({event["date"] for event in events})
    place = dict(zip(Random(seed).sample(days, len(days)), range(len(days)), strict=True))
    shuffled = sorted(events, key=lambda event: place[event["date"]])
    cut = Random(seed).randrange(len(events))
    replays = [
        Replay(tmp_path_factory.mktemp("order"), *[b for b in batches if b])
        for batches in ([events], [shuffled], [events[:cut], events[cut:]])
    ]
    journals = [{measured.group: entries(measured) for measured in replay.whole} for replay in replays]
    assert journals[0] == journals[1] == journals[2]
    assert any(journals[0].values())
