"""Properties of random books. Each is tried on the product, and on the plain model."""

import copy
import random
from collections import defaultdict
from datetime import date, timedelta

import pytest

from tests.plain_model.books import AS_OF, SHAPES, random_book
from tests.plain_model.comparison import model_account
from tests.plain_model.flows import SERVICE, contract_flows, read_flows
from tests.plain_model.replay import measure, read
from tests.seeds import seeds

SEEDS = seeds(3, first=100)
ENDINGS = ("contract_lapsed", "contract_transferred", "contract_modified")
MOVES = ("contract_transferred", "contract_modified", "group_transferred", "group_transitioned")
CLAIMS = ("claim_incurred", "claim_reestimated", "claim_paid", "expense_paid")


@pytest.fixture(params=["product", "model"])
def figures_of(request, book_of):
    """Give a book's credits less debits so far, by date, and by group and account."""

    def by_product(*batches):
        totals, figures = defaultdict(float), {}
        for entry in sorted(book_of(*batches).journal(as_of=AS_OF).rows(), key=lambda entry: entry["date"]):
            totals[entry["group"], model_account(entry["credit"])] += float(entry["amount"])
            totals[entry["group"], model_account(entry["debit"])] -= float(entry["amount"])
            figures[entry["date"]] = totals.copy()
        return figures

    if request.param == "product":
        return by_product
    return lambda *batches: measure([event for batch in batches for event in batch], AS_OF)


def book(shape, seed, without=(), interest=True):
    """A random book in one currency, without some types of event."""
    events = [event for event in random_book(shape, seed) if event["type"] not in without]
    for event in events:
        event.get("settings", {}).pop("reporting_currency", None)
        if event["type"] == "rate_observed" and not interest:
            event.pop("spots", None)
            event["rate"] = 0
        if not interest:
            event.pop("financial", None)
    dropped = ["exchange_rate_observed"] + ([] if interest else ["underlying_return_observed"])
    return [event for event in events if event["type"] not in dropped]


def total(figures, group, account, day=AS_OF):
    dates = [posted for posted in figures if posted <= day]
    latest = figures[max(dates)] if dates else {}
    return sum(amount for (name, its), amount in latest.items() if name == group and its.startswith(account))


def assert_the_same(one, other):
    accounts = {key for figures in (one, other) for totals in figures.values() for key in totals}
    assert accounts
    for day in sorted(one.keys() | other.keys()):
        for key in sorted(accounts):
            assert total(one, *key, day) == pytest.approx(total(other, *key, day), abs=0.05), (day, key)


def premiums_less_investment_components(events):
    signs = {"premium_received": 1, "investment_component_paid": -1}
    return sum(signs.get(e["type"], 0) * e.get("amount", 0) + e.get("consideration", 0) for e in events)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("shape", SHAPES[:3])
def test_lifetime_revenue_is_premiums_less_investment_components(shape, seed, figures_of):
    """B120, with no interest. What stays in the LRC is arrears, a refund or a surrender value."""
    events = book(shape, seed, without=MOVES, interest=False)
    figures = figures_of(events)
    unsettled = total(figures, "G", "lrc.cash_flows") + total(figures, "G", "lrc.premium")
    expected = premiums_less_investment_components(events) - unsettled
    assert total(figures, "G", "pl.revenue") == pytest.approx(expected, abs=0.1)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("shape", SHAPES[:3])
def test_lifetime_revenue_is_adjusted_for_financing(shape, seed, book_of):
    """B120. The financing is the finance expense on the LRC, less the loss component's share of it."""
    events = book(shape, seed, without=MOVES + CLAIMS + ("onerous_flagged",))
    revenue = financing = unsettled = 0
    for entry in book_of(events).journal(as_of=AS_OF).rows():
        amount = float(entry["amount"])
        for account, credit in ((entry["credit"], amount), (entry["debit"], -amount)):
            revenue += credit * account.startswith("pl.revenue")
            unsettled += credit * (account in ("lrc.cash_flows", "lrc.premium"))
            financing -= credit * account.startswith(("pl.finance", "oci"))
            if account == "lrc.loss_component" and entry["movement"] == "loss_component_interest":
                financing -= credit
    expected = premiums_less_investment_components(events) + financing - unsettled
    assert revenue == pytest.approx(expected, abs=0.2)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("shape", SHAPES[3:])
def test_reinsurance_premiums_allocated_add_up_to_those_paid(shape, seed, figures_of):
    """86. With no claims, a treaty's cash is its premiums, net of commissions and investment components."""
    figures = figures_of(book(shape, seed, without=MOVES + CLAIMS, interest=False))
    unsettled = total(figures, "R", "held.lrc.cash_flows") + total(figures, "R", "held.lrc.premium")
    paid = total(figures, "R", "cash") + unsettled
    assert -total(figures, "R", "pl.reinsurance.premiums") == pytest.approx(paid, abs=0.1)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("shape", ["general", "variable_fee", "general quota_share"])
def test_an_assumption_change_that_repeats_what_is_expected_changes_nothing(shape, seed, figures_of):
    """It names no cash kind, as that would end the wait of a variance, and the share ceded is constant."""
    without = ENDINGS + MOVES + ("assumption_changed", "cession_changed")
    events = book(shape, seed, without=without)
    for event in events:
        if event["type"] == "group_opened":
            event["date"] = "2021-01-01"
    contracts = [read(event) for event in events if event["type"] == "contract_issued"]
    day = max(contract["coverage_start"] for contract in contracts) + timedelta(seed % 90)
    lines = [
        {"kind": flow.kind, "date": str(flow.due), "incurred": str(flow.served), "amount": flow.amount}
        for contract in contracts
        for flow in contract_flows(contract)
        if flow.kind in SERVICE and flow.served > day
    ]
    if not lines:
        pytest.skip("nothing is left to repeat")
    repeated = {"type": "assumption_changed", "date": str(day), "group": "G", "cash_flows": lines}
    assert_the_same(figures_of(events), figures_of([*events, repeated]))


@pytest.mark.parametrize("seed", seeds(2, first=100))
def test_nor_does_one_that_repeats_the_units_before_the_cover_starts(seed, figures_of):
    rng = random.Random(seed)
    units = [{"date": f"{year}-12-31", "units": rng.randint(1, 9)} for year in (2023, 2024)]
    market = ("policy_adopted", "rate_observed", "group_opened")
    events = [event for event in book("general", seed) if event["type"] in market]
    terms = {"coverage_start": "2023-01-01", "coverage_end": "2024-12-31", "coverage_units": units}
    terms["cash_flows"] = [{"kind": "premium", "date": "2021-01-01", "amount": 1000}]
    events += [
        {"type": "contract_issued", "date": "2021-01-01", "group": "G", "contract": "A", **terms},
        {"type": "premium_received", "date": "2021-01-01", "contract": "A", "amount": 1000},
    ]
    day = date(2021, 1, 1) + timedelta(rng.randint(1, 600))
    repeated = {"type": "assumption_changed", "date": str(day), "group": "G", "coverage_units": units}
    assert_the_same(figures_of(events), figures_of([*events, repeated]))


def scaled(event, factor):
    event = copy.deepcopy(event)
    for line in [event, *event.get("cash_flows", []), *event.get("payments", [])]:
        if "amount" in line:
            line["amount"] = round(line["amount"] * factor, 2)
    return event


@pytest.mark.parametrize("seed", seeds(2, first=100))
@pytest.mark.parametrize("shape", SHAPES)
def test_correcting_an_event_equals_having_recorded_it_rightly(shape, seed, figures_of):
    """Each estimate is made twice on its day, so that the order within the day matters."""
    right = []
    for event in book(shape, seed):
        estimate = event["type"] in ("assumption_changed", "claim_reestimated", "onerous_flagged")
        right += [event, scaled(event, 1.2)] if estimate else [event]
    right = [event | {"id": f"e{n}"} for n, event in enumerate(right)]
    rng = random.Random(seed)
    mistaken = [event for event in right if scaled(event, 1.5) != event and rng.random() < 0.5]
    wrong = [scaled(event, 1.5) if event in mistaken else event for event in right]
    mended = [event | {"id": event["id"] + "-mended", "replaces": event["id"]} for event in mistaken]
    assert_the_same(figures_of(right), figures_of(wrong, mended))


def most_ahead(events, group, day):
    """The most, at face value, that a group can still expect to pay as claims, costs and risk on a day."""
    flows, end = [], date.min
    for event in sorted(
        map(read, events), key=lambda event: (event["date"], event["type"] != "contract_issued")
    ):
        if event.get("group") != group or event["date"] > day:
            continue
        if event["type"] == "contract_issued":
            flows += [(event["coverage_start"], flow) for flow in contract_flows(event)]
            end = max(end, event["coverage_end"])
        elif event["type"] == "assumption_changed":
            new = read_flows(event["cash_flows"], end)
            kinds = {flow.kind for flow in new}
            flows = [
                (start, flow) for start, flow in flows if flow.kind not in kinds or start > event["date"]
            ]
            flows += [(event["date"], flow) for flow in new]
    return sum(f.amount for _, f in flows if f.kind not in ("premium", "acquisition") and f.served > day)


@pytest.mark.parametrize("seed", range(120, 124))  # most have a loss beyond what the treaty covers
@pytest.mark.parametrize("shape", ["general quota_share", "general treaty"])
def test_a_loss_recovery_never_exceeds_the_recoveries_ahead(shape, seed, figures_of):
    events = book(shape, seed, without=ENDINGS + MOVES + CLAIMS, interest=False)
    treaty = next(event for event in events if event["type"] == "group_opened" and event["group"] == "R")
    if treaty["model"] != "general":
        pytest.skip("a treaty under premium allocation expects no recoveries")
    share = max(event["covers"]["G"] for event in events if "covers" in event)
    figures = figures_of(events)
    for day in figures:
        ahead = (
            share * most_ahead(events, "G", day) if "quota_share" in treaty else most_ahead(events, "R", day)
        )
        assert -total(figures, "R", "held.lrc.loss_component", day) <= ahead + 0.05, day
