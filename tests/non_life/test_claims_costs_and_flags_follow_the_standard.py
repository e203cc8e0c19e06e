"""Rules for claims and premium allocation, each against figures worked out by hand."""

import pytest

from tests.measurement.books import Journal, cents, claim, event, flow, issued, opened, rate, start

MONTHS = {"coverage.earning": "months"}


def flagged(date, *flows, **fields):
    return event("onerous_flagged", date, group="G", **({"cash_flows": list(flows)} if flows else fields))


def test_a_draw_on_a_reserve_leaves_a_discounted_risk_adjustment_out_of_the_service_result(book_of):
    schedule = {"due": "2023-12-31", "risk_adjustment": 121}
    events = [
        *start("premium_allocation", 0.1, {"risk_adjustment.discounted": True}),
        claim("2021-12-31", 1210, "IBNR", **schedule),
        rate("2022-01-01", 0),
        claim("2022-01-01", 1210, from_claim="IBNR", **schedule),
    ]
    journal = Journal(book_of(events), "2022-12-31")
    assert journal("pl.service", 2022) == 0
    assert journal("pl.finance.reclassified", 2022) == cents(-(1210 - 1000) - (121 - 100))


@pytest.mark.parametrize("dated", ["2021-06-30", "2021-12-31"])
def test_a_claim_up_to_the_transition_is_an_opening_balance(book_of, dated):
    transition = event(
        "group_transitioned", "2021-12-31", group="G", approach="fair_value", inception="2021-01-01",
        coverage_end="2022-12-31", cash_flows=[flow("claim", "2022-12-31", 0)], amount=0,
    )  # fmt: skip
    old = claim(dated, 1100, due="2022-12-31", risk_adjustment=50)
    journal = Journal(book_of([*start("general", 0.1), rate("2021-12-01", 0), old, transition]), "2021-12-31")
    assert (journal("pl"), journal("lic"), journal("equity")) == (0, 1150, -1050)
    assert journal("oci", movement="transition") == journal("oci") == -100


def test_a_cancellation_scales_a_flags_flows(book_of):
    events = [
        *start("premium_allocation", settings=MONTHS),
        *issued("2022-12-31", 1000, contract="A"),
        *issued("2022-12-31", 1000, contract="B"),
        flagged("2021-01-01", flow("claim", "2022-12-31", 2400)),
        event("contract_amended", "2021-07-01", contract="B", premium=250, coverage_end="2021-06-30"),
    ]
    # Half of the unearned premium goes, and so half of the claims. A has 500 unearned at the year end.
    assert Journal(book_of(events), "2021-12-31")("lrc.loss_component") == 1200 - 500


def test_a_commission_that_is_paid_in_part_is_overdue_for_the_rest(book_of):
    events = [
        *start("premium_allocation", settings=MONTHS),
        *issued("2022-12-31", 1000, flow("acquisition", "2021-03-01", 200)),
        event("acquisition_cost_paid", "2021-03-01", contract="C", amount=150),
        event("acquisition_cost_paid", "2021-03-01", group="G", amount=20),
    ]
    book = book_of(events)
    journal = Journal(book, "2021-12-31")
    assert (journal("pl.service.acquisition"), journal("lrc.acquisition")) == (-100, 30 - 100)
    notices = {notice.check: notice.text for notice in book.project(as_of="2021-12-31").notices}
    assert notices.keys() == {"overdue_cash", "unsettled_costs"}
    assert "overdue acquisition costs of EUR 30.00" in notices["overdue_cash"]
    assert "still owes EUR 30.00" in notices["unsettled_costs"]


@pytest.mark.parametrize("ending", ["contract_transferred", "group_transferred"])
def test_costs_for_the_cover_left_are_part_of_the_result_on_a_transfer(book_of, ending):
    events = [
        *start("premium_allocation", settings=MONTHS),
        *issued("2021-12-31", 1200, flow("acquisition", "2021-01-01", 240)),
        event("acquisition_cost_paid", "2021-01-01", contract="C", amount=240 + 60),
        event(
            ending, "2021-03-31", amount=900, **({"group": "G"} if "group" in ending else {"contract": "C"})
        ),
    ]
    journal = Journal(book_of(events))
    assert (journal("pl.service.acquisition"), journal("pl.service.transfers"), journal("lrc")) == (
        -75,
        -225,
        0,
    )


@pytest.mark.parametrize("ending", ["contract_transferred", "group_transferred"])
@pytest.mark.parametrize(("due", "value"), [("2021-01-01", 1210 * 1.1), ("2022-12-31", 1210 / 1.1)])
def test_a_financed_contract_that_is_transferred_earns_only_the_cover_given(book_of, ending, due, value):
    contract = event(
        "contract_issued", "2021-01-01", group="G", contract="C", coverage_end="2022-12-31",
        cash_flows=[flow("premium", due, 1210)],
    )  # fmt: skip
    paid = [event("premium_received", due, contract="C", amount=1210)] * (due == "2021-01-01")
    sold = event(
        ending, "2021-12-31", amount=0, **({"group": "G"} if "group" in ending else {"contract": "C"})
    )
    journal = Journal(book_of([*start("premium_allocation", 0.1, MONTHS), contract, *paid, sold]))
    assert (journal("pl.revenue"), journal("lrc")) == (cents(value / 2), 0)


def test_a_corrected_rate_or_policy_keeps_its_place(book_of):
    events = [
        opened("premium_allocation"),
        event("policy_adopted", "2021-01-01", id="p", settings={"claims.discounting": "beyond_one_year"}),
        event("policy_adopted", "2021-01-01", settings={"claims.discounting": "always"}),
        {**rate("2021-01-01", 0.05), "id": "r"},
        rate("2021-01-01", 0.1),
        claim("2021-12-31", 1100, due="2022-12-31"),
        {**rate("2021-01-01", 0.06), "id": "r2", "replaces": "r"},
        {**rate("2021-01-01", 0.07), "replaces": "r2"},
        event("policy_adopted", "2021-01-01", replaces="p", settings={"claims.discounting": "never"}),
    ]
    assert Journal(book_of(events), "2021-12-31")("lic") == 1000
